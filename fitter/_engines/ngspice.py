"""The ngspice engine. It simulates the very text that is exported, and differentiates by finite differences."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from fitter._base.cores import available_cores
from fitter._base.errors import SimulationError
from fitter._engines.bench import Answer, Job
from fitter._engines.ngspice_process import Deck, borrow

# A linear circuit is solved exactly; a biased one only to Newton's tolerance, which a step must stand out from.
_LINEAR_STEP, _BIASED_STEP = 1e-5, 5e-4


def _merge(jobs: Sequence[Job]) -> tuple[Job, np.ndarray]:
    """One job with each bias once, in their order, and which of its biases each of the jobs' is."""
    if len(jobs) == 1:
        return jobs[0], np.arange(jobs[0].bench.biases)
    places: dict[tuple[float, ...], int] = {}
    rows = [places.setdefault(bias, len(places)) for job in jobs for bias in job.bench.conditions]
    biases = np.array(list(places))
    bench = replace(jobs[0].bench, voltages=biases[:, 1:], temperature=biases[:, 0])
    return replace(jobs[0], bench=bench), np.array(rows)


def _pieces(job: Job) -> Iterator[np.ndarray]:
    size = job.bench.analysis.biases_per_deck
    for temperature in np.unique(job.bench.temperature):
        rows = np.flatnonzero(job.bench.temperature == temperature)
        yield from np.array_split(rows, -(-len(rows) // size))


class NgspiceEngine:
    """Runs jobs in up to `workers` ngspice processes at once. `timeout` is in seconds, for each deck."""

    exact_derivatives = False

    def __init__(self, workers: int | None = None, timeout: float = 300.0) -> None:
        """Raises NgspiceMissing where there is no shared library."""
        self.workers, self.timeout = workers or available_cores(), timeout
        with borrow() as simulator:
            self.version = simulator.version

    def run(self, jobs: Sequence[Job]) -> Answer:
        """Simulate the jobs. Derivatives, on request, cost one more simulation for each varied parameter."""
        responses = self._responses(jobs)
        return Answer(responses, lambda: self._differences(jobs, responses))

    def _responses(self, jobs: Sequence[Job]) -> list[np.ndarray]:
        # Loading a card costs more than a bias does, so jobs that differ only in bias share their decks.
        alike: dict[object, list[int]] = defaultdict(list)
        for index, job in enumerate(jobs):
            analysis = type(job.bench.analysis), job.bench.analysis.settings
            unbiased_alone = index if job.bench.voltages is None else None
            alike[job.bench.circuit, tuple(job.values.items()), analysis, unbiased_alone].append(index)
        merged = [_merge([jobs[index] for index in indices]) for indices in alike.values()]
        pieces = [list(_pieces(job)) for job, _ in merged]
        pool = ThreadPoolExecutor(self.workers)
        try:
            running = [
                [pool.submit(job.bench.analysis.simulate, job, rows, self._simulate) for rows in parts]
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
