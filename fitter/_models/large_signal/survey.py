"""The size of a device, read from its data with no model: what start values, bounds and regions scale with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitter._fitting.case import Case
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import (
    CV,
    CV_FROM_S,
    DC,
    OF_TRANSISTOR,
    PULSED,
    ZTH,
    S,
)
from fitter._models.large_signal.curves import ZERO_VOLTS, voltage
from fitter._models.large_signal.device import Device, device_of
from fitter._models.large_signal.threshold import threshold_from_currents
from fitter._models.model import DeviceKind
from fitter._models.network import admittance

# Of a usual GaN HEMT, for what neither the project nor the data say
GM_PER_WIDTH = 350.0
OFF_CAPACITANCE_PER_WIDTH = 8e-10

_GM_STEPS = 8  # over the swing; about the steps of a usual family of output curves
_SAME_TEMPERATURE = 10.0  # kelvin; a smaller range cannot separate heat from the temperature terms


@dataclass(frozen=True)
class Survey:
    """A device's scale, in volts, amperes, siemens, ohms and watts."""

    threshold: float
    swing: float
    """From the threshold to the highest gate voltage."""
    gm: float
    last_gm: float
    """gm at the highest gate voltage, as a share of its peak; NaN where no transfer curve shows it."""
    current: float
    """Full scale of Id."""
    on_resistance: float
    """Without the cables."""
    highest_vds: float
    highest_conducting_vds: float
    """Of the currents and S-parameters; a switch's capacitances go much further."""
    power: float
    """The most that is dissipated at a steady bias."""
    temperature: float
    """The ambient, in °C, at which the room-temperature parameters are fitted."""
    several_temperatures: bool
    device: Device
    glitchy: bool
    """Wrong readings are common, so that a large residual is more likely the data's fault than the card's."""
    has_zth: bool
    """A thermal impedance curve gives the thermal network."""

    @property
    def is_switch(self) -> bool:
        """It is a power switch, and not an RF transistor."""
        return self.device.kind == "switch"

    @property
    def knee(self) -> float:
        """About where the highest output curve saturates."""
        return 1.5 * self.current * self.on_resistance

    def at_temperature(self, temperature: np.ndarray) -> np.ndarray:
        """Which of these ambients, in °C, count as the nominal one."""
        return np.abs(temperature - self.temperature) < _SAME_TEMPERATURE


def take_survey(
    cases: Sequence[Case],
    width: float | None = None,
    nominal: float = 25.0,
    cable: float = 0.0,
    kind: DeviceKind | None = None,
) -> Survey:
    """Where known: the total gate `width` in m, the card's `nominal` temperature in °C, the drain `cable` in Ω."""
    device = [case for case in cases if case.kind in OF_TRANSISTOR and not case.withheld]
    currents = [case for case in device if case.kind in (DC, PULSED) and np.isfinite(case.column("id")).any()]
    sweeps = [case for case in device if case.kind == S]
    gate = gate_capacitance([case for case in device if case.kind in (CV, CV_FROM_S)])
    vgs, vds = (np.concatenate([voltage(case, name) for case in device]) for name in ("vgs", "vds"))
    ambients = np.concatenate([case.bench.temperature for case in currents or device])
    steady = np.concatenate([case.bench.temperature for case in currents if case.kind == DC] or [ambients])

    points = curves.pooled(currents, "id")
    points = points[:, points[1] > ZERO_VOLTS]
    from_currents = threshold_from_currents(currents)
    threshold, gm = from_currents or _from_sweeps(sweeps) or _from_capacitance(gate, vgs, width)
    # Quantiles stand for the largest values throughout, so that a glitch sets no scale.
    swing = max(float((points[0] if from_currents else vgs).max()) - threshold, 0.3)
    current = float(np.quantile(points[3], 0.99)) if from_currents else 0.7 * gm * swing
    static = curves.pooled([case for case in currents if case.kind == DC], "id")
    conducting = np.concatenate([voltage(case, "vds") for case in [*currents, *sweeps] or device])
    # Static curves that never open the channel, beside pulsed ones, say nothing of the power.
    heated = from_currents and static.size and np.abs(static[3]).max() > 0.1 * current
    powers = static[1] * static[3] if heated else current * conducting / 2
    resistance = _on_resistance(points, sweeps, gm, cable)
    return Survey(
        threshold,
        swing,
        gm,
        _last_gm(currents, threshold, swing),
        current,
        resistance,
        max(float(np.abs(vds).max()), 1.0),
        max(float(np.abs(conducting).max()), 1.0),
        max(float(np.quantile(powers, 0.99)), 0.1 * current**2 * resistance),
        float(np.round(steady[np.argmin(np.abs(steady - nominal))], 1)),
        bool(np.ptp(ambients) >= _SAME_TEMPERATURE),
        device_of(cases, threshold, current, kind),
        any(_is_glitchy(case, current) for case in currents),
        any(case.kind == ZTH for case in cases),
    )


