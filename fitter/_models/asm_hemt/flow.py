"""The steps, after "How to Extract ASM-HEMT Model for GaN RF Devices with Thermal Effects Included"
(Keysight application note 3121-1452). Trials of the extensions follow the note's steps."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from fitter._fitting.case import Case
from fitter._fitting.step import Step
from fitter._models.asm_hemt import diodes, effort, gate_charge, heating, start_dc, start_rf, zth
from fitter._models.asm_hemt.circuit import LEADS, UNHEATED
from fitter._models.asm_hemt.extensions import capture, delay, heat, leakage, network, plates, shunt, traps
from fitter._models.asm_hemt.extensions.lag_trials import LagTrials
from fitter._models.asm_hemt.extensions.trials import Trials, settle
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.groups import parameter_groups
from fitter._models.large_signal import finishing, readmission, validation
from fitter._models.large_signal.cases import (
    CONTACT,
    CV,
    CV_FROM_S,
    DC,
    OPEN,
    PULSED,
    SHORT,
    S,
    is_from_datasheet,
)
from fitter._models.large_signal.objective import VIEWS, FreeForm, Objective
from fitter._models.large_signal.power_sweeps import POWER

_CURRENTS, _CAPACITANCES = (DC, PULSED), (CV, CV_FROM_S)
_EVERYTHING = (S, OPEN, SHORT, CV, *_CURRENTS)
_NO_CURRENT, _NO_CV = "no drain current", "no C-V table, and no S-parameters at enough biases"
_NO_S = "no S-parameters of the transistor"
# Stored projects may name these steps, although their data, or today's flow, have no use for them.
_ALWAYS_NAMEABLE = (
    "lags",
    "traps-again",
    "gate-lag-again",
    "correction-again",
    "traps-check",
    "gate-lag-check",
)
FREE_FORM = FreeForm(
    "correction",
    unheated=UNHEATED,
    no_gate_current=dict.fromkeys(("gatemod", "sleaks", "sleakd"), 0.0),
    external_power="pexternal",
    no_leads=dict.fromkeys(LEADS, 0.0),
    no_delays=dict.fromkeys(("tauch", "sdelay"), 0.0),
    frozen_traps=dict.fromkeys(("taucap", "tauemit"), 1e4),
    damping="slag",
)


def steps(survey: SizedSurvey, cases: Sequence[Case], allowed: Collection[str]) -> list[Step]:
    """The flow for this device, whose card may use the `allowed` extensions."""
    kinds = {case.kind for case in cases}
    regions, free = readmission.GrowingRegions(survey, cases), parameter_groups(survey, cases)

    def views(*names: str) -> Objective:
        # Gate current that the card does not model would only mislead the rest.
        only = tuple(name for name in names if free["gate"] or not name.endswith("Ig"))
        return Objective(survey, only, FREE_FORM)

    def only_with(needed: Sequence[str], data: tuple[str, ...]) -> tuple[str, ...]:
        return data if kinds & set(needed) else ()

    whole, drain = views(*VIEWS), views("Id", "gm", "log Id")
    quick, once, joint, final = (
        each.steps(whole) for each in (effort.QUICK, effort.ONCE, effort.JOINT, effort.FINAL)
    )
    everything = (*free["measured"], *free["extensions"])
    baseline = Step(
        "standard", "The card so far, as the extensions' baseline", free["measured"], _EVERYTHING,
        region=regions.trial, residual=whole, judge=validation.judge(regions.left_out).baseline,
        adapted=effort.baseline,
    )  # fmt: skip
    trials = Trials(
        survey, regions.left_out, kinds, allowed, replace(baseline, free=everything, adapted=effort.trial)
    )
    try_network = trials.of("network", "Trying the outer network", network.start, (S,), _NO_S)
    late = replace(trials, template=replace(trials.template, region=regions.dense_trial))
    # Static and pulsed currents that disagree would mislead every step on the way, so those get their lags first.
    pulsed = PULSED in kinds
    on_currents = replace(
        trials.template,
        free=(*free["dc"], *free["extensions"]),
        data=_CURRENTS,
        adapted=effort.trial_on_currents,
    )
    lags = LagTrials(late)
    early = replace(lags, trials=replace(trials, template=on_currents))
    early_lags = [early.trial("dlag", "traps"), early.trial("glag", "gate-lag")] if pulsed else []
    static = replace(trials, template=joint("", free=free["dc"], data=(DC,), region=regions.coarse))
    # The correction leaves a datasheet's capacitances alone, so they can earn it nothing.
    corrected_cv = () if all(is_from_datasheet(case) for case in cases if case.kind == CV) else (CV,)
    fit_leakage = replace(leakage.step(survey, views("Ig", "log Ig")), region=regions.fine)
    try_correction = late.of_correction((S, *corrected_cv, *_CURRENTS), _NO_CURRENT, fit_leakage)
    tidy = Step("settle", "Taking out what stayed idle", start=settle, optional=True)
    if pulsed:
        corrected = [try_correction, tidy, lags.review("dlag", "traps-again"),
                     lags.review("glag", "gate-lag-again")]  # fmt: skip
    else:
        # The lags are judged beside the correction, or they would be kept for mending the shape of the curves. The
        # drain lag is the likelier one. So it is the last to leave a corrected card, and the first to enter another.
        corrected = [lags.ahead_of_correction("lags"), try_correction, tidy,
                     lags.check("glag", "gate-lag-check"), lags.review("dlag", "traps"),
                     lags.review("glag", "gate-lag")]  # fmt: skip
    flow = [
        quick("settings", "Initial settings", start=partial(start_dc.start_settings, survey)),
        zth.step(allowed),
        quick("contacts", "Contact resistances", free["cables"], (CONTACT,),
              start=partial(start_dc.start_contacts, survey), needs="no I-V sweep of a probe on a short"),
        quick("parasitics", "Pads and lead inductances", free["dummies"], (OPEN, SHORT, S),
              region=regions.cold, start=partial(start_rf.start_parasitics, survey), residual=views("dummies"),
              needs="no open and short dummies, and no cold S-parameters (Vds = 0)"),
        quick("transfer", "Threshold and mobility, from Id-Vg", free["transfer"], _CURRENTS,
              region=regions.linear, residual=drain, needs=_NO_CURRENT),
        quick("first-cv", "First C-V", free["overlaps"], _CAPACITANCES,
              region=regions.coarse, start=partial(start_rf.start_capacitances, survey), residual=views("C-V"),
              needs=_NO_CV),
        quick("rth", "Thermal resistance", (), _CURRENTS,
              start=partial(heating.start_thermal_resistance, survey), needs=_NO_CURRENT),
        quick("gate", "Gate diodes", free["diodes"], (DC,),
              region=regions.gate, start=partial(diodes.start_diodes, survey), residual=views("log Ig"),
              needs="no gate current"),
        quick("subthreshold", "DIBL and subthreshold slope", free["subthreshold"], _CURRENTS,
              region=partial(regions.threshold, "voff"), start=partial(start_dc.start_leakage, survey),
              residual=views("Id", "log Id", "off-state Id"), needs="no drain current near the threshold"),
        quick("output", "Output curves at low power", free["output"], _CURRENTS,
              region=regions.cool, residual=drain, needs=_NO_CURRENT),
        quick("self-heating", "Output curves at high power", free["heated"], (DC,),
              region=regions.hot, residual=drain, needs="no static drain current at high power"),
        joint("access", "Access regions, with all of DC", free["room"], _CURRENTS,
              region=regions.room, needs=_NO_CURRENT, provisional=True,
              alternatives=[partial(start_dc.limit_by_one_side, side, survey) for side in "sd"]),
        joint("temperature", "Temperature scaling", free["dc"], _CURRENTS,
              region=regions.temperatures, needs="currents were measured at one temperature only",
              restarts=[start_dc.limit_by_both_sides], provisional=True),
        static.of("heat", "Trying heat from the access regions", heat.start, (DC,), "no static currents"),
        *early_lags,
        Step("disagreement", "Tables that seemed to disagree, against the card", data=_CURRENTS,
             start=partial(readmission.review, survey), optional=True, for_each_size=True),
        once("cv", "C-V, rechecking DC", (*free["cv"], *free["channel"]),
             only_with(_CAPACITANCES, (*_CAPACITANCES, *_CURRENTS)), region=regions.coarse, needs=_NO_CV),
        joint("s-parameters", "S-parameters at all biases, rechecking DC and C-V", (*free["rf"], *free["dc"]),
              only_with((S,), _EVERYTHING), region=regions.coarse,
              start=partial(start_rf.start_scattering, survey), needs=_NO_S),
        baseline,
        try_network,
        trials.of("plates", "Trying plates", plates.start, (S, CV), "no C-V table and no S-parameters"),
        trials.again(try_network, after="plates"),
        replace(trials.of("delay", "Trying a transit delay", delay.start, (S,), _NO_S), judge=trials.judge_strictly),
        *corrected,
        lags.plain_drain_lag("traps-plain"),
        replace(late.of_core("core"), region=regions.fine),
        Step("capture", "The speed of the traps' capture", data=(S,), start=capture.assume, optional=True),
        Step("shunt", "A shunt that keeps the channel stable", start=shunt.start, optional=True),
        final("polish", "All parameters, on all data", everything, _EVERYTHING,
              region=regions.fine, start=partial(plates.follow_datasheet, survey), adapted=effort.last,
              restarts=[diodes.exchange_diodes] if free["gate"] else (),
              finish=partial(finishing.check_polish, whole)),
        Step("shunt-again", "A shunt for what the polish left unstable", data=_EVERYTHING, region=regions.fine,
             start=partial(shunt.start_after_fits, views("S", "C-V")), optional=True),
        *gate_charge.steps(whole, regions, free["dc"], allowed),
        once(POWER, "All parameters, with the power sweeps", everything, (*_EVERYTHING, POWER),
             region=regions.fine, start=partial(traps.start_from_power, survey), adapted=effort.last,
             finish=partial(finishing.check_power, whole), optional=True, marquardt=True),
    ]  # fmt: skip
    idle = [name for name in _ALWAYS_NAMEABLE if all(step.name != name for step in flow)]
    return [*(Step(name, data=(), optional=True) for name in idle), *flow]
