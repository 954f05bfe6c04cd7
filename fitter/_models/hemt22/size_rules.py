"""How the elements go with the finger width and the number of fingers."""

from fitter._circuit.scaling import Rule, Rules
from fitter._models.hemt22.circuit import DRAIN_TEMPERATURE, PACKAGE, PADS
from fitter._models.sizes import layout

SIZE_RULES: Rules = (
    *layout.pads(*PADS),
    *layout.leads("lg", "ld", "ls"),
    *layout.capacitances("cpgi", "cpdi", "cgdi", "cgs", "cgd", "cds"),
    *layout.gate_resistances("rg"),
    *layout.resistances("rd", "rs", "ri", "rgd"),
    *layout.conductances("gm", "gds"),
    *layout.delays("tau"),
    *(Rule(name, "wnf") for name in ("ggsf", "ggdf")),
    *(Rule(name, "fixed") for name in (*PACKAGE, DRAIN_TEMPERATURE)),
)