def _last_gm(cases: Sequence[Case], threshold: float, swing: float) -> float:
    """On the transfer curve with the highest drain voltage, of those that span the whole swing."""
    gates, found = threshold + swing * np.linspace(0, 1, _GM_STEPS + 1), {}
    for case in cases:
        vgs, vds, current = voltage(case, "vgs"), voltage(case, "vds"), curves.despiked(case, "id")
        for rows in curves.curves(case, "vgs"):
            rows = rows[np.isfinite(current[rows])]
            if len(rows) > 3 and vgs[rows[0]] < gates[1] and vgs[rows[-1]] > gates[-1] - ZERO_VOLTS:
                found[vds[rows[0]]] = np.diff(np.interp(gates, vgs[rows], current[rows]))
    rises = found[max(found)] if found else np.zeros(1)
    return float(rises[-1] / rises.max()) if rises.max() > 0 else np.nan


def _is_glitchy(case: Case, full_scale: float) -> bool:
    """Runs of wrong readings look smooth, but make the current fall as the gate opens."""
    driven = case.where(voltage(case, "vds") > -ZERO_VOLTS)
    rises = (
        [np.diff(driven.column("id")[rows]) for rows in curves.curves(driven, "vgs")] if driven.points else []
    )
    # Heat makes Id fall by less than 3 %, and clean tables have far fewer than 2 % of wrong readings.
    falls = sum(int(np.sum(rise < -0.03 * full_scale)) for rise in rises)
    return max(falls, int(curves.glitches(case).sum())) > max(0.02 * case.points, 2)


def _low_frequency_y(case: Case) -> np.ndarray:
    return admittance(case.sweep.s[:3]).real.mean(axis=0)


def _from_sweeps(sweeps: Sequence[Case]) -> tuple[float, float] | None:
    gains = np.array([y[1, 0] - y[0, 1] for y in map(_low_frequency_y, sweeps)])
    # With under a millisiemens, every sweep is cold or pinched off.
    if not gains.max(initial=0.0) > 1e-3:
        return None
    vgs = np.array([case.sweep.bias["vgs"] for case in sweeps])
    on = vgs[gains > 0.3 * gains.max()].min()
    # A HEMT turns on within about 1.5 V.
    off = vgs[vgs < on - 0.01].max(initial=on - 1.5)
    return float(on + max(off, on - 1.5)) / 2, float(gains.max())


def gate_capacitance(cases: Sequence[Case]) -> np.ndarray:
    """Rows of vgs, vds and Cgs + Cgd."""
    parts = [
        [voltage(case, "vgs"), voltage(case, "vds"), case.column("cgs") + np.nan_to_num(case.column("cgd"))]
        for case in cases
    ]
    parts += [[voltage(case, "vgs"), voltage(case, "vds"), case.column("ciss")] for case in cases]
    points = np.hstack([np.empty((3, 0)), *map(np.array, parts)])
    return points[:, points[2] > 0]


def _from_capacitance(gate: np.ndarray, vgs: np.ndarray, width: float | None) -> tuple[float, float]:
    if not gate.size:
        return min(-2.0, float(vgs.max()) - 1.0), GM_PER_WIDTH * (width or 2e-4)
    off, on = np.quantile(gate[2], [0.1, 0.9])
    threshold = np.quantile(gate[0][gate[2] >= (off + on) / 2], 0.05)
    if np.ptp(gate[0]) < 0.1:  # the gate was only ever off
        threshold += 1.5
    return float(threshold), GM_PER_WIDTH * (width or float(off) / OFF_CAPACITANCE_PER_WIDTH)


def _on_resistance(points: np.ndarray, sweeps: Sequence[Case], gm: float, cable: float) -> float:
    vgs, vds, _, current = points
    found = []
    if vgs.size:
        top = vgs > vgs.max() - 0.05 * np.ptp(vgs) - ZERO_VOLTS
        # Below half of its own saturation current, or up to half a volt, the top curve is about straight.
        linear = top & (current > 0) & ((current < 0.5 * np.quantile(current[top], 0.9)) | (vds < 0.51))
        if linear.any():
            total = float(np.median(vds[linear] / current[linear]))
            found.append(max(total - cable, 0.2 * total))
    cold = [_low_frequency_y(case)[1, 1] for case in sweeps if abs(case.sweep.bias["vds"]) < ZERO_VOLTS]
    if max(cold, default=0.0) > 0.1 * gm:
        found.append(1 / max(cold))
    return float(min(found, default=0.8 / gm))
