"""Families of small-signal devices, worked out with no netlist and written as files."""

import numpy as np

from tests.support import hemt22_s, network, noisy

FREQUENCY = np.linspace(1.5e9, 26.5e9, 26)
JW = 2j * np.pi * FREQUENCY


def nodal_s(ports, branches, sources=()):
    """Branches are (node, node, admittance), and sources (from, to, plus, minus, gm). Node "0" is the ground."""
    stamps = [*((a, b, a, b, y) for a, b, y in branches), *sources]
    nodes = list(dict.fromkeys(["0", *ports, *(node for stamp in stamps for node in stamp[:4])]))
    y = np.zeros((len(JW), len(nodes), len(nodes)), complex)
    for *ends, value in stamps:
        a, b, plus, minus = map(nodes.index, ends)
        for row, column, sign in ((a, plus, 1), (a, minus, -1), (b, plus, -1), (b, minus, 1)):
            y[:, row, column] += sign * value
    for port in range(1, len(ports) + 1):
        y[:, port, port] += 1 / 50
    return np.linalg.inv(y[:, 1:, 1:])[:, : len(ports), : len(ports)] / 25 - np.eye(len(ports))


def write_project(folder, model, sweeps, parameters=""):
    """`sweeps` has S and the keys of [[data]] for each file's name."""
    random, text = (
        np.random.default_rng(0),
        f'format = 1\nmodel = "{model}"\nname = "dut"\n[parameters]\n{parameters}\n',
    )
    for name, (s, keys) in sweeps.items():
        file = f"{name}.s{s.shape[1]}p"
        (folder / file).parent.mkdir(exist_ok=True, parents=True)
        network(FREQUENCY, noisy(s, random)).write_touchstone(str(folder / file))
        text += f'[[data]]\nfile = "{file}"\n' + "".join(
            f"{key} = {value!r}\n" for key, value in keys.items()
        )
    (folder / "project.toml").write_text(text)
    return folder / "project.toml"


def hemt(nf, microns, ideal=False):
    """A GaAs pHEMT. Unless `ideal`, its pads and leads follow its bus, its vias and the length of its fingers."""
    mm, bus, length = nf * microns / 1e3, 0 if ideal else nf - 4, 0 if ideal else microns - 75
    vias = 4 if ideal else nf
    return {
        "cpga": (22 + 2 * bus) * 1e-15, "cpda": (26 + 0.12 * length) * 1e-15, "cgda": 1e-15,
        "lg": (35 + 3 * bus) * 1e-12, "ld": (40 + 0.2 * length) * 1e-12, "ls": (3 + 20 / vias) * 1e-12,
        "cpgi": 60e-15 * mm, "cpdi": 50e-15 * mm, "cgdi": 15e-15 * mm,
        "rg": 0.06 * microns / nf + (0 if ideal else 0.8), "rd": 0.7 / mm, "rs": 0.5 / mm,
        "cgs": 900e-15 * mm + (0 if ideal else 12e-15 * nf), "ggsf": 1e-5 * mm, "ri": 0.6 / mm, "cgd": 110e-15 * mm,
        "ggdf": 1e-6 * mm, "rgd": 2 / mm, "cds": 160e-15 * mm, "gds": 0.022 * mm, "gm": 0.5 * mm, "tau": 0.8e-12,
    }  # fmt: skip


def hemt_at(p, vgs):
    return hemt22_s(p | {"gm": p["gm"] * (1 + vgs), "cgs": p["cgs"] * (1 + vgs / 3)}, FREQUENCY)


def hemt_sweeps(p, folder, gate_voltages=(-0.2,), **keys):
    edge, channel = 1.6 * p["cgd"], 0.4 * p["rs"]
    pinched = {"gm": 0, "gds": 0, "cgs": edge, "cgd": edge, "ri": channel / 5, "rgd": channel / 5}
    gate = dict.fromkeys(("cgs", "cgd"), 8 * p["cgd"]) | dict.fromkeys(("ggsf", "ggdf"), 0.05 * p["gm"])
    forward = gate | {"gm": 0, "gds": 1 / channel, "ri": channel / 6, "rgd": channel / 6}
    return {
        f"{folder}/pinched": (hemt22_s(p | pinched, FREQUENCY), {"vgs": -2.0, "vds": 0.0, **keys}),
        f"{folder}/forward": (hemt22_s(p | forward, FREQUENCY), {"vgs": 0.8, "vds": 0.0, **keys}),
        **{
            f"{folder}/hot{index or ''}": (hemt_at(p, vgs), {"vgs": vgs, "vds": 3.0, **keys})
            for index, vgs in enumerate(gate_voltages)
        },
    }


# Table I of Langrez et al., in ohm, pH and fF, by the number of fingers and their width in µm.
_COLUMNS = ("rs", "r12", "rd", "rg1", "rg2", "lg1", "lg2", "ld", "ls", "cpg", "cpd", "cg1g2", "cg1d", "cg2d")
LANGREZ = {
    (1, 150): (2, 3, 2.3, 10, 9.8, 100, 100, 65, 20, 35, 50, 2, 10, 20),
    (3, 50): (2, 2.8, 2.1, 3.5, 3.2, 45, 45, 105, 55, 40, 45, 3, 15, 20),
    (3, 100): (1, 1.4, 1, 3.5, 3.3, 65, 65, 105, 45, 40, 70, 4, 15, 25),
}


