"""The flow: extrinsic elements from cold data, intrinsic ones in closed form, then everything in one fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._data.measurement import Measurement
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.step import State, Step
from fitter._models import elements, gains, intrinsic
from fitter._models.cold import bias_kind
from fitter._models.hemt22 import direct
from fitter._models.hemt22.direct import ELECTRODES, EXTRINSIC, LEADS, PADS, RESISTANCES
from fitter._models.model import Model, Needs, Plan, Summary
from fitter._models.network import omega
from fitter._models.sweeps import deembed, labels, sweeps_for

INTRINSIC = ("cgs", "ggsf", "ri", "cgd", "ggdf", "rgd", "cds", "gds", "gm", "tau")
_NO_GAIN = {"gm": 0.0, "tau": 0.0}
# With no drain voltage an open channel looks much the same from either end.
_MIRRORED = {"cgd": "cgs", "ggdf": "ggsf", "rgd": "ri"}
_SKEW = Parameter(1.0, min=0.2, max=5.0, prior_factor=(1.0, 1.25))

_ADVICE = {
    **dict.fromkeys(PADS + ELECTRODES, "an open dummy, or cold pinch-off data to a higher frequency"),
    **dict.fromkeys(LEADS, "cold pinch-off and forward-gate data (Vds = 0) to a higher frequency"),
    **dict.fromkeys(
        RESISTANCES, "cold forward-gate and pinch-off data (Vds = 0), or a DC value given as known"
    ),
    **dict.fromkeys(
        ("cgs", "cgd", "cds"), "an open dummy that includes the electrodes, or Cpgi, Cpdi and Cgdi given"
    ),
    **dict.fromkeys(
        ("ggsf", "ggdf"), "S-parameters at a lower frequency, or the slope of the DC gate current"
    ),
    **dict.fromkeys(
        ("ri", "rgd", "tau"), "Rg, Rs and Rd given as known values, or data to a higher frequency"
    ),
}


def _start_extrinsic(cases: Sequence[Case], state: State) -> None:
    card = state.card
    pinched, forward = (
        [case.sweep for case in cases if case.kind == kind] for kind in ("pinch-off", "forward")
    )
    # The deepest pinch-off has the least capacitance, and the most open channel the least resistance.
    basis = min(
        pinched or [case.sweep for case in cases if case.kind != "forward"] or forward,
        key=lambda sweep: direct.total_capacitances(sweep)[0],
    )
    if not pinched and (hot := [case.sweep for case in cases if case.kind == "hot"]):
        basis = max(hot, key=lambda sweep: abs(sweep.s[0, 1, 0]))
    values = direct.from_pinch_off(basis) if pinched else direct.without_pinch_off(basis)
    if forward:
        most_open = min(forward, key=lambda sweep: sweep.s[0, 1, 1].real)
        values |= direct.from_forward(most_open, values, values["rs"] + values["rd"] if pinched else None)

    totals, top = direct.total_capacitances(basis), float(omega(basis)[-1])
    if not pinched:
        totals = np.maximum(totals, np.array([1.0, 0.5, 0.1]) * totals[0])
    for outer, inner, total in zip(PADS, ELECTRODES, totals, strict=True):
        for name, share in ((outer, 0.1), (inner, 0.25)):
            prior = (share * total, 0.3 * total)
            card.propose(name, value=values[name], scale=share * total, max=1.2 * total, prior=prior)
    lead = max(values["lg"], values["ld"], 2.0 / top)
    for name in LEADS:
        scale = lead / (5 if name == "ls" else 1)
        card.propose(name, value=values[name], scale=scale, prior=(values[name], 2 * lead))
    access = max(sum(values[name] for name in RESISTANCES) / 3, 0.02 / (top * totals[0]))
    for name in RESISTANCES:
        value = max(values[name], access / 4)
        card.propose(name, value=value, scale=max(value, access / 2), prior_factor=(value, 3.0))
    _start_intrinsic([case for case in cases if case.kind in ("pinch-off", "forward")], state)


def _start_intrinsic(cases: Sequence[Case], state: State) -> None:
    card, outside = state.card, state.card.shared()
    access = outside["rs"] + outside["rd"]
    for case in cases:
        sweep = case.sweep
        found = intrinsic.elements(direct.intrinsic_admittance(sweep, outside), omega(sweep))
        if case.kind == "forward":
            gate, drain, source = direct.forward_tee(sweep, outside)
            channel = max(float(np.median((drain + source).real)) - access, access / 50)
            _, leakage, capacitance = direct.gate_diode(gate, omega(sweep))
            found = {
                "cgs": capacitance / 2,
                "ggsf": leakage / 2,
                "ri": channel / 6,
                "cds": 0.0,
                "gds": 1 / channel,
            }
        elements.propose_intrinsic(card, case.group, found, float(omega(sweep)[-1]))
        if case.kind == "pinch-off":
            # The paper takes the depleted device as pure capacitance; this lets data say otherwise.
            for name in ("ri", "rgd"):
                card.propose(
                    name, case.group, value=access / 20, scale=access / 10, prior_factor=(access / 20, 2.5)
                )
        elif case.kind == "forward":
            # A distributed channel leaves a sixth of its resistance in each gate branch.
            card.propose("ri", case.group, scale=access / 10, prior_factor=(found["ri"], 3.0))
            # Left to itself the channel can shrink to nothing, and hand its resistance to Rs and Rd.
            expected = min(found["gds"], 8 / access)
            card.propose(
                "gds", case.group, log=True, min=0.1 / access, max=1000 / access, prior_factor=(expected, 3.0)
            )
            card.propose("cds", case.group, prior=(0.0, card[Key("cpdi")].max))


def _restart(cases: Sequence[Case], state: State) -> None:
    """False minima split the gate's resistance and capacitance wrongly between the electrodes and the FET."""
    card = state.card
    card.propose("rg", value=0.3 * card.value("rg"))
    card.propose("cpgi", value=0.3 * card[Key("cpgi")].size)
    card.propose("cgdi", value=1.3 * card[Key("cgdi")].size)
    for name in ("rs", "rd"):
        card.propose(name, value=1.1 * (card[Key(name)].start or card.value(name)))
    _start_intrinsic(cases, state)


