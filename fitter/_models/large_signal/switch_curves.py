"""How a card meets a switch's gate charge and thermal impedance curves: figures, charts and warnings."""

from collections.abc import Mapping

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._base.units import engineering
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.large_signal.cases import GATE_CHARGE, ZTH
from fitter._models.large_signal.gate_charge import card_curve, figures, plateau
from fitter._models.model import Metric, Summary

_CLOSE_ENOUGH = 0.05  # about what two readings of one datasheet differ by
_PLATEAU_LENGTH = 0.25  # its rounded ends leave its length far less sharp than its height
_CAUSES = {
    "qg": ("total gate charge", "check the curve against Ciss and Crss"),
    "vgs_plateau": ("plateau", "check the curve's id against the output curves at that gate voltage"),
}


def add_switch_curves(
    summary: Summary, state: State, modelled: Mapping[Case, np.ndarray], rth: float
) -> None:
    """Adds to `summary` what the card makes of each such curve."""
    for case in state.of_kind(GATE_CHARGE):
        _gate_charge(summary, state, case)
    for case in state.of_kind(ZTH):
        errors = np.abs(modelled[case][0] / case.measured[0] - 1)
        summary.metrics["rth"] = Metric(rth, "K/W")
        summary.case_metrics[case] = {
            "rth": summary.metrics["rth"],
            "measured_rth": Metric(float(case.measured[0, -1]), "K/W"),
        }
        if errors.max() > _CLOSE_ENOUGH:
            summary.warnings.append(
                f"{case.data.file}: the card's Zth is {100 * errors.max():.2g} % off at "
                f"{engineering(case.column('time')[errors.argmax()], 's', 2)}"
            )


def _gate_charge(summary: Summary, state: State, case: Case) -> None:
    test = f"{case.column('id')[0]:g} A from {case.column('vds')[0]:g} V"
    if (curve := card_curve(case, state)) is None:
        summary.warnings.append(
            f"{case.data.file}: the card does not switch {test} between this curve's gate voltages; "
            "check its id and vgs against the output curves"
        )
        return
    data = case.column("qg"), case.column("vgs")
    own, measured = figures(*curve), figures(*data)
    summary.case_metrics[case] = own | {f"measured_{name}": metric for name, metric in measured.items()}
    lines = [Curve("measured", 1e9 * data[0], data[1], "points"), Curve("model", 1e9 * curve[0], curve[1])]
    summary.case_charts[case] = [Chart("Gate charge", "Qg (nC)", "Vgs (V)", lines, note=f"Switching {test}.")]
    misses = [
        (*_CAUSES[name], own[name], measured[name].value)
        for name in own
        if abs(own[name].value - measured[name].value) > _CLOSE_ENOUGH * abs(measured[name].value)
    ]
    length, wanted = (flat.end - flat.start for flat in (plateau(*curve), plateau(*data)))
    if abs(length - wanted) > _PLATEAU_LENGTH * wanted:
        misses.append(
            ("charge on the plateau", "it follows Crss, so check that curve", Metric(length, "C"), wanted)
        )
    summary.warnings += [
        f"{case.data.file}: switching {test}, the card's {what} is {engineering(value, unit, 3)} "
        f"against the curve's {engineering(true, unit, 3)}; {remedy}"
        for what, remedy, (value, unit), true in misses
    ]
