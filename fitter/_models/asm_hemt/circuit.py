"""The card's circuit: the standard's core, with some extensions between it and its leads."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache, lru_cache

from fitter._circuit.assembly import joined, overlaid, rewired, with_body
from fitter._circuit.circuit import Circuit, parse_circuit, shipped_circuit
from fitter._models.asm_hemt import thermal
from fitter._models.large_signal.cases import USUAL_PULSE_WIDTH

FITTED_EXTENSIONS = ("heat", "network", "plates", "delay", "traps", "correction")
"""Those that a trial decides on."""
EXTENSIONS = (*FITTED_EXTENSIONS, "skin", "shield", "backgate", "loss", "transit", "shunt", "units")
"""The last seven have no trial of their own.

`skin` comes with the network, `shield` with the plates, and `backgate` with the drain lag. `loss` and `transit` come
with the correction. `shunt` keeps an extended card stable. `units` is the correction of cards from earlier releases.
They keep it as it is, and no fit adds it.
"""
LEADS = ("lg", "ld", "ls")
PADS = ("cp11", "cp22", "cp12")
CORE_PINS = {"d": "d1", "g": "g1", "s": "s1"}
"""The nodes of `asm_hemt.lib` that are the standard's own pins."""
CHANNEL = {"dchannel": "di", "schannel": "si"}
"""The shunt's pins, and the nodes of `asm_hemt.lib` that they join."""
PAD_NODES = {"dpad": "d", "gpad": "g"}
"""The pins of `skin` that lie outside the leads, and their nodes."""
UNHEATED = {"shmod": 0.0}

_SERIES_RESISTORS = ("rgext", "rdext", "rsext")
_OUTER_ELEMENTS = (*LEADS, *PADS, *(f"{letter}{pin}ext" for pin in "gds" for letter in "vb"))
_FROM_THE_INSIDE = (
    "shunt", "heat", "units", "correction", "loss", "transit", "delay", "backgate", "traps", "plates", "shield",
    "network", "skin",
)  # fmt: skip


def extension(name: str) -> Circuit:
    """The netlist of the extension `name`, by itself."""
    return shipped_circuit(f"asm_{name}.lib", f"asm_{name}", ())


def extensions_of(names: Collection[str]) -> tuple[str, ...]:
    """The extensions that have a parameter among `names`."""
    return tuple(each for each in EXTENSIONS if any(name in names for name in extension(each).parameters))


def option_defaults() -> Mapping[str, float]:
    """The parameters of `asm_options.lib`, at the values that change nothing."""
    return _options().parameters


def has_options(names: Collection[str]) -> bool:
    """Whether any of these parameter names needs the netlist of the standard's other choices."""
    return any(name in names for name in option_defaults())


def _options() -> Circuit:
    return shipped_circuit("asm_options.lib", "asm_options", ())


def transistor(extensions: Iterable[str] = (), options: bool = False, ladder: bool = False) -> Circuit:
    """One flat subcircuit, with the standard's other choices if `options`, and the thermal ladder if `ladder`.

    The same arguments give the same object, which the engines compile once.
    """
    return _transistor(frozenset(extensions), options, ladder)


@cache
def _transistor(extensions: frozenset[str], options: bool, ladder: bool) -> Circuit:
    if ladder:
        return joined([transistor(extensions, options), thermal.ladder()])
    if not extensions:
        plain = shipped_circuit("asm_hemt.lib", "asm_hemt", ("g", "d"))
        return overlaid(plain, _options()) if options else plain
    standard = transistor((), options)
    inside = [statement for statement in standard.top.body if statement.keyword not in _OUTER_ELEMENTS]
    return joined([with_body(standard, ()), surroundings(extensions, options), with_body(standard, inside)])


