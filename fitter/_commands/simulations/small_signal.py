"""S-parameters, C-V curves and noise parameters: all that comes from the linearised card."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import Z0
from fitter._commands.simulations.request import Columns, Request, Simulation, stacked, with_values
from fitter._engines.analyses.noise import NOISE_QUANTITIES
from fitter._engines.choice import depends_on_temperature
from fitter._export.formats import DEFAULT_FREQUENCIES
from fitter._fitting.observables import CAPACITANCES, DATASHEET_CAPACITANCES, TO_DATASHEET, capacitances
from fitter._models.network import admittance
from fitter._result.cards import Subcircuit, noises, scatterings
from fitter._result.result import network_of

_CV_FREQUENCY = 1e9


def s_parameters(request: Request, pulsed: bool = False) -> Simulation:
    """S at 50 Ω for each subcircuit, bias and frequency. `pulsed` leaves out self-heating."""
    request, warnings = _without_ignored_temperature(request)
    cards = _biased_cards(request, pulsed)
    tables, networks = [], []
    for card, s in zip(cards, scatterings(request.model, cards), strict=True):
        table: Columns = {}
        for row, column in np.ndindex(s.shape[1:]):
            name = f"s{row + 1}{column + 1}"
            table |= {f"{name}_re": s[:, row, column].real, f"{name}_im": s[:, row, column].imag}
        tables.append(table | request.model.derived(np.asarray(card.frequency), s))
        networks.append(network_of(card, s))
    return Simulation(_labelled(cards, tables), networks, warnings=warnings)


def capacitance_curves(request: Request, pulsed: bool = False) -> Simulation:
    """Cgs, Cgd, Cds, Ciss, Coss and Crss in farads, from the two-port's Y-parameters at each bias."""
    _require_two_ports(request, "C-V curves")
    request, warnings = _without_ignored_temperature(request)
    if request.frequency is None:
        request = replace(request, frequency=np.array([_CV_FREQUENCY]))
    cards, tables = _biased_cards(request, pulsed), []
    for card, s in zip(cards, scatterings(request.model, cards), strict=True):
        branches = capacitances(admittance(s) * Z0, np.asarray(card.frequency))
        values = [*branches, *TO_DATASHEET @ branches]
        tables.append(dict(zip(CAPACITANCES + DATASHEET_CAPACITANCES, values, strict=True)))
    return Simulation(_labelled(cards, tables), warnings=warnings)


def noise_parameters(request: Request) -> Simulation:
    """Fmin in dB, Γopt and Rn in ohm, for each subcircuit whose noise is modelled."""
    _require_two_ports(request, "noise parameters")
    cards = _biased_cards(request, pulsed=False)
    caveats = [request.model.noise_caveat(card.circuit) for card in cards]
    if all(caveats):
        raise InputError(f"cannot simulate noise: {caveats[0]}")
    left_out = {card.name: caveat for card, caveat in zip(cards, caveats, strict=True) if caveat}
    cards = [card for card in cards if card.name not in left_out]
    tables = [dict(zip(NOISE_QUANTITIES, noise.T, strict=True)) for noise in noises(request.model, cards)]
    warnings = [f"{name} is left out: {caveat}" for name, caveat in left_out.items()]
    return Simulation(_labelled(cards, tables), warnings=warnings)


def _require_two_ports(request: Request, result: str) -> None:
    ports = request.library.main[0].circuit.ports
    if ports != 2:
        raise InputError(f"{result} are for a two-port, and this card has {ports}; use --kind s")


def _without_ignored_temperature(request: Request) -> tuple[Request, list[str]]:
    """Rows labelled with temperatures that change nothing would pass for a prediction."""
    if "temperature" not in request.axes or depends_on_temperature(request.library.main[0].circuit):
        return request, []
    axes = {name: values for name, values in request.axes.items() if name != "temperature"}
    warning = f"this {request.model.name} card does not depend on temperature, so --temperature is ignored"
    return replace(request, axes=axes), [warning]


def _biased_cards(request: Request, pulsed: bool) -> list[Subcircuit]:
    """Each of the library's cards at each bias, with the frequencies to simulate."""
    if request.model.needs_bias:
        request.require_bias("bias")
    cards = [with_values(card, request.model.unheated if pulsed else {}) for card in request.library.main]
    # Sweeping a parameter that tells a result's subcircuits apart makes them all the same.
    if request.axes.keys() & cards[0].circuit.parameters.keys():
        cards = cards[:1]
    biases = request.biases(len(DEFAULT_FREQUENCIES if request.frequency is None else request.frequency))
    return [
        replace(
            with_values(card, bias),
            bias={**card.bias, **bias},
            frequency=next(
                f for f in (request.frequency, card.frequency, DEFAULT_FREQUENCIES) if f is not None
            ),
        )
        for card in cards
        for bias in biases
    ]


def _labelled(cards: Sequence[Subcircuit], tables: Sequence[Columns]) -> Columns:
    """One table of the cards' own, whose rows start with the subcircuit, the bias and the frequency."""
    conditions = dict.fromkeys(name for card in cards for name in card.bias)
    labelled = []
    for card, table in zip(cards, tables, strict=True):
        frequency = np.asarray(card.frequency)
        labels: Columns = (
            {"subckt": np.full(len(frequency), card.name)} if cards[0].name != cards[-1].name else {}
        )
        labels |= {name: np.full(len(frequency), card.bias.get(name, np.nan)) for name in conditions}
        labelled.append(labels | {"frequency": frequency} | table)
    return stacked(labelled)
