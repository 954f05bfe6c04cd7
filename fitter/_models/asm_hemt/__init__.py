"""The large-signal model that shares its parameters with ASM-HEMT 101.4."""