def surroundings(extensions: Collection[str], options: bool = False) -> Circuit:
    """The pads, the leads and the extensions: everything between the pins and `CORE_PINS`."""
    standard = transistor((), options)
    outer_names = [name for name in LEADS + PADS + _SERIES_RESISTORS if name in standard.parameters]
    shell = replace(
        standard,
        parameters={name: standard.parameters[name] for name in outer_names},
        top=replace(standard.top, params={}, functions={}),
    )
    shell = with_body(shell, (item for item in standard.top.body if item.keyword in _OUTER_ELEMENTS))
    parts, outer = wired_extensions(extensions)
    return joined([rewired(shell, {CORE_PINS[pin]: node for pin, node in outer.items()}), *parts])


def wired_extensions(extensions: Collection[str]) -> tuple[list[Circuit], dict[str, str]]:
    """The extensions wired around `CORE_PINS`, and the nodes that are then outermost.

    An extension with a pin `di` lies in series with the drain; one without it only taps the drain.
    """
    nodes, parts = dict(CORE_PINS), []
    for name in (name for name in _FROM_THE_INSIDE if name in extensions):
        part, inner = extension(name), dict(nodes)
        nodes |= {pin: f"{pin}_{name}" for pin in nodes if f"{pin}i" in part.pins}
        wiring = nodes | CHANNEL | PAD_NODES | {f"{pin}i": node for pin, node in inner.items()}
        if "network" not in extensions:
            wiring |= dict.fromkeys(("gs", "gd"), nodes["g"])
        if "traps" in extensions:
            wiring |= {"high": "dstress", "low": "0"}
        else:
            wiring |= {"high": nodes["d"], "low": nodes["s"], "dlag": "0", "glag": "0"}
        if "correction" not in extensions:
            wiring["sid"] = "0"
        parts.append(rewired(part, wiring))
    return parts[::-1], nodes


_PULSE = """
.subckt asm_hemt d g s params: vgq=0 vdq=0 tpulse=0 rtotalport1=0 rtotalport2=0
Vgq gq s {vgq}
Vdq dq s {vdq}
Hgq gq gq1 Vgq {-rtotalport1}
Hdq dq dq1 Vdq {-rtotalport2}
Xq dq1 gq1 s QUIESCENT device
Vgp g gp 0
Vdp d dp 0
Hgp gp gp1 Vgp {rtotalport1}
Hdp dp dp1 Vdp {rtotalport2}
Xp dp1 gp1 s PULSED device
Eheat dt_p 0 dt_q 0 1
"""
_PULSED_TRAPS = """
.func unsettled(x,r) {x*exp(-min(tpulse*r,100))}
Bdlag dlag_p 0 V=unsettled(v(dstress_p,dstress_q),trapping(v(dstress_p,dstress_q),dlagmax))
Bglag glag_p 0 V=unsettled(v(gstress_p,gstress_q),trapping(gcapture*v(gstress_p,gstress_q),glagmax))
"""


def pulsed(
    device: Circuit, vgq: float = 0.0, vdq: float = 0.0, pulse_width: float = USUAL_PULSE_WIDTH
) -> tuple[Circuit, dict[str, float]]:
    """The circuit whose DC currents are those at the end of a pulse, and the values that it needs."""
    if vgq or vdq or "traps" in extensions_of(device.parameters):
        return _pulse_bench(device), {"vgq": vgq, "vdq": vdq, "tpulse": pulse_width}
    return device, dict(UNHEATED)


@lru_cache(maxsize=32)
def _pulse_bench(device: Circuit) -> Circuit:
    """One copy rests at the quiescent point. It sets the other's temperature, and where its traps start."""
    has_traps = "traps" in extensions_of(device.parameters)
    slow = ("dt", *(("dstress", "gstress", "dlag", "glag") if has_traps else ()))
    text = _PULSE + _PULSED_TRAPS * has_traps
    for word, suffix in (("QUIESCENT", "q"), ("PULSED", "p")):
        text = text.replace(word, " ".join(f"{node}_{suffix}" for node in slow))
    body = "\n".join(statement.text for statement in device.top.body)
    bench = parse_circuit(f"{text}.subckt device d g s {' '.join(slow)}\n{body}\n.ends\n.ends")
    # Both copies see the parameters and functions of the bench.
    whole = joined([bench, with_body(device, ())])
    return replace(whole, port_pins=device.port_pins)
