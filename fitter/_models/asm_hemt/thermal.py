"""The thermal ladder and the thermal pins, as changes to a card's circuit."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache, lru_cache

from fitter._circuit.assembly import joined, overlaid, rewired
from fitter._circuit.circuit import Circuit, parse_circuit, shipped_circuit
from fitter._circuit.scaling import scaled
from fitter._models.asm_hemt.size_rules import SIZE_RULES

THERMAL_PINS = ("tj", "tc")


def ladder(channel: str = "dt", case: str = "0") -> Circuit:
    """The ladder between these two nodes."""
    return rewired(shipped_circuit("asm_ladder.lib", "asm_ladder", ()), {"dt": channel, "case": case})


def has_ladder(names: Collection[str]) -> bool:
    """Whether any of these parameter names is the ladder's."""
    return any(name in names for name in shipped_circuit("asm_ladder.lib", "asm_ladder", ()).parameters)


@cache
def heat_alone() -> Circuit:
    """The card's thermal network as a one-port, whose impedance is Zth."""
    return joined([shipped_circuit("asm_zth.lib", "asm_zth", ("tj",)), ladder()])


def outer_heat(with_ladder: bool) -> Circuit:
    """The heat path of a card that calls the standard's own device, on the nodes `dcore` and `dtcore`."""
    return joined([shipped_circuit("asm_outer_heat.lib", "asm_outer_heat", ()), *[ladder()] * with_ladder])


def heat_path(drain: str, source: str, names: Collection[str], with_added_current: bool) -> Circuit:
    """All that lies between the channel and the thermal pins of a card with the parameters `names`.

    `drain` and `source` are the nodes inside the leads.
    """
    parts = ["asm_thermal_pins", *["asm_trapped_loss"] * ("dlagi" in names)]
    pins = joined([shipped_circuit("asm_thermal_pins.lib", part, ()) for part in parts])
    nodes = {"drain": drain, "source": source, "sid": "sid" if with_added_current else "0"}
    return joined([*[ladder(*THERMAL_PINS)] * has_ladder(names), rewired(pins, nodes)])


def _sized_like(device: Circuit, part: Circuit) -> Circuit:
    """`part` with the values at the instance's size, where `device` works those out."""
    top = scaled(replace(part, parameters=device.parameters), SIZE_RULES, device.parameters).top
    return replace(part, top=replace(top, params={name: top.params[name] for name in part.top.params}))


@lru_cache(maxsize=16)
def with_thermal_pins(device: Circuit) -> Circuit:
    """Its case takes the place of the circuit's temperature, and node `dt` is the channel's rise above the case."""
    text = re.sub(r"\btemper\b", "v(tc)", device.card(device.name, {}))
    inner = {item.keyword: item.words[2] for item in device.top.body}
    drain, source = (inner.get(f"b{pin}ext", inner[f"l{pin}"]) for pin in "ds")
    # A result of an earlier release brings its own circuit, whose correction may have no node for its current.
    path = heat_path(drain, source, device.parameters, with_added_current="gsid" in inner)
    whole = overlaid(parse_circuit(text), _sized_like(device, path))
    return replace(
        whole, top=replace(whole.top, pins=(*device.pins, *THERMAL_PINS)), port_pins=device.port_pins
    )
