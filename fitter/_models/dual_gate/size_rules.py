"""How the elements go with the finger width and the number of fingers."""

from fitter._circuit.scaling import Rule, Rules
from fitter._models.sizes import layout

SIZE_RULES: Rules = (
    *layout.pads("cpg", "cpd", "cg1g2", "cg1d", "cg2d"),
    *layout.leads("lg1", "lg2", "ld", "ls"),
    *layout.gate_resistances("rg1", "rg2"),
    *layout.resistances("rd", "rs", "r12", "ri1", "ri2"),
    *layout.capacitances("cgs1", "cgs2", "cgd1", "cgd2", "cds1", "cds2", "cb"),
    *layout.conductances("gm1", "gm2", "gds1", "gds2"),
    *layout.delays("tau1", "tau2"),
    Rule("rc", "perwnf"),
    Rule("cdy", "wnf"),
    *(Rule(name, "fixed") for name in ("n1", "n2")),
)
