"""Checks of one file against another."""

from itertools import combinations

import numpy as np

from fitter._base.units import engineering
from fitter._data.assemble import Draft
from fitter._data.checks.sweeps import counted
from fitter._data.checks.tables import dc_points
from fitter._data.measurement import Sweep

# Repeat measurements differ by a few percent through trapping and probe contact.
_DISAGREEMENT = 0.1
_FILES_COMPARED_IN_PAIRS = 60


def _span(frequency: np.ndarray) -> str:
    return f"{len(frequency)} points, {engineering(frequency[0], 'Hz')} to {engineering(frequency[-1], 'Hz')}"


def _indices_in_grid(frequency: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """For each frequency its index in the grid, or -1. Files round frequencies to about six digits."""
    index = np.minimum(np.searchsorted(grid, frequency * (1 - 1e-5)), len(grid) - 1)
    return np.where(np.abs(grid[index] / frequency - 1) <= 1e-5, index, -1)


def by_size(drafts: list[Draft]) -> list[list[Draft]]:
    """The files in groups of one device size. A file of unknown size, such as a dummy, joins the first."""
    groups: dict[object, list[Draft]] = {}
    sizes = [draft.measurements[0].size for draft in drafts]
    first = next(filter(any, sizes), None)
    for draft, size in zip(drafts, sizes, strict=True):
        groups.setdefault(size if any(size) else first, []).append(draft)
    return list(groups.values())


def check_dummy_grids(drafts: list[Draft]) -> None:
    """Warn of an open or short dummy that lacks some of the device's frequencies."""
    devices = [sweep for draft in drafts for sweep in draft.sweeps if sweep.role not in ("open", "short")]
    for draft in drafts:
        for dummy in (sweep for sweep in draft.sweeps if sweep.role in ("open", "short")):
            other = next(
                (s for s in devices if (_indices_in_grid(s.frequency, dummy.frequency) < 0).any()), None
            )
            if other:
                low, high = dummy.frequency[0] * (1 - 1e-5), dummy.frequency[-1] * (1 + 1e-5)
                covers = all(low <= s.frequency[0] and s.frequency[-1] <= high for s in devices)
                draft.doubts.append(
                    f"the dummy is on another frequency grid ({_span(dummy.frequency)}) than {other.file} "
                    f"({_span(other.frequency)}); it is interpolated"
                    + ("" if covers else ", but does not cover the whole band")
                )


def _bias_keys(points: dict[str, np.ndarray]) -> np.ndarray:
    """One sortable number for each bias, to the millivolt."""
    return np.round(points["vgs"], 3) + 1j * np.round(points["vds"], 3)


def check_currents(drafts: list[Draft]) -> None:
    """Warn where two files' drain currents differ by over 10 % at the biases that they share."""
    for pulsed in (False, True):
        sets = [(draft, points) for draft in drafts if len((points := dc_points(draft, pulsed))["id"])]
        pairs = (
            combinations(sets, 2)
            if len(sets) <= _FILES_COMPARED_IN_PAIRS
            else ((sets[0], s) for s in sets[1:])
        )
        for (first, ours), (second, theirs) in pairs:
            if doubt := _current_disagreement(theirs, ours, first.file):
                second.doubts.append(doubt)


def _current_disagreement(
    ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray], file: str
) -> str | None:
    _, here, there = np.intersect1d(_bias_keys(ours), _bias_keys(theirs), return_indices=True)
    # An unknown temperature is taken as the room's.
    apart = np.nan_to_num(ours["temperature"][here], nan=25) - np.nan_to_num(
        theirs["temperature"][there], nan=25
    )
    size = np.maximum(np.abs(ours["id"][here]), np.abs(theirs["id"][there]))
    # Near pinch-off a few millivolts of threshold shift are many percent.
    full_scale = min(np.percentile(np.abs(points["id"]), 95) for points in (ours, theirs))
    compared = (np.abs(apart) < 5) & (size > max(0.1 * full_scale, 1e-5))
    for name in ("vgq", "vdq"):  # pulses from other quiescent points are meant to differ
        compared &= np.abs(np.nan_to_num(ours[name][here]) - np.nan_to_num(theirs[name][there])) < 0.1
    if not compared.any():
        return None
    here, there = here[compared], there[compared]
    difference = np.abs(ours["id"][here] - theirs["id"][there]) / size[compared]
    if np.median(difference) <= _DISAGREEMENT:
        return None
    typical = np.argsort(difference)[len(difference) // 2]
    point = here[typical]
    return (
        f"disagrees with {file} at {counted(len(here), 'shared bias point')}: at vgs = {ours['vgs'][point]:g} V, "
        f"vds = {ours['vds'][point]:g} V, id is {engineering(ours['id'][point], 'A', 3)} against "
        f"{engineering(theirs['id'][there[typical]], 'A', 3)}"
    )


def check_sweeps(drafts: list[Draft]) -> None:
    """Warn of S-parameters that were measured twice at one bias, and say if they differ by over 10 %."""
    seen: dict[object, Sweep] = {}
    for draft in drafts:
        differences: dict[str, list[float]] = {}
        for sweep in draft.sweeps:
            if "vds" not in sweep.bias or not sweep.bias.keys() & {"vgs", "vg1s"}:
                continue
            settings = {
                name: round(value, 3) for name, value in sweep.bias.items() if name not in ("id", "ig")
            }
            key = (sweep.ports, sweep.role, sweep.state, *sorted(settings.items()))
            if key in seen:
                differences.setdefault(seen[key].file, []).append(_difference(sweep, seen[key]))
            else:
                seen[key] = sweep
        for file, values in differences.items():
            if large := [value for value in values if value > _DISAGREEMENT]:
                draft.doubts.append(
                    f"disagrees with {file} at the same bias in {counted(len(large), 'sweep')}: "
                    f"S differs by up to {100 * max(large):.0f} %; both are kept"
                )
            elif file == draft.file:
                draft.doubts.append(
                    f"has {counted(len(values), 'duplicate sweep')} at a bias already read; all are kept"
                )


def _difference(first: Sweep, second: Sweep) -> float:
    """The relative rms difference of two sweeps, over the frequencies and entries that both have."""
    index = _indices_in_grid(first.frequency, second.frequency)
    ours, theirs = first.s[index >= 0], second.s[index[index >= 0]]
    if first.unmeasured or second.unmeasured:
        in_both = (ours != 0) & (theirs != 0)
        ours, theirs = ours[in_both], theirs[in_both]
    return float(np.linalg.norm(ours - theirs) / (np.linalg.norm(theirs) or 1))
