"""`hemtfit simulate`."""

import math
import sys
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import fitter
from fitter._base.units import engineering
from fitter._report.labels import bias_text
from fitter.cli import _display as display
from fitter.cli._options import Changes, Model, Source, assignments, plain

Kind = StrEnum("Kind", ["iv", "cv", "s", "noise", "power", "load-line", "load-pull", "two-tone"])
_FIGURES = {
    "pin_dbm": "at Pin {:g} dBm",
    "small_signal_gain_db": "small-signal gain {:.2f} dB",
    "p1db_dbm": "output P1dB {:.2f} dBm",
    "oip3_dbm": "OIP3 {:.2f} dBm",
    "iip3_dbm": "IIP3 {:.2f} dBm",
    "max_pout_dbm": "highest Pout {:.2f} dBm",
    "max_pae_percent": "highest PAE {:.1f} %",
}


def _sweep(text: str) -> Any:
    return typer.Option(metavar="VALUES", help=f"{text}: a value, a list a,b,c, or start:stop:step.")


def _impedance(flag: str, text: str) -> Any:
    return typer.Option(
        flag,
        metavar="OHMS",
        help=f"{text}, such as 20+15j; then, after commas, at the harmonics. Default: 50.",
    )


def _baseband(end: str) -> Any:
    return typer.Option(
        metavar="OHMS", help=f"The {end}'s impedance at the spacing and its multiples. Default: 0."
    )


def simulate(
    source: Source,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv, .sNp or picture file. Default: CSV on standard output.",
        ),
    ] = None,
    kind: Annotated[
        Kind | None,
        typer.Option(
            help="Default: two-tone with --spacing, power with --power, iv for a bias with no frequency, else s."
        ),
    ] = None,
    model: Model = None,
    name: Annotated[str | None, typer.Option(metavar="SUBCKT", help="One subcircuit of a result.")] = None,
    changes: Changes = None,
    vgs: Annotated[str | None, _sweep("Gate voltage")] = None,
    vds: Annotated[str | None, _sweep("Drain voltage")] = None,
    temperature: Annotated[str | None, _sweep("Ambient in °C")] = None,
    frequency: Annotated[str | None, _sweep("Frequency in Hz")] = None,
    pulsed: Annotated[bool, typer.Option("--pulsed", help="Pulsed from the quiescent point.")] = False,
    vgq: Annotated[
        float | None, typer.Option(help="Quiescent gate voltage of pulsed I-V. Default: 0.")
    ] = None,
    vdq: Annotated[
        float | None, typer.Option(help="Quiescent drain voltage of pulsed I-V. Default: 0.")
    ] = None,
    pulse_width: Annotated[str | None, typer.Option(metavar="SECONDS", help="Default: 500n.")] = None,
    power: Annotated[str | None, _sweep("Available input power of each tone in dBm")] = None,
    source_impedance: Annotated[str | None, _impedance("--source", "The source's impedance")] = None,
    load_impedance: Annotated[
        str | None, _impedance("--load", "The load, or the centre of a load-pull")
    ] = None,
    harmonics: Annotated[
        int | None, typer.Option(help="Default: 10 to 49, as each power needs; 6 to 31 for two tones.")
    ] = None,
    loads: Annotated[int | None, typer.Option(help="How many loads a load-pull tries. Default: 200.")] = None,
    radius: Annotated[float | None, typer.Option(help="Their largest reflection. Default: 0.85.")] = None,
    spacing: Annotated[
        str | None, typer.Option(metavar="HZ", help="Between two tones. Default: 10meg.")
    ] = None,
    baseband_source: Annotated[str | None, _baseband("source")] = None,
    baseband_load: Annotated[str | None, _baseband("load")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw power, load-pull or two-tone, as .png, .svg or .pdf."),
    ] = None,
) -> None:
    """Simulate a card: I-V and C-V curves, S-parameters, noise, power sweeps, load-pull and two tones."""
    simulation = fitter.simulate(
        source, output, kind=plain(kind), model=model, name=name, parameters=assignments(changes),
        vgs=vgs, vds=vds, temperature=temperature, frequency=frequency, pulsed=pulsed,
        vgq=vgq, vdq=vdq, pulse_width=pulse_width,
        power=power, source_impedance=source_impedance, load_impedance=load_impedance,
        harmonics=harmonics, loads=loads, radius=radius, plot=plot,
        spacing=spacing, baseband_source=baseband_source, baseband_load=baseband_load,
    )  # fmt: skip
    display.say(*map(_summary_line, simulation.summary), stderr=output is None)
    if output is None:
        sys.stdout.write(simulation.to_csv().replace("\r\n", "\n"))
    else:
        count = len(simulation.networks) if output.suffix.lower() != ".csv" else 1
        display.say(f"Wrote {output}" if count < 2 else f"Wrote {count} files named after {output}")
    if plot is not None:
        display.say(f"Wrote {plot}", stderr=output is None)


def _summary_line(figures: Mapping[str, float]) -> str:
    *bias, (_, frequency) = list(figures.items())[:4]
    parts = []
    for name, text in _FIGURES.items():
        if math.isfinite(figures.get(name, math.nan)):
            stem = name.split("_")[1]
            load = f"{stem}_load_re" in figures and complex(
                figures[f"{stem}_load_re"], figures[f"{stem}_load_im"]
            )
            parts.append(text.format(figures[name]) + (f" into {load:.3g} Ω" if load else ""))
    return f"{engineering(frequency, 'Hz')}, {bias_text(dict(bias))}: {', '.join(parts)}"
