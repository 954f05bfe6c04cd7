"""The dual-gate FET of Langrez, Duhamel, Delos and Salmer (IEMN), as a cascode of two FETs."""
