"""Measured power sweeps and load-pulls as cases: predicted by the card, or fitted last where the project asks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import engineering
from fitter._circuit.circuit import Circuit
from fitter._circuit.equations import is_linear
from fitter._data.measurement import Table
from fitter._engines.analyses.power import mismatch, watts
from fitter._engines.choice import beyond_compiled
from fitter._fitting.case import GATE_AND_DRAIN, Case
from fitter._fitting.observables import input_port
from fitter._fitting.readings import Terminal
from fitter._fitting.residual import Comparison
from fitter._fitting.step import Skip, State
from fitter._models.large_signal.curves import scattered, spread
from fitter._models.large_signal.load_pull import OPTIMISED, LoadPull, load_pull_of
from fitter._models.large_signal.power import efficiency_percent
from fitter._models.large_signal.quiescent import is_set_by_current
from fitter._models.large_signal.settings import by_settings
from fitter._models.model import Metric, Plan, Summary

POWER = "power"
"""The kind of these cases, and the name of the step that fits them."""
_WELL_PREDICTED_DB = 0.5  # about what a load-pull bench is good for
# How far the readings of one setting lie apart: an amount, and a share. The supply sags under drive.
_SCATTER = {"frequency": (0.0, 1e-4), "temperature": (3.0, 0.0), "vds": (0.04, 0.015), "vgs": (0.04, 0.0)}
_SCATTER |= {"idq": (0.0, 0.05)}
_NEEDED = ("frequency", "pin_dbm", "pout_dbm", "source_re", "source_im", "load_re", "load_im")
_MOST_FITTED_POINTS = 60  # together they cost as much as several times all the other data
_LEAST_TELLING_PAE = 2.0  # percent; below it, the file's rounding would decide the current
_MISPLACED_LOAD = 0.15  # a `mismatch` that costs a load-line match about 1 dB


def obstacle(circuit: Circuit) -> str | None:
    """Why harmonic balance cannot drive this circuit, if it cannot."""
    if circuit.ports != 2:
        return f"power is simulated for a two-port, and .subckt {circuit.name} has {circuit.ports}; name two in `ports`"
    if lacking := beyond_compiled([circuit]):
        return f"harmonic balance runs in the compiled engine, which lacks {lacking}; write it with B sources"
    if is_linear(circuit):
        return f".subckt {circuit.name} is linear, so its gain is that of its S-parameters at any power"
    return None


def _current_from_pae(columns: Mapping[str, np.ndarray]) -> np.ndarray | None:
    for pae, pin in (("pae_percent", "pin_dbm"), ("pae_delivered_percent", "pin_delivered_dbm")):
        if {pae, pin, "vds"} <= columns.keys():
            added, supply = (
                watts(columns["pout_dbm"]) - watts(columns[pin]),
                columns["vds"] * columns[pae] / 100,
            )
            telling = (np.abs(columns[pae]) > _LEAST_TELLING_PAE) & (added * supply > 0)
            return added / np.where(telling, supply, np.nan)
    return None


def _completed(table: Table) -> Table:
    """With `id` wherever the table implies it, and with `idq` only where that must stand for `vgs`."""
    columns = {name: column for name, column in table.columns.items() if not np.isnan(column).all()}
    if "id" in columns and len(table) > 2 and np.ptp(columns["id"]) == 0:
        # No current under drive is that steady: it was stated once, as the bias.
        columns.setdefault("idq", columns.pop("id"))
    if "id" not in columns and "pout_dbm" in columns and (current := _current_from_pae(columns)) is not None:
        columns["id"] = current
    if "vgs" in columns:
        columns.pop("idq", None)
    return replace(table, columns=columns)


def _unstated(table: Table) -> str | None:
    missing = [name for name in ("vds", *_NEEDED) if name not in table.columns]
    if not table.columns.keys() & {"vgs", "idq"}:
        missing.insert(0, "vgs")
    if not missing:
        return None
    cause = f"does not say what {' and '.join(missing)} it was measured at; give that in its [[data]] entry"
    if {"vgs", "vds"}.isdisjoint(missing):
        return cause
    return (
        f"{cause} of a project file, as in `vgs = -2.7` and `vds = 28` "
        "(a comment such as `Idq = 50 mA` in the file can stand for vgs)"
    )


def power_cases(
    table: Table, circuit: Circuit, terminals: tuple[Terminal, ...], warnings: list[str]
) -> list[Case]:
    """A case for each frequency, bias and temperature, with all its loads. No step fits them until `fitting_power`."""
    table = _completed(table)
    if cause := obstacle(circuit) or _unstated(table):
        warnings.append(f"{InputError(cause, table.file, table.line)}; this power sweep is left out")
        return []
    bias = ("vgs" if "vgs" in table.columns else "idq", "vds")
    usable = np.isfinite([table.columns[name] for name in (*bias, *_NEEDED)]).all(axis=0)
    usable &= np.all([table.columns[name] > 0 for name in ("frequency", "source_re", "load_re")], axis=0)
    if not usable.all():
        warnings.append(
            f"{table.file}: {(~usable).sum()} of the power sweep's {len(table)} rows are left out, for a missing "
            "reading, or a frequency or resistance that is not above 0"
        )
    in_port_order = GATE_AND_DRAIN[::-1] if input_port(terminals) else GATE_AND_DRAIN
    return [
        Case(part, circuit, POWER, terminals=in_port_order, auxiliary=True, withheld=True)
        for part in by_settings(table.where(usable), _SCATTER)
    ]


def fitting_power(plan: Plan) -> Plan:
    """The plan with its power sweeps among the fitted data. Raises InputError where it has none."""
    if all(case.kind != POWER for case in plan.cases):
        left_out = [warning for warning in plan.warnings if "power sweep" in warning]
        raise InputError(
            left_out[0] if left_out else "there is no power sweep that this model can be fitted to"
        )
    cases = [
        replace(case, auxiliary=False, withheld=False) if case.kind == POWER else case for case in plan.cases
    ]
    steps = [
        replace(step, region=_thinned) if step.name == POWER and not step.region else step
        for step in plan.steps
    ]
    return replace(plan, cases=cases, steps=steps)


def _thinned(case: Case, state: State) -> np.ndarray:
    return fitted_points(case, state) if case.kind == POWER else np.ones(case.points, bool)


def require_power(cases: Sequence[Case], state: State) -> None:
    """The `start` of the step that fits power sweeps: without one, it is skipped."""
    if all(case.kind != POWER for case in cases):
        raise Skip("no power sweep is to be fitted")


def fitted_points(case: Case, state: State) -> np.ndarray:
    """Which points of a power sweep a step works on: each costs as much as a hundred DC points.

    They spread evenly over the powers, fall in with no pattern of loads, and include the best Pout and PAE.
    """
    share = max(_MOST_FITTED_POINTS // len(state.of_kind(POWER)), 4)
    mixed, data = scattered(case.points), readings(case, case.measured)
    by_power = mixed[np.argsort(case.column("pin_dbm")[mixed], kind="stable")]
    best = [np.nanargmax(data[name]) for name in OPTIMISED if np.isfinite(data[name]).any()]
    return np.isin(np.arange(case.points), [*by_power[spread(case.points, share)], *best])


def power_comparison(case: Case) -> Comparison:
    """The gain against each point's own, so that 1 % is 0.09 dB; the current against the sweep's largest."""
    gain, current = case.measured
    largest = np.abs(np.nan_to_num(current)).max() or np.inf
    return Comparison(case, np.array([1 / gain, np.full(case.points, 1 / largest)]))


def readings(case: Case, values: np.ndarray) -> dict[str, np.ndarray]:
    """`pout_dbm`, `gain_db`, `pae_percent` and `id` of a case, from its `measured` values or from modelled ones."""
    pin, (gain, current) = case.column("pin_dbm"), values
    gain_db = 20 * np.log10(gain)
    pae = efficiency_percent(watts(pin + gain_db) - watts(pin), case.column("vds") * current)
    return {"pout_dbm": pin + gain_db, "gain_db": gain_db, "pae_percent": pae, "id": current}


def pulled(case: Case, modelled: np.ndarray) -> LoadPull | None:
    """The data and the card at each load of a case that has several."""
    return load_pull_of(case, readings(case, case.measured), readings(case, modelled))


def _errors(misfits: Sequence[Mapping[str, np.ndarray]]) -> dict[str, Metric]:
    errors = {}
    for name, metric, unit in (
        ("pout_dbm", "pout_rms_error", "dB"),
        ("pae_percent", "pae_rms_error", "points"),
    ):
        if np.isfinite(misfit := np.concatenate([[], *(each[name] for each in misfits)])).any():
            errors[metric] = Metric(float(np.sqrt(np.nanmean(misfit**2))), unit)
    return errors


def _best_loads(pull: LoadPull) -> dict[str, Metric]:
    metrics = {"load_pull_pin": Metric(float(np.median(pull.pin_dbm)), "dBm")}
    for name in pull.measured:
        for prefix, values in (("measured_", pull.measured), ("", pull.modelled)):
            if best := pull.best(values[name]):
                stem = f"{prefix}best_{name.partition('_')[0]}"
                metrics[stem] = Metric(best.value, OPTIMISED[name][1])
                metrics[f"{stem}_load_re"] = Metric(best.load.real, "ohm")
                metrics[f"{stem}_load_im"] = Metric(best.load.imag, "ohm")
    return metrics


def _misplaced(case: Case, pull: LoadPull) -> list[str]:
    """On a flat top, noise alone moves the best load; so the data must also be worse at the card's."""
    data, card = (pull.best(values["pout_dbm"]) for values in (pull.measured, pull.modelled))
    if not (data and card) or mismatch(data.load, card.load) < _MISPLACED_LOAD:
        return []
    if (loss := data.value - pull.measured["pout_dbm"][pull.loads == card.load][0]) < _WELL_PREDICTED_DB:
        return []
    return [
        f"{case.data.file}: the card's best load for Pout is {card.load:.3g} Ω, where the device gave {loss:.2g} dB "
        f"less than at its own, {data.load:.3g} Ω; check that the loads are at the card's reference plane"
    ]


