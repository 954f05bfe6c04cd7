"""The paper's analytic extraction of the twelve extrinsic elements (its eq. 1 to 12)."""

import itertools
from collections.abc import Mapping

import numpy as np

from fitter._data.measurement import Sweep
from fitter._models import network
from fitter._models.hemt22.circuit import ELECTRODES, EXTRINSIC, LEADS, PACKAGE, PADS, RESISTANCES
from fitter._models.network import admittance, invert, omega, pi, pi_branches, regress, tee, tee_branches

_SEARCH_FREQUENCIES = 24
Values = Mapping[str, float] | Mapping[str, np.ndarray]


def _shell(values: Values, names: tuple[str, ...], factor: np.ndarray) -> list[np.ndarray]:
    return [np.asarray(values[name])[..., None] * factor for name in names]


def inside_package(sweep: Sweep, values: Mapping[str, float]) -> np.ndarray:
    """Y at the pads, shape (frequencies, 2, 2): the sweep's own unless `values` has a package."""
    y = admittance(sweep.s)
    if PACKAGE[0] not in values:
        return y
    phases = -omega(sweep)[:, None] * [values["tpg"], values["tpd"]]
    return network.behind_lines(y, phases, np.array([values["zpg"], values["zpd"]]))


def inside_pads(y: np.ndarray, w: np.ndarray, values: Values) -> np.ndarray:
    """Y with the pad capacitances removed. Y is in siemens, shape (frequencies, 2, 2), and `w` in rad/s."""
    return y - pi(*_shell(values, PADS, 1j * w))


def inside_electrodes(y: np.ndarray, w: np.ndarray, values: Values) -> np.ndarray:
    """The same with the leads and the electrode capacitances removed as well."""
    inside_leads = network.without_series(inside_pads(y, w, values), tee(*_shell(values, LEADS, 1j * w)))
    return inside_leads - pi(*_shell(values, ELECTRODES, 1j * w))


def intrinsic_admittance(sweep: Sweep, values: Mapping[str, float]) -> np.ndarray:
    """Y of the intrinsic FET, shape (frequencies, 2, 2): the sweep with every outer element removed."""
    y = inside_electrodes(inside_package(sweep, values), omega(sweep), values)
    return network.without_series(y, tee(*(values[name] for name in RESISTANCES)))


def total_capacitances(sweep: Sweep) -> np.ndarray:
    """Cgso, Cdso and Cgdo, from the slopes of Im Y (eq. 1 to 6)."""
    y = admittance(sweep.s)
    branches = np.stack([y[:, 0, 0] + y[:, 0, 1], y[:, 1, 1] + y[:, 0, 1], -y[:, 0, 1]])
    totals = network.low_frequency_capacitance(branches, omega(sweep))
    return np.maximum(totals, 0.02 * np.abs(totals).max())


