"""The device models: their parameters, start values and extraction steps."""
