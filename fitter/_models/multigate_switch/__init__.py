"""The multi-gate pHEMT switch of Luo et al., J. Semicond. 41(3), 032102 (2020)."""
