"""Cgs, Cgd and Cds from C-V tables of either form."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.case import Case
from fitter._models.large_signal import curves

_TOTALS = {"cgs": "ciss", "cgd": "crss", "cds": "coss"}


def branch_capacitance(cases: Sequence[Case], name: str) -> np.ndarray:
    """Rows of vgs, vds, temperature and the capacitance. Crss may be on a grid of its own, or missing."""
    totals, feedback = (_readings(cases, column) for column in (_TOTALS[name], "crss"))
    if name != "cgd" and feedback.size:
        vgs, vds, _, crss = feedback[:, np.argsort(feedback[1] - feedback[0])]
        there = np.exp(np.interp(totals[1] - totals[0], vds - vgs, np.log(crss)))
        totals[3] = np.maximum(totals[3] - there, 0.02 * totals[3])
    return np.hstack([curves.pooled(cases, name), totals])


def _readings(cases: Sequence[Case], name: str) -> np.ndarray:
    points = curves.pooled(cases, name, smoothed=False)
    return points[:, points[3] > 0]
