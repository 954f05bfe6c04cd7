"""The formats a fitted model is written in."""
