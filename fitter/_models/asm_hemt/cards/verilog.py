"""What a card adds to the Verilog-A module of the standard: extensions, the thermal ladder and thermal pins."""

import re
from collections.abc import Collection

from fitter._circuit.assembly import joined
from fitter._circuit.expression import Expression, Probe
from fitter._circuit.verilog import translated
from fitter._models.asm_hemt.circuit import CHANNEL, CORE_PINS, PAD_NODES, extensions_of, wired_extensions
from fitter._models.asm_hemt.parameters import UNITS
from fitter._models.asm_hemt.thermal import THERMAL_PINS, has_ladder, heat_path, ladder

# Nodes of the netlist for which the module has a variable or a voltage
_SIGNALS: dict[str, Expression] = {"ids": "ids", "vds": Probe("v", ("di", "si"))}


def with_parts(text: str, names: Collection[str], thermal_pins: bool = False) -> str:
    """The text of `asm_hemt.va`, with the parts that `names` has parameters of."""
    extensions = extensions_of(names)
    parts, outer = wired_extensions(extensions)
    declared = [
        *CORE_PINS.values(),
        *CHANNEL.values(),
        *outer.values(),
        *PAD_NODES.values(),
        "dt",
        *THERMAL_PINS,
    ]
    for pin, node in outer.items():
        if node != CORE_PINS[pin]:
            lead = f"    branch ({pin}, {CORE_PINS[pin]})"
            text = text.replace(lead, f"    electrical {node};\n    branch ({pin}, {node})")
    if extensions:
        heading = f"Extensions: {', '.join(extensions)}"
        text = translated(joined(parts), heading, declared, UNITS, _SIGNALS).added_to(text)
    if not thermal_pins:
        return (
            translated(ladder(), "Thermal ladder", declared, UNITS).added_to(text)
            if has_ladder(names)
            else text
        )
    text = re.sub(r" *// Self-heating, multiplied .*\n.*\n\n", "", text)
    text = re.sub(r"(module \w+\(|inout |electrical )d, g, s", rf"\g<0>, {', '.join(THERMAL_PINS)}", text)
    everything = {*names, *(name for part in parts for name in part.parameters)}
    path = heat_path(outer["d"], outer["s"], everything, "correction" in extensions)
    declared += ["sid", "dstress", "dlag", "gstress", "glag"]
    text = translated(path, "Thermal pins, in degC and watts", declared, UNITS, _SIGNALS).added_to(text)
    return text.replace("$temperature", "(V(tc) + 273.15)")
