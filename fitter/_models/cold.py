"""Tells from a two-port sweep whether a FET is hot or cold, and if cold, what its channel is doing."""

import numpy as np

from fitter._data.measurement import Sweep
from fitter._models.network import admittance

_ZERO_VOLTS = 0.02


def _is_reciprocal(s: np.ndarray) -> bool:
    difference = np.abs(s[:, 1, 0] - s[:, 0, 1])
    return bool(np.mean(difference) < 0.1 * np.mean(np.abs(s[:, 0, 1])) + 0.003)


def _channel(sweep: Sweep) -> str:
    output = admittance(sweep.s)[: max(3, len(sweep.s) // 4), 1, 1]
    if output[0].real < 0.15 * output.imag.max():
        return "pinch-off"
    return "forward" if np.median(np.sin(np.angle(output))) < 0.25 else "cold"


def bias_kind(sweep: Sweep) -> str:
    """`hot`, `pinch-off`, `forward` (an open channel, with or without gate current) or `cold` (in between)."""
    if sweep.role in ("pinch-off", "forward"):
        return sweep.role
    vgs, vds = sweep.bias.get("vgs"), sweep.bias.get("vds")
    if vds is not None and abs(vds) < _ZERO_VOLTS:
        return _channel(sweep)
    if not _is_reciprocal(sweep.s):
        return "hot"
    kind = _channel(sweep)
    if vds is None:
        return kind
    # A drain left floating follows the forward-biased gate, and no current flows.
    follows_gate = vgs is not None and vgs > 0 and abs(vds - vgs) < 0.5 * vgs
    conductance = float(admittance(sweep.s)[0, 1, 1].real)
    no_current = abs(sweep.bias.get("id", 0.0)) < 0.05 * abs(vds) * conductance
    return kind if kind == "forward" and follows_gate and no_current else "hot"
