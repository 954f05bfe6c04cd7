"""The correction starts with its shapes spread over the measured biases, and all their weights at zero."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.circuit import extension
from fitter._models.asm_hemt.extensions import delay
from fitter._models.asm_hemt.extensions.common import (
    expect,
    free,
    gate_capacitance,
    has_measured_charges,
    switch_on,
)
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal import hot_corner
from fitter._models.large_signal.cases import (
    CV,
    DC,
    OF_TRANSISTOR,
    PULSED,
    S,
    is_from_datasheet,
    pooled_voltage,
)
from fitter._models.large_signal.probing import probe_case

# How large a weight usually is, by a pattern of its name. A ramp's weight changes a slope: the gate's hold, gm as a
# share of full scale over the swing, or a capacitance in tenths of Cgg. So these priors keep the slopes smooth.
_BENDS = {r"svg[1-9]_0": 0.2, r"svg0_\d": 0.02, r"svg[1-9]_[1-9]": 0.05}
_CURRENTS = {r"sid[1-9]\d?_0": 0.2, r"sid0_\d": 0.05, r"sid[1-9]\d?_[1-9]": 0.1}
_CHARGES = {r"sq[gd][l1-9]_0": 1.0, r"sq[gd][l1-9]_[1-9]": 0.5}
# The core's power laws seldom have the shape of a device's heating, which then spoils gm3 under drive. But at a steady
# bias the temperature follows the power, so the weights that go with Vds can also mend the curves' shape, and are then
# wrong where the load line leaves the data. So those get far less room.
_HEAT = {"shg[01]": 0.009, "shi[012]": 0.024, "shg2": 0.001, "shi[345]": 0.003}
# In a card that needs no lag, those that go with Vgs get the room that a device's heating needs. Beside a lag, or
# before it is judged, they would stand in for it, and the heat of a small device then runs away.
_HEAT_WITHOUT_LAGS = "shg[01]|shi[012]", 0.2
_HEAT_CARRIED_ON = 2.0  # times the measured rise, which takes in an amplifier with a poor load
_DISPERSION = 0.2  # a lag may vary by a fifth over the biases
_USUAL_RAMP = 0.04  # of the gate's swing: the width that those sizes are for
# The card is nearly linear in the weights, so the optimiser may take longer steps in them than in physical values.
_STRIDE = 4.0

# Shares of the gate's swing. The ramps crowd within this around the threshold.
_NEAR_THRESHOLD = 0.06
# How far below and above it they reach. Charges still change in pinch-off. The currents' last ramp lies at the highest
# gate voltage, so that a gm which falls there goes on falling.
_OF_CURRENTS, _OF_CHARGES = (0.25, 1.25), (0.6, 1.0)
# Of the swing: how far the slopes carry on beyond the highest measured gate voltage, as a driven gate does. Further
# out, a falling gm would turn negative, so the core's own takes over.
_CARRIED_ON = 0.4
# Where the data show the current's ceiling, the core's gm would lift it again. There the ramps reach this much further,
# and the slopes as far as a gate is driven. From the last distance above the threshold on, they lie evenly.
_BEYOND_A_CEILING, _CARRIED_TO_A_CEILING, _EVEN_FROM = 0.2, 0.7, 0.8
# Kelvin, at the highest measured power. Data at one ambient show only the product of rth0 and the temperature terms,
# and a larger rise would take the core's power laws far from their straight range.
_MOST_RISE = 90.0
# Of the largest current. Only above it is a current added: further down, that would outweigh the channel's own.
_OPEN = 0.02
_WIDTH = 0.4  # of the distance between ramps; narrower ones would put a ripple on gm3
# Of the distance between measured voltages. A narrower ramp could do anything between them. S-parameters give a slope
# along Vds at each bias beside the value, so the steps may be about half as wide. A tanh is twice as steep as a ramp's
# slope.
_LEAST_WIDTH, _LEAST_STEP_WIDTH = 0.7, 0.3
# Twice kT/q. Times the subthreshold slope factor, it is the width of the channel's own turn-on. A current has no finer
# shape than that, so a narrower ramp or opening would only follow noise, and put a ripple on gm3.
_TURN_ON_VOLTS = 0.052
_KNEE = 0.6  # of the knee of the highest output curve, since the lower curves bend sooner
# Of Ron·Cgg. A negative capacitance C behind a resistance R is stable only if its charge lags by more than R·|C|.
# The fit lengthens the lag where it must, and a long one makes the charges lossier than a real gate's.
_LEAST_LAG = 0.05
# F/m, several times less than an RF transistor's Cgd and Cds. The outer network can take over all of those, but the
# inner drain needs some, or the lagging charges make a mode grow there.
_LEAST_OVERLAP = 2e-11
# What the surfaces cannot stand in for: leads, pads, resistances, the gate's diodes, leakage, delays and lags
_IRREPLACEABLE = (
    r"l[gds]|.skin|cp\d\d|r[gds]x|c..x|[rc]g[sd]b|rshg|tau.*|r?ig.dio|r?njg.|r?ktg.|gdsmin|imin|.lag.*"
)


def names(pattern: str) -> list[str]:
    return [name for name in extension("correction").parameters if re.fullmatch(pattern, name)]


def free_weights(card: Card, sizes: Mapping[str, float]) -> None:
    for pattern, size in sizes.items():
        for name in names(pattern):
            width = _USUAL_RAMP
            if ramp := re.fullmatch(r"s(..)([1-9]\d?)_\d", name):
                family = "g" if ramp[1] in ("vg", "id") else "q"
                width = card.value(f"sw{family}{ramp[2]}") / card.value("sswing")
            # A slope wanders as a random walk does, so a ramp that spans fewer volts changes it less.
            free(card, name, 0.0, size * np.sqrt(width / _USUAL_RAMP))
            card.propose(name, scale=_STRIDE * size)


def _smooth_the_core(card: Card) -> None:
    """The core raises the size of a voltage or current to powers, and so has a kink at Vds = 0 unless they are even."""
    # These three multiply the size of the drain voltage, or the higher of Vgs and Vgd.
    for name in ("lambda", "k0accs", "k0accd"):
        card.propose(name, value=0.0, vary=False, fitted=False)
    for name in ("delta", "mexpaccs", "mexpaccd"):
        card.propose(name, value=2.0 * max(round(card.value(name) / 2), 1), vary=False, fitted=False)


def _level_the_overlap(card: Card) -> None:
    """The core limits the slope of Cgd's overlap by a minimum. A fit stalls at this kink, and can lose a lag."""
    card.propose("cgdl", value=0.0, vary=False, fitted=False)
    card.propose("vdsatcv", vary=False, fitted=False)


