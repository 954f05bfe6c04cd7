"""Cards for a simulator that has the standard ASM-HEMT, inside a subcircuit with all that surrounds it."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitter._circuit.assembly import joined, rewired, with_body
from fitter._circuit.circuit import Circuit
from fitter._circuit.scaling import REFERENCES, is_scaled, share_names
from fitter._engines.analyses.currents import Currents
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.choice import simulation_engine
from fitter._models.asm_hemt.cards import static_copy, versions
from fitter._models.asm_hemt.cards.checksum import checksum
from fitter._models.asm_hemt.cards.sizing import sized_texts, sized_wrapper
from fitter._models.asm_hemt.cards.syntax import statements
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
from fitter._models.asm_hemt.size_rules import SIZE_RULES
from fitter._models.asm_hemt.thermal import has_ladder, ladder, outer_heat

_INSTANCE_PARAMETERS = ("l", "w", "nf", "ngcon")
_NEAREST_PINS = {"di": CORE_PINS["d"], "si": CORE_PINS["s"]}  # the standard's device hides its channel's ends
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
_OVERDRIVES, _DRAIN_VOLTAGES = (1.0, 2.0, 3.0, 4.0, 5.0), (0.5, 1.0, 2.0, 5.0, 10.0, 20.0)
_TOLERATED = 1e-3  # of the largest drain current, which is less than a fit's own error


@dataclass(frozen=True)
class _Parts:
    """What both syntaxes say."""

    notes: list[str]
    wrapper: Circuit
    """The subcircuit's parameters, and its elements where they are more than `passives`."""
    passives: list[tuple[str, str, str]]  # name, nodes, value
    terminals: str
    instance: str
    model_lines: list[str]
    copy_lines: list[str]
    """The same for the static copy, where the card has one."""


def model_card(name: str, values: Mapping[str, float]) -> dict[str, str]:
    """SPICE syntax, with the `N` device of a simulator that loads the standard as a compiled model.

    It is for version 101.4, unless the values were read from a card for 101.0.
    """
    parts = _parts(values, versions.LATEST if values.get("limitmod", 1) else versions.FIRST)
    text = parts.wrapper.card(name, values)
    around = text.splitlines()[:-1]
    if parts.wrapper.top.body:
        _, *inside = statements(text, "spice")
        around = [
            "* What surrounds it is written with ngspice's behavioural sources: "
            + ", ".join([*extensions_of(values), *["ladder"] * has_ladder(values)]),
            f"* Checksum of those lines, by which hemtfit knows them again: {checksum(inside)}",
            *around,
        ]
    else:
        around += [f"{element.capitalize()} {nodes} {value}" for element, nodes, value in parts.passives]
    notes = [*parts.notes, "It needs that version of the standard, loaded as the compiled model asmhemt."]
    lines = [
        *(f"* {line}" for note in notes for line in textwrap.wrap(note, 110)),
        *around,
        f"Ncore {parts.terminals} {name}_core {parts.instance}",
        f".model {name}_core asmhemt",
        *parts.model_lines,
    ]
    if parts.copy_lines:
        copy = name + static_copy.SUFFIX
        lines += [f"Ncopy {static_copy.TERMINALS} {copy} {parts.instance}", f".model {copy} asmhemt"]
    return {"": "\n".join([*lines, *parts.copy_lines, f".ends {name}"]) + "\n"}


def spectre(name: str, values: Mapping[str, float]) -> dict[str, str]:
    """For Spectre's built-in `asm_gan` at version 101.0. Nothing where that would be another device, at any size."""
    if is_scaled(values) or not _first_version_serves(check_values(values)):
        return {}
    parts = _parts(values, versions.FIRST)
    notes = [*parts.notes, "It needs Spectre's built-in model asm_gan."]
    lines = [
        *(f"// {line}" for note in notes for line in textwrap.wrap(note, 110)),
        "simulator lang=spectre",
        f"subckt {name} (d g s)",
        *(
            f"{element} ({nodes}) {_SPECTRE_TYPES[element[0]]} {element[0]}={value}"
            for element, nodes, value in parts.passives
        ),
        f"core ({parts.terminals}) {name}_core {parts.instance}",
        f"model {name}_core asm_gan",
        *parts.model_lines,
        f"ends {name}",
    ]
    return {"": "\n".join(lines) + "\n"}


def _first_version_serves(values: Mapping[str, float]) -> bool:
    """Version 101.0 lacks some features, and saturates its access regions harder than 101.4."""
    circuit = transistor(options=True)
    whole = {**circuit.parameters, **values, **UNHEATED}
    if extensions_of(values) or has_ladder(values) or whole["gatemod"] == 2:
        return False
    if not whole["limitmod"]:
        return True
    biases = np.array([(whole["voff"] + drive, vds) for drive in _OVERDRIVES for vds in _DRAIN_VOLTAGES])
    bench = Bench(circuit, biases, np.full(len(biases), ROOM_TEMPERATURE), Currents())
    jobs = [Job(bench, whole | {"limitmod": limits}) for limits in (1.0, 0.0)]
    latest, first = (currents[:, 1] for currents in simulation_engine([circuit]).run(jobs).responses)
    is_same = np.abs(first - latest).max() <= _TOLERATED * np.abs(latest).max()
    return bool(is_same) and not (whole["ars"] or whole["ard"])


