"""How the elements go with the number of gates, the finger width and the number of fingers."""

from fitter._circuit.scaling import Rule, Rules
from fitter._models.sizes import layout

SIZE_RULES: Rules = (
    *layout.pads("cdp", "csp", "cdsp"),
    *layout.leads("ld", "ls", "lg"),
    *layout.gate_resistances("rg"),
    *layout.resistances("rd", "rs", "rm", "rgds"),
    # These two span the whole chain: its cells in series, and its two ends.
    Rule("rds", "gatesperwnf", ("perwnf",)),
    Rule("cds", "wnfpergates", ("wnf", "nf")),
    # An inner gate has more neighbours than an outer one, so a cell's mean moves with their number.
    *(Rule(name, "wnf", ("wnfgates", "wnfpergates", "nf")) for name in ("cgd", "cgs", "cgg")),
    *(Rule(name, "fixed") for name in ("rdp", "rsp", "rblock")),
)
