"""Harmonic balance against ngspice transients of equal accuracy, and the times of a load-pull and of two tones.

The baseline is what a skilled user would run. The drain has a tank of low Q, which settles within a few periods. One
transient steps through all the powers, so each starts from the last. Heat and traps are sped up until they settle
as fast. The cheapest settings that meet the accuracy are found by a search, whose cost is not counted.
By default harmonic balance is far more accurate than that, so it is also timed with the fewest harmonics that serve.
"""

import itertools
import tempfile
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import fitter
from benchmarks.common import Row, timed
from fitter._base.units import Z0
from fitter._demo.synthetic import Example
from fitter._engines import ngspice_worker
from fitter._engines.analyses.power import MOST_HARMONICS, watts
from fitter._models.registry import BUILT_IN
from tests.power.amplifiers import CARD, EXTENDED
from tests.power.load_pulls import measured, scattered_loads, swept_at
from tests.power.transients import FAST_MEMORY, LINES, against_transient
from tests.support import written

FREQUENCY, VGS, VDS, LOAD, TANK_Q = 2e9, -2.6, 28.0, 60.0, 1.0
POWERS = np.linspace(-9.5, 19.5, 30)
POUT_DB, PAE_POINTS = 0.05, 0.5
CARDS = {"no heat": CARD | {"shmod": 0}, "heat": CARD, "heat and all extensions": EXTENDED}
_PERIODS, _STEPS, _TIME_CONSTANTS = (3, 4, 6, 8, 12), (24, 32, 48, 64), (0.5, 1.0, 2.0)


def harmonic_balance(card: Mapping[str, float], harmonics: int | None = None) -> np.ndarray:
    """Rows of Pout in dBm and PAE in percent."""
    orders = np.arange(1, MOST_HARMONICS + 1)
    tank = LOAD / (1 + 1j * TANK_Q * (orders - 1 / orders))
    columns = fitter.simulate(
        card, model="asm-hemt", vgs=VGS, vds=VDS, frequency=FREQUENCY, power=POWERS,
        load_impedance=tank.tolist(), harmonics=harmonics,
    ).columns  # fmt: skip
    return np.array([columns["pout_dbm"], columns["pae_percent"]])


def _sped_up(card: Mapping[str, float], periods: float) -> dict[str, float]:
    """Heat with a time constant of `periods`. The traps' steady state depends only on the ratio of their two times."""
    faster = {"cth0": periods / FREQUENCY / card["rth0"]}
    if "dlagv" in card:
        faster |= {"taucap": 0.1 * periods / FREQUENCY, "tauemit": 1e4 * periods / FREQUENCY}
    return {**card, **faster}


class _Transient:
    """One live ngspice in this process."""

    def __init__(self) -> None:
        self._ngspice = ngspice_worker.start()

    def __call__(self, card: Mapping[str, float], periods: int, steps: int) -> np.ndarray:
        period, omega, amplitudes = 1 / FREQUENCY, 2 * np.pi * FREQUENCY, np.sqrt(8 * Z0 * watts(POWERS))
        # The amplitude changes where the sine passes through zero.
        corners = (np.arange(len(POWERS))[:, None] + [1e-3, 1]) * periods * period
        stairs = " ".join(
            f"{t:.9g} {v:.9g}" for t, v in zip(corners.ravel(), np.repeat(amplitudes, 2), strict=True)
        )
        lines = [
            "baseline",
            BUILT_IN["asm-hemt"].circuit(card).card("dut", card),
            f".temp 25\nX1 d g 0 dut\nVlevel level 0 pwl(0 0 {stairs})",
            f"Bsource in 0 V={VGS}+v(level)*sin({omega}*time)\nRsource in g {Z0}",
            f"Vdd supply 0 {VDS}\nRload supply d {LOAD}",
            f"Ltank supply d {LOAD / (omega * TANK_Q)}\nCtank supply d {TANK_Q / (omega * LOAD)}",
            ".save d vdd#branch\n.end",
        ]
        analysis = f"tran {period / steps} {corners[-1, 1]} 0 {period / steps}"
        vectors = ["time", "d", "vdd#branch"]
        times, drain, supply = ngspice_worker.simulate(self._ngspice, "\n".join(lines), [analysis], vectors)[
            0
        ][0]
        if len(times) == 0 or times[-1] < 0.999 * corners[-1, 1]:
            return np.full((2, len(POWERS)), np.nan)
        last = corners[:, 1:] - period * (1 - np.arange(256) / 256)
        swing = np.abs(np.fft.rfft(CubicSpline(times, drain)(last))[:, 1]) / 128
        output, supplied = swing**2 / (2 * LOAD), -VDS * CubicSpline(times, supply)(last).mean(axis=1)
        return np.array([30 + 10 * np.log10(output), 100 * (output - watts(POWERS)) / supplied])


def _is_accurate(found: np.ndarray, exact: np.ndarray) -> bool:
    return bool((np.abs(found - exact).max(axis=1) < (POUT_DB, PAE_POINTS)).all())


