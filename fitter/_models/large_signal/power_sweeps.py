"""Measured power sweeps as cases: predicted by the card, or fitted in a last step where the project asks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import engineering
from fitter._circuit.circuit import Circuit
from fitter._circuit.equations import is_linear
from fitter._data.measurement import Table
from fitter._engines.analyses.power import watts
from fitter._engines.choice import beyond_compiled
from fitter._fitting.case import GATE_AND_DRAIN, Case, Terminal
from fitter._fitting.observables import input_port
from fitter._fitting.residual import Comparison
from fitter._fitting.step import Skip, State
from fitter._models.large_signal.curves import spread
from fitter._models.large_signal.power import efficiency_percent
from fitter._models.large_signal.settings import by_settings
from fitter._models.model import Metric, Plan, Summary

POWER = "power"
"""The kind of these cases, and the name of the step that fits them."""
_WELL_PREDICTED_DB = 0.5
_SCATTER = {"frequency": (0.0, 1e-4), "temperature": (3.0, 0.0), "vds": (0.04, 0.015), "vgs": (0.04, 0.0)}
_NEEDED = ("frequency", "vgs", "vds", "pin_dbm", "pout_dbm", "source_re", "source_im", "load_re", "load_im")
_MOST_FITTED_POINTS = 60


def obstacle(circuit: Circuit) -> str | None:
    """Why harmonic balance cannot drive this circuit, if it cannot."""
    if circuit.ports != 2:
        return f"power is simulated for a two-port, and .subckt {circuit.name} has {circuit.ports}; name two in `ports`"
    if lacking := beyond_compiled([circuit]):
        return f"harmonic balance runs in the compiled engine, which lacks {lacking}; write it with B sources"
    if is_linear(circuit):
        return f".subckt {circuit.name} is linear, so its gain is that of its S-parameters at any power"
    return None


def power_cases(
    table: Table, circuit: Circuit, terminals: tuple[Terminal, ...], warnings: list[str]
) -> list[Case]:
    """A case for each frequency, bias and temperature of a power sweep. No step fits them until `fitting_power`."""
    cause, missing = obstacle(circuit), [name for name in _NEEDED if name not in table.columns]
    if missing and not cause:
        cause = (
            f"does not say what {' and '.join(missing)} it was measured at; give that in its [[data]] entry"
        )
    if cause:
        warnings.append(f"{InputError(cause, table.file, table.line)}; this power sweep is left out")
        return []
    usable = np.isfinite([table.columns[name] for name in _NEEDED]).all(axis=0)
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
    return replace(plan, cases=cases)


def require_power(cases: Sequence[Case], state: State) -> None:
    """The `start` of the step that fits power sweeps: without one, it is skipped."""
    if all(case.kind != POWER for case in cases):
        raise Skip("no power sweep is to be fitted")


def fitted_points(case: Case, state: State) -> np.ndarray:
    """Which points of a power sweep a step works on: each costs as much as a hundred DC points."""
    share = max(_MOST_FITTED_POINTS // len(state.of_kind(POWER)), 4)
    return np.isin(np.arange(case.points), spread(case.points, share))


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


def add_power_summary(summary: Summary, modelled: Mapping[Case, np.ndarray]) -> None:
    """Each power sweep's errors in the units of the trade, and a warning about the worst that was only predicted."""
    predicted = {}
    for case in (case for case in modelled if case.kind == POWER):
        data, model = readings(case, case.measured), readings(case, modelled[case])
        metrics = summary.case_metrics[case] = {}
        for name, metric, unit in (
            ("pout_dbm", "pout_rms_error", "dB"),
            ("pae_percent", "pae_rms_error", "points"),
        ):
            if np.isfinite(misfit := model[name] - data[name]).any():
                metrics[metric] = Metric(float(np.sqrt(np.nanmean(misfit**2))), unit)
        use = "predicted, not fitted" if case.withheld else "fitted"
        summary.case_findings[case] = {"power sweep": f"{use}, by harmonic balance in the compiled engine"}
        if case.withheld and "pout_rms_error" in metrics:
            predicted[case] = metrics["pout_rms_error"].value
    if max(predicted.values(), default=0.0) > _WELL_PREDICTED_DB:
        worst = max(predicted, key=predicted.__getitem__)
        frequency = engineering(worst.column("frequency")[0], "Hz")
        summary.warnings.append(
            f"{worst.data.file}: the card misses the output power at {frequency} by {predicted[worst]:.2g} dB rms; "
            "check the source, load and bias, or fit the sweep with `power = true` under [fit]"
        )
