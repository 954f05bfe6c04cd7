"""What many tests share: independent references, and ways to run the product."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import skrf
from skrf.io.touchstone import Touchstone

from fitter._base.output import write_files
from fitter._circuit.circuit import parse_circuit
from fitter._engines.analyses.scattering import Scattering
from fitter._engines.bench import Bench, Job

ROOT = Path(__file__).resolve().parents[1]


def hemt22_intrinsic_y(p, frequency):
    """Eq. 13 of Yu et al., written out with no netlist."""
    jw = 2j * np.pi * frequency
    gate = 1 / (p["ri"] + 1 / (p["ggsf"] + jw * p["cgs"]))
    drain = 1 / (p["rgd"] + 1 / (p["ggdf"] + jw * p["cgd"]))
    gain = p["gm"] * np.exp(-jw * p["tau"]) / (p["ri"] * p["ggsf"] + jw * p["cgs"] * p["ri"] + 1)
    return np.moveaxis(
        np.array([[gate + drain, -drain], [gain - drain, p["gds"] + drain + jw * p["cds"]]]), -1, 0
    )


def hemt22_s(p, frequency):
    jw, inv, one = 2j * np.pi * frequency[:, None, None], np.linalg.inv, np.eye(2)

    def shell(first, second, third, sign):
        return np.diag([p[first], p[second]]) + p[third] * np.array([[1, sign], [sign, 1]])

    y = inv(inv(hemt22_intrinsic_y(p, frequency)) + shell("rg", "rd", "rs", 1)) + jw * shell(
        "cpgi", "cpdi", "cgdi", -1
    )
    y = inv(inv(y) + jw * shell("lg", "ld", "ls", 1)) + jw * shell("cpga", "cpda", "cgda", -1)
    voltage, current = one, y
    if "tpg" in p:
        angle, z = jw * np.array([[p["tpg"]], [p["tpd"]]]), np.array([[p["zpg"]], [p["zpd"]]])
        voltage = np.cosh(angle) * one + z * np.sinh(angle) * y
        current = np.sinh(angle) / z * one + np.cosh(angle) * y
    return (voltage - 50 * current) @ inv(voltage + 50 * current)


def network(frequency, s, name="dut", **bias):
    return skrf.Network(f=frequency, f_unit="Hz", s=s, name=name, params=bias)


def noisy(s, random):
    return s + (random.normal(size=s.shape) + 1j * random.normal(size=s.shape)) * (0.002 * np.abs(s) + 0.0005)


def read_touchstone(path):
    return Touchstone(str(path)).get_sparameter_arrays()


def error_percent(model, data):
    return 100 * np.linalg.norm(model - data, axis=0) / np.linalg.norm(data, axis=0)


def run_ngspice(lines):
    """Run a deck in the stock ngspice program; the deck writes its table to `table`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text("\n".join(["test", *lines, ".end", ""]))
        run = subprocess.run(
            ["ngspice", "-b", "-n", "deck.cir"], cwd=folder, capture_output=True, text=True, timeout=120
        )
        assert Path(folder, "table").exists(), run.stdout + run.stderr
        return np.loadtxt(Path(folder, "table"), ndmin=2)


def stock_ngspice_s(libraries, subckt, port_of_pin, frequency):
    """S of an exported subcircuit on an even grid. `port_of_pin` has the port, from 1, of each pin but the last."""
    ports = range(1, len(port_of_pin) + 1)
    lines = [f'.include "{library}"' for library in libraries]
    for driven in ports:
        lines.append(f"X{driven} {' '.join(f'n{driven}_{port}' for port in port_of_pin)} 0 {subckt}")
        for port in ports:
            name = f"{driven}_{port}"
            lines += [f"V{name} a{name} 0 dc 0 ac {2 * (port == driven)}", f"R{name} a{name} n{name} 50"]
    nodes = " ".join(f"v(n{driven}_{port})" for port in ports for driven in ports)
    sweep = f"ac lin {len(frequency)} {frequency[0]} {frequency[-1]}"
    table = run_ngspice(
        [*lines, ".control", "set wr_singlescale", "set numdgt=15", sweep, f"wrdata table {nodes}", ".endc"]
    )
    return (table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, len(ports), len(ports)) - np.eye(len(ports))


def ac_job(circuit, frequency, values=None, varied=False):
    circuit = parse_circuit(circuit) if isinstance(circuit, str) else circuit
    values = {**circuit.parameters, **(values or {})}
    sizes = {name: abs(value) for name, value in values.items() if value} if varied else {}
    return Job(
        Bench(circuit, None, np.array([25.0]), Scattering(np.asarray(frequency, float))), values, sizes
    )


def written(example, folder):
    """An example's files on disk; gives its project file."""
    write_files(folder, example.files)
    return folder / "project.toml"


def without(project, *files):
    """A copy of a generated project that lacks some `[[data]]` entries."""
    entries = project.read_text().split("\n[[data]]\n")
    copy = project.with_name("partial.toml")
    copy.write_text(
        "\n[[data]]\n".join(entry for entry in entries if not any(f'"{file}' in entry for file in files))
    )
    return copy


def truth(folder):
    return json.loads((folder / "truth.json").read_text())


def scattered(values, random, spread=0.25):
    return {name: value * float(np.exp(spread * random.normal())) for name, value in values.items()}


def misses(parameters, expected, names, tolerance, field="value"):
    """The relative errors beyond a tolerance, by name."""
    errors = {name: getattr(parameters[name], field) / expected[name] - 1 for name in names}
    return {name: round(error, 4) for name, error in errors.items() if not abs(error) <= tolerance}


def of_kind(result, kind):
    return next(entry for entry in result.measurements if entry.kind == kind)
