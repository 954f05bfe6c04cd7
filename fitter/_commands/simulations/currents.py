"""I-V curves."""

import numpy as np

from fitter._base.errors import SimulationError
from fitter._commands.simulations.request import Request, Simulation, single
from fitter._engines.analyses.currents import Currents
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.choice import simulation_engine


def currents(
    request: Request,
    pulsed: bool = False,
    vgq: float | None = None,
    vdq: float | None = None,
    pulse_width: float | str | None = None,
) -> Simulation:
    """The ports' DC currents in amperes at each bias: static, or at the end of a pulse from `vgq` and `vdq`."""
    request.require_bias("I-V curves")
    card, terminals, biases = request.cards()[0], request.model.terminals, request.biases(1)
    pulse = {"vgq": vgq, "vdq": vdq, "pulse_width": pulse_width}
    settings = {name: single(name, value) for name, value in pulse.items() if value is not None}
    circuit, added = card.circuit, dict[str, float]()
    if pulsed or settings:
        circuit, added = request.model.pulsed(card.circuit, **settings)
    voltages = np.array([[bias.get(terminal.voltage, 0.0) for terminal in terminals] for bias in biases])
    temperature = np.array([bias.get("temperature", ROOM_TEMPERATURE) for bias in biases])
    job = Job(Bench(circuit, voltages, temperature, Currents()), {**card.values, **added})
    response = simulation_engine([circuit]).run([job]).responses[0]
    unsolved = np.isnan(response).any(axis=1)
    if unsolved.any():
        raise SimulationError(f"{card.name} has no solution at {biases[np.argmax(unsolved)]}")
    applied = {terminal.voltage: column for terminal, column in zip(terminals, voltages.T, strict=True)}
    flowing = {terminal.current: column for terminal, column in zip(terminals, response.T, strict=True)}
    return Simulation({"temperature": temperature} | applied | dict(sorted(flowing.items())))
