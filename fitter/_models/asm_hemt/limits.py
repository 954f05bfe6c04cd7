"""The card before any step: the standard's defaults, with physical bounds and what is plausible within them."""

from dataclasses import replace

from fitter._fitting.card import Card, Key, Parameter, reconciled
from fitter._models.asm_hemt.circuit import EXTENSIONS, LEADS, PADS, extension, extensions_of, transistor
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.parameters import CONTACTS, RANGES, UNITS
from fitter._models.asm_hemt.thermal import ladder

# With one ambient temperature, only their products with RTH0 are measured.
TEMPERATURE_TERMS = ("ute", "at", "kt1", "kns0", "ats", "utes", "uted", "krsc", "krdc")
TEMPERATURE_TERMS_OF_GATE = ("ktgs", "ktgd", "rktgs", "rktgd")
TEMPERATURE_TERMS_OF_CHARGE = ("ktcfg", "ktcfgd", "ktvbi")

_HOTTEST_RISE = 700.0  # K, were all the power at the pins to heat the channel
THERMAL_TIME = 1e-5  # s; usual for a channel, and far slower than any radio frequency
# Data that the model misses systematically count as few observations, and would yield to a usual spread too soon.
PRIOR_WIDENING = 2.0
# Where the geometry is a guess, transport values stand for their products with it, and may stray this much more.
_SLACK = 4.0
_SWITCH_LEAKAGE = 2e-7  # of full scale, at the highest drain voltage

_SCALED_BY_GEOMETRY = ("u0", "vsat", "vsataccs", "ns0accs", "ns0accd", "u0accs", "u0accd", "rsc", "rdc")

_NEVER_FITTED = ("epsilon", "gamma0i", "gamma1i", "xgw", "cfd")
_ADVICE = {
    "voff nfactor imin gdsmin": "Id-Vg from well below the threshold",
    "cdscd eta0 vdscale": "Id-Vg through the threshold at several drain voltages",
    "u0 ua ub": "Id-Vg at a drain voltage of 0.1 V or so",
    "vsat thesat delta lambda": "Id-Vd from the linear region into saturation, at several gate voltages",
    "rsc rdc u0accs u0accd ns0accs ns0accd": "TLM or Hall values given as known, or cold S-parameters",
    "vsataccs mexpaccs mexpaccd k0accs k0accd": "Id-Vd with the channel fully open",
    "rth0": "static Id-Vd, with pulsed Id-Vd at several higher temperatures",
    "cth0": "output conductance against frequency, from 1 kHz to 10 MHz",
    " ".join(TEMPERATURE_TERMS): "Id-Vd and Id-Vg at several ambient temperatures",
    " ".join(TEMPERATURE_TERMS_OF_GATE): "Ig-Vg at several ambient temperatures",
    " ".join(TEMPERATURE_TERMS_OF_CHARGE): "C-V at several ambient temperatures",
    "igsdio igddio njgs njgd": "Ig-Vg into forward conduction, at Vds = 0 and above",
    "rigsdio rigddio rnjgs rnjgd": "reverse gate current against both gate and drain voltage",
    "tbar cgso cfg": "C-V or S-parameters from pinch-off to an open channel",
    "cgdo cgdl vdsatcv cfgd cfgd0 cfgdsm cdso cj0 vbi mz": "C-V or S-parameters against drain voltage, from 0 V",
    "rshg": "S-parameters to a frequency near fT",
    " ".join(PADS + LEADS): "open and short dummies",
    " ".join(CONTACTS): "an I-V sweep of each probe on a short",
    "dlagv dlagi dlagr dlagmax glagv glagi glagr glagmax": "pulsed Id-Vd from several quiescent points",
    "taucap": "pulsed Id-Vd with its pulse_width, at about the capture time",
    "tauemit": "a recovery transient; give its time constant under [parameters]",
    "l w nf lsg ldg": "the layout: give it under [parameters]",
}


def _factor(usual: float, factor: float, low: float, high: float) -> Parameter:
    return Parameter(usual, low, high, scale=usual, log=True, prior_factor=(usual, factor**PRIOR_WIDENING))


def _around(usual: float, width: float, low: float, high: float) -> Parameter:
    return Parameter(
        usual, low, high, scale=width, prior=(usual, PRIOR_WIDENING * width), resolution=width / 10
    )