def dual_gate_s(row, microns, state="hot", ig=None):
    """The table has no intrinsic values. These are usual ones, in proportion to the total width."""
    p = {
        name: value * {"r": 1, "l": 1e-12, "c": 1e-15}[name[0]]
        for name, value in zip(_COLUMNS, row, strict=True)
    }
    k, sources = microns / 150, []
    branches = [
        *((pin, f"{pin}p", 1 / (JW * p[f"l{pin}"])) for pin in ("g1", "g2", "d")),
        *((f"{pin}p", f"{pin}i", 1 / p[f"r{pin}"]) for pin in ("g1", "g2", "d")),
        *((f"{a}p", f"{b}p", JW * p[f"c{a}{b}"]) for a, b in (("g1", "g2"), ("g1", "d"), ("g2", "d"))),
        ("g1p", "0", JW * p["cpg"]), ("g2p", "0", JW * p["cpg"]), ("dp", "0", JW * p["cpd"]),
        ("a", "b", 1 / p["r12"]), ("si", "0", 1 / (p["rs"] + JW * p["ls"])),
    ]  # fmt: skip
    for d, g, s in (("a", "g1i", "si"), ("di", "g2i", "b")):
        if state == "pinch-off":
            branches += [(g, end, JW * 28e-15 * k) for end in (d, s)]
        elif state == "forward":
            rc = 1.1 / k
            branches += [(d, g + "m", 2 / rc), (s, g + "m", 2 / rc), (g, g + "m", 1 / (0.031 / ig - rc / 6))]
        else:
            is_ohmic = state == "lower-ohmic" and s == "si"
            gm, gds, cgs, cgd = (6e-3, 0.27, 70e-15, 60e-15) if is_ohmic else (0.095, 7e-3, 100e-15, 18e-15)
            branches += [(g, g + "c", JW * cgs * k), (g + "c", s, k / 2.4), (g, d, JW * cgd * k)]
            branches.append((d, s, k * (gds + JW * 25e-15)))
            sources.append((d, s, g, g + "c", gm * k * np.exp(-JW * 0.4e-12)))
    return nodal_s(("g1", "g2", "d"), branches, sources)


def dual_gate_sweeps(row, nf, microns):
    states = {
        "hot": {"vg1s": 0.0, "vg2s": 1.0, "vds": 3.0},
        "ohmic": {"role": "lower-ohmic"},
        "pinched": {"role": "pinch-off"},
        **{f"forward{ma}": {"role": "forward", "ig": ma / 1e3} for ma in (3, 10)},
    }
    return {
        f"{nf}x{microns}/{name}": (
            dual_gate_s(row, nf * microns, keys.get("role", "hot"), keys.get("ig")),
            keys,
        )
        for name, keys in states.items()
    }


# Table 2 of Luo et al., by the number of gates: Cds, Cgs, Cgd and Cgg in fF, and Rds in ohm. On, Cgs and Cgd are sums.
LUO = {
    2: {"on": (20.1, 1500 / 2, 1500 / 2, 74.2, 4.5), "off": (20.1, 137, 145, 64, 96e3)},
    3: {"on": (15.21, 2120 / 3, 2150 / 3, 74.2, 5.76), "off": (15.21, 144, 148, 76.27, 182e3)},
    4: {"on": (11, 2820 / 4, 2730 / 4, 74.2, 7), "off": (11, 152, 161, 121.6, 160e3)},
}
_PADS = [*((pin, "0", 1 / (6 + 1 / (JW * 18e-15))) for pin in "ds"), ("d", "s", JW * 1.5e-15)]


def switch_s(gates, row, rblock=20e3, k=1.0):
    """`k` is the width, over that of the paper's devices."""
    (cds, cgs, cgd, cgg), rds = 1e-15 * k * np.array(row[:4]), row[4] / k
    lead = 1 / (0.6 / k + JW * 40e-12)
    branches = [*_PADS, ("d", "d0", lead), ("s", f"s{gates - 1}", lead), ("d0", f"s{gates - 1}", JW * cds)]
    for cell in range(gates):
        d, g, s = (f"{node}{cell}" for node in "dgs")
        branches += [(d, s, gates / rds), (g, "0", 1 / (1.5 * k + rblock + JW * 25e-12))]
        branches += [(end, g, 1 / (1.5 / k + 1 / (JW * c))) for end, c in ((d, cgd), (s, cgs))]
        branches += [(f"s{cell - 1}", d, 10.0 * k), (f"g{cell - 1}", g, JW * cgg)] if cell else []
    return nodal_s(("d", "s"), branches)


def switch_sweeps(gates, states, folder, k=1.0):
    sweeps = {"open": (nodal_s(("d", "s"), _PADS), {"role": "open"})}
    for state, row in states.items():
        sweeps[f"{folder}/{state}"] = (switch_s(gates, row, k=k), {"state": state})
        sweeps[f"{folder}/test_{state}"] = (
            switch_s(gates, row, 0.0, k),
            {"state": state, "role": "common-gate"},
        )
    return sweeps
