"""The card's circuit."""

from fitter._circuit.circuit import Circuit, shipped_circuit


def transistor() -> Circuit:
    return shipped_circuit("asm_hemt.lib", "asm_hemt", ("g", "d"))