def _inductances(z: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Lg, Ld and Ls: the slopes of Im(ωZ) against ω² (eq. 7 to 9)."""
    return np.maximum(regress((w * tee_branches(z)).imag, [w**2, np.ones_like(w)], w)[0], 0.0)


def _resistances(z: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Rg, Rd and Rs: the slopes of ω²·Re Z against ω² (eq. 10 to 12)."""
    return regress(w**2 * tee_branches(z).real, [w**2, np.ones_like(w)], w)[0]


def from_pinch_off(sweep: Sweep) -> dict[str, float]:
    """Try ways to split the total capacitances, and keep the one that leaves the cleanest series R and C inside.

    As in the paper, Cpga = Cpda and Cpdi = 2·Cpda; the gate's two sides need not be alike.
    """
    gate, drain, across = total_capacitances(sweep)
    thinned = sweep.where(slice(None, None, max(1, len(sweep.frequency) // _SEARCH_FREQUENCIES)))
    y, w = admittance(thinned.s), omega(thinned)
    shares = itertools.product((0.02, 0.05, 0.1, 0.17, 0.25), (0.02, 0.08), (0.1, 0.3, 0.5), (0.1, 0.3, 0.5))
    pad, cgda, cpgi, cgdi = np.array(list(shares)).T
    pad = pad * min(drain, gate)
    trials = {"cpga": pad, "cpda": pad, "cgda": cgda * across}
    trials |= {"cpgi": cpgi * (gate - pad), "cpdi": 2 * pad, "cgdi": cgdi * across}
    trials |= dict(zip(LEADS, _inductances(invert(inside_pads(y, w, trials)), w), strict=True))

    core = invert(inside_electrodes(y, w, trials))
    resistances = np.maximum(_resistances(core, w), 0.0)
    trials |= dict(zip(RESISTANCES, resistances, strict=True))
    remaining = [
        total - trials[outer] - trials[inner]
        for total, outer, inner in zip((gate, drain, across), PADS, ELECTRODES, strict=True)
    ]
    expected = invert(pi(*(1j * w * part[:, None] for part in remaining))) + tee(*resistances[..., None])
    misfit = np.abs(pi_branches(invert(core) - invert(expected))) / (1 + network.Z0 * np.abs(y[:, 0, 0])) ** 2
    best = int(np.argmin(np.nan_to_num((misfit**2).sum(axis=(0, 2)), nan=np.inf)))
    return {name: float(trials[name][best]) for name in EXTRINSIC}


def without_pinch_off(sweep: Sweep) -> dict[str, float]:
    """Rough values from any other sweep: small shares of its capacitances, and the same slopes of Z."""
    gate, drain, across = total_capacitances(sweep) * 0.1
    pad = min(gate, drain)
    values = {"cpga": pad, "cpda": pad, "cgda": across / 4, "cpgi": gate, "cpdi": pad, "cgdi": across}
    upper = sweep.where(slice(len(sweep.frequency) // 2, None))
    z, w = invert(inside_pads(admittance(upper.s), omega(upper), values)), omega(upper)
    # In a hot device gm adds to every term of Z, and only Z11 − Z12 still shows the gate's own R and L.
    lead = max(float(regress((w * (z[:, 0, 0] - z[:, 0, 1])).imag, [w**2, np.ones_like(w)])[0]), 0.0)
    access = float(np.abs(np.mean(z[:, 0, 0] - z[:, 0, 1]).real)) / 2
    y = admittance(sweep.s[:1])[0]
    # Access resistances scale with width as 1/gm does.
    source = min(0.25 / max(abs(y[1, 0] - y[0, 1]), 1e-9), 4 * access)
    return values | {"lg": lead, "ld": lead, "ls": lead / 10, "rg": access, "rd": 2 * source, "rs": source}


def forward_tee(sweep: Sweep, values: Mapping[str, float]) -> np.ndarray:
    """The gate, drain and source arms of a cold device with an open channel."""
    return tee_branches(invert(inside_electrodes(inside_package(sweep, values), omega(sweep), values)))


def gate_diode(arm: np.ndarray, w: np.ndarray) -> tuple[float, float, float]:
    """R, G and C of arm = R + 1/(G + jωC). A forward-biased gate is still capacitive on real devices."""
    weight = 1 / np.abs(arm + network.Z0) ** 2
    _, product, time = regress(arm, [np.ones_like(w), 1j * w, -1j * w * arm], weight)
    lowest = max(float(arm.real[-max(1, len(w) // 5) :].mean()), 0.0)
    resistance = min(product / time, lowest) if time > 0 and product > 0 else lowest / 3
    inner = 1 / (arm - resistance)
    g, c = regress(inner, [np.ones_like(w), 1j * w], weight / np.abs(inner) ** 2)
    return float(resistance), max(float(g), 0.0), abs(float(c))


def from_forward(sweep: Sweep, values: Mapping[str, float], access: float | None) -> dict[str, float]:
    """The resistances (eq. 10 to 12), less the half of the channel that the paper leaves in Rs and in Rd.

    `access` is Rs + Rd as pinch-off data give it, which tells how much of Re Z22 is the channel.
    """
    gate, drain, source = forward_tee(sweep, values)
    lower = slice(max(3, len(gate) // 2))
    to_drain, to_source = (max(float(np.median(arm[lower].real)), 1e-3) for arm in (drain, source))
    channel = 0.25 * (to_drain + to_source) if access is None else to_drain + to_source - access
    half = float(np.clip(channel / 2 / min(to_drain, to_source), 0.05, 0.6)) * min(to_drain, to_source)
    return {"rg": gate_diode(gate, omega(sweep))[0], "rd": to_drain - half, "rs": to_source - half}
