"""Turns a finished fit into a result."""

import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version

import numpy as np

from fitter._base.units import engineering
from fitter._data.measurement import Sweep
from fitter._extraction import band, doubts, measures, trials, uses, verdict
from fitter._extraction.ordering import as_given
from fitter._extraction.run import Fit
from fitter._extraction.setup import Setup
from fitter._extraction.sizes import circuit_names, size_records
from fitter._fitting.card import Key
from fitter._fitting.case import Case
from fitter._fitting.runner import Outcome
from fitter._fitting.step import matching
from fitter._models import model
from fitter._models.large_signal.power_sweeps import add_power_summary
from fitter._models.sizes.summary import summarise
from fitter._result.cards import identifier
from fitter._result.result import Result
from fitter._result.schema import (
    CardCheck,
    CardCurve,
    FittedMeasurement,
    FittedParameter,
    Metric,
    StepRecord,
    StoredCircuit,
)

_LIBRARIES = ("hemtfit", "numpy", "scipy", "lmfit", "casadi", "scikit-rf", "PySpice")


@dataclass(frozen=True)
class Extraction:
    """A result with what the report draws: `cases` and `result.measurements` go in step."""

    result: Result
    cases: list[Case]
    modelled: Mapping[Case, np.ndarray]
    summary: model.Summary
    noise: Mapping[Case, Case] = field(default_factory=dict)
    """The noise rows of those of `cases` that have any."""


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def _metrics(metrics: Mapping[str, model.Metric]) -> dict[str, Metric]:
    return {
        name: Metric(value=value, unit=unit)
        for name, (value, unit) in metrics.items()
        if math.isfinite(value)
    }


def _curve(item: model.Characteristic) -> CardCurve:
    solved = np.isfinite(item.x) & np.isfinite(item.y)
    x, y = ([float(f"{value:.6g}") for value in values[solved]] for values in (item.x, item.y))
    return CardCurve.model_validate(item._asdict() | {"x": x, "y": y})


def _step(outcome: Outcome) -> StepRecord:
    undone = outcome.trial and not outcome.trial.kept
    return StepRecord(
        name=outcome.name,
        title=outcome.title,
        status="skipped" if outcome.skipped else "done",
        reason=outcome.skipped or ("it gained too little, and was undone" if undone else None),
        files=list(outcome.files),
        points=outcome.points,
        before={name: change[0] for name, change in outcome.changes.items()},
        after={name: change[1] for name, change in outcome.changes.items()},
        error_before=outcome.error_before,
        error_after=outcome.error_after,
        converged=outcome.converged,
    )


class _Recorder:
    def __init__(self, setup: Setup, fit: Fit, summary: model.Summary) -> None:
        self.setup, self.fit, self.summary = setup, fit, summary
        self.graded = measures.graded_errors(fit.state.cases, fit.modelled)
        self.noise = measures.noise_of_sweeps(fit.state.cases)
        self.grids: dict[tuple[float, ...], int] = {}
        self.circuits = circuit_names(fit.state.cases)
        patterns = {pattern for step in setup.plan.steps for pattern in step.free}
        self.wanted = matching({key.name for key in fit.state.card}, patterns)

    def parameter(self, key: Key) -> FittedParameter:
        parameter, estimate = self.fit.state.card[key], self.fit.estimates.get(key)
        fields: dict[str, object] = {"value": parameter.value, "unit": parameter.unit}
        fields["extension"] = parameter.part or None
        if estimate:
            fields |= vars(estimate)
            fields |= {"origin": "tie" if parameter.expr else "fit", "start": parameter.start}
        elif parameter.expr or "value" in parameter.stated:
            fields["origin"] = "tie" if parameter.expr else "given"
        else:
            fields["origin"] = "default" if parameter.start is None else "start"
            # A value that the flow is meant to find, and did not, must not pass for a known one.
            fields["status"] = "undetermined" if parameter.is_free and key.name in self.wanted else "fixed"
        if parameter.assumed and fields["origin"] not in ("given", "tie"):
            fields |= {"status": "undetermined", "about_zero": False}
        is_judged = estimate or self.setup.scored
        if is_judged and (ceiling := parameter.ceiling) and parameter.value > ceiling.value:
            value, most = (engineering(each, parameter.unit, 2) for each in (parameter.value, ceiling.value))
            fields |= {
                "status": "undetermined",
                "implausible": f"it is {value}, but {ceiling.basis} allows {most}",
            }
        if fields.get("status") == "undetermined":
            fields["advice"] = parameter.advice or doubts.GENERAL_ADVICE
        return FittedParameter.model_validate(fields)

    def measurement(self, case: Case) -> FittedMeasurement:
        data, name, units = case.data, identifier(self.setup.project.name), self.setup.model.units
        keys = case.keys(self.fit.state.card)
        own = {name: self.parameter(key) for name, key in keys.items() if key.group or name in case.renamed}
        own |= {
            key: FittedParameter(value=value, unit=units.get(key, ""))
            for key, value in (*case.fixed.items(), *case.size)
            if key in case.circuit.parameters or key in dict(case.size)
        }
        conditions = [
            *(terminal.voltage for terminal in case.terminals),
            "temperature",
            "frequency",
            "vgq",
            "vdq",
            *{"gate-charge": ["id"], "zth": ["time"]}.get(case.kind, []),
        ]
        columns = {key: column for key in conditions if np.isfinite(column := case.column(key)).all()}
        spans = {key: (float(column.min()), float(column.max())) for key, column in columns.items()}
        bias = {key: low for key, (low, high) in spans.items() if low == high and key != "frequency"}
        if isinstance(data, Sweep):
            bias = {key: value for key, value in data.bias.items() if math.isfinite(value)}
        modelled = self.fit.modelled[case]
        errors, graded = case.error_percent(modelled), self.graded[case]
        noise = self.noise.get(case)
        return FittedMeasurement(
            file=data.file,
            vgs=bias.get("vgs"),
            vds=bias.get("vds"),
            subckt=f"{name}_{case.label}" if case.label else name,
            parameters=own,
            error_percent=errors,
            graded_error_percent={name: error for name, error in graded.items() if error != errors[name]},
            kind=case.kind,
            auxiliary=case.auxiliary,
            gate_current=measures.is_gate_current(case),
            left_out=case.withheld and case.is_dc,
            bias=bias,
            ranges={key: span for key, span in spans.items() if key not in bias},
            points=case.points,
            unsolved=int((~np.isfinite(modelled).all(axis=0)).sum()),
            mean_error_percent=measures.mean_error(case, graded),
            noise_error=measures.noise_error(noise, self.fit.modelled[noise]) if noise else {},
            metrics=_metrics(self.summary.case_metrics.get(case, {})),
            findings=self.summary.case_findings.get(case, {}),
            circuit=self.circuits[case.circuit],
            grid=self.grids.setdefault(tuple(data.frequency.tolist()), len(self.grids))
            if isinstance(data, Sweep)
            else None,
        )


