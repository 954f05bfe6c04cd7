"""Checks on the S-parameters of one file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, groupby

import numpy as np

from fitter._base.units import Z0, engineering
from fitter._data.assemble import Draft
from fitter._data.errors import REMEASURE, refusal
from fitter._data.headings import OVERFLOW
from fitter._data.labelling import fits_role
from fitter._data.measurement import Measurement, Sweep
from fitter._data.network import unmeasured_entries

# A good calibration leaves |S| of a passive part within about 1 %.
_CALIBRATION = 0.02


def counted(count: int, noun: str) -> str:
    """A count with its noun in the singular or the plural: `1 point`, `3 points`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def drop_unusable_points(draft: Draft) -> None:
    """Drop points at 0 Hz, at a repeated frequency or with a failed reading; sort the rest."""
    dropped: Counter[str] = Counter()
    kept: list[Measurement] = []
    for measurement in draft.measurements:
        if isinstance(measurement, Sweep):
            measurement = _usable(measurement, dropped)
            if not len(measurement.frequency):
                continue
        kept.append(measurement)
    causes = [cause for cause, count in dropped.items() if count]
    if not kept:
        raise refusal(
            f"has no usable point: each is one {' or '.join(causes)}", REMEASURE, draft.measurements[0].line
        )
    draft.measurements = kept
    draft.doubts += [f"dropped {counted(dropped[cause], 'point')} {cause}" for cause in causes]


def _usable(sweep: Sweep, dropped: Counter[str]) -> Sweep:
    frequency = sweep.frequency
    finite = (np.abs(sweep.s) < OVERFLOW).all(axis=(1, 2)) & (np.abs(frequency) < OVERFLOW)
    if (frequency[finite] < 0).any():
        raise refusal(
            f"has a negative frequency, {frequency[finite].min():g} Hz",
            "correct that row, or name the frequency's column in `columns`",
            sweep.line,
        )
    usable = np.flatnonzero(finite & (frequency > 0))
    dropped["with NaN or an overflow mark"] += int(np.sum(~finite))
    dropped["at 0 Hz"] += int(np.sum(finite)) - len(usable)
    if len(usable) == len(frequency) and (frequency[1:] > frequency[:-1]).all():
        return sweep
    first = np.unique(frequency[usable], return_index=True)[1]
    dropped["at a duplicate frequency, keeping the first"] += len(usable) - len(first)
    return sweep.where(usable[first])


def mark_unmeasured(draft: Draft) -> None:
    """Zero the entries that a one-path analyser filled in, and list them in `Sweep.unmeasured`."""
    for index, sweep in enumerate(draft.measurements):
        if not isinstance(sweep, Sweep):
            continue
        blank, written_as = unmeasured_entries(sweep.s), "zeros or another filler"
        if _is_mirrored(sweep):
            blank, written_as = np.array([[False, True], [False, True]]), "copies of S21 and S11"
        if blank.any():
            names = tuple(f"s{row + 1}{column + 1}" for row, column in np.argwhere(blank))
            draft.measurements[index] = replace(sweep, s=np.where(blank, 0, sweep.s), unmeasured=names)
            draft.doubts.append(
                f"{' and '.join(map(str.upper, names))}: not measured, but written as {written_as}; left out of the fit"
            )


def _is_mirrored(sweep: Sweep) -> bool:
    """Whether S12 and S22 are copies of S21 and S11 although there is gain, as some analysers write."""
    s = sweep.s
    return sweep.ports == 2 and bool(np.abs(s[:, 1, 0]).max() > 1.2 and (s == s[:, ::-1, ::-1]).all())


def drop_unusable_noise(draft: Draft) -> None:
    """Drop noise rows that are impossible or repeated, and sort the rest by frequency."""
    dropped = 0
    for index, sweep in enumerate(draft.measurements):
        if not isinstance(sweep, Sweep) or not (noise := sweep.noise):
            continue
        values = np.array([noise.frequency, noise.nfmin_db, noise.rn])
        possible = ((values >= 0) & (values < OVERFLOW)).all(axis=0) & (np.abs(noise.gamma_opt) < 1)
        usable = np.flatnonzero(possible & (noise.frequency > 0) & (noise.rn > 0))
        kept = usable[np.unique(noise.frequency[usable], return_index=True)[1]]
        dropped += len(noise.frequency) - len(kept)
        draft.measurements[index] = replace(sweep, noise=noise.where(kept) if len(kept) else None)
    if dropped:
        draft.doubts.append(
            f"dropped {counted(dropped, 'noise row')} with a repeated frequency or an impossible value "
            "(NFmin below 0 dB, |Γopt| of 1 or more, Rn not above 0)"
        )


def check_noise_resistance(draft: Draft) -> None:
    """Warn if Rn does not suit NFmin and Γopt, as when its unit makes it 50 times off.

    In a FET, 4·Rn·Gopt lies between one and two times Fmin − 1 (Pospieszalski 1989).
    """
    for noise in filter(None, (sweep.noise for sweep in draft.sweeps)):
        conductance = ((1 - noise.gamma_opt) / (1 + noise.gamma_opt)).real / Z0
        ratio = float(np.median(4 * noise.rn * conductance / (10 ** (noise.nfmin_db / 10) - 1)))
        if not 0.15 < ratio < 25:
            draft.doubts.append(
                f"Rn, about {np.median(noise.rn):.3g} ohm, does not suit NFmin and Γopt; it is used, so check "
                "that it is divided by the reference in Touchstone 1, and in ohm in Touchstone 2"
            )


