"""Which engine serves which circuits."""

from collections.abc import Iterable
from functools import lru_cache

import casadi as ca

from fitter._circuit.circuit import Circuit
from fitter._circuit.equations import equations
from fitter._circuit.scope import Unsupported
from fitter._engines.bench import Engine
from fitter._engines.compiled import CompiledEngine
from fitter._engines.ngspice import NgspiceEngine
from fitter._engines.ngspice_process import NgspiceMissing


def beyond_compiled(circuits: Iterable[Circuit]) -> str | None:
    """The first thing in the circuits that the compiled engine lacks."""
    try:
        for circuit in circuits:
            equations(circuit)
    except Unsupported as feature:
        return str(feature)
    return None


def depends_on_temperature(circuit: Circuit) -> bool:
    """Whether its currents or charges do; noise is not counted. True too for a circuit that only ngspice can judge."""
    if beyond_compiled([circuit]):
        return True
    system = equations(circuit)
    terms = ca.vertcat(system.static, system.stored, *(part for pair in system.delayed for part in pair))
    return bool(ca.depends_on(terms, system.temperature))


@lru_cache(maxsize=64)
def only_in_charges(circuit: Circuit) -> frozenset[str]:
    """The parameters that no DC solution depends on. None for a circuit that only ngspice can judge."""
    if beyond_compiled([circuit]):
        return frozenset()
    system = equations(circuit)
    terms = ca.vertcat(system.static, *(part for _, part in system.delayed))
    return frozenset(system.parameters) - {symbol.name() for symbol in ca.symvar(terms)}


def simulation_engine(circuits: Iterable[Circuit]) -> Engine:
    """ngspice, or the compiled engine where ngspice is missing and not needed."""
    try:
        return NgspiceEngine()
    except NgspiceMissing:
        if beyond_compiled(circuits):
            raise
        return CompiledEngine()