def plausible(survey: SizedSurvey) -> dict[str, Parameter]:
    """Each fitted parameter at a value usual for GaN. Those of the gate diodes and charges are set from data."""
    known = survey.known
    slack = 1.0 if {"l", "w"} <= known.keys() else _SLACK
    vds, barrier = survey.highest_vds, known.get("tbar", transistor().parameters["tbar"])
    # The field at full drive, in which UA and UB lower the mobility
    field = survey.swing / barrier
    most_rth = _HOTTEST_RISE / survey.power
    # 20 K·mm/W is usual on SiC.
    rth = min(0.02 / survey.width, most_rth / 4)
    cth = THERMAL_TIME / rth
    mobility = _factor(0.15, 1.5 * slack, 0.02 / slack, 0.3 * slack)
    values = {
        "voff": _around(survey.threshold, 1.0, survey.threshold - 3, survey.threshold + 3),
        "nfactor": _around(0.7, 1.0, 0, 15),
        "cdscd": _around(0.0, 0.5 / vds + 0.01, 0, 3),
        "eta0": _around(0.02, 0.05, 0, 1),
        "vdscale": _factor(5.0, 3, 0.3, max(100, 2 * vds)),
        "imin": _factor(1e-15, 30, 1e-18, 0.01 * survey.current),
        "gdsmin": _factor(1e-12, 100, 1e-13, 0.05 * survey.current / vds),
        "u0": mobility,
        "ua": _around(0.1 / field, 1 / field, 0, 20 / field),
        "ub": _around(0.0, 1 / field**2, 0, 20 / field**2),
        "vsat": _factor(1.3e5, 1.5 * slack, 3e4 / slack, 3e5 * slack),
        "thesat": _factor(1.5, 2, 1, 20),
        "delta": _factor(2.2, 1.5, 2, 10),
        "lambda": _around(0.0, 0.1 / vds + 0.002, 0, 10 / vds),
        "rth0": _factor(rth, 2, rth / 50, most_rth),
        "cth0": replace(_factor(cth, 3, 0.01 * cth, 1e4 * cth), inverse=True),
        "vsataccs": _factor(1e5, 1.5 * slack, 2e4 / slack, 3e5 * slack),
        "ute": _around(-1.3, 0.4, -3, 0),
        "at": _around(-0.4, 0.2, -1.5, 0.5),
        "kt1": _around(0.0, 0.3, -1.5, 1.5),
        "kns0": _around(0.05, 0.1, 0, 0.5),
        "ats": _around(-0.4, 0.2, -1.5, 0.5),
        "tbar": _factor(barrier, 2, 3e-9, 3e-7),
        "rshg": _factor(0.05, 5, 1e-3, 100),
        "vdsatcv": _factor(vds / 2, 4, 0.1, 20 * vds),
        "vbi": _factor(1.0, 3, 0.2, max(30, vds)),
        "mz": _around(0.5, 0.25, 0.05, 0.95),
        "ktvbi": _around(0.0, 0.1, 0, 0.5),
    }
    for side in "sd":
        values |= {
            f"ns0acc{side}": _factor(1e17, 1.5 * slack, 1e16 / slack, 5e17 * slack),
            f"u0acc{side}": mobility,
            f"mexpacc{side}": _factor(2.0, 1.5, 1, 8),
            f"k0acc{side}": _around(0.0, 0.1 / survey.swing, 0, 3 / survey.swing),
            f"r{side}c": _factor(4e-4, 2 * slack, 5e-5 / slack, 3e-3 * slack**2),
            f"ute{side}": _around(-1.5, 0.4, -3, 0),
            f"kr{side}c": _around(0.1, 0.2, 0, 2),
            f"njg{side}": _factor(2.5, 30, 1, 45),
            f"rnjg{side}": _factor(40.0, 50, 3, 3000),
            f"rktg{side}": _around(0.0, 2.0, -8, 12),
        }
    if vds > 3 * survey.highest_conducting_vds:
        # The currents cannot show what these do at the blocking voltage, where they could open the channel.
        values |= {
            "nfactor": _around(0.7, 0.5, 0, 3),
            "cdscd": _around(0.0, 0.2 / vds, 0, 1 / vds),
            "eta0": _around(0.005, 0.01, 0, 0.03),
            "vdscale": _factor(5.0, 2, 0.3, 10),
            "lambda": _around(0.0, 0.3 / vds, 0, 2 / vds),
        }
    if survey.is_switch:
        # A usual leakage. With none, ngspice must resolve picoamperes beside hundreds of volts, and may fail to.
        values["gdsmin"] = _factor(
            _SWITCH_LEAKAGE * survey.current / vds, 10, 1e-13, 0.05 * survey.current / vds
        )
    guessed = ("voff", "ua", "ub", *(() if slack == 1 else _SCALED_BY_GEOMETRY))
    return values | {name: replace(values[name], reach=_reach(name, values[name])) for name in guessed}


