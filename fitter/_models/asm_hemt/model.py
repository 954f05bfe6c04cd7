"""The ASM-HEMT-style model."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitter._circuit.circuit import Circuit
from fitter._data.measurement import Measurement
from fitter._fitting.case import GATE_AND_DRAIN, Case
from fitter._fitting.step import State
from fitter._models import gains
from fitter._models.asm_hemt import flow
from fitter._models.asm_hemt.circuit import transistor
from fitter._models.asm_hemt.geometry import sized_survey
from fitter._models.asm_hemt.limits import initial_card
from fitter._models.asm_hemt.parameters import RANGES, UNITS, check_values
from fitter._models.large_signal import charts
from fitter._models.large_signal.cases import DC, PULSED, S, cases_of
from fitter._models.model import Metric, Model, Needs, Plan, Summary

_MOST_FMAX_OVER_FT = 5.0


class AsmHemt(Model):
    name = "asm-hemt"
    needs = Needs(
        amplifier=True,
        tables=True,
        bias=("vgs", "vds"),
        parameters={
            "l": ('"150n"', "gate length, m"),
            "w": ('"100u"', "width of one finger, m"),
            "nf": ("4", "number of fingers"),
            "lsg": ('"1u"', "source to gate spacing, m"),
            "ldg": ('"2u"', "gate to drain spacing, m"),
        },
    )
    terminals = GATE_AND_DRAIN
    units = UNITS

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return transistor()

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        return check_values(values, file)

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        # A value out of range is refused later, with its line; until then it must not upset the survey.
        known = {name: value for name, value in known.items() if name in RANGES and value in RANGES[name]}
        warnings: list[str] = []
        cases = cases_of(measurements, transistor(), warnings)
        survey = sized_survey(cases, known)
        card = initial_card(survey, warnings)
        return Plan(cases, card, flow.steps(survey, cases), warnings + _missing(cases))

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        survey = sized_survey(state.cases, {key.name: item.value for key, item in state.card.items()})
        summary = Summary(charts=list(charts.charts(modelled, survey, state.card.value("rth0"))))
        for case in state.of_kind(DC, PULSED):
            if np.isfinite(misfit := modelled[case][1] - case.measured[1]).any():
                summary.case_metrics[case] = {
                    "id_rms_error": Metric(float(np.sqrt(np.nanmean(misfit**2))), "A")
                }
        for case in state.of_kind(S):
            if np.isfinite(modelled[case]).all():
                summary.case_metrics[case] = _cutoffs(case, modelled[case])
        summary.metrics = {
            f"peak_{name}": max(values)
            for name in ("ft", "fmax")
            if (values := [found[name] for found in summary.case_metrics.values() if name in found])
        }
        return summary


def _cutoffs(case: Case, modelled: np.ndarray) -> dict[str, Metric]:
    """The standard has no charging resistance, and its overlaps bypass the gate's, so Mason's gain can run away."""
    found = gains.cutoffs(case.sweep.frequency, case.matrices(modelled))
    if "fmax" in found and (
        "ft" not in found or found["fmax"].value > _MOST_FMAX_OVER_FT * found["ft"].value
    ):
        del found["fmax"]
    return found


def _missing(cases: Sequence[Case]) -> list[str]:
    warnings = []
    if not any(np.isfinite(case.column("id")).any() for case in cases if case.kind in (DC, PULSED)):
        warnings.append("no drain current was measured, so the card's DC currents are not to be trusted")
    if not any(case.bench.frequency is not None and not case.auxiliary for case in cases):
        warnings.append(
            "there are no C-V data or S-parameters, so the card's capacitances are defaults: it is for DC only"
        )
    return warnings