def _missed(predicted: Mapping[Case, float]) -> list[str]:
    if max(predicted.values(), default=0.0) <= _WELL_PREDICTED_DB:
        return []
    worst = max(predicted, key=predicted.__getitem__)
    frequency = engineering(worst.column("frequency")[0], "Hz")
    return [
        f"{worst.data.file}: the card misses the output power at {frequency} by {predicted[worst]:.2g} dB rms; "
        "check the source, load and bias, or fit the sweep with `power = true` under [fit]"
    ]


def add_power_summary(summary: Summary, modelled: Mapping[Case, np.ndarray]) -> None:
    """Errors in the units of the trade, the best loads, and a warning about the worst that was only predicted."""
    misfits, predicted, warnings = [], {}, []
    for case in (case for case in modelled if case.kind == POWER):
        data, model = readings(case, case.measured), readings(case, modelled[case])
        misfits.append({name: model[name] - data[name] for name in OPTIMISED})
        metrics = summary.case_metrics[case] = _errors(misfits[-1:])
        use = "predicted, not fitted" if case.withheld else "fitted"
        findings = summary.case_findings[case] = {
            "power sweep": f"{use}, by harmonic balance in the compiled engine"
        }
        if case.withheld and "pout_rms_error" in metrics:
            predicted[case] = metrics["pout_rms_error"].value
        if pull := pulled(case, modelled[case]):
            metrics |= _best_loads(pull)
            warnings += _misplaced(case, pull)
        if is_set_by_current(case):
            vgs, idq = case.column("vgs")[0], engineering(case.column("idq")[0], "A")
            findings["gate bias"] = f"{vgs:.4g} V, where the card draws the quiescent {idq}"
            warnings.append(f"{case.data.file} states no vgs, so it is taken as {findings['gate bias']}")
    summary.metrics |= _errors(misfits)
    summary.warnings += [*_missed(predicted), *warnings]
