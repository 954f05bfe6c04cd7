"""The steps, after "How to Extract ASM-HEMT Model for GaN RF Devices with Thermal Effects Included"
(Keysight application note 3121-1452)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.step import State, Step
from fitter._models.asm_hemt import curves, heating, start_dc, start_rf
from fitter._models.asm_hemt.cases import CONTACT, CV, CV_FROM_S, DC, OPEN, PULSED, SHORT, S, transistor
from fitter._models.asm_hemt.curves import ZERO_VOLTS, voltage
from fitter._models.asm_hemt.limits import CONTACTS, TEMPERATURE_TERMS, TEMPERATURE_TERMS_OF_CHARGE
from fitter._models.asm_hemt.objective import Objective
from fitter._models.asm_hemt.parameters import LEADS, PADS
from fitter._models.asm_hemt.safeguards import guarded, restarted
from fitter._models.asm_hemt.survey import Survey

TRANSFER = ("voff", "nfactor", "u0", "ua", "ub")
SUBTHRESHOLD = ("voff", "nfactor", "eta0", "vdscale", "cdscd")
LEAKAGE = ("imin", "gdsmin")
OUTPUT = ("voff", "u0", "ua", "vsat", "thesat", "delta", "rsc", "rdc")
HEATED = ("rth0", "ute", "at", "kns0", "ats", "utes", "uted", "lambda")
ACCESS = ("ns0accs", "ns0accd", "u0accs", "u0accd", "vsataccs", "mexpaccs", "mexpaccd", "k0accs", "k0accd")
OVERLAPS = ("cgso", "cgdo", "cgdl", "vdsatcv", "cdso")
CHARGES = (*OVERLAPS, "tbar", "cj0", "vbi", "mz", "cfg", "cfgd", "cfgd0", "cfgdsm", "cth0")
_DIODES = {
    1: ("igsdio", "njgs", "igddio", "njgd"),
    2: ("igsdio", "njgs", "igddio", "njgd", "rigsdio", "rnjgs", "rigddio", "rnjgd", "rktgs", "rktgd"),
}

_DRAIN_VIEWS = ("Id", "gm", "gds", "log Id")
_GATE_VIEWS = ("Ig", "log Ig")


def _sample(cases: Sequence[Case], rows: int, biases: int, frequencies: int) -> dict[Case, np.ndarray]:
    """The points that a step works on: about `rows` of the I-V data, and a few `frequencies` at some `biases`."""
    sweeps = [case for case in cases if case.kind == S]
    # Golden-ratio steps cannot fall in with the rows of a bias grid. Wide sweeps come before spot frequencies.
    order = sorted(range(len(sweeps)), key=lambda index: (sweeps[index].points < 3, index * 0.618034 % 1))
    chosen = {sweeps[index] for index in order[:biases]}
    keep = {}
    for kinds, budget in (((DC, PULSED), rows), ((CV, CV_FROM_S), rows // 6)):
        # Small tables are kept whole, and leave their share to the larger ones.
        tables = sorted((case for case in cases if case.kind in kinds), key=lambda case: case.points)
        for index, case in enumerate(tables):
            keep[case] = curves.thinned(case, max(budget // (len(tables) - index), 25))
            budget -= int(keep[case].sum())
            if case.kind in (DC, PULSED):
                keep[case] &= ~curves.glitches(case)
    for case in cases:
        if case not in keep:
            wanted = curves.spread(case.points, case.points if case.kind == CONTACT else frequencies)
            keep[case] = np.isin(np.arange(case.points), wanted) & (case.kind != S or case in chosen)
    return keep


class _Regions:
    """Where each effect shows, in terms of this device's own threshold, knee and power."""

    def __init__(self, survey: Survey, cases: Sequence[Case]) -> None:
        self.survey = survey
        self._coarse, self._fine = _sample(cases, 1200, 36, 10), _sample(cases, 3200, 90, 20)
        self._static = any(case.kind == DC and np.isfinite(case.column("id")).any() for case in cases)
        drains = [voltage(case, "vds")[self._room(case)] for case in cases if case.kind in (DC, PULSED)]
        drain = np.concatenate([[], *drains])
        self._lowest_vds = float(drain[drain > ZERO_VOLTS].min(initial=np.inf))

    def coarse(self, case: Case, state: State) -> np.ndarray:
        return self._coarse[case]

    def fine(self, case: Case, state: State) -> np.ndarray:
        return self._fine[case]

    def _room(self, case: Case) -> np.ndarray:
        # Pulsed currents are the noisier, and lead only where there are no static ones.
        usable = case.kind != PULSED or not self._static
        return self._coarse[case] & self.survey.at_temperature(curves.temperature(case)) & usable

    def room(self, case: Case, state: State) -> np.ndarray:
        return self._room(case)

    def _channel(self, case: Case) -> np.ndarray:
        """Where the drain current is the channel's."""
        leaking = np.nan_to_num(case.column("ig")) > 0.003 * self.survey.current
        return (
            self._room(case) & (voltage(case, "vds") > ZERO_VOLTS) & ~leaking & np.isfinite(case.column("id"))
        )

    def linear(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & (
            voltage(case, "vds") <= max(self.survey.knee / 4, 1.01 * self._lowest_vds)
        )

    def gate(self, case: Case, state: State) -> np.ndarray:
        return self._room(case) & np.isfinite(case.column("ig"))

    def threshold(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & (
            voltage(case, "vgs") < state.card.value("voff") + 0.1 * self.survey.swing
        )

    def _is_cool(self, case: Case) -> np.ndarray:
        vds, power = voltage(case, "vds"), voltage(case, "vds") * case.column("id")
        return (vds <= max(1.5 * self.survey.knee, 1.01 * self._lowest_vds)) | (
            power < 0.2 * self.survey.power
        )

    def cool(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & self._is_cool(case)

    def hot(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & ~self._is_cool(case)

    def temperatures(self, case: Case, state: State) -> np.ndarray:
        return self._coarse[case] & self.survey.several_temperatures

    def cold(self, case: Case, state: State) -> np.ndarray:
        return (np.abs(voltage(case, "vds")) < ZERO_VOLTS) | (case.kind != S)


def _names(*groups: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for group in groups for name in group))


def steps(survey: Survey, cases: Sequence[Case], known: Mapping[str, float]) -> list[Step]:
    """Later steps free again only what an earlier one has data for, so the rest keeps its default."""
    kinds, regions, everything = {case.kind for case in cases}, _Regions(survey, cases), Objective(survey)
    has_cv = bool(kinds & {CV, CV_FROM_S})

    diodes = start_dc.diode_values(survey, cases, known.get("tbar", transistor().parameters["tbar"]))
    mode = int(known.get("gatemod", diodes.get("gatemod", 0)))
    gate = _DIODES[mode] if mode and diodes else ()
    gate_terms = ("ktgs", "ktgd") if gate and survey.several_temperatures else ()
    drain_views = Objective(survey, _DRAIN_VIEWS)
    # Gate current that the card does not model would only mislead the rest.
    if not gate:
        everything = replace(
            everything, only=tuple(name for name in everything.only if name not in _GATE_VIEWS)
        )

    room = _names(TRANSFER, SUBTHRESHOLD, LEAKAGE, OUTPUT, HEATED, ACCESS, ("kt1",))
    direct = _names(room, TEMPERATURE_TERMS if survey.several_temperatures else (), gate, gate_terms)
    charges = _names(CHARGES, TEMPERATURE_TERMS_OF_CHARGE)
    radio = _names(charges, PADS, LEADS, ("rshg",))
    channel = (
        "voff",
        "nfactor",
        "u0",
        "ua",
        "ub",
        "vsat",
        "thesat",
        "rsc",
        "rdc",
        "u0accs",
        "u0accd",
        "ats",
        "utes",
    )
    dummies = _names(PADS if OPEN in kinds else (), LEADS if SHORT in kinds else ())
    # With the channel on, C-V at a radio frequency shows the leads as a negative capacitance.
    leads = LEADS if SHORT not in kinds and start_rf.is_radio_frequency(cases) else ()
    polished = _names(
        direct,
        radio if S in kinds else (*charges, *leads) if has_cv else (),
        dummies,
    )
    currents, quick = (
        (DC, PULSED),
        partial(Step, rounds=2 if survey.glitchy else 1, evaluations=25, tolerance=1e-3),
    )
    joint = partial(
        Step,
        region=regions.coarse,
        residual=everything,
        rounds=4 if survey.glitchy else 2,
        evaluations=40,
        tolerance=1e-3,
    )

    def needing(present: bool, *data: str) -> tuple[str, ...]:
        return data if present else ()

    return [
        Step("settings", "Initial settings", start=partial(start_dc.start_settings, survey, known)),
        quick(
            "contacts", "Contact resistances", CONTACTS, (CONTACT,),
            start=partial(start_dc.start_contacts, survey), residual=everything,
            needs="no I-V sweep of a probe on a short",
        ),
        quick(
            "parasitics", "Pads and lead inductances", dummies, (OPEN, SHORT, S),
            region=regions.cold, start=start_rf.start_parasitics, residual=Objective(survey, ("dummies",)),
            needs="no open and short dummies, and no cold S-parameters (Vds = 0)",
        ),
        quick(
            "transfer", "Threshold and mobility, from Id-Vg", TRANSFER, currents,
            region=regions.linear, residual=drain_views, needs="no drain current",
        ),
        quick(
            "first-cv", "First C-V", (*OVERLAPS, "tbar"), (CV, CV_FROM_S),
            region=regions.coarse, start=partial(start_rf.start_capacitances, survey),
            residual=Objective(survey, ("C-V",)),
            needs="no C-V table, and no S-parameters at enough biases",
        ),
        Step(
            "rth", "Thermal resistance", data=currents, start=partial(heating.start_thermal_resistance, survey),
            needs="no drain current",
        ),
        quick(
            "gate", "Gate diodes", gate or _DIODES[1], (DC,),
            region=regions.gate, start=partial(start_dc.start_diodes, diodes),
            residual=Objective(survey, ("log Ig",)), needs="no gate current",
        ),
        quick(
            "subthreshold", "DIBL and subthreshold slope", _names(SUBTHRESHOLD, LEAKAGE), currents,
            region=regions.threshold, start=partial(start_dc.start_leakage, survey),
            residual=Objective(survey, ("Id", "log Id", "off-state Id")),
            needs="no drain current near the threshold",
        ),
        quick(
            "output", "Output curves at low power", OUTPUT, currents,
            region=regions.cool, residual=drain_views, needs="no drain current",
        ),
        quick(
            "self-heating", "Output curves at high power", HEATED, (DC,),
            region=regions.hot, residual=drain_views, needs="no static drain current at high power",
        ),
        restarted(
            joint(
                "access", "Access regions, with all of DC", _names(room, gate), currents,
                region=regions.room, needs="no drain current",
            ),
            everything, partial(start_dc.access_alternatives, survey),
        ),
        joint(
            "temperature", "Temperature scaling", _names(direct, TEMPERATURE_TERMS), currents,
            region=regions.temperatures, needs="currents were measured at one temperature only",
        ),
        joint(
            "cv", "C-V, rechecking DC", _names(charges, leads, channel), needing(has_cv, CV, CV_FROM_S, *currents),
            rounds=1, needs="no C-V table, and no S-parameters at enough biases",
        ),
        joint(
            "s-parameters", "S-parameters at all biases, rechecking DC and C-V", _names(radio, direct),
            needing(S in kinds, S, OPEN, SHORT, CV, *currents),
            start=partial(start_rf.start_scattering, survey), needs="no S-parameters of the transistor",
        ),
        guarded(
            joint(
                "polish", "All parameters, on all data", polished, (S, OPEN, SHORT, CV, *currents),
                region=regions.fine, evaluations=80, tolerance=1e-4,
            ),
            everything,
        ),
    ]  # fmt: skip
