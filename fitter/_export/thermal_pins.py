"""A card with the channel's and the case's temperature as pins."""

from collections.abc import Mapping
from dataclasses import replace

from fitter._base.errors import InputError
from fitter._base.notices import warn
from fitter._base.resources import shipped
from fitter._circuit.scaling import is_scaled, plain_values
from fitter._models.asm_hemt.cards import verilog
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.asm_hemt.thermal import with_thermal_pins
from fitter._result.cards import Library

_FORMATS = ("ngspice", "ltspice", "pspice", "verilog-a", "spectre")


class _OnHeatSink(AsmHemt):
    # The standard's own device takes its ambient from the circuit, so there is no card for it.
    card_formats = {}  # noqa: RUF012

    def verilog_a(self, values: Mapping[str, float]) -> str | None:
        text = shipped("verilog_a/asm_hemt.va").read_text(encoding="utf-8")
        return verilog.with_parts(text, values, thermal_pins=True)


def on_heat_sink(library: Library, format: str) -> Library:
    """The card with the pins `d g s tj tc`. Raises InputError where the model or the format cannot have them."""
    if not isinstance(library.model, AsmHemt):
        raise InputError(f"thermal pins are for {AsmHemt.name}; {library.model.name} has no self-heating")
    if format not in _FORMATS:
        raise InputError(f"the format {format} has no thermal pins; these have: {', '.join(_FORMATS)}")
    (device,) = library.main
    values = {**device.circuit.parameters, **device.values}
    if not values["shmod"]:
        warn("the card has shmod=0, so no heat comes out of its thermal pins; give it shmod=1, rth0 and cth0")
    elif "rth0" in device.details and device.details["rth0"].status == "undetermined":
        warn(
            f"the data did not determine rth0 = {values['rth0']:.3g} K/W; give rth0 and cth0 on the instance"
        )
    rth0 = plain_values(library.model.size_rules, values)["rth0"]
    return replace(
        library,
        model=_OnHeatSink(),
        subcircuits=[replace(device, circuit=with_thermal_pins(device.circuit))],
        remarks=[
            *library.remarks,
            "Pins tj and tc: the channel's and the case's temperature, at a volt for a degree Celsius and an ampere "
            f"for a watt. Connect tc to a source or a heat sink. Between them lie rth0 = {rth0:.4g} K/W"
            + " at the w and nf below"
            * is_scaled(device.circuit.parameters),
        ],
    )
