"""The ASM-HEMT-style model."""

from collections.abc import Mapping, Sequence

from fitter._base.errors import InputError
from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._data.measurement import Measurement
from fitter._fitting.case import GATE_AND_DRAIN
from fitter._models.asm_hemt.parameters import UNITS, check_values
from fitter._models.model import Model, Plan


class AsmHemt(Model):
    name = "asm-hemt"
    amplifier = True
    terminals = GATE_AND_DRAIN
    units = UNITS

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return shipped_circuit("asm_hemt.lib", "asm_hemt", ("g", "d"))

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        return check_values(values, file)

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        raise InputError("asm-hemt cards can be exported and simulated, but not extracted")
