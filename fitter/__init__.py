"""HEMT model cards from measurements."""
