"""The paper's direct extraction (its eq. 1 to 20), for any number of gates."""

from collections.abc import Mapping

import numpy as np

from fitter._data.measurement import Sweep
from fitter._models import network
from fitter._models.network import admittance, invert, low_frequency_capacitance, omega, pi_branches, regress

Values = Mapping[str, float]


def pads(dummy: Sweep) -> dict[str, float]:
    """Eq. 1 to 6, and the resistance in series with each pad."""
    w = omega(dummy)
    drain, source, across = pi_branches(admittance(dummy.s))
    (cdp, _, rdp), (csp, _, rsp) = network.leaky_capacitor(drain, w), network.leaky_capacitor(source, w)
    return {"cdp": cdp, "rdp": rdp, "csp": csp, "rsp": rsp, "cdsp": float(regress(across.imag, [w])[0])}


def inside_pads(sweep: Sweep, values: Values) -> np.ndarray:
    """Y of the sweep with the pads removed, in siemens, shape (frequencies, 2, 2)."""
    jw = 1j * omega(sweep)
    drain, source = (
        jw * values[c] / (1 + jw * values[c] * values[r]) for c, r in (("cdp", "rdp"), ("csp", "rsp"))
    )
    return admittance(sweep.s) - network.pi(drain, source, jw * values["cdsp"])


def _inside_leads(sweep: Sweep, values: Values) -> np.ndarray:
    jw = 1j * omega(sweep)
    leads = network.tee(values["rd"] + jw * values["ld"], values["rs"] + jw * values["ls"], 0.0)
    return network.without_series(inside_pads(sweep, values), leads)


def _through(sweep: Sweep, values: Values) -> np.ndarray:
    """The impedance from drain to source, whatever the gates are tied to."""
    if sweep.role == "common-gate":
        return network.tee_branches(invert(inside_pads(sweep, values)))[:2].sum(axis=0)
    return 1 / pi_branches(inside_pads(sweep, values))[2]


def on_resistance(sweep: Sweep, values: Values) -> float:
    """The switch's series resistance in ohm, as the median over the lower half of the band."""
    return max(float(np.median(_through(sweep, values).real[: max(3, len(sweep.s) // 2)])), 1e-2)


def series_elements(on: Sweep, values: Values, gates: int) -> dict[str, float]:
    """Eq. 7 to 9. In the switch itself, Rblock hides how the inductance divides, and the gate's own elements.

    The on state gives only the sum of the contacts and the channel; the contacts start at a tenth of it each.
    """
    w, total = omega(on), on_resistance(on, values)
    found = {"rd": total / 10, "rs": total / 10, "rm": total / 50}
    if on.role != "common-gate":
        half = float(regress(_through(on, values).imag, [w])[0]) / 2
        return found | {"ld": half, "ls": half, "lg": half, "rg": total / 4}
    drain, source, gate = network.tee_branches(invert(inside_pads(on, values)))
    ld, ls = regress(np.stack([drain.imag, source.imag]), [w], w)[0]
    lg = regress(w * gate.imag, [w**2, np.ones_like(w)], w)[0]
    rg = max(float(np.median(gate.real[len(w) // 2 :])), total / 20)
    return found | {"ld": float(ld), "ls": float(ls), "lg": gates * float(lg), "rg": gates * rg}


def chain_capacitance(cgd: float, cgs: float, cgg: float, gates: int) -> float:
    """Eq. 20 for any number of floating gates: the two outer edges in series with each gap between gates."""
    return 1 / (1 / cgd + 1 / cgs + (gates - 1) / (cgd * cgs / (cgd + cgs) + cgg))


def gate_coupling(chain: float, cgd: float, cgs: float, gates: int) -> float:
    """`chain_capacitance` solved for Cgg."""
    gaps = 1 / chain - 1 / cgd - 1 / cgs
    return (gates - 1) / gaps - cgd * cgs / (cgd + cgs) if gaps > 0 else cgd


def off_capacitance(sweep: Sweep, values: Values) -> float:
    """The capacitance from drain to source inside the pads and leads, in farads."""
    return float(low_frequency_capacitance(pi_branches(_inside_leads(sweep, values)), omega(sweep))[2])


def off_state(
    switch: Sweep | None, common_gate: Sweep | None, values: Values, gates: int
) -> dict[str, float]:
    """Eq. 16 to 20. With only one of the two devices, the rest follows from typical ratios."""
    either = switch or common_gate
    assert either is not None
    w, across = omega(either), pi_branches(_inside_leads(either, values))[2]
    leakage = float(regress(across.real, [np.ones_like(w), w**2], 1 / w)[0])
    found = {"rds": 1 / max(leakage, 1e-6), "rgds": 2 * values["rd"]}
    if common_gate is None:
        total = max(off_capacitance(either, values), 1e-16)
        edge = 0.7 * total / chain_capacitance(1.0, 1.0, 0.5, gates)
        return found | {"cgd": edge, "cgs": edge, "cgg": edge / 2, "cds": 0.3 * total}
    branches = pi_branches(_inside_leads(common_gate, values))
    cgd, cgs, cds = np.maximum(low_frequency_capacitance(branches, omega(common_gate)), 1e-17).tolist()
    chain = off_capacitance(switch, values) - cds if switch else 0.0
    return found | {
        "cgd": cgd,
        "cgs": cgs,
        "cds": cds,
        "cgg": gate_coupling(chain, cgd, cgs, gates) if chain > 0 else cgd / 2,
    }


def on_state(on: Sweep, values: Values, off: Values, gates: int) -> dict[str, float]:
    """The channel hides Cds and Cgg, which are copied from the off state."""
    channel = on_resistance(on, values) - values["rd"] - values["rs"] - (gates - 1) * values["rm"]
    edge = 5 * off["cgd"]
    if on.role == "common-gate":
        to_gates = inside_pads(on, values).sum(axis=(1, 2))
        edge = float(low_frequency_capacitance(to_gates, omega(on))) / (2 * gates)
    return {
        "rds": max(channel, values["rd"]),
        "rgds": values["rd"],
        "cgd": edge,
        "cgs": edge,
        "cds": off["cds"],
        "cgg": off["cgg"],
    }
