"""Drive an ASM-HEMT card into compression as a class-AB amplifier, and plot Pout, gain and PAE.

    python examples/class_ab_amplifier.py -o amplifier
    python examples/class_ab_amplifier.py out/model.lib -o amplifier --vdd 20 --frequency 3.5e9

The bias and the load line come from the card's own transfer curve. The gate has a 50 ohm shunt, so the gain
is a transducer gain without input matching. Each transient is far shorter than the thermal time constant,
so the channel keeps its quiescent temperature, as in a pulsed measurement. Needs the ngspice program.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fitter
from fitter._base.units import Z0

# A made-up 10 x 100 um GaN device
CARD = {
    "l": 0.25e-6, "w": 100e-6, "nf": 10, "lsg": 0.9e-6, "ldg": 2.5e-6, "tbar": 21e-9,
    "voff": -3.0, "nfactor": 1.2, "eta0": 0.02, "u0": 0.15, "vsat": 1.3e5, "thesat": 1.5, "lambda": 0.002,
    "ute": -1.2, "rth0": 16, "cth0": 1e-6, "ns0accs": 1.2e17, "ns0accd": 1.2e17, "vsataccs": 9e4,
    "rsc": 3e-4, "rdc": 3e-4, "gatemod": 1, "igsdio": 2, "igddio": 2, "rshg": 0.05,
    "cgso": 4e-10, "cgdo": 8e-11, "cdso": 2e-10, "lg": 30e-12, "ld": 30e-12, "ls": 5e-12,
}  # fmt: skip

QUIESCENT_FRACTION = 0.1  # of the largest drain current
KNEE_FRACTION = 0.2  # of the supply
TANK_Q = 4
PERIODS, SAMPLES = 12, 48
LAST_COMPRESSION_DB = 5


@dataclass(frozen=True)
class Amplifier:
    device: str
    vdd: float
    frequency: float
    vgg: float
    load: float
    output_capacitance: float


def simulate(circuit: str, analysis: str, vectors: str) -> np.ndarray:
    """The scale of an analysis, then its vectors, as rows."""
    control = f".control\nset wr_singlescale\n{analysis}\nwrdata out.txt {vectors}\nquit\n.endc\n.end\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(f"amplifier\n{circuit}\n{control}")
        try:
            done = subprocess.run(["ngspice", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True)
        except FileNotFoundError:
            sys.exit("this example needs the ngspice program on the PATH")
        if "aborted" in done.stderr or not Path(folder, "out.txt").exists():
            sys.exit(f"ngspice failed:\n{done.stderr}")
        return np.loadtxt(Path(folder, "out.txt"), ndmin=2).T


def design(library: Path, vdd: float, frequency: float) -> Amplifier:
    text = library.read_text(errors="replace")
    name = re.search(r"^\.subckt\s+(\S+)", text, re.MULTILINE | re.IGNORECASE)
    threshold = re.search(r"\bvoff\s*=\s*([-+.\de]+)", text[name.start() :], re.IGNORECASE) if name else None
    if not name or not threshold:
        sys.exit(f"{library}: no ASM-HEMT subcircuit")
    device = f'.include "{library.resolve()}"\nX1 d g 0 {name[1]}'
    sweep = f"dc vg {float(threshold[1]) - 2} {float(threshold[1]) + 3.5} 0.02"
    _, at_knee = simulate(f"{device}\nVg g 0 0\nVd d 0 {KNEE_FRACTION * vdd}", sweep, "i(vd)")
    gates, at_supply = simulate(f"{device}\nVg g 0 0\nVd d 0 {vdd}", sweep, "i(vd)")
    peak = np.max(-at_knee)
    vgg = gates[np.argmax(-at_supply >= QUIESCENT_FRACTION * peak)]
    biased = f"{device}\nVg g 0 {vgg}\nVd d 0 dc {vdd} ac 1"
    _, _, reactive = simulate(biased, f"ac lin 1 {frequency} {frequency}", "i(vd)")[:, 0]
    load = 2 * (1 - KNEE_FRACTION) * vdd / peak
    return Amplifier(device, vdd, frequency, vgg, load, -reactive / (2 * np.pi * frequency))


def drive(amplifier: Amplifier, input_dbm: float) -> tuple[float, float]:
    """Output power in dBm at the fundamental, and power-added efficiency in percent."""
    omega, period = 2 * np.pi * amplifier.frequency, 1 / amplifier.frequency
    available = 1e-3 * 10 ** (input_dbm / 10)
    tank = TANK_Q / (omega * amplifier.load)
    # The tank's inductor feeds the drain, and its capacitor shorts the harmonics.
    circuit = f"""{amplifier.device}
