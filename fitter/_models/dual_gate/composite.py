"""The static composite characteristic: two copies of a single-gate FET in series."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.optimize import brentq

from fitter._base.chart import Chart, Curve
from fitter._base.errors import InputError
from fitter._data.measurement import Table

# A FET counts as saturated once its output conductance has fallen below this share of its value at Vds = 0.
_SATURATED_BELOW = 0.25
_OFF_BELOW = 0.01  # of the largest current measured


@dataclass(frozen=True)
class InnerNode:
    """The node between the two FETs: its voltage (V), the current through both (A), and each FET's regime."""

    voltage: float
    current: float
    regimes: tuple[str, str]
    measured: bool
    """Whether both FETs lie within the single-gate data."""


class SingleGate:
    """The I-V curves of a single-gate FET, interpolated, from which the cascode's bias is worked out."""

    def __init__(self, table: Table) -> None:
        if not {"vgs", "vds", "id"} <= table.columns.keys():
            raise InputError("single-gate I-V data need the columns vgs, vds and id", table.file)
        rows = np.column_stack([table.columns[name] for name in ("vgs", "vds", "id")])
        rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 1] > 0)]
        self.gates = np.unique(rows[:, 0])
        if len(self.gates) < 2 or len(np.unique(rows[:, 1])) < 3:
            raise InputError("single-gate I-V data need Id against Vds at several Vgs", table.file)
        self.top, self.largest = rows[:, 1:].max(axis=0)
        rows = np.vstack([rows, np.column_stack([self.gates, np.zeros((len(self.gates), 2))])])
        self._interpolate = LinearNDInterpolator(rows[:, :2], rows[:, 2], fill_value=0.0)

    def current(self, vgs: np.ndarray | float, vds: np.ndarray | float) -> np.ndarray:
        """Held at the edge outside the data."""
        return self._interpolate(np.clip(vgs, self.gates[0], self.gates[-1]), np.clip(vds, 0.0, self.top))

    def regime(self, vgs: float, vds: float) -> str:
        """`off`, `ohmic` or `saturated`, at these voltages."""
        if self.current(vgs, self.top) < _OFF_BELOW * self.largest:
            return "off"
        step = self.top / 50
        low = float(np.clip(vds - step, 0.0, self.top - 2 * step))
        slope = (self.current(vgs, low + 2 * step) - self.current(vgs, low)) / 2
        return "saturated" if slope < _SATURATED_BELOW * self.current(vgs, step) else "ohmic"

    def inner_node(self, vg1s: float, vg2s: float, vds: float) -> InnerNode:
        """Where the two FETs carry the same current."""
        inner = brentq(
            lambda v: float(self.current(vg1s, v) - self.current(vg2s - v, vds - v)) + 1e-12 * (2 * v - vds),
            0.0,
            vds,
        )
        biases = (vg1s, inner), (vg2s - inner, vds - inner)
        measured = all(gate <= self.gates[-1] + 1e-9 and drain <= self.top + 1e-9 for gate, drain in biases)
        regimes = self.regime(*biases[0]), self.regime(*biases[1])
        return InnerNode(float(inner), float(self.current(vg1s, inner)), regimes, measured)

    def chart(self, vg1s: float, vg2s: float, vds: float) -> Chart:
        """Both FETs' currents against the inner node's voltage; they cross at the operating point."""
        inner, node = np.linspace(0.0, vds, 121), self.inner_node(vg1s, vg2s, vds)
        curves = [
            Curve(
                f"FET 1, Vg1s = {gate:g} V",
                inner,
                1e3 * self.current(gate, inner),
                "line" if gate == vg1s else "dashed",
            )
            for gate in sorted({vg1s, *self.gates[:: max(1, len(self.gates) // 5)].tolist()})
        ]
        curves.append(
            Curve(f"FET 2, Vg2s = {vg2s:g} V", inner, 1e3 * self.current(vg2s - inner, vds - inner))
        )
        curves.append(
            Curve("operating point", np.array([node.voltage]), np.array([1e3 * node.current]), "points")
        )
        note = f"The inner node is at {node.voltage:.3g} V: FET 1 is {node.regimes[0]} and FET 2 is {node.regimes[1]}."
        return Chart(
            f"Composite characteristic at Vds = {vds:g} V",
            "Inner node voltage (V)",
            "Id (mA)",
            curves,
            note=note,
        )
