"""The paper's direct extraction, from three-port data: gate 1, gate 2, drain."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitter._data.measurement import Sweep
from fitter._models import intrinsic
from fitter._models.network import (
    admittance,
    invert,
    low_frequency_capacitance,
    matrix,
    omega,
    pi,
    regress,
    tee,
    without_series,
)

LEADS = ("lg1", "lg2", "ld", "ls")
CAPACITANCES = ("cpg", "cpd", "cg1g2", "cg1d", "cg2d")
RESISTANCES = ("rg1", "rg2", "rd", "rs", "r12")
FET = ("cgs", "ri", "cgd", "cds", "gds", "gm", "tau")

Values = Mapping[str, float]


def _inside_leads(sweep: Sweep, values: Values) -> np.ndarray:
    leads = np.diag([values[name] for name in LEADS[:3]])
    return without_series(admittance(sweep.s), 1j * omega(sweep)[:, None, None] * leads)


def _inside_pads(sweep: Sweep, values: Values) -> np.ndarray:
    """Z of the access resistances, Ls and what lies within them."""
    cpg, cpd, gates, first, second = (values[name] for name in CAPACITANCES)
    pads = matrix(
        [cpg + gates + first, -gates, -first],
        [-gates, cpg + gates + second, -second],
        [-first, -second, cpd + first + second],
    )
    return invert(_inside_leads(sweep, values) - 1j * omega(sweep)[:, None, None] * pads)


def capacitances(pinched: Sweep, values: Values) -> dict[str, float]:
    """The six equations for Im Y of the pinched-off device, solved."""
    y = _inside_leads(pinched, values)
    c = low_frequency_capacitance(np.moveaxis((y + y.swapaxes(1, 2)) / 2, 0, -1), omega(pinched))
    cg1d = -c[2, 0]
    cg2d = cg1d + c[1, 1] - c[0, 0]
    cb = -c[2, 1] - cg2d
    cg1g2 = -c[1, 0] - cb / 2
    found = {"cpg": c[0, 0] - 1.5 * cb - cg1g2 - cg1d, "cpd": c[2, 2] - cb - cg1d - cg2d}
    return {
        name: max(float(value), 0.0)
        for name, value in (found | {"cg1g2": cg1g2, "cg1d": cg1d, "cg2d": cg2d, "cb": cb}).items()
    }


def series_elements(forward: Sequence[Sweep], values: Values) -> dict[str, float]:
    """The equations for Z of the forward-biased device. `slope1` and `slope2` are Rdy·Ig, that is nkT/q.

    The leads in `values` are taken away with the pads, so what the slopes of Im Z then show is added to them.
    """
    resistances, slopes = [], []
    for sweep in forward:
        lower = sweep.where(slice(max(3, len(sweep.s) // 2)))
        z = np.moveaxis(_inside_pads(lower, values), 0, -1)
        z = (z + z.swapaxes(0, 1)) / 2
        resistances.append(z.real.mean(axis=-1))
        slopes.append(regress(z.imag, [omega(lower)])[0])
    inverse_current = np.array([1 / abs(sweep.bias["ig"]) for sweep in forward])
    # Rdy vanishes as 1/Ig does.
    limit, per_ampere = regress(
        np.stack(resistances, axis=-1), [np.ones_like(inverse_current), inverse_current]
    )
    r, inductance, rc = np.mean(resistances, axis=0), slopes[np.argmin(inverse_current)], values["rc"]
    rs = r[0, 1] - rc / 2
    r12 = r[1, 2] - rs - 1.5 * rc
    ls = inductance[1, 2]
    found = {"rs": rs, "r12": r12, "rd": r[2, 2] - rs - r12 - 2 * rc, "ls": ls}
    found |= {"rg1": limit[0, 0] - rs - rc / 3, "rg2": limit[1, 1] - rs - r12 - 4 * rc / 3}
    found |= {name: values[name] + inductance[port, port] - ls for port, name in enumerate(LEADS[:3])}
    found |= {"slope1": per_ampere[0, 0], "slope2": per_ampere[1, 1]}
    return {name: max(float(value), 0.0) for name, value in found.items()}


def _cascode(sweep: Sweep, values: Values) -> np.ndarray:
    """Z of the two bare FETs: [[A11, A12, A12], [A21, A22 + B11, A22 + B12], [A21, A22 + B21, A22 + B22]]."""
    common = (values["rs"] + 1j * omega(sweep) * values["ls"])[:, None, None]
    between = values["r12"] * np.outer([0, 1, 1], [0, 1, 1])
    return (
        _inside_pads(sweep, values) - common - between - np.diag([values[name] for name in RESISTANCES[:3]])
    )


def _elements(z: np.ndarray, w: np.ndarray) -> dict[str, float]:
    found = intrinsic.elements(invert(z), w)
    return {name: found[name] for name in FET}


def _lower_impedance(z: np.ndarray, output: np.ndarray) -> np.ndarray:
    return matrix([z[:, 0, 0], z[:, 0, 1:].mean(axis=1)], [z[:, 1:, 0].mean(axis=1), output])


def _behind_gate_1(ohmic: Sweep, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """The same from gate 2 and the drain alone. FET 1 is out of sight, so it is taken from the cold device."""
    jw = 1j * omega(ohmic)
    y = without_series(admittance(ohmic.s[:, 1:, 1:]), tee(jw * values["lg2"], jw * values["ld"], 0.0))
    y -= pi(
        jw * (values["cpg"] + values["cg1g2"]), jw * (values["cpd"] + values["cg1d"]), jw * values["cg2d"]
    )
    channel = 2 * values["rc"]
    common = values["rs"] + values["r12"] + channel + jw * values["ls"]
    edge = jw * 3 * values["cb"]
    return invert(y) - tee(values["rg2"], values["rd"], common), invert(pi(edge, 1 / channel, edge))


def _upper_impedance(ohmic: Sweep, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Z of FET 2, and of FET 1 as a symmetric resistor, whose gate sees half of it."""
    if ohmic.unmeasured:
        return _behind_gate_1(ohmic, values)
    z = _cascode(ohmic, values)
    channel = np.full(len(z), max(2 * float(np.median(z[:, 0, 1:].real)), 1e-2))
    return z[:, 1:, 1:] - channel[:, None, None], _lower_impedance(z, channel)


def lower_ohmic(ohmic: Sweep, values: Values) -> tuple[dict[str, float], dict[str, float]]:
    """FET 1 and FET 2 with FET 1 in its ohmic regime."""
    upper, lower = _upper_impedance(ohmic, values)
    w = omega(ohmic)
    gate = intrinsic.elements(invert(lower), w)
    half = max(gate["cgs"] + gate["cgd"], 1e-16) / 2
    resistor = {
        "cgs": half,
        "cgd": half,
        "ri": 1.0,
        "cds": 0.0,
        "gds": 1 / lower[0, 1, 1].real,
        "gm": 0.0,
        "tau": 0.0,
    }
    return resistor, _elements(upper, w)


def lower_fet(hot: Sweep, ohmic: Sweep, values: Values) -> dict[str, float]:
    """FET 1 at a working bias: three of its Z stand alone, and the fourth is what FET 2 leaves."""
    z, upper = _cascode(hot, values), _upper_impedance(ohmic, values)[0]
    feedback = np.interp(hot.frequency, ohmic.frequency, upper[:, 0, 1])
    return _elements(_lower_impedance(z, z[:, 1, 2] - feedback), omega(hot))
