"""A shipped Verilog-A module under a new name, with fitted values as its defaults."""

import math
import re
from collections.abc import Mapping

from fitter._base.errors import InputError, suggest

_MODULE = re.compile(r"^module \w+", re.MULTILINE)
_PARAMETER = re.compile(
    r"^ *parameter (?P<type>real|integer) (?P<name>\w+) = [^\s;]+"
    r"(?P<range> from (?P<limits>[\[(](?P<low>[^:]+):(?P<high>[^\])]+)[\])]))?; *(?P<unit>//.*)?$",
    re.MULTILINE,
)
_UNIT_COLUMN = 68

# The keywords of Verilog-AMS, and the names that disciplines.vams defines beside modules.
_RESERVED = """
    above abs absdelay absdelta abstol ac_stim access acos acosh aliasparam always analog analysis and asin
    asinh assert assign atan atan2 atanh automatic begin branch break buf bufif0 bufif1 case casex casez ceil
    cell cmos config connect connectmodule connectrules continue continuous cos cosh cross ddt ddt_nature ddx
    deassign default defparam design disable discipline discrete do domain driver_update edge else end endcase
    endconfig endconnectrules enddiscipline endfunction endgenerate endmodule endnature endparamset
    endprimitive endspecify endtable endtask event exclude exp expm1 final_step flicker_noise floor flow for
    force forever fork from function generate genvar ground highz0 highz1 hypot idt idt_nature idtmod if
    ifnone incdir include inf initial initial_step inout input instance integer join laplace_nd laplace_np
    laplace_zd laplace_zp large last_crossing liblist library limexp ln ln1p localparam log macromodule max
    medium merged min module nand nature negedge net_resolution nmos noise_table noise_table_log nor
    noshowcancelled not notif0 notif1 or output parameter paramset pmos posedge potential pow primitive pull0
    pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg release repeat
    resolveto return rnmos root rpmos rtran rtranif0 rtranif1 scalared showcancelled signed sin sinh slew
    small specify specparam split sqrt string strong0 strong1 supply0 supply1 table tan tanh task time timer
    tran tranif0 tranif1 transition tri tri0 tri1 triand trior trireg units unsigned use uwire vectored wait
    wand weak0 weak1 while white_noise wire wor wreal xnor xor zi_nd zi_np zi_zd zi_zp
    logic ddiscrete electrical voltage current magnetic thermal kinematic kinematic_v rotational
    rotational_omega Current Charge Voltage Flux Magneto_Motive_Force Temperature Power Position Velocity
    Acceleration Impulse Force Angle Angular_Velocity Angular_Acceleration Angular_Force
    I Q V Phi MMF Temp Pwr Pos Vel Acc Imp F Theta Omega Alpha Tau
"""


def declared_parameters(text: str) -> list[str]:
    """The names of the module's parameters."""
    return [match["name"] for match in _PARAMETER.finditer(text)]


def verilog_a(text: str, name: str, values: Mapping[str, float]) -> str:
    """The module in `text` as `name`, or as `name_model` where the language reserves that word."""
    declared = declared_parameters(text)
    for parameter in values:
        if parameter not in declared:
            raise InputError(
                f"the Verilog-A module has no parameter '{parameter}': {suggest(parameter, declared)}"
            )
    module = f"{name}_model" if name in _RESERVED.split() else name
    text = _MODULE.sub(f"module {module}", text, count=1)
    return _PARAMETER.sub(lambda match: _declaration(match, values), text)


def _declaration(match: re.Match[str], values: Mapping[str, float]) -> str:
    name = match["name"]
    if name not in values:
        return match[0]
    value = float(values[name])
    if not _is_legal(match, value):
        legal = f"{match['type']} {match['limits'] or '(-inf:inf)'}"
        raise InputError(f"{name} = {value:g} is outside the range of the Verilog-A module, {legal}")
    default = int(value) if match["type"] == "integer" else value
    code = f"    parameter {match['type']} {name} = {default!r}{match['range'] or ''};"
    return f"{code:<{_UNIT_COLUMN}} {match['unit'] or ''}".rstrip()


def _is_legal(match: re.Match[str], value: float) -> bool:
    if not math.isfinite(value) or (match["type"] == "integer" and not value.is_integer()):
        return False
    if not match["limits"]:
        return True
    low, high = float(match["low"]), float(match["high"])
    return (
        low < value < high
        or (value, match["limits"][0]) == (low, "[")
        or ((value, match["limits"][-1]) == (high, "]"))
    )
