"""The steps, after "How to Extract ASM-HEMT Model for GaN RF Devices with Thermal Effects Included"
(Keysight application note 3121-1452)."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt import heating, start_dc, start_rf
from fitter._models.asm_hemt.extensions import correction, network, plates, traps
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.cases import CONTACT, CV, CV_FROM_S, DC, OPEN, PULSED, SHORT, S
from fitter._models.large_signal.objective import VIEWS
from fitter._models.large_signal.power_sweeps import POWER
from fitter._models.large_signal.regions import Regions

CURRENTS, _CAPACITANCES = (DC, PULSED), (CV, CV_FROM_S)
_EVERYTHING = (S, OPEN, SHORT, CV, *CURRENTS)
_DRAIN_VIEWS = ("Id", "gm", "gds", "log Id")
_NO_CURRENT, _NO_CV = "no drain current", "no C-V table, and no S-parameters at enough biases"
_NO_S = "no S-parameters of the transistor"
_Start = Callable[[SizedSurvey, Sequence[Case], State], None]


class Row(NamedTuple):
    """One step of the flow, before it is adapted to a device. `frees` names groups of `parameter_groups`."""

    name: str
    title: str
    frees: str = ""
    """Names of `parameter_groups`."""
    data: tuple[str, ...] = ("*",)
    region: Callable[[Regions, Case, State], np.ndarray] | None = None
    start: _Start | None = None
    views: tuple[str, ...] = tuple(VIEWS)
    effort: Literal["quick", "once", "joint", "trial", "long trial", "final"] = "quick"
    only_with: tuple[str, ...] = ()
    """It is skipped unless one of these kinds was measured."""
    needs: str = "no data"


def _trial(name: str, title: str, start: _Start, shown_by: tuple[str, ...], needs: str) -> Row:
    """An extension is fitted together with everything before it, on all data but the left-out biases."""
    row = Row(name, title, "measured extensions", _EVERYTHING, Regions.trial, start)
    return row._replace(effort="trial", only_with=shown_by, needs=needs)


TABLE = (
    Row("settings", "Initial settings",
         start=start_dc.start_settings),
    Row("contacts", "Contact resistances",
         "cables", (CONTACT,), None, start_dc.start_contacts,
         needs="no I-V sweep of a probe on a short"),
    Row("parasitics", "Pads and lead inductances",
         "dummies", (OPEN, SHORT, S), Regions.cold, start_rf.start_parasitics,
         views=("dummies",), needs="no open and short dummies, and no cold S-parameters (Vds = 0)"),
    Row("transfer", "Threshold and mobility, from Id-Vg",
         "transfer", CURRENTS, Regions.linear,
         views=_DRAIN_VIEWS, needs=_NO_CURRENT),
    Row("first-cv", "First C-V",
         "overlaps", _CAPACITANCES, Regions.coarse, start_rf.start_capacitances,
         views=("C-V",), needs=_NO_CV),
    Row("rth", "Thermal resistance",
         "", CURRENTS, None, heating.start_thermal_resistance,
         needs=_NO_CURRENT),
    Row("gate", "Gate diodes",
         "diodes", (DC,), Regions.gate, start_dc.start_diodes,
         views=("log Ig",), needs="no gate current"),
    Row("subthreshold", "DIBL and subthreshold slope",
         "subthreshold", CURRENTS, Regions.threshold, start_dc.start_leakage,
         views=("Id", "log Id", "off-state Id"), needs="no drain current near the threshold"),
    Row("output", "Output curves at low power",
         "output", CURRENTS, Regions.cool,
         views=_DRAIN_VIEWS, needs=_NO_CURRENT),
    Row("self-heating", "Output curves at high power",
         "heated", (DC,), Regions.hot,
         views=_DRAIN_VIEWS, needs="no static drain current at high power"),
    Row("access", "Access regions, with all of DC",
         "room", CURRENTS, Regions.room,
         effort="joint", needs=_NO_CURRENT),
    Row("temperature", "Temperature scaling",
         "dc", CURRENTS, Regions.temperatures,
         effort="joint", needs="currents were measured at one temperature only"),
    Row("cv", "C-V, rechecking DC",
         "cv channel", (*_CAPACITANCES, *CURRENTS), Regions.coarse,
         effort="once", only_with=_CAPACITANCES, needs=_NO_CV),
    Row("s-parameters", "S-parameters at all biases, rechecking DC and C-V",
         "rf dc", _EVERYTHING, Regions.coarse, start_rf.start_scattering,
         effort="joint", only_with=(S,), needs=_NO_S),
    Row("standard", "The standard alone, as the extensions' baseline",
         "measured", _EVERYTHING, Regions.trial,
         effort="trial"),
    _trial("network", "Trying the outer network", network.start, (S,), _NO_S),
    _trial("traps", "Trying traps", traps.start, (S, PULSED), "no pulsed currents and no S-parameters"),
    _trial("plates", "Trying plates", plates.start, (S, CV), "no C-V table and no S-parameters"),
    _trial("network-again", "Trying the outer network again", network.start, (S,), _NO_S),
    _trial("traps-again", "Trying traps again", traps.start, (S, PULSED), _NO_S),
    _trial("correction", "Trying a smooth correction", correction.start, (S, CV, *CURRENTS), _NO_CURRENT)
    ._replace(region=Regions.dense_trial),
    Row("polish", "All parameters, on all data",
         "measured extensions", _EVERYTHING, Regions.fine, plates.follow_datasheet,
         effort="final"),
    Row(POWER, "All parameters, with the power sweeps",
         "measured extensions", (*_EVERYTHING, POWER), Regions.fine, traps.start_from_power,
         effort="long trial"),
)  # fmt: skip
