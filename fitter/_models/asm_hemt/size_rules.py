"""How the values that the standard does not scale go with the finger width and the number of fingers."""

from fitter._circuit.scaling import Rule, Rules

_PLATES = (
    "cgs1",
    "cgs2",
    "cshield0",
    "cshield",
    *(f"c{pins}{number}" for pins in ("gd", "ds") for number in "1234"),
)
_CORRECTIONS = ("scurrent", "scap", "sleaks", "sleakd", "sleakmax", "ucap", "uleaks", "uleakd", "uleakmax")

SIZE_RULES: Rules = (
    # A pad grows with the bus that joins the fingers.
    *(Rule(name, "fixed", ("nf",)) for name in ("cp11", "cp22", "cp12")),
    # A lead is a feed, a bus, and the fingers in parallel. The source's runs over air bridges or through vias.
    *(Rule(name, "fixed", ("nf", "wpernf")) for name in ("lg", "ld")),
    Rule("ls", "fixed", ("nf", "pernf", "wpernf")),
    # The standard has the fingers' own resistance. That of their feeds goes as 1/nf, and that of the bus is constant.
    Rule("rshg", "fixed", ("perw", "nfperw")),
    Rule("rgx", "wpernf", ("pernf", "fixed")),
    *(Rule(name, "perwnf", ("fixed",)) for name in ("rdx", "rsx")),
    # Each finger's end adds a capacitance, however wide the finger is.
    *(Rule(name, "fixed", ("perw",)) for name in ("cgso", "cgdo", "cdso")),
    *(Rule(name, "wnf", ("nf",)) for name in ("cgsx", "cgdx", "cdsx")),
    # Fingers warm each other, their ends run cooler, and below them the heat spreads into the substrate.
    Rule("rth0", "perwnf", ("perw", "pernf", "perroot")),
    *(Rule(name, "wnf") for name in ("cth0", "cth1", "cth2", "cth3", "cth4", "cgsb", "cgdb", "cdsb", "cdsi")),
    *(Rule(name, "wnf") for name in (*_PLATES, *_CORRECTIONS)),
    *(Rule(name, "perwnf") for name in ("rgsb", "rgdb", "rdsb", "dlagr", "glagr")),
)
