"""What fitting any large-signal FET model takes: kinds of data, a survey of them, residuals and charts."""
