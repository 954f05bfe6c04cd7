"""Cards for a simulator that has the standard ASM-HEMT 101.4, inside a subcircuit with all that surrounds it."""

from collections.abc import Mapping
from dataclasses import dataclass

from fitter._export.extensions import own_module
from fitter._models.asm_hemt.circuit import CORE_PINS, LEADS, PADS, extensions_of, surroundings
from fitter._models.asm_hemt.parameters import check_values

_INSTANCE_PARAMETERS = ("l", "w", "nf", "ngcon")
_PAD_PINS = ("g s", "d s", "g d")
_PAIRS_ON_A_LINE = 4
_NOTES = (
    "ASM-HEMT 101.4 card written by hemtfit. Pins: drain, gate, source.",
    "The substrate is tied to the source. Node dt is the thermal pin: it carries the temperature rise.",
)


@dataclass(frozen=True)
class _Parts:
    """What both syntaxes say."""

    passives: list[tuple[str, str, str]]  # name, nodes, value
    terminals: str
    instance: str
    model_lines: list[str]


def model_card(name: str, values: Mapping[str, float]) -> str:
    """SPICE syntax, with the `N` device of a simulator that loads the standard as a compiled model."""
    parts = _parts(values)
    if extensions := extensions_of(values):
        around = [f"* Extensions around it, as ngspice's behavioural sources: {', '.join(extensions)}."]
        around += surroundings(extensions).card(name, values).splitlines()[:-1]
    else:
        around = [f".subckt {name} d g s"]
        around += [f"{element.capitalize()} {nodes} {value}" for element, nodes, value in parts.passives]
    lines = [
        *(f"* {note}" for note in _NOTES),
        *around,
        f"Ncore {parts.terminals} {name}_core {parts.instance}",
        f".model {name}_core asmhemt",
        *parts.model_lines,
        f".ends {name}",
    ]
    return "\n".join(lines) + "\n"


def spectre(name: str, values: Mapping[str, float]) -> str:
    """Spectre syntax. Extensions are an instance of the module in `spectre_companions`."""
    parts = _parts(values)
    if extensions := extensions_of(values):
        outside = surroundings(extensions).parameters
        around = [
            f'ahdl_include "{name}_extensions.va"',
            f"subckt {name} (d g s)",
            f"extensions (d g s {' '.join(CORE_PINS.values())}) {name}_extensions",
            *_continued([f"{key}={values.get(key, default)!r}" for key, default in outside.items()]),
        ]
    else:
        around = [f"subckt {name} (d g s)"]
        around += [
            f"{element} ({nodes}) {'inductor l' if element in LEADS else 'capacitor c'}={value}"
            for element, nodes, value in parts.passives
        ]
    lines = [
        *(f"// {note}" for note in _NOTES),
        "simulator lang=spectre",
        *around,
        f"core ({parts.terminals}) {name}_core {parts.instance}",
        f"model {name}_core asmhemt",
        *parts.model_lines,
        f"ends {name}",
    ]
    return "\n".join(lines) + "\n"


def spectre_companions(name: str, values: Mapping[str, float]) -> dict[str, str]:
    """The files that a Spectre card includes, by name."""
    extensions = extensions_of(values)
    return {f"{name}_extensions.va": own_module(f"{name}_extensions", extensions)} if extensions else {}


def _continued(pairs: list[str]) -> list[str]:
    starts = range(0, len(pairs), _PAIRS_ON_A_LINE)
    return ["+ " + " ".join(pairs[start : start + _PAIRS_ON_A_LINE]) for start in starts]


def _parts(values: Mapping[str, float]) -> _Parts:
    # Integers carry no ".0", which a simulator may refuse for a switch or a count.
    texts = {name: repr(value).removesuffix(".0") for name, value in check_values(values).items()}
    # Zero leads and pads are left out, as not every simulator takes a zero inductor.
    present = {name for name in LEADS + PADS if float(texts.get(name, 0))}
    inner = {lead[1]: f"{lead[1]}1" if lead in present else lead[1] for lead in LEADS}
    nodes = dict(zip(PADS, _PAD_PINS, strict=True)) | {lead: f"{lead[1]} {lead[1]}1" for lead in LEADS}
    pairs = ["rdsmod=1", "rgatemod=1"]
    extensions = extensions_of(values)
    elsewhere = {*surroundings(extensions).parameters, *_INSTANCE_PARAMETERS}
    pairs += [f"{name}={text}" for name, text in texts.items() if name not in elsewhere]
    return _Parts(
        passives=[(name, ends, texts[name]) for name, ends in nodes.items() if name in present],
        terminals="{d} {g} {s} {s} dt".format_map(CORE_PINS if extensions else inner),
        instance=" ".join(f"{name}={texts[name]}" for name in _INSTANCE_PARAMETERS if name in texts),
        model_lines=_continued(pairs),
    )
