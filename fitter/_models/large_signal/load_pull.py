"""The rows of a measured load-pull as one value for each load, which is what contours and best loads need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fitter._engines.analyses.power import mismatch
from fitter._fitting.case import Case
from fitter._fitting.observables import impedance_column

OPTIMISED = {"pout_dbm": ("Pout", "dBm"), "pae_percent": ("PAE", "%")}
"""The figures that a load is chosen for, with their names and units."""
# The first two are a `mismatch`. A load that is read from the waves wanders by a few hundredths along its sweep.
_WANDER, _SAME_LOAD = 0.05, 0.005
_SAME_DRIVE_DB = 0.1  # below any step of a sweep
_DRIVE_SLACK_DB = 0.25  # how well a bench holds one level from load to load
_SHORT_SWEEPS = 0.1  # the share of the loads that may stop below the common level, as unstable ones do


class Best(NamedTuple):
    """The highest value of a figure, and the load in ohm that gives it."""

    value: float
    load: complex


@dataclass(frozen=True)
class LoadPull:
    """Each array has an entry for each load."""

    loads: np.ndarray
    """In ohm."""
    pin_dbm: np.ndarray
    measured: Mapping[str, np.ndarray]
    modelled: Mapping[str, np.ndarray]
    """Both hold those of `OPTIMISED` that were measured, with NaN where there is no reading or no solution."""

    def best(self, values: np.ndarray) -> Best | None:
        """Among the measured loads, so that the card and the data choose from the same ones."""
        if not np.isfinite(values).any():
            return None
        return Best(float(np.nanmax(values)), complex(self.loads[np.nanargmax(values)]))


def sweeps_of(case: Case) -> list[np.ndarray]:
    """The rows of each setting of the tuners, by rising power. They may stand in any order in the file."""
    pin = case.column("pin_dbm")
    ends = np.column_stack([impedance_column(case, end) for end in ("source", "load")])
    firsts: list[int] = []
    sweeps: list[list[int]] = []
    for row in range(case.points):
        distances = mismatch(ends[firsts], ends[row]).max(axis=1)
        near = np.flatnonzero(distances < _WANDER)
        # A level comes once in a sweep, which keeps the close loads of a fine grid apart. The latest wins a tie.
        for index in near[np.lexsort((-near, distances[near]))]:
            if np.abs(pin[sweeps[index]] - pin[row]).min() > _SAME_DRIVE_DB:
                sweeps[index].append(row)
                break
        else:
            firsts.append(row)
            sweeps.append([row])
    return [np.array(rows)[np.argsort(pin[rows], kind="stable")] for rows in sweeps]


def is_swept(case: Case, sweeps: Sequence[np.ndarray]) -> bool:
    """Whether most of the rows belong to a sweep of the power. Otherwise each load was measured once."""
    pin = case.column("pin_dbm")
    return 2 * sum(len(rows) for rows in sweeps if np.ptp(pin[rows]) > 2 * _DRIVE_SLACK_DB) > case.points


def load_pull_of(
    case: Case, measured: Mapping[str, np.ndarray], modelled: Mapping[str, np.ndarray]
) -> LoadPull | None:
    """None where the case has one load only. The other arguments hold figures for each of its rows.

    Sweeps are read at the highest drive that nearly all of them reach. Single points keep their own.
    """
    pin, loads, sweeps = case.column("pin_dbm"), impedance_column(case, "load"), sweeps_of(case)
    if is_swept(case, sweeps):
        level = np.quantile([pin[rows[-1]] for rows in sweeps], _SHORT_SWEEPS, method="higher")
        level = min(pin[rows[-1]] for rows in sweeps) if len(sweeps) < 1 / _SHORT_SWEEPS else level
        sweeps = [
            rows
            for rows in sweeps
            if pin[rows[0]] - _DRIVE_SLACK_DB <= level <= pin[rows[-1]] + _DRIVE_SLACK_DB
        ]
        levels = np.full(len(sweeps), level)
    else:
        sweeps, levels = list(np.arange(case.points)[:, None]), pin

    def read(values: np.ndarray) -> np.ndarray:
        return np.array(
            [np.interp(at, pin[rows], values[rows]) for at, rows in zip(levels, sweeps, strict=True)]
        )

    # A load that comes again, with another source or harmonic load perhaps, counts with its highest output.
    places, kept = read(loads), list[int]()
    for index in np.argsort(-read(measured["pout_dbm"]), kind="stable").tolist():
        if not (mismatch(places[kept], places[index]) < _SAME_LOAD).any():
            kept.append(index)
    if len(kept) < 2:
        return None
    names = [name for name in OPTIMISED if np.isfinite(read(measured[name])[kept]).any()]
    data, card = ({name: read(figures[name])[kept] for name in names} for figures in (measured, modelled))
    return LoadPull(places[kept], levels[kept], data, card)
