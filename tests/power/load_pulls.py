"""Synthetic load-pulls, laid out as benches lay them out."""

import numpy as np

from fitter._engines.analyses.power import I_OUT, Power, watts
from fitter._engines.bench import Bench, Job
from fitter._engines.compiled import CompiledEngine


def scattered_loads(count, centre=50.0, radius=0.7, seed=1):
    """In ohm, on no grid and in no order."""
    random = np.random.default_rng(seed)
    reflections = radius * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
    return centre * (1 + reflections) / (1 - reflections)


def swept_at(loads, powers, wander=0.0, seed=2):
    """A load and a power for each row. With `wander`, as read from the waves, no two rows have the same of either."""
    random, count = np.random.default_rng(seed), len(loads) * len(powers)
    real, imaginary, level = wander * random.standard_normal((3, count))
    return np.repeat(loads, len(powers)) * (1 + real + 1j * imaginary), np.tile(
        powers, len(loads)
    ) + 3 * level


def measured(circuit, values, bias, loads, powers, together=False):
    """The columns of a table. Unless `together`, each row is ramped up from rest, and owes nothing to another."""
    voltages, jobs = np.array([[bias["vgs"], bias["vds"]]]), []
    for rows in np.array_split(np.arange(len(loads)), 1 if together else len(loads)):
        source = np.full((len(rows), 2), 50.0 + 0j)
        analysis = Power(
            bias["frequency"], powers[rows], source, np.column_stack([loads[rows], source[:, 1]])
        )
        jobs.append(Job(Bench(circuit, voltages, np.array([25.0]), analysis), values))
    current = np.concatenate(CompiledEngine().run(jobs).responses, axis=1)[0, :, :2, I_OUT]
    output, mean = np.abs(current[:, 1]) ** 2 * loads.real / 2, current[:, 0].real
    return {
        "Pin (dBm)": powers, "Pout (dBm)": 30 + 10 * np.log10(output), "Id (A)": mean,
        "PAE (%)": 100 * (output - watts(powers)) / (bias["vds"] * mean), "ZL_re": loads.real, "ZL_im": loads.imag,
    }  # fmt: skip
