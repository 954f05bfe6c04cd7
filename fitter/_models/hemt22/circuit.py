"""The names of the elements, and the circuit of a card with or without its optional parts."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache

from fitter._circuit.assembly import joined, rewired
from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case

PADS = ("cpga", "cpda", "cgda")
LEADS = ("lg", "ld", "ls")
ELECTRODES = ("cpgi", "cpdi", "cgdi")
RESISTANCES = ("rg", "rd", "rs")
EXTRINSIC = PADS + LEADS + ELECTRODES + RESISTANCES
INTRINSIC = ("cgs", "ggsf", "ri", "cgd", "ggdf", "rgd", "cds", "gds", "gm", "tau")
PACKAGE = ("tpg", "zpg", "tpd", "zpd")
DRAIN_TEMPERATURE = "tdrain"

_PORTS = ("g", "d")


@cache
def _circuit(packaged: bool, noisy: bool) -> Circuit:
    die = shipped_circuit("hemt22.lib", "hemt22", _PORTS)
    parts = [rewired(die, {"d": "ddie", "g": "gdie"}) if packaged else die]
    if packaged:
        parts.append(shipped_circuit("hemt22_package.lib", "hemt22_package", _PORTS))
    if not noisy:
        return joined(parts)
    whole = joined([*parts, shipped_circuit("hemt22_noise.lib", "hemt22_noise", _PORTS)])
    # A result keeps its circuits by name, and only some of its biases may have noise data.
    return replace(whole, top=replace(whole.top, name="hemt22_noise"))


def circuit_with(names: Collection[str]) -> Circuit:
    """The circuit of a card that has values of these names: with the package or the noise if any is theirs."""
    return _circuit(any(name in names for name in PACKAGE), DRAIN_TEMPERATURE in names)


def wired(cases: Sequence[Case], card: Card) -> Sequence[Case]:
    """Each case with the circuit that the card has now; `cases` itself where nothing changes."""
    packaged = "package" in card.extensions()
    circuits = [_circuit(packaged, Key(DRAIN_TEMPERATURE, case.group) in card) for case in cases]
    if circuits == [case.circuit for case in cases]:
        return cases
    return [replace(case, circuit=circuit) for case, circuit in zip(cases, circuits, strict=True)]
