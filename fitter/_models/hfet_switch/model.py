"""The flow: threshold and conductivity from the resistance against gate voltage, then one fit of all biases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._base.errors import InputError
from fitter._base.units import Z0
from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._data.measurement import Measurement
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.residual import absolute
from fitter._fitting.step import State, Step, each
from fitter._models import elements
from fitter._models.model import Metric, Model, Needs, Plan, Summary
from fitter._models.network import (
    admittance,
    decibels,
    low_frequency_capacitance,
    omega,
    pi_branches,
    regress,
)
from fitter._models.sweeps import deembed, labels, missing, sweeps_for

GEOMETRY = ("w", "lch", "lg")
_UNITS = {
    **dict.fromkeys((*GEOMETRY, "lmetal", "lplus", "hplus", "di", "hgan"), "m"),
    **dict.fromkeys(("vgs", "vth", "vslope", "vbi"), "V"),
    **dict.fromkeys(("nplus", "nd", "ngan"), "1/m^3"),
    **dict.fromkeys(("mu", "mugan"), "m^2/(V*s)"),
    **dict.fromkeys(("lambda1", "gamma2", "xal", "kfringe"), ""),
    **elements.units(("rgmax", "rgg", "cgg", "cpd", "cps", "ld", "ls")),
    "ns0": "1/m^2",
}
_MAY_BE_ZERO = ("cgg", "cpd", "cps", "ld", "ls", "lambda1", "xal", "kfringe", "vbi")
_NEAR_THRESHOLD = "more gate voltages within a volt of the threshold"
# What is fitted: bounds, and the measurement that helps.
_FITTED = {
    "mu": (
        1e-3,
        2.0,
        "a Hall measurement, or a gate bias resistor small enough to show the gate's capacitance",
    ),
    "ns0": (1e15, 1e18, "a Hall or C-V measurement, given as a known value"),
    "vth": (-30.0, -0.01, _NEAR_THRESHOLD),
    "vslope": (0.02, 1.0, _NEAR_THRESHOLD),
    "lambda1": (0.0, 2.0, "more gate voltages in the on state"),
    "gamma2": (0.1, 3.0, _NEAR_THRESHOLD),
    "ngan": (1e15, 1e24, "the DC resistance in the off state"),
    "kfringe": (0.05, 20.0, "the off state to a higher frequency"),
    "rgg": (0.1, 1e8, "the bias resistor's layout value"),
    **dict.fromkeys(("cgg", "cpd", "cps", "ld", "ls"), (0.0, np.inf, "an open and a short dummy")),
}


def switch_figures(frequency: np.ndarray, s: np.ndarray) -> dict[str, np.ndarray]:
    """R ∥ C at the drain with the source grounded, and the loss with that across a line or with the FET in it."""
    y = admittance(s)[:, 0, 0]
    return {
        "shunt_r": 1 / y.real,
        "shunt_c": y.imag / (2 * np.pi * frequency),
        "shunt_loss_db": decibels(1 + Z0 * y / 2),
        "series_loss_db": -decibels(s[:, 1, 0]),
    }


def _resistance(s: np.ndarray) -> float:
    """From drain to source, at the lowest frequencies."""
    across = pi_branches(admittance(s[: max(1, len(s) // 20)]))[2]
    return 1 / max(float(np.mean(across.real)), 1e-6)


def _resistances(cases: Sequence[Case], state: State, **changes: float) -> np.ndarray:
    """What the card would give with these changes."""
    lowest = [
        replace(case.where(slice(max(1, case.points // 20))), fixed={**case.fixed, **changes})
        for case in cases
    ]
    return np.array([_resistance(values.T.reshape(-1, 2, 2)) for values in state.simulate(lowest)])


def _start(cases: Sequence[Case], state: State) -> None:
    card, cases = state.card, sorted(cases, key=lambda case: case.fixed["vgs"])
    off, on = cases[0].sweep, cases[-1].sweep
    measured = np.array([_resistance(case.sweep.s) for case in cases])

    series = float(regress((1 / pi_branches(admittance(on.s))[2]).imag, [omega(on)])[0])
    drain, source, across = low_frequency_capacitance(pi_branches(admittance(off.s)), omega(off))
    for name, value in (("ld", series / 2), ("ls", series / 2), ("cpd", drain / 2), ("cps", source / 2)):
        scale = max(value, 5e-12 if name[0] == "l" else abs(across) / 10)
        card.propose(name, value=value, scale=scale, prior=(max(value, 0.0), 3 * scale))
    # With the channel open, what leaks from both pins together goes through the gate's bias resistor.
    conducting = cases[int(np.argmax(measured < 3 * measured[-1]))].sweep
    to_ground = admittance(conducting.s).sum(axis=(1, 2)).real
    card.propose("rgg", value=1 / max(float(np.quantile(to_ground, 0.5)), 1e-5))

    # The on state sets the product of mobility and density, the off state the buffer, and the step between them Vth.
    steepest = int(np.argmin(np.diff(np.log(np.minimum(measured, 30 * measured[-1])))))
    trials = np.linspace(
        cases[max(steepest - 1, 0)].fixed["vgs"], min(cases[steepest + 1].fixed["vgs"], -0.05), 15
    )
    for _ in range(3):
        misfits = [
            np.linalg.norm(np.log(_resistances(cases, state, vth=trial) / measured)) for trial in trials
        ]
        card.propose("vth", value=float(trials[np.argmin(misfits)]))
        ratio = _resistances(cases, state) / measured
        conductor = "mu" if card[Key("mu")].is_free else "ns0"
        card.propose(conductor, value=card.value(conductor) * ratio[-1])
        card.propose("ngan", value=card.value("ngan") * ratio[0])
    for name in ("mu", "ns0", "ngan", "rgg", "kfringe", "vslope", "gamma2"):
        factor = 3.0 if name in ("kfringe", "vslope", "gamma2") else 10.0
        card.propose(name, log=True, prior_factor=(card.value(name), factor))
    card.propose("lambda1", prior=(0.15, 0.3))
    card.propose("cgg", prior=(card.value("cgg"), 10 * abs(across)))


STEPS = (
    Step("start", "Threshold, conductivity and parasitics, from the on and off states", start=_start),
    Step(
        "joint",
        "All parameters, fitted to all gate voltages",
        free=tuple(_FITTED),
        residual=each(absolute),
        balance=True,
        search="auto",
    ),
)


class HfetSwitch(Model):
    """A GaN switch whose elements follow from its geometry, its layers and the gate voltage."""

    name = "hfet-switch"
    needs = Needs(
        bias=("vgs",),
        parameters={
            "w": ('"150u"', "gate width, m"),
            "lg": ('"0.3u"', "gate length, m"),
            "lch": ('"2u"', "source to drain spacing, m"),
        },
    )
    units = _UNITS

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return shipped_circuit("hfet_switch.lib", "hfet_switch", ("d", "s"))

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        """Sizes must be positive, the threshold negative, and the gate shorter than the channel."""
        checked = elements.not_negative(super().checked(values, file), file, signed=("vgs", "vth"))
        for name, value in checked.items():
            if value == 0 and name not in (*_MAY_BE_ZERO, "vgs"):
                raise InputError(f"{name} = 0 is out of range: it cannot be zero", file)
        if checked.get("vth", -1.0) > 0:
            raise InputError(
                "vth is out of range: the model is of a depletion-mode FET, so it is negative", file
            )
        if checked.get("lg", 0.0) >= checked.get("lch", np.inf):
            raise InputError(
                "lg is out of range: the gate must be shorter than lch, the gap from source to drain", file
            )
        return checked

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        """One set of physical parameters for the sweeps at all gate voltages."""
        warnings: list[str] = []
        roles = ("open", "short", "pinch-off", "forward")
        sweeps, plane = deembed(sweeps_for(self.name, measurements, 2, roles, warnings), warnings)
        for sweep in sweeps:
            if "vgs" not in sweep.bias:
                cause = "its gate voltage is not known: state `vgs` in the project file"
                raise InputError(cause, sweep.file, sweep.line)
        resistances = [_resistance(sweep.s) for sweep in sweeps]
        if max(resistances) < 10 * min(resistances):
            state = (
                "off, at a Vgs well below threshold"
                if min(resistances) < 4 * Z0
                else "on, at Vgs = 0 V or above"
            )
            raise missing(f"the switch {state} and Vds = 0, and at a few gate voltages between on and off")
        if absent := [name for name in GEOMETRY if name not in known]:
            warnings.append(
                f"{', '.join(absent)} not given: the paper's are used, so mu and ns0 are not this device's"
            )
        circuit = self.circuit({})
        card = Card(
            {
                Key(name): Parameter(value, min=0.0, vary=False, unit=_UNITS[name])
                for name, value in circuit.parameters.items()
                if name != "vgs"
            }
        )
        for name, (low, high, advice) in _FITTED.items():
            card[Key(name)] = replace(card[Key(name)], min=low, max=high, vary=True, advice=advice)
        cases = [
            Case(sweep, circuit, "switch", label, fixed={"vgs": sweep.bias["vgs"]})
            for sweep, label in zip(sweeps, labels(sweeps), strict=True)
        ]
        return Plan(cases, card, STEPS, warnings, plane)

    def derived(self, frequency: np.ndarray, s: np.ndarray) -> dict[str, np.ndarray]:
        """The switch as R ∥ C, and its loss in shunt and in series."""
        return switch_figures(frequency, s)

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        """Ron, Coff, and the loss and isolation in the band."""
        cases = sorted(state.cases, key=lambda case: case.fixed["vgs"])
        fitted = {case: switch_figures(case.sweep.frequency, case.matrices(modelled[case])) for case in cases}
        off, on = fitted[cases[0]], fitted[cases[-1]]
        summary = Summary(
            {"ron": Metric(float(on["shunt_r"][0]), "ohm"), "coff": Metric(float(off["shunt_c"][0]), "F")}
        )
        for use, passing, blocking in (("shunt", off, on), ("series", on, off)):
            summary.metrics[f"{use}_insertion_loss"] = Metric(float(passing[f"{use}_loss_db"].max()), "dB")
            summary.metrics[f"{use}_isolation"] = Metric(float(blocking[f"{use}_loss_db"].min()), "dB")
        for name, title, unit, factor in (
            ("shunt_r", "Equivalent shunt resistance", "R (Ω)", 1.0),
            ("shunt_c", "Equivalent shunt capacitance", "C (fF)", 1e15),
            (
                "shunt_loss_db",
                "As a shunt switch: insertion loss when off, isolation when on",
                "Loss (dB)",
                1.0,
            ),
            (
                "series_loss_db",
                "As a series switch: insertion loss when on, isolation when off",
                "Loss (dB)",
                1.0,
            ),
        ):
            curves = []
            for case in (
                cases[index] for index in sorted(set(np.linspace(0, len(cases) - 1, 6).round().astype(int)))
            ):
                label, frequency = f"Vgs = {case.fixed['vgs']:g} V", case.sweep.frequency
                curves.append(
                    Curve(
                        label,
                        frequency / 1e9,
                        switch_figures(frequency, case.sweep.s)[name] * factor,
                        "points",
                    )
                )
                curves.append(Curve(label, frequency / 1e9, fitted[case][name] * factor))
            note = "Negative where the leads' inductance outweighs it." if name == "shunt_c" else ""
            chart = Chart(title, "Frequency (GHz)", unit, curves, y_log=name == "shunt_r", note=note)
            summary.charts.append(chart)
        return summary