def _narrower_band(setup: Setup, fit: Fit) -> list[str]:
    fitting = [
        step
        for step, outcome in zip(setup.steps, fit.outcomes, strict=False)
        if outcome.error_after is not None
    ]
    found = band.good_band(fit.state, fitting) if fit.engine == "compiled" else None
    return [band.advice(*found)] if found else []


def record(setup: Setup, fit: Fit) -> Extraction:
    """The result of a fit, with its statuses, grade and warnings, and what the report needs to draw it."""
    state, project = fit.state, setup.project
    with np.errstate(all="ignore"):
        summary = summarise(setup.model, setup.steps, state, fit.modelled)
        add_power_summary(summary, fit.modelled)
    recorder = _Recorder(setup, fit, summary)
    of_one_size = {name for case in state.cases for name in case.renamed.values()}
    shared = {
        key.name: recorder.parameter(key)
        for key, item in state.card.items()
        if not (key.group or item.dormant or key.name in of_one_size)
    }
    cases = as_given(
        [case for case in state.cases if case not in recorder.noise.values()], setup.measurements
    )
    measurements = [recorder.measurement(case) for case in cases]
    optional = {step.name for step in setup.steps if step.optional}
    steps = [_step(outcome) for outcome in fit.outcomes if not (outcome.skipped and outcome.name in optional)]
    quality, mean, of_fit, serious = verdict.judge(
        shared,
        measurements,
        steps,
        measures.off_state_leak(cases, fit.modelled),
        measures.never_measured(cases),
    )
    narrower = _narrower_band(setup, fit) if quality != "good" else []
    implausible = doubts.implausible(shared, measurements)
    failed = [
        f"the card fails its check of {item.name}: {item.finding}"
        for item in summary.checks
        if not item.passed
    ]
    warnings = [*of_fit, *implausible, *narrower, *state.warnings, *summary.warnings, *failed]
    left_out = doubts.left_out(warnings, measurements)
    result = Result(
        model=setup.model.name,
        name=project.name,
        note=project.note,
        scored=setup.scored,
        checked_with=fit.checked_with,
        quality=quality,
        mean_error_percent=mean,
        cautions=[*serious, *implausible, *left_out, *failed],
        files_left_out=list({file: None for files in left_out.values() for file in files}),
        plane=setup.plan.plane,
        parameters=shared,
        metrics=_metrics(summary.metrics),
        curves={name: _curve(item) for name, item in summary.characteristics.items()},
        warnings=[*warnings, *doubts.unsettled(shared, measurements)],
        next_steps=[
            *doubts.cure_for_impossible(verdict.impossible_values(shared, measurements)),
            *narrower,
            *doubts.curves_of_a_switch(summary.characteristics, measurements),
            *doubts.measurements_to_take(shared, measurements),
        ],
        measurements=measurements,
        steps=steps,
        validation=trials.validation(fit.outcomes),
        extensions=trials.extensions(setup.steps, fit.outcomes, state.card),
        checks=[CardCheck(**item._asdict()) for item in summary.checks],
        device=summary.device,
        sizes=size_records(cases, measurements, fit.outcomes),
        size_rules=summary.size_rules,
        engine=fit.engine,
        notes=list(fit.notes),
        inputs=dict(setup.inputs),
        versions=_versions(),
        settings=project.model_dump(mode="json", exclude_defaults=True),
        circuits={
            name: StoredCircuit(
                netlist=circuit.card(circuit.name, {}),
                ports=list(circuit.port_pins),
                template=circuit.template,
                source=circuit.source,
            )
            for circuit, name in recorder.circuits.items()
        },
        frequency_grids=[list(grid) for grid in recorder.grids],
    )
    result = result.model_copy(update={"uses": uses.uses_of(result)})
    return Extraction(result, cases, fit.modelled, summary, recorder.noise)
