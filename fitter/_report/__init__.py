"""`report.html` and the figures for papers."""
