"""SPICE netlists: read, checked, turned into equations, and written back as cards."""
