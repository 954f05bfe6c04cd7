"""Measurement files, read into one form."""
