"""Readings taken while a source was at its current limit."""

from collections import Counter

import numpy as np

from fitter._base.units import engineering
from fitter._data.assemble import Draft
from fitter._data.checks.sweeps import counted
from fitter._data.headings import CURRENTS
from fitter._data.measurement import Table


def drop_compliance(draft: Draft) -> None:
    """Blank the currents at a source's limit, where it no longer held the recorded voltage.

    The limit is the one that the user states, or else the file's, or else a level at which the readings are
    clipped.
    """
    dropped: Counter[tuple[str, str]] = Counter()

    def unlimited(table: Table) -> Table:
        for name in (name for name in (*CURRENTS, "ib", "ic") if name in table.columns):
            size = np.abs(table.columns[name])
            stated = draft.spec.compliance if name in ("id", "i") else None
            declared = draft.compliance.get(name)
            # If readings exceed the limit in the header, that limit was not applied.
            in_force = declared if declared and not np.nanmax(size) > 1.02 * declared else None
            limit = stated or in_force
            # In a power sweep the current is flat at low drive, and again in saturation.
            if not limit and name in CURRENTS and not table.is_power_sweep:
                limit = _plateau(table, name)
            if limit and (limited := size >= 0.998 * limit).any():
                if (limited | np.isnan(size)).all():
                    draft.doubts.append(f"every reading of {name} is at its compliance; they are kept")
                    continue
                dropped[name, engineering(limit, "A", 3)] += int(limited.sum())
                table = table.blanked(name, limited)
        return table

    draft.change_tables(unlimited)
    for (name, limit), count in dropped.items():
        draft.doubts.append(
            f"dropped {counted(count, 'reading')} of {name} at the compliance limit of {limit}"
        )


def _plateau(table: Table, name: str) -> float | None:
    """The level at which a current is clipped, if it is.

    Saturation is flat too, but is approached gradually, and its level depends on the gate voltage.
    """
    size = np.abs(table.columns[name])
    ordered = np.sort(size[size >= 1e-6])
    if len(ordered) < 6:
        return None
    # The most crowded 0.3 % band with hardly anything above it; a few glitches may lie there.
    ends = np.searchsorted(ordered, ordered * 1.003, side="right")
    crowd = ends - np.arange(len(ordered))
    start = int(np.argmax(np.where(4 * (len(ordered) - ends) < crowd, crowd, 0)))
    top = float(np.median(ordered[start : ends[start]]))
    below = ordered[ordered < 0.998 * top]
    is_round = abs(float(f"{top:.2g}") / top - 1) < 1e-3
    # A limit that is no round number shows only as exactly equal readings. With four digits or fewer,
    # rounding makes readings equal too.
    if not is_round and all(float(f"{value:.4g}") == value for value in below[-20:]):
        return None
    flat = np.abs(size / top - 1) < (2e-3 if is_round else 1e-9)
    if flat.sum() < 3 or len(below) < 3 or _is_stepped(below, flat):
        return None
    # A clipped curve arrives at full slope: few readings lie just under the level.
    if 2 * np.sum(~flat & (np.abs(size / top - 1) < 0.01)) >= flat.sum():
        return None
    gate = table.columns.get("vgs") if name != "i" else table.columns.get("v")
    if gate is None:
        return None
    if len(np.unique(np.round(gate[flat], 3))) > 1:
        # The reverse current of a diode does saturate, at microamperes.
        return top if top >= 1e-4 or (table.columns[name][flat] > 0).all() else None
    return top if name == "id" and _only_flat_curve(size, gate, np.abs(size / top - 1) < 1e-4) else None


def _is_stepped(below: np.ndarray, flat: np.ndarray) -> bool:
    """Whether the current is forced in steps: it then has few levels, each as common as the highest."""
    return bool((np.unique(below, return_counts=True)[1] == flat.sum()).all())


def _only_flat_curve(size: np.ndarray, gate: np.ndarray, flat: np.ndarray) -> bool:
    """One output curve is clipped if it is dead flat while the next one below it is not."""
    if flat.sum() < 4 or not (others := np.where((gate != gate[flat][0]) & np.isfinite(size), size, 0)).any():
        return False
    neighbour = others[gate == gate[np.argmax(others)]]
    return bool(np.sum(neighbour >= neighbour.max() * (1 - 1e-3)) < flat.sum() / 3)
