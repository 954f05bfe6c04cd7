"""What a large-signal card must do whatever its data: be stable, and be smooth enough to predict distortion."""

from collections.abc import Hashable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from fitter._base.units import Z0, engineering
from fitter._engines.analyses.modes import HARMLESS_STEPS, GrowingModes
from fitter._engines.analyses.power import I_OUT, Power
from fitter._engines.bench import Analysis, Engine
from fitter._engines.compiled import CompiledEngine
from fitter._fitting.step import State
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import CV, DC, PULSED, S, pooled_voltage
from fitter._models.large_signal.probing import probe_case, probe_job
from fitter._models.large_signal.survey import Survey
from fitter._models.model import Check

_GUMMEL_SPAN = 0.2  # of the knee voltage: the range of Vds in Gummel's test
# Volts over which each side's limit is fitted. Over fewer, the solver's rounding would pass for a third derivative.
_NEAR_ZERO, _SIDE_POINTS = 0.01, 9
_VISIBLE_JUMP = 0.05  # of a derivative's largest size in the span; less does not show in its plot
_SMALL_DRIVE, _DRIVE_STEP_DB = 0.003, 6.0  # the first as a share of the gate's swing, or of the knee voltage
_SLOPE_TOLERANCE = 0.25  # dB/dB; a kink costs a whole one
_ROUNDING = 1e-10  # of the fundamental; a weaker harmonic is lost in the solver's tolerance
_RF_FREQUENCY, _SWITCH_FREQUENCY = 1e9, 1e7  # above heat and traps, and well within each kind's band
_ORDINALS = ("first", "second", "third")
# The cures and then the checks ask for the modes of one card.
_KNOWN_MODES: WeakKeyDictionary[Engine, dict[Hashable, np.ndarray]] = WeakKeyDictionary()


def checks(survey: Survey, state: State) -> list[Check]:
    """Of the finished card, in the compiled engine."""
    if not isinstance(state.engine, CompiledEngine):
        state = replace(state, engine=CompiledEngine())
    return [_stability(state), _gummel_symmetry(survey, state), _harmonic_slopes(survey, state)]


def _run(state: State, analysis: Analysis, **bias: np.ndarray | float) -> np.ndarray:
    return state.engine.run([probe_job(state, analysis, {}, **bias)]).responses[0]


def _measured_biases(state: State) -> np.ndarray:
    """Pulsed ones, which the device might not survive for long, count only where there are no others."""
    cases = state.of_kind(DC, S, CV) or state.of_kind(PULSED)
    ambient = np.concatenate([curves.temperature(case) for case in cases])
    return np.unique(
        np.column_stack([*(pooled_voltage(cases, name) for name in ("vgs", "vds")), ambient]), axis=0
    )


