"""The 22-element small-signal model of Yu et al., J. Semicond. 37(3), 034003 (2016)."""