STEPS = (
    Step("extrinsic", "Extrinsic elements, in closed form", start=_start_extrinsic),
    Step(
        "cold",
        "Extrinsic elements, fitted to the cold data",
        free=("*",),
        data=("pinch-off", "forward"),
        balance=True,
        rounds=1,
        evaluations=15,
        needs="no cold data (Vds = 0, gate pinched off or forward biased)",
    ),
    Step(
        "intrinsic",
        "Intrinsic elements, in closed form",
        data=("hot", "cold"),
        start=_start_intrinsic,
        needs="no hot data",
    ),
    Step(
        "joint",
        "All elements, fitted to cold and hot data together",
        free=("*",),
        balance=True,
        restarts=(_restart,),
    ),
)


class Hemt22(Model):
    name = "hemt22"
    needs = Needs(amplifier=True, bias=("vgs", "vds"))
    units = elements.units(EXTRINSIC + INTRINSIC)

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return shipped_circuit("hemt22.lib", "hemt22", ("g", "d"))

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        return elements.not_negative(super().checked(values, file), file, signed=("gm", "gds"))

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        warnings: list[str] = []
        sweeps = sweeps_for(self.name, measurements, 2, ("open", "short", "pinch-off", "forward"), warnings)
        sweeps, plane = deembed(sweeps, warnings)
        kinds = [bias_kind(sweep) for sweep in sweeps]
        card = Card({Key(name): elements.passive(name, advice=_ADVICE[name]) for name in EXTRINSIC})
        cases = []
        for sweep, kind, label in zip(sweeps, kinds, labels(sweeps), strict=True):
            fixed = {} if kind == "hot" else _NO_GAIN
            auxiliary = kind != "hot" and "hot" in kinds
            cases.append(Case(sweep, self.circuit({}), kind, label, label, fixed, auxiliary=auxiliary))
            for name in (name for name in INTRINSIC if name not in fixed):
                tie = None
                if kind == "forward" and name in _MIRRORED:
                    tie, card[Key(f"{name}_skew", label)] = f"{_MIRRORED[name]} * {name}_skew", _SKEW
                card[Key(name, label)] = elements.passive(name, advice=_ADVICE.get(name, ""), expr=tie)
        warnings += _missing(set(kinds))
        return Plan(cases, card, STEPS, warnings, plane)

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        summary, outside = Summary(), state.card.shared()
        hot = state.of_kind("hot")
        for case in hot:
            sweep, values = case.sweep, case.values(state.card)
            summary.case_metrics[case] = gains.cutoffs(sweep.frequency, case.matrices(modelled[case]))
            y = direct.intrinsic_admittance(sweep, outside)
            found = intrinsic.against_frequency(y, omega(sweep), values["ggsf"], values["ggdf"])
            summary.case_charts[case] = elements.flatness_charts(sweep.frequency, found, values)
        plotted = ("gm", "gds", "cgs", "cgd", "cds", "ri", "rgd", "tau", "ft", "fmax")
        summary.charts = elements.bias_charts(summary.values(hot, state.card), plotted, "vgs", "vds")
        return summary


def _missing(kinds: set[str]) -> list[str]:
    if "hot" not in kinds:
        return ["no measurement is hot (Vds > 0), so the card has no gain; add one at the working bias"]
    wanted = {"pinch-off": "the gate below pinch-off", "forward": "the gate forward biased"}
    if absent := [text for kind, text in wanted.items() if kind not in kinds]:
        return [
            f"no cold data at Vds = 0 with {' or with '.join(absent)}: the extrinsic elements rest on "
            "the other data alone, and trade off against the intrinsic ones"
        ]
    return []
