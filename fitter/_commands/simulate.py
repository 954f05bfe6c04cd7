"""`fitter.simulate`."""

import os
import re
from collections.abc import Callable, Mapping
from inspect import signature
from pathlib import Path
from typing import Literal

import numpy as np

from fitter._base.errors import InputError, suggest
from fitter._base.notices import warn
from fitter._base.output import check_folder, write_files, write_named
from fitter._commands.simulations.currents import currents
from fitter._commands.simulations.drive import Impedances
from fitter._commands.simulations.load_pull import load_pull
from fitter._commands.simulations.power import load_line, power_sweep
from fitter._commands.simulations.request import Request, Simulation, Values, axis
from fitter._commands.simulations.small_signal import capacitance_curves, noise_parameters, s_parameters
from fitter._commands.simulations.two_tone import two_tone
from fitter._export.touchstone import touchstone_text
from fitter._report.outputs import IMAGE_FORMATS
from fitter._result.sources import Source, open_source, refuse_overwriting

_KINDS: dict[str, Callable[..., Simulation]] = {
    "iv": currents,
    "cv": capacitance_curves,
    "s": s_parameters,
    "noise": noise_parameters,
    "power": power_sweep,
    "load-line": load_line,
    "load-pull": load_pull,
    "two-tone": two_tone,
}
"""Each takes a `Request`, and by name those options of `simulate` that mean something to it."""
_TOUCHSTONE = re.compile(r"\.s(\d+)p")
_MOST_PANELS = 18


def _run(kind: str, request: Request, options: dict[str, object]) -> Simulation:
    if kind not in _KINDS:
        raise InputError(f"cannot simulate '{kind}'; {suggest(str(kind), _KINDS)}")
    for option in options:
        takers = [name for name, run in _KINDS.items() if option in signature(run).parameters]
        if kind not in takers:
            use = "pulsed I-V" if takers == ["iv"] else f"--kind {' or '.join(takers)}"
            raise InputError(f"{option} is for {use}, not for '{kind}'")
    return _KINDS[kind](request, **options)


def _usual_kind(request: Request, options: dict[str, object], output: Path) -> str:
    if "spacing" in options:
        return "two-tone"
    if "power" in options:
        return "power"
    wants_s = request.frequency is not None or _TOUCHSTONE.fullmatch(output.suffix.lower())
    return "iv" if request.biased and not wants_s else "s"


def _is_picture(file: Path) -> bool:
    return file.suffix.lower()[1:] in IMAGE_FORMATS


def _draw(simulation: Simulation, file: Path) -> None:
    from fitter._report.figures import image  # Matplotlib is slow to import

    title, charts = simulation._picture() if simulation._picture else ("", [])
    if not charts:
        raise InputError(
            "only a sweep of one or two tones, a load line or a load-pull with a solution has a picture; use .csv",
            file,
        )
    write_files(file.parent, {file.name: image(charts[:_MOST_PANELS], file.suffix.lower()[1:], title)})


def _write(simulation: Simulation, output: Path, swept: list[str]) -> None:
    touchstone = _TOUCHSTONE.fullmatch(output.suffix.lower())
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
    kind: Literal["iv", "cv", "s", "noise", "power", "load-line", "load-pull", "two-tone"] | None = None,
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
    power: Values | None = None,
    source_impedance: Impedances | None = None,
    load_impedance: Impedances | None = None,
    harmonics: int | None = None,
    loads: int | None = None,
    radius: float | None = None,
    plot: str | os.PathLike[str] | None = None,
    spacing: float | str | None = None,
    baseband_source: Impedances | None = None,
    baseband_load: Impedances | None = None,
    parameters: Mapping[str, float | str] | None = None,
) -> Simulation:
    """Simulate a card at every combination of the given values.

    Args:
        source: As for `export`.
        output: A `.csv` file, a Touchstone file such as `.s2p` (one for each bias), or a picture as for `plot`.
        kind: `iv`, `cv`, `s` or `noise`, in ngspice; `power`, `load-line`, `load-pull` or `two-tone`, by harmonic
            balance. By default `two-tone` where a spacing is given, `power` where one is, `iv` for a biased
            large-signal card with no frequency, else `s`.
        model: The model that plain values are for.
        name: One subcircuit of a result; all the main ones by default.
        vgs, vds, temperature, frequency: A number, numbers, or text such as `-3:0:0.5` or `25,125`; V, °C and Hz.
        pulsed: Currents at the end of a pulse, with the heat and the traps of the quiescent point. For C-V and
            S-parameters, it leaves out self-heating.
        vgq, vdq: The quiescent point, 0 V by default. Either implies `pulsed`.
        pulse_width: In seconds, 500 ns by default. It implies `pulsed`.
        power: The source's available powers in dBm, written as `vgs` is. Of two tones, each one's.
        source_impedance, load_impedance: In ohm, such as `20+15j`; 50 by default. One value is for the fundamental,
            and leaves the harmonics at 50. Of several, the last serves for all higher harmonics. A load-pull
            surrounds the first.
        harmonics: How many to balance. By default, from 10 to 49 as each power needs; 6 to 31 for two tones.
        loads, radius: How many loads a load-pull tries (200), and their largest reflection (0.85).
        plot: A `.png`, `.svg` or `.pdf` file for the picture of any kind that uses harmonic balance.
        spacing: Between two tones, which lie on either side of `frequency`; 10 MHz by default.
        baseband_source, baseband_load: In ohm, at the spacing and its multiples; 0 by default. Of several, the last
            serves for all higher multiples.
        parameters: Values that replace the card's own, such as `{"w": "75u", "nf": 6}`.
    """
    library = open_source(source, None if model is None else os.fspath(model), name, parameters)
    given = {"temperature": temperature, "vgs": vgs, "vds": vds}
    axes = {key: axis(key, values) for key, values in given.items() if values is not None}
    request = Request(library, axes, None if frequency is None else np.unique(axis("frequency", frequency)))
    options = {
        "pulsed": pulsed or None, "vgq": vgq, "vdq": vdq, "pulse_width": pulse_width,
        "power": power, "source_impedance": source_impedance, "load_impedance": load_impedance,
        "harmonics": harmonics, "loads": loads, "radius": radius,
        "spacing": spacing, "baseband_source": baseband_source, "baseband_load": baseband_load,
    }  # fmt: skip
    if plot is not None and not _is_picture(Path(plot)):
        raise InputError(f"a picture's name must end in .{', .'.join(IMAGE_FORMATS)}", plot)
    files = [Path(file) for file in (output, plot) if file is not None]
    for file in files:
        refuse_overwriting(source, file)
        check_folder(file.parent)
    stated: dict[str, object] = {key: value for key, value in options.items() if value is not None}
    simulation = _run(kind or _usual_kind(request, stated, Path(output or "")), request, stated)
    for warning in simulation.warnings:
        warn(warning)
    # The picture goes first: a kind that has none is refused before anything is written.
    for file in sorted(files, key=_is_picture, reverse=True):
        if _is_picture(file):
            _draw(simulation, file)
        else:
            _write(simulation, file, list(request.biases(1)[0]))
    return simulation
