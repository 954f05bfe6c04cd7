"""The ngspice decks that measure a card, and how their vectors become currents and S-parameters."""

from collections.abc import Iterator, Sequence

import numpy as np

from fitter._base.units import Z0
from fitter._engines.bench import Job
from fitter._engines.ngspice_process import Deck

_CARD = "card"
_OPTIONS = ".options reltol=1e-6 vntol=1e-8 abstol=1e-12 itl1=300"
# Files round their frequencies. This close to an even grid, one sweep and a first-order correction serve.
_GRID_TOLERANCE = 5e-6


def _opening(job: Job, temperature: float) -> list[str]:
    return ["hemtfit", job.bench.circuit.card(_CARD, job.values), f".temp {temperature!r}", _OPTIONS]


def _call(job: Job, copy: str) -> str:
    circuit = job.bench.circuit
    return " ".join(
        [f"X{copy}", *(f"{copy}{circuit.port_pins.index(pin)}" for pin in circuit.pins[:-1]), "0", _CARD]
    )


def _settings(voltages: np.ndarray, copies: Sequence[str]) -> list[str]:
    return [
        f"alter v{copy}{port} dc = {volts!r}"
        for copy in copies
        for port, volts in enumerate(voltages.tolist())
    ]


def dc_deck(job: Job, rows: np.ndarray, lone: bool) -> Deck:
    """Currents at `rows`, which share a temperature: in one sweep, or `lone` with no help from a neighbour."""
    assert job.bench.voltages is not None
    voltages, ports = job.bench.voltages[rows], range(job.bench.circuit.ports)
    lines = _opening(job, float(job.bench.temperature[rows[0]]))
    for port, feed in enumerate(job.feeds()):
        # Stairs over a swept counter step through any list of biases; flat treads keep Newton from extrapolating.
        treads = (f"{k - 0.25},{v!r},{k + 0.25},{v!r}" for k, v in enumerate(voltages[:, port].tolist()))
        level = "0" if lone else "pwl(v(counter)," + ",\n+ ".join(treads) + ")"
        lines += [f"Bp{port} a{port} 0 V={level}", f"Vp{port} b{port} a{port} dc 0"]
        lines += [f"Hp{port} p{port} b{port} Vp{port} {feed!r}"]
    vectors = [f"vp{port}#branch" for port in ports]
    lines += ["Vcounter counter 0 dc 0", _call(job, "p")]
    lines += [f".save {' '.join(vectors)}", ".end"]
    alone = ["\n".join([*_settings(bias, "p"), "op"]) for bias in voltages] if lone else []
    return Deck("\n".join(lines), alone or [f"dc vcounter 0 {len(rows) - 1} 1"], vectors)


def read_dc(results: list[list[np.ndarray]], count: int) -> np.ndarray:
    each = count // len(results)
    return -np.concatenate([_padded(vectors, each) for vectors in results]).real


def _padded(vectors: list[np.ndarray], length: int) -> np.ndarray:
    table = np.full((length, len(vectors)), np.nan, complex)
    for column, vector in enumerate(vectors):
        table[: len(vector), column] = vector[:length]
    return table


def _even_runs(frequency: np.ndarray) -> Iterator[np.ndarray]:
    """Evenly spaced grids that together stand for `frequency`."""
    even = np.linspace(frequency[0], frequency[-1], len(frequency))
    rising = len(even) > 2 and even[-1] > even[0]
    if len(even) == 1 or (rising and np.abs(even / frequency - 1).max() < _GRID_TOLERANCE):
        yield even
    else:
        # ngspice gives one point for a sweep of two, so two go as one each.
        yield from _even_runs(frequency[: len(even) // 2])
        yield from _even_runs(frequency[len(even) // 2 :])


def ac_deck(job: Job, rows: np.ndarray) -> Deck:
    """S at `rows`, which share a temperature, from one copy of the card for each driven port."""
    bench, ports = job.bench, range(job.bench.circuit.ports)
    assert bench.frequency is not None
    lines = _opening(job, float(bench.temperature[rows[0]]))
    copies = [f"c{driven}p" for driven in ports]
    for driven, copy in enumerate(copies):
        for port, feed in enumerate(job.feeds()):
            name = f"{copy}{port}"
            lines.append(f"V{name} a{name} 0 dc 0 ac {2 * (port == driven)}")
            # Together these are `feed` for the bias, which may be zero, and Z0 for the signal.
            lines.append(f"H{name} b{name} a{name} V{name} {feed - 1.0!r}")
            lines.append(f"R{name} b{name} {name} 1 ac={Z0 + 1 - feed!r}")
        lines.append(_call(job, copy))
    vectors = [f"{copy}{port}" for port in ports for copy in copies]
    lines += [f".save {' '.join(vectors)}", ".end"]
    sweeps = [
        f"ac lin {len(run)} {float(run[0])!r} {float(run[-1])!r}" for run in _even_runs(bench.frequency)
    ]
    analyses = []
    for row in rows:
        bias = [] if bench.voltages is None else _settings(bench.voltages[row], copies)
        analyses += ["\n".join([*bias, sweeps[0]]), *sweeps[1:]]
    return Deck("\n".join(lines), analyses, vectors)


def read_ac(results: list[list[np.ndarray]], frequency: np.ndarray, ports: int) -> np.ndarray:
    runs = list(_even_runs(frequency))
    grid = np.concatenate(runs)
    parts = [_padded(vectors, len(runs[index % len(runs)])) for index, vectors in enumerate(results)]
    s = np.concatenate(parts).reshape(-1, len(grid), ports, ports) - np.eye(ports)
    if np.abs(grid / frequency - 1).max() > 1e-13:
        s += np.gradient(s, grid, axis=1, edge_order=2) * (frequency - grid)[:, None, None]
    return s