def growing_modes(state: State, biases: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The biases, as rows of vgs, vds and temperature, and the `GrowingModes` at each. By default the measured ones."""
    biases = _measured_biases(state) if biases is None else biases
    vgs, vds, temperature = biases.T
    job = probe_job(state, GrowingModes(), {}, vgs=vgs, vds=vds, temperature=temperature)
    known = _KNOWN_MODES.setdefault(state.engine, {})
    if (key := (job.bench.circuit, biases.tobytes(), *job.values.items())) not in known:
        known[key] = state.engine.run([job]).responses[0]
    return biases, known[key]


def unstable_biases(state: State) -> np.ndarray:
    """The measured ones at which a mode grows."""
    biases, modes = growing_modes(state)
    return biases[modes[:, 0].real > 0]


def instability(state: State, biases: np.ndarray | None = None) -> int:
    """How many modes grow, over all the biases. A cure for one kind lowers it even where another remains."""
    return int((growing_modes(state, biases)[1].real > 0).sum())


def _stability(state: State) -> Check:
    biases, modes = growing_modes(state)
    slowest = modes[:, 0]
    growing = np.flatnonzero(slowest.real > 0)
    if not growing.size:
        count = int(np.isfinite(slowest).sum())
        return Check(
            "stability", count > 0, f"no mode grows at any of {count} measured biases, between {Z0:g} Ω"
        )
    worst = growing[np.abs(slowest[growing]).argmin()]
    (vgs, vds, _), mode = biases[worst], slowest[worst]
    pace = (
        f"at {engineering(abs(mode.imag) / (2 * np.pi), 'Hz', 2)}"
        if mode.imag
        else f"within {engineering(1 / mode.real, 's', 2)}"
    )
    finding = (
        f"a mode grows at {growing.size} of {len(biases)} measured biases, such as one {pace} at vgs = {vgs:.3g} V, "
        f"vds = {vds:.3g} V; a transient that dwells there with steps under "
        f"{engineering(HARMLESS_STEPS / abs(mode), 's', 1)} may fail or mislead"
    )
    return Check("stability", False, finding)


def _gummel_symmetry(survey: Survey, state: State) -> Check:
    """The drain is at +Vx and the source at −Vx. Unequal access regions are real, so only jumps at Vx = 0 fail."""
    span = _GUMMEL_SPAN * survey.knee / 2
    side = np.linspace(0, 1, _SIDE_POINTS)
    sweeps = [side * _NEAR_ZERO, -side * _NEAR_ZERO, np.linspace(-span, span, 41)]
    vx, gates = np.concatenate(sweeps), survey.threshold + survey.swing * np.array([[0.3], [0.7]])
    case = probe_case(state, {}, vgs=gates + vx, vds=2 * vx)
    gate, drain = state.simulate([case])[0].reshape(2, len(gates), -1)
    if not np.isfinite(drain).all():
        return Check("Gummel symmetry", False, "the card has no solution around Vds = 0")
    jumps = np.zeros(len(_ORDINALS))
    for current in drain + gate / 2:
        *sides, whole = np.split(current, [_SIDE_POINTS, 2 * _SIDE_POINTS])
        above, below = (np.polynomial.Polynomial.fit(x, y, 5) for x, y in zip(sweeps, sides, strict=False))
        for order in range(1, len(_ORDINALS) + 1):
            largest = np.abs(np.diff(whole, order)).max() / np.diff(sweeps[2])[0] ** order
            jump = abs(above.deriv(order)(0.0) - below.deriv(order)(0.0)) / largest
            jumps[order - 1] = max(jumps[order - 1], jump)
    if (broken := np.flatnonzero(jumps > _VISIBLE_JUMP)).size:
        finding = (
            f"the {_ORDINALS[broken[0]]} derivative of Id jumps by {100 * jumps[broken[0]]:.0f} % at Vds = 0; "
            "do not trust its distortion as a switch or a resistive mixer"
        )
        return Check("Gummel symmetry", False, finding)
    return Check("Gummel symmetry", True, "Id and its first three derivatives are continuous at Vds = 0")


def _harmonic_slopes(survey: Survey, state: State) -> Check:
    """A kink makes the third harmonic rise by 2 dB/dB, however small the signal."""
    frequency, ends = _SWITCH_FREQUENCY if survey.is_switch else _RF_FREQUENCY, np.full((2, 1), complex(Z0))
    uses = {
        "in class AB": (0, survey.swing, 0.1, survey.highest_conducting_vds / 2),
        "as a closed switch": (1, survey.knee * Z0 / survey.on_resistance, 0.7, 0.0),
    }
    found, passed = [], True
    for use, (port, volts, opening, vds) in uses.items():
        dbm = 10 * np.log10((_SMALL_DRIVE * volts) ** 2 / (8 * Z0) * 1e3) + np.array([0, _DRIVE_STEP_DB])
        drive = Power(frequency, dbm, ends, ends, port, harmonics=7)
        spectrum = _run(state, drive, vgs=survey.threshold + opening * survey.swing, vds=vds)[0]
        # Either way the drain's current is judged: where the drain is driven, it is the input's.
        low, high = np.abs(spectrum[:, 2:4, I_OUT - port])
        slopes = 20 * np.log10(high / low) / _DRIVE_STEP_DB
        # A harmonic near its null rises faster, and one that symmetry cancels is only rounding.
        is_absent = high < _ROUNDING * np.abs(spectrum[1, 1, I_OUT - port])
        passed &= bool(((slopes > np.array([2, 3]) - _SLOPE_TOLERANCE) | is_absent).all())
        found.append(f"{slopes[0]:.2f} and {slopes[1]:.2f} dB/dB {use}")
    finding = f"the second and third harmonic rise by {', and by '.join(found)}"
    return Check("harmonic slopes", passed, finding if passed else f"{finding}; they should by 2 and 3")
