"""Tests of the measurement readers."""