def _reach(name: str, parameter: Parameter) -> tuple[float, float]:
    """How far a bound that rests on the survey, or on a guessed geometry, may give way."""
    legal = RANGES[name]
    if parameter.log:
        return max(parameter.min / 10, legal.low), parameter.max * 10
    return legal.low, min(legal.high, parameter.max + 10 * (parameter.max - parameter.min))


def _goes_with_size(name: str) -> bool:
    """Whether the parameter is for a unit of length or area, or for a square."""
    return name == "rshg" or "m" in UNITS[name].replace("ohm", "")


def initial_card(survey: SizedSurvey, warnings: list[str]) -> Card:
    """Every parameter at its default, with bounds and priors for this device. Assumptions go into `warnings`."""
    limits = plausible(survey)
    advice = {name: text for names, text in _ADVICE.items() for name in names.split()}
    defaults = {**transistor(EXTENSIONS).parameters, **dict.fromkeys(CONTACTS, 0.0)}
    defaults |= ladder().parameters if survey.has_zth else {}
    card = Card()
    for name, default in defaults.items():
        legal = RANGES[name]
        parameter = limits.get(name, Parameter(default, legal.low, legal.high))
        low, high = max(parameter.min, legal.low), min(parameter.max, legal.high)
        card[Key(name)] = reconciled(
            replace(
                parameter, value=default, min=low, max=high, unit=UNITS[name], advice=advice.get(name, "")
            )
        )
    given = extensions_of(survey.known)
    for each in EXTENSIONS:
        for name in extension(each).parameters:
            card.propose(name, vary=False, dormant=each not in given, part=each)
    card.propose("tnom", value=survey.temperature)
    guessed = {name: value for name, value in survey.geometry.items() if name not in survey.known}
    for name, value in survey.geometry.items():
        card.propose(name, value=value, assumed=name in guessed)
    if guessed.keys() & {"l", "w", "nf"}:
        # The data show only their products with the size, so they are no better known than it is.
        for name in (
            name
            for name in defaults
            if _goes_with_size(name) and name not in (*survey.geometry, *_NEVER_FITTED)
        ):
            card.propose(name, assumed=True, advice=advice["w"])
    if guessed:
        listed = ", ".join(f"{name} = {value:g}" for name, value in guessed.items())
        caveat = ", so do not scale it" if guessed.keys() & {"w", "nf"} else ""
        warnings.append(
            f"geometry that is not given was assumed ({listed}): the card holds for this device, but its mobilities, "
            f"densities and values per width are not the process's{caveat}; give these under [parameters]"
        )
    if not survey.several_temperatures:
        # Free to roam, these would stand in for traps.
        for name in TEMPERATURE_TERMS:
            usual, reach = limits[name].value, 2 * limits[name].size
            card.propose(
                name, min=max(limits[name].min, usual - reach), max=min(limits[name].max, usual + reach)
            )
        for name in ("rth0", *TEMPERATURE_TERMS, *TEMPERATURE_TERMS_OF_GATE, *TEMPERATURE_TERMS_OF_CHARGE):
            card.propose(name, assumed=True)
        doubt = (
            "the temperature terms rest largely on usual values: do not trust the card's currents when it is hot"
            if survey.has_zth
            else "rth0 and the temperature terms trade off and rest on usual values: do not trust the card's "
            "channel temperature, nor use it at another ambient"
        )
        warnings.append(f"all currents were measured at {survey.temperature:g} °C, so {doubt}")
    return card
