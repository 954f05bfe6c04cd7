"""Cards for a simulator that has the standard ASM-HEMT, inside a subcircuit with all that surrounds it."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitter._base.notices import warn
from fitter._engines.analyses.currents import Currents
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.choice import simulation_engine
from fitter._models.asm_hemt.cards import versions
from fitter._models.asm_hemt.cards.verilog import own_module
from fitter._models.asm_hemt.circuit import (
    CORE_PINS,
    PADS,
    UNHEATED,
    extensions_of,
    has_options,
    surroundings,
    transistor,
)
from fitter._models.asm_hemt.parameters import check_values

_INSTANCE_PARAMETERS = ("l", "w", "nf", "ngcon")
_PAD_PINS = ("g s", "d s", "g d")
_PAIRS_ON_A_LINE = 4
_SPECTRE_TYPES = {"l": "inductor", "c": "capacitor", "r": "resistor"}
_OF_GATEMOD_2 = (
    "rigsdio",
    "rigddio",
    "rnjgs",
    "rnjgd",
    "rktgs",
    "rktgd",
    "vbis",
    "vbid",
    "ebreaks",
    "ebreakd",
)
# Where the two versions are compared: the gate above its threshold, and the drain, in volts
_OVERDRIVES, _DRAIN_VOLTAGES = (1.0, 2.0, 3.0, 4.0), (0.5, 1.0, 2.0, 5.0, 10.0, 20.0)
_TOLERATED_PERCENT = 1.0


@dataclass(frozen=True)
class _Parts:
    """What both syntaxes say."""

    notes: list[str]
    passives: list[tuple[str, str, str]]  # name, nodes, value
    terminals: str
    instance: str
    model_lines: list[str]


def model_card(name: str, values: Mapping[str, float]) -> dict[str, str]:
    """SPICE syntax, with the `N` device of a simulator that loads the standard as a compiled model.

    It is for version 101.4, unless the values were read from a card for 101.0.
    """
    parts = _parts(values, versions.LATEST if values.get("limitmod", 1) else versions.FIRST)
    if extensions := extensions_of(values):
        around = [f"* Extensions around it, as ngspice's behavioural sources: {', '.join(extensions)}."]
        around += surroundings(extensions, has_options(values)).card(name, values).splitlines()[:-1]
    else:
        around = [f".subckt {name} d g s"]
        around += [f"{element.capitalize()} {nodes} {value}" for element, nodes, value in parts.passives]
    notes = [*parts.notes, "It needs that version of the standard, loaded as the compiled model asmhemt."]
    lines = [
        *(f"* {line}" for note in notes for line in textwrap.wrap(note, 110)),
        *around,
        f"Ncore {parts.terminals} {name}_core {parts.instance}",
        f".model {name}_core asmhemt",
        *parts.model_lines,
        f".ends {name}",
    ]
    return {"": "\n".join(lines) + "\n"}


def spectre(name: str, values: Mapping[str, float]) -> dict[str, str]:
    """For Spectre's built-in `asm_gan` at version 101.0. Extensions are a Verilog-A module in a second file."""
    parts, companions = _parts(values, versions.FIRST), {}
    if extensions := extensions_of(values):
        outside = surroundings(extensions, has_options(values))
        companions[f"{name}_extensions.va"] = own_module(f"{name}_extensions", outside, extensions)
        around = [
            f'ahdl_include "{name}_extensions.va"',
            f"subckt {name} (d g s)",
            f"extensions (d g s {' '.join(CORE_PINS.values())}) {name}_extensions",
            *_continued(
                [f"{key}={values.get(key, default)!r}" for key, default in outside.parameters.items()]
            ),
        ]
    else:
        around = [f"subckt {name} (d g s)"]
        around += [
            f"{element} ({nodes}) {_SPECTRE_TYPES[element[0]]} {element[0]}={value}"
            for element, nodes, value in parts.passives
        ]
    notes = [*parts.notes, "It needs Spectre's built-in model asm_gan.", *_losses_in_first_version(values)]
    lines = [
        *(f"// {line}" for note in notes for line in textwrap.wrap(note, 110)),
        "simulator lang=spectre",
        *around,
        f"core ({parts.terminals}) {name}_core {parts.instance}",
        f"model {name}_core asm_gan",
        *parts.model_lines,
        f"ends {name}",
    ]
    return {"": "\n".join(lines) + "\n", **companions}


