"""The names of the elements, and the circuit of a card with or without its optional parts."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache

from fitter._circuit.assembly import joined, rewired
from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._fitting.card import Card
from fitter._fitting.case import Case

PADS = ("cpga", "cpda", "cgda")
LEADS = ("lg", "ld", "ls")
ELECTRODES = ("cpgi", "cpdi", "cgdi")
RESISTANCES = ("rg", "rd", "rs")
EXTRINSIC = PADS + LEADS + ELECTRODES + RESISTANCES
INTRINSIC = ("cgs", "ggsf", "ri", "cgd", "ggdf", "rgd", "cds", "gds", "gm", "tau")
PACKAGE = ("tpg", "zpg", "tpd", "zpd")

_PORTS = ("g", "d")


@cache
def _circuit(packaged: bool) -> Circuit:
    die = shipped_circuit("hemt22.lib", "hemt22", _PORTS)
    if not packaged:
        return die
    package = shipped_circuit("hemt22_package.lib", "hemt22_package", _PORTS)
    return joined([rewired(die, {"d": "ddie", "g": "gdie"}), package])


def circuit_with(names: Collection[str]) -> Circuit:
    """The circuit of a card that has values of these names: packaged if any of them is the package's."""
    return _circuit(any(name in names for name in PACKAGE))


def wired(cases: Sequence[Case], card: Card) -> Sequence[Case]:
    """Each case with the circuit that the card has now; `cases` itself where nothing changes."""
    circuit = circuit_with(card.shared())
    if all(case.circuit is circuit for case in cases):
        return cases
    return [replace(case, circuit=circuit) for case in cases]
