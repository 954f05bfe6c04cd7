"""The flow: pads, series elements and each state's capacitances in closed form, then one joint fit."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._base.errors import InputError
from fitter._base.resources import shipped
from fitter._circuit.circuit import Circuit, parse_circuit, shipped_circuit
from fitter._circuit.scaling import scaled, share_names
from fitter._data.measurement import Measurement, Sweep
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.residual import absolute
from fitter._fitting.step import State, Step, each
from fitter._models import elements
from fitter._models.model import Metric, Model, Needs, Plan, Summary
from fitter._models.multigate_switch import direct
from fitter._models.multigate_switch.size_rules import SIZE_RULES
from fitter._models.network import decibels
from fitter._models.sweeps import labels, missing, only, sweeps_for

MAX_GATES = 32
PADS = ("cdp", "rdp", "csp", "rsp", "cdsp")
SERIES = ("ld", "rd", "ls", "rs", "rm", "rg", "lg")
OF_A_STATE = ("cgd", "cgs", "cds", "cgg", "rds", "rgds")
_BETWEEN_GATES = ("rm", "cgg")
_COMMON_GATE = "the common-gate test device (the switch without its blocking resistors), on and off"


def _gates(values: Mapping[str, float]) -> int:
    gates = values.get("gates", 2)
    if gates not in range(1, MAX_GATES + 1):
        raise InputError(f"gates = {gates:g} is out of range: it is a whole number from 1 to {MAX_GATES}")
    return int(gates)


@cache
def _circuit(gates: int) -> Circuit:
    cells = [f"Xcell{k} d{k} g{k} s{k} ref switch_cell gates={gates}" for k in range(1, gates + 1)]
    links = [f"Xlink{k} s{k} g{k} d{k + 1} g{k + 1} switch_link" for k in range(1, gates)]
    chain = "\n".join([f".subckt switch_chain d1 s{gates} ref", *cells, *links, ".ends"])
    return parse_circuit(
        shipped("netlists/multigate_switch.lib").read_text() + chain, subcircuit="multigate_switch"
    )


def _fullest_first(cases: Sequence[Case]) -> list[Case]:
    """On states from the most open one, and off states from the most pinched, whatever the order of their files."""

    def shortfall(case: Case) -> tuple[float, float]:
        sign = -1 if case.kind in _ON else 1
        return sign * case.sweep.bias.get("vgs", sign * np.inf), sign * float(
            np.abs(case.sweep.s[:, 1, 0]).mean()
        )

    return sorted(cases, key=shortfall)


def _pick(cases: Sequence[Case], kind: str) -> Sweep | None:
    return next((case.sweep for case in _fullest_first(cases) if case.kind == kind), None)


def _start_pads(cases: Sequence[Case], state: State) -> None:
    found = direct.pads(cases[0].sweep)
    for name, value in found.items():
        if name[0] == "c":
            state.card.propose(name, value=value, scale=max(value, found["cdp"] / 10))
        else:
            state.card.propose(name, value=value, scale=max(value, 3.0), prior=(value, value + 20))


def _start_series(cases: Sequence[Case], state: State) -> None:
    card, on = state.card, _pick(cases, "common-gate-on") or _fullest_first(cases)[0].sweep
    found = direct.series_elements(on, card.shared(), int(card.value("gates")))
    lead = max(found["ld"], found["ls"], 1e-12)
    for name in filter(card.find, found):
        if name[0] == "l":
            card.propose(name, value=found[name], scale=lead, prior=(max(found[name], 0.0), lead))
        else:
            card.propose(name, value=found[name], scale=found[name], prior_factor=(found[name], 3.0))


def _start_states(cases: Sequence[Case], state: State) -> None:
    card, cases = state.card, _fullest_first(cases)
    shared, gates = {"rm": 0.0} | card.shared(), int(card.value("gates"))
    groups = {case.group: [other for other in cases if other.group == case.group] for case in cases}
    found = {
        group: direct.off_state(_pick(members, "off"), _pick(members, "common-gate-off"), shared, gates)
        for group, members in groups.items()
        if group.startswith("off")
    }
    off = next(iter(found.values()))
    for group, members in groups.items():
        sweep = _pick(members, "common-gate-on") or members[0].sweep
        for name, value in (found.get(group) or direct.on_state(sweep, shared, off, gates)).items():
            if card.find(name, group):
                start = max(value, off["cgd"] / 100) if name[0] == "c" else value
                factor = 30.0 if name == "rds" else 3.0
                card.propose(
                    name, group, value=start, scale=start, log=name == "rds", prior_factor=(start, factor)
                )


_ON, _OFF = ("on", "common-gate-on"), ("off", "common-gate-off")
STEPS = (
    Step("pads", "Pads, from the open", data=("open",), start=_start_pads, needs="the pads are given"),
    Step("series", "Series elements, from the on state", data=_ON, start=_start_series),
    Step("states", "Capacitances and Rds of each state", data=_ON + _OFF, start=_start_states),
    Step(
        "joint",
        "All elements, fitted to all data together",
        free=("*",),
        residual=each(absolute),
        balance=True,
    ),
)


def _kind(sweep: Sweep) -> str:
    if sweep.role == "open":
        return "open"
    state = sweep.state or ("on" if abs(sweep.s[0, 1, 0]) > 0.5 else "off")
    return f"common-gate-{state}" if sweep.role == "common-gate" else state


class MultigateSwitch(Model):
    """A pHEMT switch as a chain of gate cells, with its own cell values for the on and the off state."""

    name = "multigate-switch"
    needs = Needs(
        parameters={
            "gates": ("2", "number of gates"),
            "rblock": ('"20k"', "resistor in each gate's feed, ohm"),
        }
    )
    units = elements.units((*PADS, *SERIES, *OF_A_STATE, "rblock")) | {"gates": ""}
    size_rules = SIZE_RULES

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        """The chain with as many cells as `values` has `gates`."""
        return scaled(_circuit(_gates(values)), SIZE_RULES, values, _gates(values))

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        others = {name: value for name, value in values.items() if name != "gates"}
        checked = elements.not_negative(super().checked(others, file), file, share_names(SIZE_RULES))
        return checked | {"gates": _gates(values)}

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        """Pads from the open, series elements from the on state, the cells from each state, then all together."""
        warnings: list[str] = []
        sweeps = sweeps_for(self.name, measurements, 2, ("open", "common-gate"), warnings)
        kinds = [_kind(sweep) for sweep in sweeps]
        stated = {
            sweep.geometry["gates"] for sweep in sweeps if "gates" in sweep.geometry and sweep.role != "open"
        }
        known = {"gates": stated.pop(), **known} if len(stated) == 1 else known
        if "gates" not in known:
            raise InputError(
                "say how many gates the switch has: `gates = 2` under [parameters], or --set gates=2"
            )
        unknown_pads = [name for name in PADS if name[0] == "c" and name not in known]
        if not only(sweeps, "open") and unknown_pads:
            raise missing(
                'the open dummy (the pads alone, with no bias), marked role = "open"; or instead give the '
                f"pad values under [parameters], or as {' '.join(f'--set {name}=VALUE' for name in unknown_pads)}"
            )
        for wanted, bias in ((_ON, "Vgs = 0 V or above"), (_OFF, "Vgs well below pinch-off")):
            if not set(wanted) & set(kinds):
                raise missing(
                    f'the switch in its {wanted[0]} state, at Vds = 0 and {bias}, marked state = "{wanted[0]}"'
                )
        if not {_ON[1], _OFF[1]} <= set(kinds):
            warnings.append(f"Cgs, Cgd, Cds and Cgg of a state cannot be separated without {_COMMON_GATE}")

        gates = _gates(known)
        fixed = dict.fromkeys(_BETWEEN_GATES, 0.0) if gates == 1 else {}
        advice = "a longer frequency sweep" if _OFF[1] in kinds else _COMMON_GATE
        card = Card({Key("gates"): Parameter(gates, vary=False)})
        card[Key("rblock")] = Parameter(
            20e3, min=1.0, unit="ohm", log=True, prior_factor=(20e3, 3.0), advice="its layout value"
        )
        for name in (*PADS, *(name for name in SERIES if name not in fixed)):
            card[Key(name)] = elements.passive(name, advice)
        cases = []
        for sweep, kind, label in zip(sweeps, kinds, labels(sweeps), strict=True):
            if kind == "open":
                pads = shipped_circuit("multigate_switch.lib", "switch_pads", ("d", "s"))
                cases.append(Case(sweep, pads, kind, label, auxiliary=True))
                continue
            group, test_device = _group(sweep, sweeps), sweep.role == "common-gate"
            for name in (name for name in OF_A_STATE if name not in fixed):
                card[Key(name, group)] = elements.passive(name, advice)
            overrides = fixed | ({"rblock": 0.0} if test_device else {})
            auxiliary = test_device and kind.removeprefix("common-gate-") in kinds
            cases.append(Case(sweep, _circuit(gates), kind, label, group, overrides, auxiliary=auxiliary))
        return Plan(cases, card, STEPS, warnings)

    def derived(self, frequency: np.ndarray, s: np.ndarray) -> dict[str, np.ndarray]:
        """The loss from drain to source, in dB."""
        return {"loss_db": -decibels(s[:, 1, 0])}

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        """Insertion loss, isolation, Ron and Coff, and the paper's error for each sweep."""
        summary, shared = Summary(), state.card.shared()
        for case in state.cases:
            # Eq. 21 at each frequency, averaged over the band.
            errors = np.abs(modelled[case] - case.measured).mean(axis=1) / np.sqrt(
                np.mean(np.abs(case.measured) ** 2, axis=1)
            )
            summary.case_metrics[case] = {
                f"eq21_{name}": Metric(100 * error, "%")
                for name, error in zip(case.quantities, errors, strict=True)
            }
        for kind, name, worst in (("on", "insertion_loss", np.max), ("off", "isolation", np.min)):
            curves = []
            for case in _fullest_first(state.of_kind(kind)):
                gigahertz, loss = case.sweep.frequency / 1e9, -decibels(modelled[case][2])
                curves += [
                    Curve(case.label, gigahertz, -decibels(case.measured[2]), "points"),
                    Curve(case.label, gigahertz, loss),
                ]
                summary.metrics.setdefault(name, Metric(float(worst(loss)), "dB"))
            title = name.replace("_", " ").capitalize()
            summary.charts += [Chart(title, "Frequency (GHz)", f"{title} (dB)", curves)] if curves else []
        on, off = (_fullest_first(state.of_kind(*kinds))[0].values(state.card) for kinds in (_ON, _OFF))
        gates = int(shared["gates"])
        ron = on["rds"] + on["rd"] + on["rs"] + (gates - 1) * on["rm"]
        coff = off["cds"] + direct.chain_capacitance(
            max(off["cgd"], 1e-30), max(off["cgs"], 1e-30), off["cgg"], gates
        )
        summary.metrics |= {
            "ron": Metric(ron, "ohm"),
            "coff": Metric(coff, "F"),
            "ron_coff": Metric(ron * coff, "s"),
        }
        return summary


def _group(sweep: Sweep, sweeps: Sequence[Sweep]) -> str:
    """The state, and the gate voltage too where a state was measured at several."""
    state = _kind(sweep).removeprefix("common-gate-")
    voltages = {other.bias["vgs"] for other in sweeps if _kind(other).endswith(state) and "vgs" in other.bias}
    return f"{state}{sweep.bias['vgs']:+g}" if len(voltages) > 1 and "vgs" in sweep.bias else state