def _cheapest(
    transient: _Transient, card: Mapping[str, float], exact: np.ndarray
) -> tuple[dict[str, float], int, int]:
    """The card, the periods at each power and the steps in each period."""
    constants = _TIME_CONSTANTS if card.get("shmod", 1) else _TIME_CONSTANTS[:1]
    for periods, steps in sorted(itertools.product(_PERIODS, _STEPS), key=np.prod):
        for faster in (_sped_up(card, constant) for constant in constants if 2 * constant <= periods):
            if _is_accurate(transient(faster, periods, steps), exact):
                return faster, periods, steps
    raise RuntimeError("no transient met the accuracy")


def _load_pull(card: Mapping[str, float]) -> float:
    """The share of its points that converge, in percent."""
    columns = fitter.simulate(
        card, model="asm-hemt", kind="load-pull", vgs=VGS, vds=VDS, frequency=FREQUENCY, power=POWERS[1::2]
    ).columns
    return float(100 * np.isfinite(columns["id"]).mean())


def two_tones() -> list[Row]:
    """The time is the processor's, and includes compiling the circuit unless that was done before."""
    start = time.process_time()
    columns = fitter.simulate(
        EXTENDED, model="asm-hemt", kind="two-tone", vgs=VGS, vds=VDS, frequency=FREQUENCY, power="-9:15:1",
        load_impedance=LOAD,
    ).columns  # fmt: skip
    seconds, gaps = time.process_time() - start, []
    for power in (-15, 0, 10, 16):
        transient, balanced = against_transient(FAST_MEMORY, power)
        row = balanced(FAST_MEMORY)
        gaps += [abs(row[name] - transient[name]) for name in LINES if name.startswith("im3")]
    return [
        ("two tones, all extensions: 25 powers, s", seconds, "under 10"),
        ("two tones: compression at the highest power, dB", float(columns["compression_db"][-1]), ""),
        ("two tones: IM3 against a transient, dB", float(np.max(gaps)), "at most 0.2"),
    ]


def measured_load_pulls() -> list[Row]:
    """The processor's time to score 500 points that share no load and no power, with the report written."""
    bias, rows = {"vgs": VGS, "vds": VDS, "frequency": FREQUENCY}, list[Row]()
    circuit = BUILT_IN["asm-hemt"].circuit(EXTENDED)
    for name, powers in (("500 loads", np.array([17.0])), ("50 loads at 10 powers", np.linspace(0, 18, 10))):
        loads, pin = swept_at(scattered_loads(500 // len(powers)), powers, wander=0.005)
        # A ramp from rest takes ten times as long, so only a sample is checked against one.
        ramped = measured(circuit, EXTENDED, bias, loads[::11], pin[::11])
        table = {"Pin (dBm)": pin, "Pout (dBm)": pin + 10, "ZL_re": loads.real, "ZL_im": loads.imag}
        with tempfile.TemporaryDirectory() as folder:
            example = Example("asm-hemt")
            example.add_table("pull.csv", table, **bias)
            project, start = written(example, Path(folder)), time.process_time()
            (entry,) = fitter.score(EXTENDED, project, Path(folder, "out"), model="asm-hemt").measurements
            seconds = time.process_time() - start
        leapt = measured(circuit, EXTENDED, bias, loads, pin, together=True)
        gap = float(np.abs(leapt["Pout (dBm)"][::11] - ramped["Pout (dBm)"]).max())
        rows += [
            (f"scoring {name}, all extensions, s", seconds, "under 60"),
            (f"scoring {name}: points with no solution", entry.unsolved, ""),
            (f"scoring {name}: Pout against ramps from rest, dB", gap, f"at most {POUT_DB}"),
        ]
    return rows


def run() -> list[Row]:
    transient, isothermal = _Transient(), CARDS["no heat"]
    balanced = harmonic_balance(isothermal)
    pout, pae = np.abs(balanced - transient(isothermal, 10, 400)).max(axis=1)
    rows = [
        ("compression at the highest power, dB", float(np.ptp(balanced[0] - POWERS)), "at least 5"),
        ("Pout against a fine transient, dB", float(pout), f"at most {POUT_DB}"),
        ("PAE against a fine transient, points", float(pae), f"at most {PAE_POINTS}"),
    ]
    for name, card in CARDS.items():
        exact = harmonic_balance(card, MOST_HARMONICS)
        faster, periods, steps = _cheapest(transient, card, exact)
        seconds, found = timed(partial(harmonic_balance, card), repeats=3)
        baseline, _ = timed(partial(transient, faster, periods, steps), repeats=3)
        fewest = next(
            count for count in range(3, MOST_HARMONICS) if _is_accurate(harmonic_balance(card, count), exact)
        )
        as_accurate, _ = timed(partial(harmonic_balance, card, fewest), repeats=3)
        pulling, solved = timed(partial(_load_pull, card))
        rows += [
            (f"{name}: 30 powers, s", seconds, ""),
            (
                f"{name}: Pout against {MOST_HARMONICS} harmonics, dB",
                float(np.abs(found - exact)[0].max()),
                "",
            ),
            (
                f"{name}: transient ({periods} periods of {steps} steps), time as a multiple",
                baseline / seconds,
                "",
            ),
            (
                f"{name}: the same at equal accuracy ({fewest} harmonics)",
                baseline / as_accurate,
                "at least 10",
            ),
            (f"{name}: 200 loads at 15 powers, s", pulling, "under 60"),
            (f"{name}: of those points, % solved", solved, ""),
        ]
    return rows + two_tones() + measured_load_pulls()
