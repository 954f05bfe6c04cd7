"""The extensions of an ASM-HEMT card in Verilog-A."""

from collections.abc import Collection

from fitter._circuit.assembly import joined
from fitter._circuit.circuit import Circuit
from fitter._circuit.verilog import translated
from fitter._models.asm_hemt.circuit import CORE_PINS, wired_extensions
from fitter._models.asm_hemt.parameters import UNITS

_OPENING, _CLOSING = "    analog begin\n", "    end\nendmodule"


def inside_module(text: str, extensions: Collection[str]) -> str:
    """The text of `asm_hemt.va`, with the extensions between its leads and its core."""
    parts, outer = wired_extensions(extensions)
    added = translated(joined(parts), [*CORE_PINS.values(), *outer.values()], UNITS)
    heading = f"// Extensions: {', '.join(extensions)}\n"
    for pin, node in outer.items():
        if node != CORE_PINS[pin]:
            lead = f"    branch ({pin}, {CORE_PINS[pin]})"
            text = text.replace(lead, f"    electrical {node};\n    branch ({pin}, {node})")
    text = text.replace(_OPENING, f"    {heading}{added.declarations}\n{_OPENING}")
    return text.replace(_CLOSING, f"\n        {heading}{added.behaviour}{_CLOSING}")


def own_module(name: str, surroundings: Circuit, extensions: Collection[str]) -> str:
    """Pads, leads and extensions alone. Its last three pins go to the standard's drain, gate and source."""
    pins = [*CORE_PINS, *CORE_PINS.values()]
    added, listed = translated(surroundings, pins, UNITS), ", ".join(pins)
    return (
        f"// Written by hemtfit: pads, leads and the extensions {', '.join(extensions)}.\n\n"
        f'`include "disciplines.vams"\n\nmodule {name}({listed});\n    inout {listed};\n    electrical {listed};\n'
        f"{added.declarations}\n{_OPENING}{added.behaviour}{_CLOSING}\n"
    )
