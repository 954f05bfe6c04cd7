"""`fitter.simulate`."""

import logging
import os
import re
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Literal

import numpy as np

from fitter._base.errors import InputError, suggest
from fitter._base.output import write_named
from fitter._commands.simulations.currents import currents
from fitter._commands.simulations.request import Request, Simulation, Values, axis
from fitter._commands.simulations.small_signal import capacitance_curves, noise_parameters, s_parameters
from fitter._export.touchstone import touchstone_text
from fitter._result.sources import Source, open_source, refuse_overwriting

_KINDS: dict[str, Callable[..., Simulation]] = {
    "iv": currents,
    "cv": capacitance_curves,
    "s": s_parameters,
    "noise": noise_parameters,
}
"""Each takes a `Request`, and by name those options of `simulate` that mean something to it."""


def _run(kind: str, request: Request, options: dict[str, object]) -> Simulation:
    if kind not in _KINDS:
        raise InputError(f"cannot simulate '{kind}'; {suggest(str(kind), _KINDS)}")
    for option in options:
        takers = [name for name, run in _KINDS.items() if option in signature(run).parameters]
        if kind not in takers:
            use = "pulsed I-V" if takers == ["iv"] else f"--kind {' or '.join(takers)}"
            raise InputError(f"{option} is for {use}, not for '{kind}'")
    return _KINDS[kind](request, **options)


def _write(simulation: Simulation, output: Path, swept: list[str]) -> None:
    touchstone = re.fullmatch(r"\.s(\d+)p", output.suffix.lower())
    if not touchstone:
        write_named(output, {"": simulation.to_csv()})
        return
    if not simulation.networks or simulation.networks[0].nports != int(touchstone[1]):
        raise InputError(
            "this extension does not fit what was simulated; use .csv, or .sNp for N-port S-parameters",
            output,
        )
    texts = {}
    for network in simulation.networks:
        tag = "_".join(
            [network.name, *(f"{name}_{network.params[name]:g}" for name in swept if name in network.params)]
        )
        texts[tag.replace("-", "m").replace(".", "p")] = touchstone_text(
            network.f, network.s, f"Simulated by hemtfit: {network.name}", network.params
        )
    write_named(output, texts)


def simulate(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    kind: Literal["iv", "cv", "s", "noise"] | None = None,
    model: str | os.PathLike[str] | None = None,
    name: str | None = None,
    vgs: Values | None = None,
    vds: Values | None = None,
    temperature: Values | None = None,
    frequency: Values | None = None,
    pulsed: bool = False,
    vgq: float | None = None,
    vdq: float | None = None,
    pulse_width: float | str | None = None,
) -> Simulation:
    """Simulate a card in ngspice at every combination of the given values.

    Args:
        source: As for `export`.
        output: A `.csv` file, or a Touchstone file such as `.s2p` (one for each bias).
        kind: `iv`, `cv`, `s` or `noise`. By default `iv` for a biased large-signal card with no frequency, else `s`.
        model: The model that plain values are for.
        name: One subcircuit of a result; all the main ones by default.
        vgs, vds, temperature, frequency: A number, numbers, or text such as `-3:0:0.5` or `25,125`; V, °C and Hz.
        pulsed: Currents at the end of a pulse, with the heat and the traps of the quiescent point. For C-V and
            S-parameters, it leaves out self-heating.
        vgq, vdq: The quiescent point, 0 V by default. Either implies `pulsed`.
        pulse_width: In seconds, 500 ns by default. It implies `pulsed`.
    """
    library = open_source(source, None if model is None else os.fspath(model), name)
    given = {"temperature": temperature, "vgs": vgs, "vds": vds}
    axes = {key: axis(key, values) for key, values in given.items() if values is not None}
    request = Request(library, axes, None if frequency is None else np.unique(axis("frequency", frequency)))
    options = {"pulsed": pulsed or None, "vgq": vgq, "vdq": vdq, "pulse_width": pulse_width}
    if kind is None:
        wants_s = frequency is not None or re.fullmatch(r"\.s\d+p", Path(output or "").suffix.lower())
        kind = "iv" if request.biased and not wants_s else "s"
    simulation = _run(kind, request, {key: value for key, value in options.items() if value is not None})
    for warning in simulation.warnings:
        logging.getLogger("hemtfit").warning(warning)
    if output is not None:
        refuse_overwriting(source, Path(output))
        _write(simulation, Path(output), list(request.biases(1)[0]))
    return simulation
