"""The ngspice engine. It simulates the very text that is exported, and differentiates by finite differences."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from fitter._base.errors import SimulationError
from fitter._engines import decks
from fitter._engines.bench import Answer, Job
from fitter._engines.ngspice_process import Deck, borrow

_DC_POINTS_PER_DECK = 800
_AC_BIASES_PER_DECK = 40
# A linear circuit is solved exactly; a biased one only to Newton's tolerance, which a step must stand out from.
_LINEAR_STEP, _BIASED_STEP = 1e-5, 5e-4


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _merge(jobs: Sequence[Job]) -> tuple[Job, np.ndarray]:
    """One job with each bias once, in their order, and which of its biases each of the jobs' is."""
    if len(jobs) == 1:
        return jobs[0], np.arange(jobs[0].bench.biases)
    voltages = np.concatenate([job.bench.voltages for job in jobs if job.bench.voltages is not None])
    temperature = np.concatenate([job.bench.temperature for job in jobs])
    places: dict[tuple[float, ...], int] = {}
    rows = [places.setdefault(tuple(bias), len(places)) for bias in np.c_[temperature, voltages].tolist()]
    biases = np.array(list(places))
    bench = replace(jobs[0].bench, voltages=biases[:, 1:], temperature=biases[:, 0])
    return replace(jobs[0], bench=bench), np.array(rows)


def _pieces(job: Job) -> Iterator[np.ndarray]:
    size = _DC_POINTS_PER_DECK if job.bench.frequency is None else _AC_BIASES_PER_DECK
    for temperature in np.unique(job.bench.temperature):
        rows = np.flatnonzero(job.bench.temperature == temperature)
        yield from np.array_split(rows, -(-len(rows) // size))


class NgspiceEngine:
    exact_derivatives = False

    def __init__(self, workers: int | None = None, timeout: float = 300.0) -> None:
        """Raises NgspiceMissing where there is no shared library."""
        self.workers, self.timeout = workers or available_cores(), timeout
        with borrow() as simulator:
            self.version = simulator.version

    def run(self, jobs: Sequence[Job]) -> Answer:
        responses = self._responses(jobs)
        return Answer(responses, lambda: self._differences(jobs, responses))

    def _responses(self, jobs: Sequence[Job]) -> list[np.ndarray]:
        # Loading a card costs more than a bias does, so jobs that differ only in bias share their decks.
        alike: dict[object, list[int]] = defaultdict(list)
        for index, job in enumerate(jobs):
            sweep = None if job.bench.frequency is None else job.bench.frequency.tobytes()
            apart = job.bench.voltages is None and index + 1
            alike[job.bench.circuit, tuple(job.values.items()), sweep, apart].append(index)
        merged = [_merge([jobs[index] for index in indices]) for indices in alike.values()]
        pieces = [list(_pieces(job)) for job, _ in merged]
        pool = ThreadPoolExecutor(self.workers)
        try:
            running = [
                [pool.submit(self._piece, job, rows) for rows in parts]
                for (job, _), parts in zip(merged, pieces, strict=True)
            ]
            responses: dict[int, np.ndarray] = {}
            for indices, (_, rows), parts, futures in zip(
                alike.values(), merged, pieces, running, strict=True
            ):
                whole = np.concatenate([future.result() for future in futures])[
                    np.argsort(np.concatenate(parts))[rows]
                ]
                edges = np.cumsum([jobs[index].bench.biases for index in indices])[:-1]
                responses.update(zip(indices, np.split(whole, edges), strict=True))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return [responses[index] for index in range(len(jobs))]

    def _piece(self, job: Job, rows: np.ndarray) -> np.ndarray:
        bench = job.bench
        if bench.frequency is not None:
            return decks.read_ac(
                self._simulate(decks.ac_deck(job, rows)), bench.frequency, bench.circuit.ports
            )
        currents = decks.read_dc(self._simulate(decks.dc_deck(job, rows, lone=False)), len(rows))
        # A sweep stops at its first failure.
        missing = np.isnan(currents[:, 0])
        if missing.any():
            currents[missing] = decks.read_dc(
                self._simulate(decks.dc_deck(job, rows[missing], lone=True)), missing.sum()
            )
        return currents

    def _simulate(self, deck: Deck) -> list[list[np.ndarray]]:
        with borrow() as simulator:
            results, complaints = simulator.run(deck, self.timeout)
            if any(
                sign in complaints for sign in ("circuit not parsed", "circuits loaded", "cannot recover")
            ):
                # What a failed parse leaves behind in ngspice is not to be trusted.
                simulator.close()
                raise SimulationError(
                    "ngspice cannot load the circuit: " + " ".join(complaints.split())[:400]
                )
        return results

    def _differences(self, jobs: Sequence[Job], responses: Sequence[np.ndarray]) -> list[np.ndarray]:
        nudged, steps = [], []
        for job in jobs:
            for name, size in job.varied.items():
                steps.append(size * (_LINEAR_STEP if job.bench.voltages is None else _BIASED_STEP))
                nudged.append(replace(job, values={**job.values, name: job.values[name] + steps[-1]}))
        moved = zip(self._responses(nudged), steps, strict=True)
        gradients = [
            np.empty((len(job.varied), *y.shape), y.dtype) for job, y in zip(jobs, responses, strict=True)
        ]
        for gradient, response in zip(gradients, responses, strict=True):
            for row, (other, step) in zip(range(len(gradient)), moved, strict=False):
                gradient[row] = (other - response) / step
        return gradients
