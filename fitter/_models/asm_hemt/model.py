"""The ASM-HEMT-style model."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import engineering
from fitter._circuit.circuit import Circuit
from fitter._circuit.scaling import REFERENCES, is_scaled, scaled
from fitter._data.measurement import Measurement
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import GATE_AND_DRAIN, Case
from fitter._fitting.step import State
from fitter._models import gains
from fitter._models.asm_hemt import flow
from fitter._models.asm_hemt.cards import reading, verilog, versions, writing
from fitter._models.asm_hemt.circuit import (
    EXTENSIONS,
    FITTED_EXTENSIONS,
    UNHEATED,
    extensions_of,
    has_options,
    option_defaults,
    pulsed,
    transistor,
)
from fitter._models.asm_hemt.extensions import capture
from fitter._models.asm_hemt.extensions.wiring import wired
from fitter._models.asm_hemt.geometry import SizedSurvey, sized_survey, with_stated_geometry
from fitter._models.asm_hemt.limits import initial_card
from fitter._models.asm_hemt.parameters import RANGES, UNITS, check_values
from fitter._models.asm_hemt.size_rules import SIZE_RULES
from fitter._models.asm_hemt.thermal import has_ladder, ladder
from fitter._models.large_signal import charts, soundness
from fitter._models.large_signal.cases import CV, DC, GATE_CHARGE, PULSED, S, cases_of, quiescent_point
from fitter._models.large_signal.disagreement import withhold_disagreeing
from fitter._models.large_signal.switch_curves import add_switch_curves
from fitter._models.large_signal.switching import switch_summary
from fitter._models.model import DeviceKind, ForeignCard, Metric, Model, Needs, OtherLimit, Plan, Summary


class AsmHemt(Model):
    """One large-signal card for all biases: the standard's equations, and those of the `allowed` extensions that the
    data earn.
    """

    name = "asm-hemt"
    needs = Needs(
        amplifier=True,
        tables=True,
        switch_curves=True,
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
    needs_bias = True
    unheated = UNHEATED
    size_rules = SIZE_RULES
    card_formats = {"model-card": writing.model_card, "spectre": writing.spectre}  # noqa: RUF012

    def __init__(self, allowed: Collection[str] = EXTENSIONS, device: DeviceKind | None = None) -> None:
        self.allowed, self.device = allowed, device

    def restricted_to(self, extensions: Collection[str]) -> Model:
        return AsmHemt(extensions, self.device)

    def for_device(self, kind: DeviceKind) -> Model:
        return AsmHemt(self.allowed, kind)

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        """The standard's core, inside the extensions that `values` has parameters of."""
        plain = transistor(extensions_of(values), has_options(values), has_ladder(values))
        return scaled(plain, SIZE_RULES, values)

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        """The values within the standard's ranges. A feature that is left out is refused by name."""
        return check_values(values, file)

    def read_card(self, text: str, wanted: str | None = None) -> ForeignCard | None:
        """A card in SPICE, Spectre or ADS syntax, or an IC-CAP parameter set."""
        return reading.read_card(text, wanted)

    def read_values(self, values: Mapping[str, float], warnings: list[str]) -> dict[str, float]:
        """Converted to version 101.4 where they state an earlier `version`."""
        own = check_values({name: value for name, value in values.items() if name != "version"})
        if is_scaled(own) and (missing := [name for name in REFERENCES.values() if name not in own]):
            raise InputError(f"a card that scales needs both wref and nfref; give {missing[0]} too")
        return versions.as_latest(own, values.get("version"), warnings)

    def verilog_a(self, values: Mapping[str, float]) -> str | None:
        """The standard's module, with the card's extensions written into it."""
        text = super().verilog_a(values)
        return text and verilog.with_parts(text, values)

    def pulsed(self, circuit: Circuit, **settings: float) -> tuple[Circuit, dict[str, float]]:
        """With the traps and the channel temperature of the quiescent point."""
        return pulsed(circuit, **settings)

    def other_limit(self, values: Mapping[str, float], assumed: Collection[str]) -> OtherLimit | None:
        """The other speed of the traps' capture, where the data could not tell it."""
        return capture.other_limit(values, assumed)

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        """Survey the data for the device's size, and scale the card's bounds and the flow's steps to it."""
        # A value out of range is refused later, with its line; until then it must not upset the survey.
        known = {name: value for name, value in known.items() if name in RANGES and value in RANGES[name]}
        left_out = set(FITTED_EXTENSIONS) - set(self.allowed)
        if barred := [name for name in extensions_of(known) if name in left_out]:
            raise InputError(
                f"values are given for the extension '{barred[0]}', which `extensions` leaves out; "
                "add it there, or remove them"
            )
        warnings: list[str] = []
        cases = cases_of(measurements, transistor(), warnings)
        known = with_stated_geometry(measurements, known, warnings)
        cases = withhold_disagreeing(cases, sized_survey(cases, known, self.device), warnings)
        fitted = [case for case in cases if not case.withheld]
        survey = sized_survey(fitted, known, self.device)
        card = _card(survey, warnings)
        warnings += survey.device.warnings() + _switched_off(known) + _missing(cases)
        return Plan(
            wired(cases, card), card, flow.steps(survey, fitted, self.allowed), warnings, wiring=wired
        )

    def comparison(self, measurements: Sequence[Measurement], values: Mapping[str, float]) -> Plan:
        """Like `plan`, but no table is withheld for disagreeing with another."""
        warnings: list[str] = []
        cases = cases_of(measurements, transistor(), warnings)
        survey = sized_survey(cases, values, self.device)
        card = _card(survey, [])
        return Plan(wired(cases, card), card, flow.steps(survey, cases, ()), warnings, wiring=wired)

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        """I-V and C-V charts, fT and fmax beside the data's, and a power switch's datasheet figures."""
        survey = sized_survey(state.cases, state.card.shared(), self.device)
        summary = Summary(charts=list(charts.charts(modelled, survey, state.card.value("rth0"))))
        summary.device = survey.device.kind
        for case in (case for case in modelled if case.kind in (DC, PULSED)):
            if np.isfinite(misfit := modelled[case][1] - case.measured[1]).any():
                summary.case_metrics[case] = {
                    "id_rms_error": Metric(float(np.sqrt(np.nanmean(misfit**2))), "A")
                }
        has_network = "network" in state.card.extensions()
        for case in state.of_kind(S):
            if np.isfinite(modelled[case]).all():
                summary.case_metrics[case] = gains.cutoffs_beside_data(
                    case.sweep.frequency, case.matrices(modelled[case]), case.sweep.s, has_network
                )
        for name in ("ft", "fmax"):
            if having := [found for found in summary.case_metrics.values() if name in found]:
                peak = max(having, key=lambda found: found[name])
                summary.metrics[f"peak_{name}"] = peak[name]
                if measured := peak.get(f"measured_{name}"):
                    summary.metrics[f"measured_{name}_there"] = measured
        if survey.is_switch:
            switch_summary(summary, survey, state, dict(UNHEATED))
        summary.checks = soundness.checks(survey, state)
        add_switch_curves(summary, state, modelled, state.card.value("rth0"))
        summary.warnings += _trap_warnings(state)
        return summary