def _losses_in_first_version(values: Mapping[str, float]) -> list[str]:
    """What 101.0 cannot say of a card for 101.4. Those that matter are warned of too."""
    if not values.get("limitmod", 1):
        return []
    remedy = "The verilog-a export is exact, and runs in Spectre too."
    circuit = transistor(extensions_of(values), options=True)
    whole = {**circuit.parameters, **values, **UNHEATED}
    biases = np.array([(whole["voff"] + drive, vds) for drive in _OVERDRIVES for vds in _DRAIN_VOLTAGES])
    bench = Bench(circuit, biases, np.full(len(biases), ROOM_TEMPERATURE), Currents())
    jobs = [Job(bench, whole | {"limitmod": limits}) for limits in (1.0, 0.0)]
    latest, first = (currents[:, 1] for currents in simulation_engine([circuit]).run(jobs).responses)
    gaps = np.abs(first - latest)
    percent = 100 * np.nanmax(gaps) / np.nanmax(np.abs(latest)) if np.any(gaps > 0) else 0.0
    notes = [
        f"Version 101.0 saturates its access regions harder than 101.4, for which these values were found. That moves "
        f"Id by up to {percent:.2g} % of full scale, for Vgs to voff + {_OVERDRIVES[-1]:g} V and Vds to "
        f"{_DRAIN_VOLTAGES[-1]:g} V."
    ]
    serious = notes.copy() if percent > _TOLERATED_PERCENT else []
    used = ["gatemod=2"] * (whole["gatemod"] == 2) + [name for name in ("ars", "ard") if whole[name]]
    if used:
        notes.append(
            f"It uses {' and '.join(used)}, checked only in 101.4: see that Spectre ignores no parameter."
        )
        serious.append(notes[-1])
    if serious:
        warn(" ".join(["the Spectre card is for version 101.0.", *serious, remedy]))
    return [*notes, remedy]


def _continued(pairs: list[str]) -> list[str]:
    starts = range(0, len(pairs), _PAIRS_ON_A_LINE)
    return ["+ " + " ".join(pairs[start : start + _PAIRS_ON_A_LINE]) for start in starts]


def _passives(values: Mapping[str, float]) -> tuple[dict[str, str], dict[str, str]]:
    """The nodes of each pad, lead and series resistor, and the node that is then innermost at each pin.

    Zero ones are left out, as not every simulator takes a zero inductor.
    """
    nodes = {pad: pins for pad, pins in zip(PADS, _PAD_PINS, strict=True) if values.get(pad)}
    inner = {pin: pin for pin in "gds"}
    for pin in inner:
        for name, node in ((f"l{pin}", f"{pin}1"), (f"r{pin}ext", f"{pin}2")):
            if values.get(name):
                nodes[name], inner[pin] = f"{inner[pin]} {node}", node
    return nodes, inner


def _parts(values: Mapping[str, float], version: float) -> _Parts:
    stated = {"rdsmod": 1.0, "rgatemod": 1.0} | check_values(values)
    whole = {**transistor().parameters, **stated}
    is_heated = whole["shmod"] and whole["rth0"]
    notes = [
        f"ASM-HEMT {version} card written by hemtfit. Pins: drain, gate, source. The substrate is tied to the source.",
        "Node dt is the thermal pin: it carries the temperature rise."
        if is_heated
        else "There is no self-heating, so the thermal pin is grounded.",
    ]
    selectors = []
    if version == versions.FIRST:
        stated |= versions.as_first(stated)
        selectors = [f"version={version}"]
        notes.append("Its capacitances are farads for the whole device: they do not follow w and nf.")
        if whole["gatemod"] != 2:
            stated = {name: value for name, value in stated.items() if name not in _OF_GATEMOD_2}
    else:
        notes.append("Its capacitances are for a metre of width. Version 101.0 would take them for farads.")
    # Integers carry no ".0", which a simulator may refuse for a switch or a count.
    texts = {name: repr(value).removesuffix(".0") for name, value in stated.items()}
    extensions, (nodes, inner) = extensions_of(values), _passives(stated)
    elsewhere = {*surroundings(extensions, options=True).parameters, *_INSTANCE_PARAMETERS, "limitmod"}
    # A floating thermal pin makes the standard's matrix singular.
    terminals = "{d} {g} {s} {s} ".format_map(CORE_PINS if extensions else inner) + (
        "dt" if is_heated else "0"
    )
    return _Parts(
        notes=notes,
        passives=[(name, ends, texts[name]) for name, ends in nodes.items()],
        terminals=terminals,
        instance=" ".join(f"{name}={texts[name]}" for name in _INSTANCE_PARAMETERS if name in texts),
        model_lines=_continued(
            selectors + [f"{key}={text}" for key, text in texts.items() if key not in elsewhere]
        ),
    )