Vgg bias 0 {amplifier.vgg}
Vin in bias sin(0 {np.sqrt(8 * Z0 * available)} {amplifier.frequency})
Rsource in g {Z0}
Rshunt g bias {Z0}
Vdd supply 0 {amplifier.vdd}
Ltank supply d {1 / (omega**2 * (tank + amplifier.output_capacitance))}
Ctank supply d {tank}
Rload supply d {amplifier.load}"""
    step = period / SAMPLES
    time, drain, supply = simulate(circuit, f"tran {step} {PERIODS * period} 0 {step}", "v(d) i(vdd)")
    last_period = (PERIODS - 1) * period + step * np.arange(SAMPLES)
    swing = 2 * abs(np.fft.rfft(np.interp(last_period, time, drain))[1]) / SAMPLES
    output = swing**2 / (2 * amplifier.load)
    consumed = -amplifier.vdd * np.interp(last_period, time, supply).mean()
    return 10 * np.log10(output / 1e-3), 100 * (output - available) / consumed


def power_sweep(amplifier: Amplifier) -> np.ndarray:
    """Rows of Pin, Pout, gain and PAE, until the gain has fallen well below its best."""
    rows: list[tuple[float, float, float, float]] = []
    for input_dbm in range(-4, 50, 2):
        output_dbm, efficiency = drive(amplifier, input_dbm)
        rows.append((input_dbm, output_dbm, output_dbm - input_dbm, efficiency))
        if rows[-1][2] < max(row[2] for row in rows) - LAST_COMPRESSION_DB:
            break
    return np.array(rows)


def plot(amplifier: Amplifier, rows: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    figure.suptitle(
        f"Class AB at {amplifier.frequency / 1e9:g} GHz: Vdd = {amplifier.vdd:g} V, "
        f"Vgg = {amplifier.vgg:.2f} V, load {amplifier.load:.0f} Ω"
    )
    for column, label in enumerate(["Pout (dBm)", "Gain (dB)", "PAE (%)"], 1):
        axes = figure.add_subplot(1, 3, column, xlabel="Available input power (dBm)", ylabel=label)
        axes.plot(rows[:, 0], rows[:, column], "o-")
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("library", nargs="?", type=Path, help="a model.lib (default: a made-up device)")
    parser.add_argument("-o", "--output", type=Path, required=True, help="folder for the plot and table")
    parser.add_argument("--vdd", type=float, default=28.0, help="supply in V (default: 28)")
    parser.add_argument("--frequency", type=float, default=2e9, help="in Hz (default: 2e9)")
    arguments = parser.parse_args()
    if arguments.library and not arguments.library.is_file():
        parser.error(f"{arguments.library}: no such file")
    if min(arguments.vdd, arguments.frequency) <= 0:
        parser.error("--vdd and --frequency must be positive")

    arguments.output.mkdir(parents=True, exist_ok=True)
    library = arguments.library or arguments.output / "example.lib"
    if not arguments.library:
        fitter.export(CARD, library, format="ngspice", model="asm-hemt", name="example")
    amplifier = design(library, arguments.vdd, arguments.frequency)
    rows = power_sweep(amplifier)
    header = "pin_dbm,pout_dbm,gain_db,pae_percent"
    np.savetxt(arguments.output / "class_ab.csv", rows, fmt="%.3f", delimiter=",", header=header, comments="")
    plot(amplifier, rows, arguments.output / "class_ab.png")
    print(f"Gain {rows[0, 2]:.1f} dB, up to {rows[:, 1].max():.1f} dBm and {rows[:, 3].max():.0f} % PAE")
    print(f"Wrote {arguments.output / 'class_ab.png'}")


if __name__ == "__main__":
    main()