def _card(survey: SizedSurvey, warnings: list[str]) -> Card:
    """Before any step. It has the standard's other choices, or the ladder, only where a value is given for them."""
    card = initial_card(survey, warnings)
    for defaults in (option_defaults(), ladder().parameters):
        for name, default in defaults.items() if defaults.keys() & survey.known.keys() else ():
            card[Key(name)] = Parameter(default, RANGES[name].low, RANGES[name].high, unit=UNITS[name])
    return card


def _trap_warnings(state: State) -> list[str]:
    points = {quiescent_point(case) for case in state.of_kind(PULSED)}
    if "traps" not in state.card.extensions():
        several = f"the pulsed data come from {len(points)} quiescent points, but the card has no traps"
        return [f"{several}: only their heat tells them apart"] if len(points) > 1 else []
    is_slow = state.card.value("taucap") > state.card.value("tauemit")
    assumed = [
        "no fast capture" if name == "taucap" and is_slow else f"{name} = {engineering(item.value, 's', 2)}"
        for name in ("taucap", "tauemit")
        if (item := state.card[Key(name)]).assumed and (item.fitted or "value" not in item.stated)
    ]
    warnings = [f"the traps' time constants are assumed ({', '.join(assumed)})"] if assumed else []
    if not points:
        warnings.append(
            "the traps were fitted to S-parameters alone, so current collapse under drive is an extrapolation; "
            "pulsed I-V from several quiescent points would determine it"
        )
    return warnings


def _switched_off(known: Mapping[str, float]) -> list[str]:
    return [
        f"{switch} = 0 leaves out the {what}, so the fit cannot use it; set {switch} = 1 under [parameters]"
        for switch, what in (("rdsmod", "access resistance"), ("rgatemod", "gate resistance"))
        if known.get(switch) == 0
    ]


def _missing(cases: Sequence[Case]) -> list[str]:
    warnings = []
    if not any(np.isfinite(case.column("id")).any() for case in cases if case.kind in (DC, PULSED)):
        warnings.append("no drain current was measured, so the card's DC currents are not to be trusted")
    if not any(case.kind in (S, CV) and not case.auxiliary for case in cases):
        basis = (
            "rest on the gate charge curve alone, and its Coss is a default"
            if any(case.kind == GATE_CHARGE for case in cases)
            else "are defaults: it is for DC only"
        )
        warnings.append(f"there are no C-V data or S-parameters, so the card's capacitances {basis}")
    return warnings
