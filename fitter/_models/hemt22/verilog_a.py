"""The package and the noise in the Verilog-A module."""

import re
from collections.abc import Collection

from fitter._models.hemt22.circuit import DRAIN_TEMPERATURE, PACKAGE

_OPENING, _CLOSING = "    analog begin\n", "    end\nendmodule"
_LINE_DECLARATIONS = """\
    // The package's line at pin {pin}, and the waves that run into it at either end
    parameter real tp{pin} = 2e-12 from [0:inf);            // s
    parameter real zp{pin} = 50 from (0:inf);               // ohm
    electrical {pin}in, {pin}out;
    branch ({pin}, s) {pin}_outer;
    branch ({pin}die, s) {pin}_inner;

"""
_LINE = """
        V({pin}in) <+ V({pin}_outer) + zp{pin} * I({pin}_outer);
        V({pin}out) <+ V({pin}_inner) + zp{pin} * I({pin}_inner);
        V({pin}_outer) <+ zp{pin} * I({pin}_outer) + absdelay(V({pin}out), tp{pin});
        V({pin}_inner) <+ zp{pin} * I({pin}_inner) + absdelay(V({pin}in), tp{pin});
"""
_NOISE_DECLARATIONS = """\
    // Noise
    parameter real tdrain = 2000 from [0:inf);          // K
    localparam real four_k = 5.522596e-23;

"""
_RESISTANCES = {
    "gate_access": "rg",
    "drain_access": "rd",
    "source_access": "rs",
    "source_charging": "ri",
    "drain_charging": "rgd",
}


def _extended(text: str, declarations: str, behaviour: str) -> str:
    return text.replace(_OPENING, declarations + _OPENING).replace(_CLOSING, behaviour + _CLOSING)


def with_parts(text: str, names: Collection[str]) -> str:
    """The text of `hemt22.va`, with the package and the noise where `names` has their parameters."""
    if any(name in names for name in PACKAGE):
        header, _, body = text.partition("    electrical d, g, s;\n")
        body = re.sub(r"(?<=[( ])([dg])(?=[,)])", r"\1die", body)
        text = f"{header}    electrical d, g, s, ddie, gdie;\n{body}"
        for pin in "gd":
            text = _extended(text, _LINE_DECLARATIONS.format(pin=pin), _LINE.format(pin=pin))
    if DRAIN_TEMPERATURE in names:
        sources = [
            f'        V({branch}) <+ white_noise(four_k * $temperature * {name}, "{name}");\n'
            for branch, name in _RESISTANCES.items()
        ]
        sources.append('        I(di, si) <+ white_noise(four_k * tdrain * max(gds, 0), "drain");\n')
        text = _extended(text, _NOISE_DECLARATIONS, "\n" + "".join(sources))
    return text
