"""A power switch's datasheet figures, from its card: Rds(on), Qoss, Eoss and the gate charge."""

from collections.abc import Mapping

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fitter._engines.bench import feed_names
from fitter._fitting.step import State
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import (
    CV,
    DC,
    GATE_CHARGE,
    OF_TRANSISTOR,
    PULSED,
    S,
    is_from_datasheet,
    pooled_voltage,
)
from fitter._models.large_signal.gate_charge import card_curve, figures, unmeasured
from fitter._models.large_signal.probing import probe_case
from fitter._models.large_signal.survey import Survey
from fitter._models.model import Characteristic, Metric, Summary

_FREQUENCY = 1e5  # as in datasheets, like the ranges below
_TEMPERATURES = np.arange(-50.0, 176.0, 25.0)
_BUS_VOLTAGES = np.array([5, 12, 24, 48, 100, 200, 400, 600, 800])
_BUS_SHARE, _LOAD_SHARE = 0.7, 0.25  # of the highest voltage, and of full scale
_NO_DATA = "This rests on no data: "


def switch_summary(summary: Summary, survey: Survey, state: State, unheated: Mapping[str, float]) -> None:
    """Adds the figures to `summary`. `unheated` holds the values that turn self-heating off."""
    fixed = {**unheated, **dict.fromkeys(feed_names(state.of_kind(*OF_TRANSISTOR)[0].circuit), 0.0)}
    bus = float(
        _BUS_VOLTAGES[_BUS_SHARE * survey.highest_vds >= _BUS_VOLTAGES].max(initial=survey.highest_vds / 2)
    )
    gates = pooled_voltage(state.cases, "vgs")
    blocked = [pooled_voltage([case], "vgs")[0] for case in state.of_kind(CV) if is_from_datasheet(case)]
    usually_off = 0.0 if survey.threshold > 0 else survey.threshold - 2
    off = blocked[0] if blocked else usually_off
    on = float(max(gates.max(), survey.threshold + survey.swing))
    _on_resistance(summary, survey, state, fixed, on)
    _output_charge(summary, survey, state, fixed, off, bus)
    _gate_charge(summary, survey, state, fixed, (off, on), bus)
    summary.metrics |= {"vgs_on": Metric(on, "V"), "vds_switched": Metric(bus, "V")}


def _on_resistance(
    summary: Summary, survey: Survey, state: State, fixed: Mapping[str, float], on: float
) -> None:
    vds, ambients = 0.1 * survey.knee, np.union1d(_TEMPERATURES, [survey.temperature])
    ohms = vds / state.simulate([probe_case(state, fixed, vgs=on, vds=vds, temperature=ambients)])[0][1]
    measured = np.concatenate([[], *(curves.temperature(case) for case in state.of_kind(DC, PULSED))])
    if not measured.size:
        basis = f"{_NO_DATA}no current was measured."
    elif survey.several_temperatures:
        basis = f"It rests on no data outside {measured.min():g} to {measured.max():g} °C."
    else:
        basis = f"Its slope rests on no data: currents were measured at {survey.temperature:g} °C only."
    summary.characteristics["rds_on"] = Characteristic(
        "Rds(on) against temperature",
        "Temperature",
        "°C",
        ambients,
        "Rds(on)",
        "ohm",
        ohms,
        f"At Vgs = {on:g} V. {basis}",
    )
    summary.metrics["rds_on"] = Metric(float(np.interp(survey.temperature, ambients, ohms)), "ohm")


def _output_charge(
    summary: Summary, survey: Survey, state: State, fixed: Mapping[str, float], off: float, bus: float
) -> None:
    vds = np.union1d(survey.highest_vds * np.linspace(0, 1, 240) ** 2, [bus])
    _, cgd, cds = state.simulate([probe_case(state, fixed, vgs=off, vds=vds, frequency=_FREQUENCY)])[0]
    reached = [curves.pooled(state.of_kind(CV), name, smoothed=False)[1] for name in ("coss", "cds")]
    highest = np.concatenate(reached).max(initial=0.0)
    basis = f"From Coss, measured to {highest:.4g} V." if highest else f"{_NO_DATA}Coss was not measured."
    for name, unit, integrand in (("Qoss", "C", cgd + cds), ("Eoss", "J", (cgd + cds) * vds)):
        total = cumulative_trapezoid(integrand, vds, initial=0)
        summary.characteristics[name.lower()] = Characteristic(
            f"{name} against Vds", "Vds", "V", vds, name, unit, total, f"At Vgs = {off:g} V. {basis}"
        )
        summary.metrics[name.lower()] = Metric(float(np.interp(bus, vds, total)), unit)


def _gate_charge(
    summary: Summary,
    survey: Survey,
    state: State,
    fixed: Mapping[str, float],
    gate: tuple[float, float],
    bus: float,
) -> None:
    """In the test of the measured curve with the highest voltage, or else in a usual one."""
    capacitances = state.of_kind(CV, S)
    if measured := state.of_kind(GATE_CHARGE):
        case = max(measured, key=lambda case: (case.column("vds")[0], case.column("id")[0]))
        basis = "In the test circuit of the measured curve."
    else:
        probe = probe_case(state, fixed, vgs=np.array(gate), vds=0.0, frequency=_FREQUENCY)
        cgs, cgd, _ = np.abs(state.simulate([probe])[0]).max(axis=1)
        most = cgs * (gate[1] - gate[0]) + cgd * (bus + gate[1] - gate[0])
        case = unmeasured(state, fixed, gate, bus, float(f"{_LOAD_SHARE * survey.current:.1g}"), most)
        if not capacitances:
            basis = f"{_NO_DATA}no capacitance was measured."
        elif pooled_voltage(capacitances, "vgs").max() < survey.threshold:
            basis = (
                "The open channel's share rests on no data: capacitance was measured with the gate off only."
            )
        else:
            basis = "From the measured capacitances."
    if (curve := card_curve(case, state)) is None:
        return
    charge, vgs = curve
    note = f"Switching {case.column('id')[0]:g} A from {case.column('vds')[0]:g} V. {basis}"
    summary.characteristics["gate_charge"] = Characteristic(
        "Gate charge", "Qg", "C", charge, "Vgs", "V", vgs, note
    )
    summary.metrics |= figures(charge, vgs)
