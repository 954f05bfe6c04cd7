"""A circuit's compiled equations, as the analyses use them."""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from fitter._circuit.circuit import Circuit
from fitter._circuit.equations import Equations, equations
from fitter._engines.operating_point import OperatingPoint
from fitter._engines.small_signal import SmallSignal

_Solver = TypeVar("_Solver")


class _Code:
    """One circuit's solvers. They must be built from the very same symbols, so they are cached together."""

    def __init__(self, circuit: Circuit, feeds: tuple[str, ...]) -> None:
        self.equations = equations(circuit)
        self.dc = OperatingPoint(self.equations, list(feeds))
        self.others: dict[object, Any] = {}


_code = lru_cache(maxsize=32)(_Code)


class Solvers:
    """One circuit's solvers, for one engine.

    Engines share the compiled code, but not the pivot orders: with them, rounding would depend on earlier fits.
    """

    def __init__(self, circuit: Circuit, feeds: tuple[str, ...]) -> None:
        """`feeds` names the resistance between each port and its bias source."""
        self._code = _code(circuit, feeds)
        self.dc = copy(self._code.dc)
        self.dc.pattern = copy(self.dc.pattern)
        self._unknowns = {str(symbol): row for row, symbol in enumerate(self.dc.state.nonzeros())}
        self._by_bias: dict[Hashable, np.ndarray] = {}

    def compiled(self, build: Callable[[Equations, OperatingPoint], _Solver]) -> _Solver:
        """What `build` makes of the circuit's equations. It is built once, and shared by all engines."""
        code = self._code
        if build not in code.others:
            code.others[build] = build(code.equations, code.dc)
        return code.others[build]

    @cached_property
    def ac(self) -> SmallSignal:
        """The small-signal system, which is compiled at its first use."""
        solver = copy(self.compiled(SmallSignal))
        solver.dc, solver.pattern = self.dc, copy(solver.pattern)
        return solver

    def recall(self, biases: Sequence[Hashable], relative: "Solvers | None" = None) -> np.ndarray:
        """States found at these biases on other benches, shape (state, biases); NaN where there is none.

        Failing its own, those of a `relative` serve: a circuit with some elements more or fewer.
        """
        unknown = np.full(self.dc.pattern.size, np.nan)
        states = np.array([self._by_bias.get(bias, unknown) for bias in biases]).T
        if relative and (lacking := np.isnan(states[0])).any():
            theirs = relative.recall(biases)
            theirs = np.vstack([theirs, 0 * theirs[0]])
            rows = [relative._unknowns.get(name, -1) for name in self._unknowns]
            states[:, lacking] = theirs[rows][:, lacking]
        return states

    def remember(self, biases: Sequence[Hashable], state: np.ndarray) -> None:
        """Keep the operating points at these biases, shape (state, biases), for `recall`."""
        self._by_bias.update(zip(biases, state.T, strict=True))