def shows_slow_states(state: State) -> bool:
    """It takes a fast and a slow view of the same biases to tell the share of heat and traps in a current."""
    return bool(state.of_kind(DC) and state.of_kind(S, PULSED))


def _hides_heat(survey: SizedSurvey, state: State) -> bool:
    """Whether nothing tells heat from shape, so that beside the weights the thermal resistance would take any value."""
    return not (survey.several_temperatures or shows_slow_states(state))


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Put the correction into the card, and free the weights that these kinds of data bear on."""
    card = state.card
    _smooth_the_core(card)
    if _hides_heat(survey, state):
        card.propose("rth0", vary=False)
    elif (rth := card[Key("rth0")]).is_free and not survey.several_temperatures:
        card.propose("rth0", max=max(_MOST_RISE / survey.power, 2 * rth.min))
    switch_on("correction", card)
    shown = [case for case in state.of_kind(*OF_TRANSISTOR) if not is_from_datasheet(case)] or state.cases
    card.propose("sswing", value=survey.swing)
    card.propose("scurrent", value=survey.current)
    card.propose("scap", value=gate_capacitance(card) / 10)
    _place_ramps(survey, shown, state)
    step_volts = _place_steps(survey, shown, card)

    free_weights(card, _BENDS | _CURRENTS)
    if shows_slow_states(state):
        free_weights(card, _HEAT)
        card.propose("srise", value=_HEAT_CARRIED_ON * max(card.value("rth0") * survey.power, _MOST_RISE))
    if has_measured_charges(state):
        _level_the_overlap(card)
        # A step of charge is a capacitance over the volts that the step spans.
        steps = {f"sq[gd]0_{number}": volts / survey.swing for number, volts in enumerate(step_volts, 1)}
        free_weights(card, _CHARGES | steps)
        least = _LEAST_LAG * survey.on_resistance * gate_capacitance(card)
        free(card, "slag", 1.5 * least, least, min=least, max=50 * least)
    if state.of_kind(S):
        delay.start_in_correction(survey, card)
        for name in ("cgdo", "cdso"):
            card.propose(name, min=max(_LEAST_OVERLAP, card[Key(name)].min))


def _replaceable(card: Card) -> list[str]:
    """The fitted values that the surfaces can stand in for, if the card has those."""
    if "correction" not in card.extensions():
        return []
    return [
        name
        for (name, _), item in card.items()
        if item.fitted and item.part != "correction" and not re.fullmatch(_IRREPLACEABLE, name)
    ]


def hold_core(card: Card) -> None:
    """Left free, the core would trade against the weights along narrow curved valleys, and no fit would ever end.

    Its heat would drift too, at no cost to the fit and at a decibel's cost under drive.
    """
    for name in _replaceable(card):
        card.propose(name, vary=False)


def release_core(survey: SizedSurvey, state: State) -> None:
    """Undo `hold_core`, for a step that changes what the core was fitted around."""
    for name in _replaceable(state.card):
        state.card.propose(name, vary=not (name == "rth0" and _hides_heat(survey, state)))


def widen_heat(card: Card) -> None:
    """For a card whose lags are settled."""
    if "traps" in card.extensions():
        return
    pattern, size = _HEAT_WITHOUT_LAGS
    for name in (name for name in names(pattern) if card[Key(name)].is_free):
        expect(card, name, 0.0, size)


def _dispersion_weights(lag: str) -> list[str]:
    """Those by which the correction follows `dlag` or `glag`."""
    return names(rf"s{lag[0]}[gi]\d")


def free_dispersion(lag: str, state: State) -> None:
    """Let a lag vary with bias, where the card has the correction."""
    if "correction" in state.card.extensions() and shows_slow_states(state):
        free_weights(state.card, dict.fromkeys(_dispersion_weights(lag), _DISPERSION))


def has_dispersion(lag: str, card: Card) -> bool:
    """Whether a step has fitted how a lag varies with bias."""
    return any(card[Key(name)].fitted for name in _dispersion_weights(lag))


def drop_dispersion(lag: str, card: Card) -> None:
    """Make a lag the same at every bias."""
    for name in _dispersion_weights(lag):
        card.propose(name, value=0.0, vary=False, fitted=False)


def _opening(survey: SizedSurvey, state: State) -> float:
    """The gate voltage at which the card's channel opens. A soft device's lies far below its threshold."""
    gates = survey.threshold + survey.swing * np.linspace(-1, 1, 101)
    # The sum is the source's current, which the gate's leakage to the drain is no part of.
    current = state.simulate([probe_case(state, {}, vgs=gates, vds=survey.knee / 2)])[0].sum(axis=0)
    rising = np.maximum.accumulate(np.nan_to_num(current))
    return float(np.interp(_OPEN * rising[-1], rising, gates))


def _gate_step(survey: SizedSurvey, cases: Sequence[Case]) -> float:
    """The usual distance between the measured gate voltages above the threshold."""
    vgs = pooled_voltage(cases, "vgs")
    levels = np.unique(np.round(vgs[vgs > survey.threshold], 2))
    return float(np.median(np.diff(levels))) if len(levels) > 1 else survey.swing


def _place_ramps(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Closest together at the threshold, where class AB is biased, but not much closer than the data."""
    card, swing = state.card, survey.swing
    vgs, threshold = pooled_voltage(cases, "vgs"), survey.threshold
    card.propose("sgmid", value=(vgs.max() + vgs.min()) / 2)
    card.propose("sgspan", value=max(np.ptp(vgs) / 2, 0.1))
    card.propose("son", value=_opening(survey, state))
    turn_on = _TURN_ON_VOLTS * (1 + card.value("nfactor"))
    # A switch has no gm3 to protect, and a softer opening doubled the Id error of a measured one.
    if not survey.is_switch:
        card.propose("swon", value=max(turn_on / swing, extension("correction").parameters["swon"]))
    ceiling = hot_corner.shows_ceiling(survey, state)
    card.propose("stop", value=vgs.max() + swing * (_CARRIED_TO_A_CEILING if ceiling else _CARRIED_ON))

    for letter, kinds, (below, above) in (("g", (DC, PULSED, S), _OF_CURRENTS), ("q", (CV, S), _OF_CHARGES)):
        step = _gate_step(survey, state.of_kind(*kinds) or cases)
        near = max(_NEAR_THRESHOLD * swing, 2 * step)
        lowest = np.clip(vgs.min() - threshold, -below * swing, 0.0)
        extended = ceiling and letter == "g"
        volts = np.linspace(lowest, (above + extended * _BEYOND_A_CEILING) * swing, 1000)
        places = np.arcsinh(volts / near) + extended * volts / (_EVEN_FROM * swing)
        count = len(names(rf"s{letter}\d+"))
        edges = threshold + np.interp(np.linspace(places[0], places[-1], count + 1), places, volts)
        narrowest = max(_LEAST_WIDTH * step, turn_on if letter == "g" else 0.0)
        for number, (low, span) in enumerate(zip(edges, np.diff(edges), strict=False), 1):
            card.propose(f"s{letter}{number}", value=low + span / 2)
            card.propose(f"sw{letter}{number}", value=max(_WIDTH * span, narrowest))


def _place_steps(survey: SizedSurvey, cases: Sequence[Case], card: Card) -> np.ndarray:
    """Evenly below the knee, and by equal ratios above it. Gives the volts that each step spans."""
    knee = _KNEE * min(survey.knee, survey.highest_conducting_vds / 3)
    top = np.arcsinh(max(pooled_voltage(cases, "vds").max(), knee) / knee)
    card.propose("sknee", value=knee)
    card.propose("sdspan", value=top / 2)
    card.propose("sdmax", value=survey.highest_conducting_vds)
    levels = np.arcsinh(np.unique(np.round(pooled_voltage(cases, "vds") / knee, 1)))
    places = np.linspace(0, top, len(names(r"sd\d+")))
    for number, place in enumerate(places, 1):
        card.propose(f"sd{number}", value=place)
        gap = np.interp(place, (levels[1:] + levels[:-1]) / 2, np.diff(levels)) if len(levels) > 1 else top
        card.propose(f"swd{number}", value=max(2 * _WIDTH * places[1], 2 * _LEAST_STEP_WIDTH * gap))
    return knee * np.cosh(places) * places[1]