def drop_bad_first_frequency(draft: Draft) -> None:
    """Drop the lowest frequency if it is out of line with the next ones.

    Analysers and bias tees are at their worst at the low end of their band.
    """
    sweeps = [sweep for sweep in draft.sweeps if len(sweep.frequency) >= 8]
    bad = [
        sweep
        for alike in (list(run) for _, run in groupby(sweeps, lambda sweep: sweep.s.shape[1]))
        for sweep in compress(alike, _first_is_bad(alike))
    ]
    if not bad or draft.spec.keep_glitches:
        return
    lowest = bad[0].frequency[0]
    if len(bad) >= 3 or 2 * len(bad) > len(sweeps):  # then it is the set-up, and the other biases have it too
        bad += [sweep for sweep in sweeps if sweep.frequency[0] == lowest]
    chosen, line = set(bad), draft.line_of(bad[0], 0, (0, 0))
    draft.measurements = [m.where(slice(1, None)) if m in chosen else m for m in draft.measurements]
    share = f" in {len(chosen)} of {len(sweeps)} sweeps" if len(sweeps) > 1 else ""
    draft.doubts.append(
        f"the first frequency, {engineering(lowest, 'Hz')}, is out of line with the next ones; dropped it{share}"
        + (f" (line {line})" if line else "")
    )


def _first_is_bad(sweeps: Sequence[Sweep]) -> np.ndarray:
    """For each of these sweeps, which have as many ports. The arrays' axes are points, sweeps and the matrix."""
    s = np.stack([sweep.s[:8] for sweep in sweeps], axis=1)
    frequency = np.stack([sweep.frequency[:8] for sweep in sweeps], axis=1)[..., None, None]
    reflection = np.abs(np.diagonal(s, axis1=2, axis2=3))
    scatter = np.median(np.abs(np.diff(reflection[1:], 2, axis=0)), axis=0)
    gains = reflection[0] > np.maximum(1, reflection[1:].max(axis=0)) + _CALIBRATION + 3 * scatter
    # Against log frequency, a pole below the second point is no jump.
    steps, spans = np.abs(np.diff(s, axis=0)), np.diff(np.log(frequency), axis=0)
    expected = (steps[1:4] * np.maximum(1, spans[0] / spans[1:4])).max(axis=0)
    size = np.maximum(1, np.abs(s[1]))
    misses = _extrapolation_misses(frequency, s)
    jumps = np.minimum(steps[0], misses[0]) > 0.05 * size + 4 * expected
    # Where the grid is fine enough to extrapolate, a smaller error shows.
    resolved = (spans[0] < 2 * spans[1]) & (steps[1] < 0.35 * size)
    strays = resolved & (misses[0] > 0.05 * size + 8 * misses[1:].max(axis=0))
    return gains.any(axis=1) | (jumps | strays).any(axis=(1, 2))


def _extrapolation_misses(frequency: np.ndarray, s: np.ndarray) -> np.ndarray:
    """How far each point lies from the line, or the one-pole arc, through the points after it."""
    f0, f1, f2, f3 = (frequency[k : len(s) - 3 + k] for k in range(4))
    s0, s1, s2, s3 = (s[k : len(s) - 3 + k] for k in range(4))
    line = s1 + (s1 - s2) * (f1 - f0) / (f2 - f1)
    # A one-pole response keeps the cross-ratio of four points.
    weight = (f0 - f2) * (f1 - f3) / ((f0 - f3) * (f1 - f2)) * (s1 - s2)
    arc = (s2 * (s1 - s3) - s3 * weight) / (s1 - s3 - weight)
    return np.fmin(np.abs(s0 - line), np.abs(s0 - arc))


def is_passive(sweep: Sweep) -> bool:
    """Whether bias or role says that the device cannot have gain."""
    if sweep.role in ("open", "short"):
        return True
    if "vds" in sweep.bias:
        return abs(sweep.bias["vds"]) < 0.005
    return sweep.role in ("pinch-off", "forward", "common-gate") or sweep.state is not None


def check_passivity(draft: Draft) -> None:
    """Warn where |S| exceeds 1, by more than calibration and noise explain, in a passive state."""
    excesses = []
    for sweep in filter(is_passive, draft.sweeps):
        magnitude = np.abs(sweep.s)
        if magnitude.max() <= 1 + _CALIBRATION:
            continue
        noise = np.median(np.abs(np.diff(magnitude, 2, axis=0)), axis=0).max() if len(magnitude) > 4 else 0
        if magnitude.max() > 1 + max(_CALIBRATION, 3 * noise):
            point, row, column = np.unravel_index(np.argmax(magnitude), magnitude.shape)
            excesses.append((magnitude.max(), f"S{row + 1}{column + 1}", sweep.frequency[point]))
    if excesses:
        size, name, frequency = max(excesses)
        draft.doubts.append(
            f"|S| exceeds 1 in {counted(len(excesses), 'passive state')}: |{name}| is {size:.3g} at "
            f"{engineering(frequency, 'Hz')}; the data are kept, so check the calibration and the bias"
        )


def check_stated_dummy(draft: Draft) -> None:
    """Warn if a file that is stated to be an open or a short does not look like one."""
    role = draft.spec.role
    if role in ("open", "short") and not all(fits_role(sweep, role) for sweep in draft.sweeps):
        draft.doubts.append(f"its data do not look like a dummy of the role '{role}'; it is used as stated")
