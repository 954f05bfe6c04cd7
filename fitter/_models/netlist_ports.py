"""Which pins of a user's subcircuit are the ports of the data, and what the data call them."""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError, suggest
from fitter._circuit.circuit import Circuit
from fitter._circuit.pins import gate_and_drain
from fitter._data.measurement import Measurement, Sweep
from fitter._fitting.case import GATE_AND_DRAIN
from fitter._fitting.readings import Terminal

# |S21| over |S12| beyond which the data show which port is the gate
_AMPLIFYING = 2.0
# With nothing but the misfit to go by, another order must be this close to the data, and this much closer.
_MATCHING_PERCENT, _CLEARLY_CLOSER = 50.0, 2.0


def with_ports(circuit: Circuit, ports: Sequence[str]) -> Circuit:
    """Raises InputError unless `ports` are different pins, with one left over."""
    pins = tuple(pin.lower() for pin in ports)
    for pin in pins:
        if pin not in circuit.pins:
            raise InputError(
                f"ports names '{pin}', which is no pin of {circuit.name}; {suggest(pin, circuit.pins)}"
            )
    if not 0 < len(set(pins)) == len(pins) < len(circuit.pins):
        raise InputError(
            f"ports must name each port's pin once, and leave the reference out; the pins are {' '.join(circuit.pins)}"
        )
    return replace(circuit, port_pins=pins)


def gate_first(circuit: Circuit) -> Circuit:
    """With the gate and the drain as its two ports, where the pins' names say which they are; else itself."""
    gate, drain = gate_and_drain(circuit.pins)
    if gate and drain and len(circuit.pins) > 2 and circuit.port_pins != (gate, drain):
        return replace(circuit, port_pins=(gate, drain))
    return circuit


def spellings(circuit: Circuit, port: int) -> list[Terminal]:
    """The names that a port's voltage and current may have in the data, the preferred ones first."""
    pin, fet = circuit.port_pins[port], gate_and_drain(circuit.port_pins)
    by_pin = [pin, f"_{pin}", f"({pin})", *(pin + other for other in circuit.terminations)]
    found = [Terminal(f"v{tail}", f"i{tail}") for tail in (port + 1, *by_pin)]
    if pin in fet:
        found.insert(0, GATE_AND_DRAIN[fet.index(pin)])
    elif circuit.ports <= 2 and not any(fet):
        found.append(GATE_AND_DRAIN[port])  # the readers take V1 and V2 for these
    if circuit.ports == 1:
        found = [Terminal("v", "i"), *found, *GATE_AND_DRAIN]
    return found


def terminals_in(circuit: Circuit, present: Collection[str]) -> tuple[Terminal, ...]:
    """For each port, the spellings that are present, or else the preferred ones."""

    def first_present(names: Sequence[str]) -> str:
        return next((name for name in names if name in present), names[0])

    each_port = (zip(*spellings(circuit, port), strict=True) for port in range(circuit.ports))
    return tuple(Terminal(*map(first_present, names)) for names in each_port)


def _forward_over_reverse(sweeps: Sequence[Sweep]) -> float:
    forward = sum(np.abs(sweep.s[:, 1, 0]).mean() for sweep in sweeps)
    reverse = sum(np.abs(sweep.s[:, 0, 1]).mean() for sweep in sweeps)
    return float((forward + 1e-12) / (reverse + 1e-12))


def best_order(
    circuit: Circuit, measurements: Sequence[Measurement], misfit: Callable[[Circuit], float]
) -> tuple[Circuit, str]:
    """The circuit with the ports that its pins' names and the data show, and the reason for them.

    `circuit` has its pins in order as ports, and `misfit` gives the error in percent at the netlist's own values.
    """
    sweeps = [item for item in measurements if isinstance(item, Sweep)]
    if any(sweep.ports != 2 for sweep in sweeps):
        return circuit, ""
    named, gain = gate_first(circuit), _forward_over_reverse(sweeps)
    if named.port_pins != circuit.port_pins:
        if not sweeps or gain > _AMPLIFYING:
            return named, "as the pins' names and the data show"
        others = [circuit] if circuit.ports == 2 else []
        others.append(replace(named, port_pins=named.port_pins[::-1]))
        if gain < 1 / _AMPLIFYING:
            return others[-1], "since S12 is the data's gain"
        return min(
            [named, *others], key=misfit
        ), "as the pins' names allow and the netlist's own values fit best"
    has_drain_current = any("id" in item.columns for item in measurements if not isinstance(item, Sweep))
    if (
        len(circuit.pins) == 3
        and not any(gate_and_drain(circuit.pins))
        and (gain > _AMPLIFYING or has_drain_current)
    ):
        orders = [replace(circuit, port_pins=pins) for pins in itertools.permutations(circuit.pins, 2)]
        errors = [misfit(order) for order in orders]
        if min(errors) < min(_MATCHING_PERCENT, errors[0] / _CLEARLY_CLOSER):
            return orders[
                int(np.argmin(errors))
            ], "since only so do the netlist's own values come near the data"
    return circuit, ""


def described(circuit: Circuit, reason: str = "") -> str:
    """Which pin is what, for a warning."""
    words = {"ground": "grounded", "open": "open", "ambient": "held at the ambient temperature"}
    parts = [f"pin {pin} is port {port}" for port, pin in enumerate(circuit.port_pins, 1)]
    parts += [f"{pin} is {words[termination]}" for pin, termination in circuit.terminations.items()]
    return ", ".join([*parts, *filter(None, [reason])]) + "; `ports` sets another order"
