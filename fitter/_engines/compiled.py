"""The compiled engine: the netlist's own equations, solved in batches, with exact derivatives."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from fitter._circuit.circuit import Circuit
from fitter._engines.bench import Answer, Bench, Gradient, Job, feed_names
from fitter._engines.operating_point import Biases
from fitter._engines.solvers import Solvers

# Frequency points solved together: enough to hide Python's overhead, few enough to stay in the cache.
_BATCH_POINTS = 2500


def _batches(jobs: Sequence[Job]) -> Iterator[list[int]]:
    alike: dict[tuple[Circuit, type, int], list[int]] = defaultdict(list)
    for index, job in enumerate(jobs):
        alike[job.bench.circuit, type(job.bench.analysis), job.bench.analysis.points].append(index)
    for (_, _, points), indices in alike.items():
        size = max(1, _BATCH_POINTS // points) if points else len(indices)
        yield from (indices[start : start + size] for start in range(0, len(indices), size))


def _biases(jobs: Sequence[Job]) -> Biases:
    circuit, benches = jobs[0].bench.circuit, [job.bench for job in jobs]
    defaults = circuit.parameters.items()
    # Most jobs share their values with others.
    keys = [(id(job.values), job.bench.voltages is None) for job in jobs]
    listed = {
        key: np.array([*(job.values.get(name, value) for name, value in defaults), *job.feeds()])
        for key, job in dict(zip(keys, jobs, strict=True)).items()
    }
    first = listed[keys[0]]
    if all((card == first).all() for card in listed.values()):
        cards = first[:, None]
    else:
        cards = np.repeat(
            np.array([listed[key] for key in keys]).T, [bench.biases for bench in benches], axis=1
        )
    voltages = [
        np.zeros((1, circuit.ports)) if bench.voltages is None else bench.voltages for bench in benches
    ]
    return Biases(
        cards,
        np.concatenate([bench.temperature for bench in benches], dtype=float)[None],
        np.concatenate(voltages, dtype=float).T,
    )


def _varied_by_any(jobs: Sequence[Job]) -> tuple[str, ...]:
    distinct = {id(job.varied): job.varied for job in jobs}
    return tuple({name: None for varied in distinct.values() for name in varied})


class CompiledEngine:
    """Each bench's DC solution is kept, and starts its next one."""

    exact_derivatives = True

    def __init__(self) -> None:
        self._last: WeakKeyDictionary[Bench, np.ndarray] = WeakKeyDictionary()
        self._latest: dict[tuple[str, bool], tuple[Solvers, Solvers | None]] = {}
        self._solvers = cache(lambda circuit: Solvers(circuit, tuple(feed_names(circuit))))

    def run(self, jobs: Sequence[Job]) -> Answer:
        """Solve the jobs in batches of one circuit and one analysis. Derivatives are computed on request."""
        batches = list(_batches(jobs))
        with np.errstate(all="ignore"):
            states = self._states(jobs)
            solved = [
                self._run_batch(
                    [jobs[index] for index in batch], np.hstack([states[index] for index in batch])
                )
                for batch in batches
            ]

        def per_job(arrays: Sequence[np.ndarray], axis: int) -> list[np.ndarray]:
            found: dict[int, np.ndarray] = {}
            for batch, array in zip(batches, arrays, strict=True):
                edges = np.cumsum([jobs[index].bench.biases for index in batch])[:-1]
                found.update(zip(batch, np.split(array, edges, axis), strict=True))
            return [found[index] for index in range(len(jobs))]

        def gradients() -> list[np.ndarray]:
            # A batch is differentiated by all that any of its jobs varies; each job then takes its own rows.
            unions = [_varied_by_any([jobs[index] for index in batch]) for batch in batches]
            with np.errstate(all="ignore"):
                arrays = [
                    gradient(names) if names else np.zeros((0, *response.shape), response.dtype)
                    for (response, gradient), names in zip(solved, unions, strict=True)
                ]
            found = per_job(arrays, axis=1)
            for batch, names in zip(batches, unions, strict=True):
                for index in (index for index in batch if tuple(jobs[index].varied) != names):
                    found[index] = found[index][[names.index(name) for name in jobs[index].varied]]
            return found

        return Answer(per_job([response for response, _ in solved], axis=0), gradients)

    def _run_batch(self, jobs: Sequence[Job], state: np.ndarray) -> tuple[np.ndarray, Gradient]:
        analyses = [job.bench.analysis for job in jobs for _ in range(job.bench.biases)]
        return analyses[0].solve(analyses, self._solvers(jobs[0].bench.circuit), state, _biases(jobs))

    def _states(self, jobs: Sequence[Job]) -> dict[int, np.ndarray]:
        """Each job's operating points. Those of one circuit are solved together, whatever is then asked of them."""
        states, biased = {}, defaultdict(list)
        for index, job in enumerate(jobs):
            solvers = self._solvers(job.bench.circuit)
            if job.bench.analysis.needs_operating_point(solvers):
                biased[solvers].append(index)
            else:
                states[index] = np.zeros((solvers.dc.pattern.size, job.bench.biases))
        for solvers, indices in biased.items():
            found = self._operating_points(solvers, [jobs[index] for index in indices])
            states.update(zip(indices, found, strict=True))
        return states

    def _relative(self, circuit: Circuit, solvers: Solvers) -> Solvers | None:
        """The circuit of the same name that was solved before this one: the same card, before an extension."""
        family = circuit.name, bool(circuit.top.children)
        latest, before = self._latest.get(family, (None, None))
        self._latest[family] = solvers, before if latest is solvers else latest
        return self._latest[family][1]

    def _operating_points(self, solvers: Solvers, jobs: Sequence[Job]) -> list[np.ndarray]:
        benches, biases = [job.bench for job in jobs], _biases(jobs)
        relative = self._relative(jobs[0].bench.circuit, solvers)
        new = {
            each: [(each.setting, bias) for bias in each.conditions]
            for each in benches
            if each not in self._last
        }
        guess = np.hstack(
            [solvers.recall(new[each], relative) if each in new else self._last[each] for each in benches]
        )
        # S-parameters and the currents that are stored with them have the same operating points.
        varying = [
            array[(array != array[:, :1]).any(axis=1)] for array in biases.arrays if array.shape[1] > 1
        ]
        keys = np.vstack([biases.temperature, *varying])
        _, first, inverse = np.unique(keys.T, return_index=True, return_inverse=True, axis=0)
        state = solvers.dc.solve(biases.take(first), guess[:, first])[:, inverse.ravel()]
        edges = np.cumsum([bench.biases for bench in benches])[:-1]
        kept = np.split(np.where(np.isnan(state), guess, state), edges, axis=1)
        for bench, part in zip(benches, kept, strict=True):
            if bench in new:
                solvers.remember(new[bench], part)
            self._last[bench] = part
        return np.split(state, edges, axis=1)