def _around(values: Mapping[str, float], is_heated: bool) -> Circuit | None:
    """What the card has outside the standard's device, where that is more than leads and pads."""
    extensions = [name for name in extensions_of(values) if name != "heat" and (is_heated or name != "loss")]
    around = rewired(surroundings(extensions, has_options(values)), _NEAREST_PINS)
    if "transit" in extensions:
        around = joined([around, static_copy.sources()])
    if is_heated and (has_ladder(values) or values.get("accessheat") or "loss" in extensions):
        return joined([around, outer_heat(has_ladder(values))])
    if not extensions:
        return None
    return around if is_heated else rewired(around, {"dt": "0"})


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
    if is_scaled(stated):
        # A default follows the size too.
        stated = whole
    is_heated = bool(whole["shmod"] and whole["rth0"])
    notes = [
        f"ASM-HEMT {version} card written by hemtfit. Pins: drain, gate, source. The substrate is tied to the source.",
        "Node dt carries the temperature rise of the thermal pin."
        if is_heated
        else "There is no self-heating, so the thermal pin is grounded.",
    ]
    selectors = []
    if version == versions.FIRST:
        stated |= {} if is_scaled(stated) else versions.as_first(stated)
        selectors = [f"version={version}"]
        following = "so they are multiplied by w*nf" if is_scaled(stated) else "and do not follow w and nf"
        notes.append(f"Its capacitances are farads for the whole device, {following}.")
        if whole["gatemod"] != 2:
            stated = {name: value for name, value in stated.items() if name not in _OF_GATEMOD_2}
    else:
        notes.append("Its capacitances are for a metre of width. Version 101.0 would take them for farads.")
    # Integers carry no ".0", which a simulator may refuse for a switch or a count.
    texts = {name: repr(value).removesuffix(".0") for name, value in stated.items()}
    around, (nodes, inner) = _around(values, is_heated), _passives(stated)
    elsewhere = {*surroundings(extensions_of(values), options=True).parameters, *ladder().parameters}
    elsewhere |= {*_INSTANCE_PARAMETERS, "limitmod", *REFERENCES.values(), *share_names(SIZE_RULES)}
    # A floating thermal pin makes the standard's matrix singular.
    pins = (CORE_PINS if around else inner) | {"dt": "dt" if is_heated else "0"}
    if around and "rth0" in around.parameters:
        texts |= {"rth0": "{rth0}", "cth0": "{cth0}"}
        pins |= {"d": "dcore", "dt": "dtcore"}
    wrapper = around or replace(with_body(surroundings(()), ()), parameters={})
    if is_scaled(stated):
        of_the_model = [name for name in transistor().parameters if name not in elsewhere]
        wrapper = sized_wrapper(wrapper, [*nodes, *of_the_model], stated)
        texts = sized_texts(wrapper, texts, version)
        notes.append(
            "Set w and nf on the subcircuit's instance. Its other parameters hold at wref and nfref."
        )
    if is_heated and stated.get("accessheat"):
        notes.append(
            "With accessheat=1 the heat is taken at the device's pins, so the energy in its capacitances passes "
            "through cth0. The verilog-a export is exact."
        )
    if stated.get("cdsi"):
        notes.append(
            "cdsi belongs inside the access resistances, and lies outside them here. A transient with steps under a "
            "picosecond may need Gear's method. The verilog-a export is exact."
        )
    if has_copy := "transit" in extensions_of(values):
        notes.append(
            "tauch delays the channel's current, which is taken from a second device that conducts 100 times "
            "as well. If you edit one model, edit the other alike. The verilog-a export is exact, and needs no copy."
        )
    if stated.get("pexternal") and not is_heated:
        notes.append("pexternal has no effect here, since the standard ignores its thermal pin with shmod=0.")

    def model_lines(given: Mapping[str, str]) -> list[str]:
        return _continued(
            selectors + [f"{key}={text}" for key, text in given.items() if key not in elsewhere]
        )

    return _Parts(
        notes=notes,
        wrapper=wrapper,
        passives=[(name, ends, texts[name]) for name, ends in nodes.items()],
        terminals="{d} {g} {s} {s} {dt}".format_map(pins),
        instance=" ".join(f"{name}={texts[name]}" for name in _INSTANCE_PARAMETERS if name in texts),
        model_lines=model_lines(texts),
        copy_lines=model_lines(texts | static_copy.changed_texts(whole)) if has_copy else [],
    )
