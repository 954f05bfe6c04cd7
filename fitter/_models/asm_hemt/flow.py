"""The steps, after "How to Extract ASM-HEMT Model for GaN RF Devices with Thermal Effects Included"
(Keysight application note 3121-1452)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.step import State, Step
from fitter._models.asm_hemt import heating, start_dc, start_rf
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.groups import parameter_groups
from fitter._models.large_signal.cases import CONTACT, CV, CV_FROM_S, DC, OPEN, PULSED, SHORT, S
from fitter._models.large_signal.objective import VIEWS, Objective
from fitter._models.large_signal.regions import Regions
from fitter._models.large_signal.safeguards import guarded, restarted

_CURRENTS, _CAPACITANCES = (DC, PULSED), (CV, CV_FROM_S)
_EVERYTHING = (S, OPEN, SHORT, CV, *_CURRENTS)
_DRAIN_VIEWS, _GATE_VIEWS = ("Id", "gm", "gds", "log Id"), ("Ig", "log Ig")
_NO_CURRENT, _NO_CV = "no drain current", "no C-V table, and no S-parameters at enough biases"


class _Row(NamedTuple):
    name: str
    title: str
    frees: str = ""
    """Names of `parameter_groups`."""
    data: tuple[str, ...] = ("*",)
    region: Callable[[Regions, Case, State], np.ndarray] | None = None
    start: Callable[[SizedSurvey, Sequence[Case], State], None] | None = None
    views: tuple[str, ...] = tuple(VIEWS)
    effort: Literal["quick", "once", "joint", "final"] = "quick"
    only_with: tuple[str, ...] = ()
    """It is skipped unless one of these kinds was measured."""
    needs: str = "no data"


_TABLE = (
    _Row("settings", "Initial settings",
         start=start_dc.start_settings),
    _Row("contacts", "Contact resistances",
         "cables", (CONTACT,), None, start_dc.start_contacts,
         needs="no I-V sweep of a probe on a short"),
    _Row("parasitics", "Pads and lead inductances",
         "dummies", (OPEN, SHORT, S), Regions.cold, start_rf.start_parasitics,
         views=("dummies",), needs="no open and short dummies, and no cold S-parameters (Vds = 0)"),
    _Row("transfer", "Threshold and mobility, from Id-Vg",
         "transfer", _CURRENTS, Regions.linear,
         views=_DRAIN_VIEWS, needs=_NO_CURRENT),
    _Row("first-cv", "First C-V",
         "overlaps", _CAPACITANCES, Regions.coarse, start_rf.start_capacitances,
         views=("C-V",), needs=_NO_CV),
    _Row("rth", "Thermal resistance",
         "", _CURRENTS, None, heating.start_thermal_resistance,
         needs=_NO_CURRENT),
    _Row("gate", "Gate diodes",
         "diodes", (DC,), Regions.gate, start_dc.start_diodes,
         views=("log Ig",), needs="no gate current"),
    _Row("subthreshold", "DIBL and subthreshold slope",
         "subthreshold", _CURRENTS, Regions.threshold, start_dc.start_leakage,
         views=("Id", "log Id", "off-state Id"), needs="no drain current near the threshold"),
    _Row("output", "Output curves at low power",
         "output", _CURRENTS, Regions.cool,
         views=_DRAIN_VIEWS, needs=_NO_CURRENT),
    _Row("self-heating", "Output curves at high power",
         "heated", (DC,), Regions.hot,
         views=_DRAIN_VIEWS, needs="no static drain current at high power"),
    _Row("access", "Access regions, with all of DC",
         "room", _CURRENTS, Regions.room,
         effort="joint", needs=_NO_CURRENT),
    _Row("temperature", "Temperature scaling",
         "dc", _CURRENTS, Regions.temperatures,
         effort="joint", needs="currents were measured at one temperature only"),
    _Row("cv", "C-V, rechecking DC",
         "cv channel", (*_CAPACITANCES, *_CURRENTS), Regions.coarse,
         effort="once", only_with=_CAPACITANCES, needs=_NO_CV),
    _Row("s-parameters", "S-parameters at all biases, rechecking DC and C-V",
         "rf dc", _EVERYTHING, Regions.coarse, start_rf.start_scattering,
         effort="joint", only_with=(S,), needs="no S-parameters of the transistor"),
    _Row("polish", "All parameters, on all data",
         "measured", _EVERYTHING, Regions.fine,
         effort="final"),
)  # fmt: skip

# Rounds on clean data, evaluations in each, and the tolerance. Glitches take twice the rounds to sort out.
_EFFORTS = {"quick": (1, 25, 1e-3), "once": (1, 40, 1e-3), "joint": (2, 40, 1e-3), "final": (2, 80, 1e-4)}


def steps(survey: SizedSurvey, cases: Sequence[Case]) -> list[Step]:
    """The table's rows, made into steps for this device."""
    kinds, regions = {case.kind for case in cases}, Regions(survey, cases)
    groups = parameter_groups(survey, cases)
    # Gate current that the card does not model would only mislead the rest.
    ignored = () if groups["gate"] else _GATE_VIEWS

    def step_of(row: _Row) -> Step:
        rounds, evaluations, tolerance = _EFFORTS[row.effort]
        objective = Objective(survey, tuple(view for view in row.views if view not in ignored))
        step = Step(
            row.name,
            row.title,
            tuple(dict.fromkeys(name for group in row.frees.split() for name in groups[group])),
            row.data if kinds & set(row.only_with or kinds) else (),
            region=row.region and partial(row.region, regions),
            start=row.start and partial(row.start, survey),
            residual=objective,
            rounds=2 * rounds if survey.glitchy else rounds,
            evaluations=evaluations,
            tolerance=tolerance,
            needs=row.needs,
        )
        if row.name == "access":
            return restarted(step, objective, partial(start_dc.access_alternatives, survey))
        return guarded(step, objective) if row.name == "polish" else step

    return [step_of(row) for row in _TABLE]
