"""The groups of parameters that the steps free."""

from collections.abc import Sequence

from fitter._fitting.case import Case
from fitter._models.asm_hemt import diodes, start_rf
from fitter._models.asm_hemt.circuit import EXTENSIONS, LEADS, PADS, extension
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.limits import TEMPERATURE_TERMS, TEMPERATURE_TERMS_OF_CHARGE
from fitter._models.asm_hemt.parameters import CONTACTS
from fitter._models.large_signal.cases import CV, CV_FROM_S, OPEN, SHORT, S

_TRANSFER = ("voff", "nfactor", "u0", "ua", "ub")
_SUBTHRESHOLD = ("voff", "nfactor", "eta0", "vdscale", "cdscd", "imin", "gdsmin")
_OUTPUT = ("voff", "u0", "ua", "vsat", "thesat", "delta", "rsc", "rdc")
_HEATED = ("rth0", "ute", "at", "kns0", "ats", "utes", "uted", "lambda")
_ACCESS = ("ns0accs", "ns0accd", "u0accs", "u0accd", "vsataccs", "mexpaccs", "mexpaccd", "k0accs", "k0accd")
_CHANNEL = (*_TRANSFER, "vsat", "thesat", "rsc", "rdc", "u0accs", "u0accd", "ats", "utes")
_OVERLAPS = ("cgso", "cgdo", "cgdl", "vdsatcv", "cdso", "tbar")
_CHARGES = (
    *_OVERLAPS,
    "cj0",
    "vbi",
    "mz",
    "cfg",
    "cfgd",
    "cfgd0",
    "cfgdsm",
    "cth0",
)
_PLAIN_DIODES = ("igsdio", "njgs", "igddio", "njgd")
_LEAKY_DIODES = (*_PLAIN_DIODES, "rigsdio", "rnjgs", "rigddio", "rnjgd")


def parameter_groups(survey: SizedSurvey, cases: Sequence[Case]) -> dict[str, tuple[str, ...]]:
    """Later steps free again only what an earlier one has data for, so the rest keeps its default."""
    kinds = {case.kind for case in cases}
    gate = _gate_parameters(survey, cases)
    room = (*_TRANSFER, *_SUBTHRESHOLD, *_OUTPUT, *_HEATED, *_ACCESS, "kt1", *gate)
    dc = room
    if survey.several_temperatures:
        dc += TEMPERATURE_TERMS
        # At one temperature these would only imitate leakage that falls as the channel opens.
        dc += ("ktgs", "ktgd") if gate else ()
        dc += ("rktgs", "rktgd") if gate == _LEAKY_DIODES else ()
    # At one temperature, these would make of heat what bias does to a capacitance; but heat stands still under drive.
    charges = (*_CHARGES, *(TEMPERATURE_TERMS_OF_CHARGE if survey.several_temperatures else ()))
    dummies = (*(PADS if OPEN in kinds else ()), *(LEADS if SHORT in kinds else ()))
    # With the channel on, C-V at a radio frequency shows the leads as a negative capacitance.
    cv = (*charges, *(LEADS if SHORT not in kinds and start_rf.has_rf_capacitances(cases) else ()))
    rf = (*charges, *PADS, *LEADS, "rshg")
    measured = (*dc, *dummies, *(cv if kinds & {CV, CV_FROM_S} else ()), *(rf if S in kinds else ()))
    return {
        "cables": CONTACTS,
        "dummies": dummies,
        "transfer": _TRANSFER,
        "overlaps": _OVERLAPS,
        "gate": gate,
        "diodes": gate or _PLAIN_DIODES,
        "subthreshold": _SUBTHRESHOLD,
        "output": _OUTPUT,
        "heated": _HEATED,
        "channel": _CHANNEL,
        "room": room,
        "dc": dc,
        "cv": cv,
        "rf": rf,
        "measured": measured,
        "extensions": tuple(name for each in EXTENSIONS for name in extension(each).parameters),
    }


def _gate_parameters(survey: SizedSurvey, cases: Sequence[Case]) -> tuple[str, ...]:
    """Empty where the card has no gate current."""
    values = diodes.diode_values(survey, cases)
    mode = int(survey.known.get("gatemod", values["gatemod"])) if values else 0
    return ((), _PLAIN_DIODES, _LEAKY_DIODES)[mode]
