"""What a case compares: the analysis that its data call for, and how a response becomes the data's quantities."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from fitter._base.units import Z0
from fitter._data.measurement import Sweep, Table
from fitter._engines.analyses.currents import Currents
from fitter._engines.analyses.gate_charge import GateCharge
from fitter._engines.analyses.noise import NOISE_QUANTITIES, Noise
from fitter._engines.analyses.power import I_OUT, Power, watts
from fitter._engines.analyses.scattering import Scattering
from fitter._engines.analyses.step_response import StepResponse
from fitter._engines.bench import Analysis
from fitter._fitting.readings import Readings, Terminal

CAPACITANCES = ("cgs", "cgd", "cds")
DATASHEET_CAPACITANCES = ("ciss", "coss", "crss")
TO_DATASHEET = np.array([[1.0, 1, 0], [0, 1, 1], [0, 1, 0]])
"""Makes the second three of the first three."""
TRANSCAPACITANCE = "Cm"
"""A column by which a probe asks for Im(Y12 − Y21)/ω as a fourth quantity. No file has it: theirs are in lower case."""
_OPEN_OHMS = 1e6


class Observable(ABC):
    """One kind of data. Measured and observed values have shape (quantities, points)."""

    one_bias: ClassVar[bool] = False
    """All the points share a bias; otherwise each has its own."""

    def __init__(self, case: Readings) -> None:
        self.case = case

    @staticmethod
    @abstractmethod
    def fits(case: Readings) -> bool:
        """Whether the case's data are of this kind, given that they are of none before it in `OBSERVABLES`."""

    @property
    @abstractmethod
    def quantities(self) -> tuple[str, ...]:
        """The names of what is compared."""

    @abstractmethod
    def analysis(self) -> Analysis:
        """What an engine must run at each bias."""

    def measured(self) -> np.ndarray:
        """The data, with NaN for what was not measured. By default, the columns named by `quantities`."""
        return np.array([self.case.column(name) for name in self.quantities])

    def observe(self, response: np.ndarray) -> np.ndarray:
        """By default, the response holds the quantities on its last axis."""
        return np.ascontiguousarray(response.reshape(self.case.points, -1).T)

    def gradient(self, response: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The derivatives of `observe` from the response's, shape (parameters, quantities, points)."""
        return gradient.reshape(len(gradient), self.case.points, len(self.quantities)).swapaxes(1, 2)


class SParameters(Observable):
    """S11, S12, ... of a sweep, against frequency."""

    one_bias = True

    @staticmethod
    def fits(case: Readings) -> bool:
        """Any sweep."""
        return isinstance(case.data, Sweep)

    @property
    def quantities(self) -> tuple[str, ...]:
        """`s11`, `s12`, ... row by row."""
        ports = range(1, self.case.circuit.ports + 1)
        return tuple(f"s{row}{column}" for row in ports for column in ports)

    def analysis(self) -> Analysis:
        """S at the sweep's frequencies."""
        return Scattering(self.case.sweep.frequency)

    def measured(self) -> np.ndarray:
        """Complex, with NaN for an S-parameter that the analyser did not measure."""
        unmeasured = np.isin(self.quantities, self.case.sweep.unmeasured)
        return np.where(unmeasured[:, None], np.nan, self.observe(self.case.sweep.s))

    def gradient(self, response: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From the engine's shape, (parameters, 1, frequencies, ports, ports)."""
        # The engine's array is in this order already, so nothing is copied.
        return (
            gradient[:, 0].transpose(0, 2, 3, 1).reshape(len(gradient), response[0, 0].size, self.case.points)
        )


class NoiseFigures(Observable):
    """The noise parameters of a `noise_table`, against frequency."""

    one_bias = True
    quantities = NOISE_QUANTITIES

    @staticmethod
    def fits(case: Readings) -> bool:
        """A table with a column of Fmin."""
        return _has_column(case, "nfmin_db")

    def analysis(self) -> Analysis:
        """Noise at the table's frequencies."""
        return Noise(self.case.column("frequency"))


class PowerSweep(Observable):
    """The gain and the mean drain current of a table with one frequency, against its input power and impedances.

    The gain is √(Pout / available power), so that an error of 1 % is one of 1 % in S21 for a small signal.
    """

    one_bias = True
    quantities = ("gain", "id")

    @staticmethod
    def fits(case: Readings) -> bool:
        """A table of output power against input power."""
        return isinstance(case.data, Table) and case.data.is_power_sweep

    def analysis(self) -> Analysis:
        """Harmonic balance at each row's power and impedances."""
        column = self.case.column
        source, load = self._terminations("source"), self._terminations("load")
        return Power(column("frequency")[0], column("pin_dbm"), source, load, input_port(self.case.terminals))

    def _terminations(self, end: str) -> np.ndarray:
        """Shape (points, harmonics). Those that the table does not state are 50 Ω."""
        stated = np.column_stack([impedance_column(self.case, f"{end}{order}") for order in (2, 3)])
        harmonics = np.where(np.isnan(stated), Z0, np.where(np.isinf(stated), _OPEN_OHMS, stated))
        # A short or an open that is read from weak waves may lie just outside the Smith chart.
        passive = np.maximum(harmonics.real, 0) + 1j * harmonics.imag
        return np.column_stack([impedance_column(self.case, end), passive, np.full(self.case.points, Z0)])

    def measured(self) -> np.ndarray:
        """The gain as an amplitude ratio, and the drain current in amperes."""
        column = self.case.column
        return np.array([10 ** ((column("pout_dbm") - column("pin_dbm")) / 20), column("id")])

    @cached_property
    def _gain_per_ampere(self) -> np.ndarray:
        return np.sqrt(self.case.column("load_re") / (2 * watts(self.case.column("pin_dbm"))))

    def observe(self, response: np.ndarray) -> np.ndarray:
        """From the output current's fundamental, which sets the power in the load, and from its mean."""
        current = response[0, ..., I_OUT]
        return np.array([np.abs(current[:, 1]) * self._gain_per_ampere, current[:, 0].real])

    def gradient(self, response: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The slope of a phasor's magnitude is the part of its slope that is in phase with it."""
        slopes, phase = gradient[:, 0, ..., I_OUT], np.exp(-1j * np.angle(response[0, :, 1, I_OUT]))
        return np.stack([(slopes[..., 1] * phase).real * self._gain_per_ampere, slopes[..., 0].real], axis=1)


class GateVoltage(Observable):
    """Vgs against the charge of a gate charge curve, whose first row is the off state."""

    one_bias = True
    quantities = ("vgs",)

    @staticmethod
    def fits(case: Readings) -> bool:
        """A table with a column of Qg."""
        return _has_column(case, "qg")

    def analysis(self) -> Analysis:
        """The turn-on of the table's load."""
        column = self.case.column
        return GateCharge(column("qg") - column("qg")[0], float(column("id")[0]), float(column("vgs").max()))


class ThermalImpedance(Observable):
    """Zth against time, of a circuit whose one port takes watts and gives kelvins."""

    one_bias = True
    quantities = ("zth",)

    @staticmethod
    def fits(case: Readings) -> bool:
        """A table with a column of Zth."""
        return _has_column(case, "zth")

    def analysis(self) -> Analysis:
        """The rise after a step of 1 W."""
        return StepResponse(self.case.column("time"))


class Capacitances(Observable):
    """Cgs, Cgd and Cds, or else Ciss, Coss and Crss, of a table with a `frequency` column of one value."""

    @staticmethod
    def fits(case: Readings) -> bool:
        """A table with a frequency."""
        return not np.isnan(case.column("frequency")[0])

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        """The datasheet's three if the table has any of them."""
        if _has_column(self.case, TRANSCAPACITANCE):
            return (*CAPACITANCES, TRANSCAPACITANCE)
        from_datasheet = any(_has_column(self.case, name) for name in DATASHEET_CAPACITANCES)
        return DATASHEET_CAPACITANCES if from_datasheet else CAPACITANCES

    def analysis(self) -> Analysis:
        """S at the table's one frequency."""
        return Scattering(self.case.column("frequency")[:1])

    def observe(self, response: np.ndarray) -> np.ndarray:
        """In farads, from Y·Z0 = 2·(1 + S)⁻¹ − 1."""
        return self._of_admittance(2 * np.linalg.inv(np.eye(2) + response[:, 0]) - np.eye(2))

    def gradient(self, response: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From d(Y·Z0) = −2·(1 + S)⁻¹·dS·(1 + S)⁻¹."""
        inverse = np.linalg.inv(np.eye(2) + response[:, 0])
        # Stacks of 2 × 2 products are slow, so the sandwich is one 4 × 4 matrix for each point.
        sandwich = np.einsum("pij,pkl->pjkil", -2 * inverse, inverse).reshape(-1, 4, 4)
        slopes = gradient.reshape(len(gradient), len(inverse), 4).swapaxes(0, 1) @ sandwich
        return self._of_admittance(slopes.swapaxes(0, 1).reshape(len(gradient), len(inverse), 2, 2))

    def _of_admittance(self, normalised_y: np.ndarray) -> np.ndarray:
        frequency = self.case.column("frequency")[0]
        branches = capacitances(normalised_y, frequency)
        if TRANSCAPACITANCE in self.quantities:
            # Y21 takes the place of Y12 in the transposed matrix, and so in its Cgd.
            forward = capacitances(normalised_y.swapaxes(-1, -2), frequency)
            return np.concatenate([branches, (forward - branches)[..., 1:2, :]], axis=-2)
        return branches if self.quantities == CAPACITANCES else TO_DATASHEET @ branches


class PortCurrents(Observable):
    """The DC current into each port, at each row of a table."""

    @staticmethod
    def fits(case: Readings) -> bool:
        """Any other table."""
        return True

    @property
    def quantities(self) -> tuple[str, ...]:
        """The name of each port's current, such as `ig` and `id`."""
        return tuple(terminal.current for terminal in self.case.terminals)

    def analysis(self) -> Analysis:
        """The operating point alone."""
        return Currents()


OBSERVABLES: tuple[type[Observable], ...] = (
    SParameters,
    NoiseFigures,
    PowerSweep,
    GateVoltage,
    ThermalImpedance,
    Capacitances,
    PortCurrents,
)


def _has_column(case: Readings, name: str) -> bool:
    return isinstance(case.data, Table) and name in case.data.columns


def impedance_column(case: Readings, name: str) -> np.ndarray:
    """In ohm for each row, from the columns of a termination such as `load` or `source2`; NaN without them."""
    ohms = case.column(f"{name}_re").astype(complex)
    ohms.imag = case.column(f"{name}_im", 0.0)
    return ohms


def input_port(terminals: Sequence[Terminal]) -> int:
    """Which of two ports a source drives, from 0: the first, unless that is the drain."""
    return int(terminals[0].voltage == "vds")


def noise_table(sweep: Sweep) -> Table:
    """The sweep's `noise` as the data of a case: a row for each frequency, with the sweep's bias in each."""
    noise = sweep.noise
    assert noise is not None
    values = (noise.nfmin_db, noise.gamma_opt.real, noise.gamma_opt.imag, noise.rn)
    columns = {name: np.full(len(noise.frequency), value) for name, value in sweep.bias.items()}
    columns |= {"frequency": noise.frequency, **dict(zip(NOISE_QUANTITIES, values, strict=True))}
    return Table(file=sweep.file, line=sweep.line, columns=columns)


def capacitances(normalised_y: np.ndarray, frequency: float | np.ndarray) -> np.ndarray:
    """Cgs, Cgd and Cds in farads on the last axis but one, from Y·Z0 of shape (..., points, 2, 2)."""
    b = normalised_y.imag
    stacked = np.stack([b[..., 0, 0] + b[..., 0, 1], -b[..., 0, 1], b[..., 1, 1] + b[..., 0, 1]], axis=-2)
    return stacked / (Z0 * 2 * np.pi * frequency)
