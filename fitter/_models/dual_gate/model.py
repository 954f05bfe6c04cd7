"""The flow: parasitics from the cold device, FET 2 with FET 1 ohmic, FET 1 by subtraction, then one joint fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import constants

from fitter._base.errors import InputError
from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._circuit.scaling import scaled, share_names
from fitter._data.measurement import Measurement, Sweep, Table
from fitter._engines.bench import ROOM_TEMPERATURE
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.residual import relative
from fitter._fitting.step import Skip, State, Step
from fitter._models import elements, gains
from fitter._models.dual_gate import direct
from fitter._models.dual_gate.composite import SingleGate
from fitter._models.dual_gate.direct import CAPACITANCES, FET, LEADS, RESISTANCES
from fitter._models.dual_gate.size_rules import SIZE_RULES
from fitter._models.model import Metric, Model, Needs, Plan, Summary
from fitter._models.network import omega
from fitter._models.sweeps import labels, missing, sweeps_for

EXTRINSIC = LEADS + CAPACITANCES + RESISTANCES
INTRINSIC = tuple(name + fet for fet in "12" for name in FET)
_SUBCIRCUITS = {"forward": "dual_gate_forward", "pinch-off": "dual_gate_pinched"}
_OHMIC = "_ohmic"
_SIGNIFICANT_GAIN = 40.0  # in χ², for seven more parameters; chance gives about seven
_NEEDED = {
    "forward": 'both gates forward biased at Vds = 0, at two or more `ig`, marked role = "forward"',
    "pinch-off": 'both gates well below pinch-off at Vds = 0, marked role = "pinch-off"',
    "lower-ohmic": 'FET 1 ohmic (Vg1s high, Vg2s low) with FET 2 at its working bias, marked role = "lower-ohmic"',
    "hot": "the device at its working bias (Vg1s, Vg2s and Vds > 0), with no role",
}


def _circuit(kind: str) -> Circuit:
    return shipped_circuit("dual_gate.lib", _SUBCIRCUITS.get(kind, "dual_gate"), ("g1", "g2", "d"))


def _as_three_port(item: Measurement) -> Measurement:
    """The paper measures FET 2 from gate 2 to the drain with gate 1 in 50 Ω, which is a corner of the 3-port S."""
    if not (isinstance(item, Sweep) and item.role == "lower-ohmic" and item.ports == 2):
        return item
    s = np.pad(item.s, ((0, 0), (1, 0), (1, 0)))
    shifted = (f"s{int(name[1]) + 1}{int(name[2]) + 1}" for name in item.unmeasured)
    return replace(item, s=s, unmeasured=("s11", "s12", "s13", "s21", "s31", *shifted), noise=None)


def _thermal_voltage(sweep: Sweep) -> float:
    return float(
        constants.k * (sweep.bias.get("temperature", ROOM_TEMPERATURE) + constants.zero_Celsius) / constants.e
    )


def _start_parasitics(cases: Sequence[Case], state: State) -> None:
    card = state.card
    forward, pinched = ([case.sweep for case in state.of_kind(kind)] for kind in ("forward", "pinch-off"))
    values = dict.fromkeys(EXTRINSIC, 0.0) | {"rc": card.value("rc")}
    # The paper neglects the pads in one step and the leads in the other; going round again takes them in.
    for _ in range(4):
        values |= direct.series_elements(forward, values)
        values |= direct.capacitances(min(pinched, key=lambda sweep: sweep.bias.get("vg1s", 0.0)), values)
    for names in (LEADS, (*CAPACITANCES, "cb"), RESISTANCES):
        typical = float(np.mean([values[name] for name in names]))
        for name in names:
            card.propose(name, value=values[name], scale=max(values[name], typical / 5) or None)
    for gate in "12":
        card.propose(f"n{gate}", value=values[f"slope{gate}"] / _thermal_voltage(forward[0]))
    card.propose("cdy", value=0.0, scale=4 * max(values["cb"], 1e-15), resolution=values["cb"])


def _propose(card: Card, case: Case, *fets: Mapping[str, float]) -> None:
    for fet, found in zip("12", fets, strict=True):
        suffix = fet if case.kind == "hot" else fet + _OHMIC
        elements.propose_intrinsic(card, case.group, found, float(omega(case.sweep)[-1]), suffix)


def _start_upper(cases: Sequence[Case], state: State) -> None:
    for case in cases:
        _propose(state.card, case, *direct.lower_ohmic(case.sweep, state.card.shared()))
        if not case.sweep.unmeasured:
            continue
        for name in FET:
            # Without gate 1 the data hardly show FET 1, whose values would wander.
            item = state.card[Key(f"{name}1{_OHMIC}", case.group)]
            state.card.propose(f"{name}1{_OHMIC}", case.group, prior=(item.value, item.size))


def _start_lower(cases: Sequence[Case], state: State) -> None:
    card, ohmic = state.card, state.of_kind("lower-ohmic")[0]
    upper = {name: card.value(f"{name}2{_OHMIC}", ohmic.group) for name in FET}
    for case in cases:
        lower = direct.lower_fet(case.sweep, ohmic.sweep, card.shared())
        # Away from the bias that FET 2 was measured at, the subtraction can fail; the FETs are built alike.
        plausible = {
            name: value if 0 < value < 10 * upper[name] or name in ("ri", "tau") else upper[name]
            for name, value in lower.items()
        }
        _propose(card, case, plausible, upper)
        if case.group == ohmic.group:
            _tie_upper(card, case.group, True)


def _tie_upper(card: Card, group: str, tied: bool) -> None:
    """The paper keeps FET 2 at its own bias while FET 1 goes ohmic, which pins FET 2 down far better."""
    for name in FET:
        card.propose(f"{name}2{_OHMIC}", group, expr=f"{name}2" if tied else None)


def _release_upper(cases: Sequence[Case], state: State) -> None:
    group = state.of_kind("hot")[0].group
    if group != state.of_kind("lower-ohmic")[0].group:
        raise Skip("each working bias already has its own FET 2")
    _tie_upper(state.card, group, False)


def _keep_the_simpler(step: Step, cases: Sequence[Case], state: State, tied: Card) -> None:
    """A likelihood-ratio test: go back to one FET 2 unless the data speak against it."""
    pair = state.of_kind("hot", "lower-ohmic")
    gain = 0.0
    for case, before, after in zip(
        pair, replace(state, card=tied).simulate(pair), state.simulate(pair), strict=True
    ):
        old, new = (np.linalg.norm(relative(case)[0].plain(values)) + 1e-9 for values in (before, after))
        gain += 4 * np.isfinite(case.measured).sum() * np.log(old / new)
    if gain < _SIGNIFICANT_GAIN:
        state.card.store({key: parameter.value for key, parameter in tied.items()})
        _tie_upper(state.card, pair[0].group, True)


STEPS = (
    Step(
        "parasitics",
        "Series elements and capacitances, from the cold device",
        data=("forward", "pinch-off"),
        start=_start_parasitics,
    ),
    Step("fet2", "FET 2, with FET 1 ohmic", data=("lower-ohmic",), start=_start_upper),
    Step("fet1", "FET 1, by subtracting Z matrices", data=("hot",), start=_start_lower),
    Step("joint", "All elements, fitted to all data together", free=("*",), balance=True),
    Step(
        "release",
        "The same with FET 2 free to differ while FET 1 is ohmic, kept if better",
        free=("*",),
        start=_release_upper,
        finish=_keep_the_simpler,
        balance=True,
    ),
)


def _error_function(cases: Sequence[Case], modelled: Mapping[Case, np.ndarray]) -> Metric:
    """The paper's EF."""
    misfit = sum(np.nansum(np.abs(modelled[case] - case.measured) ** 2) for case in cases)
    size = sum(np.nansum(np.abs(case.measured) ** 2) for case in cases)
    return Metric(float(100 * np.sqrt(misfit / size)), "%")


class DualGate(Model):
    """A dual-gate FET as two single-gate FETs in cascode, fitted to three-port S-parameters."""

    name = "dual-gate"
    needs = Needs(
        ports=3,
        tables=True,
        bias=("vg1s", "vg2s", "vds"),
        parameters={"rc": ("1.0", "channel resistance under one gate, from a DC measurement, ohm")},
    )
    units = elements.units((*EXTRINSIC, *INTRINSIC, "cb", "rc", "cdy")) | {
        "n1": "",
        "n2": "",
        "ig": "A",
        "vt": "V",
    }
    size_rules = SIZE_RULES

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return scaled(_circuit("hot"), SIZE_RULES, values)

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        """Values of the cold device, such as `cb` and `rc`, are accepted and have no part in the card."""
        hot = {
            name: value
            for name, value in values.items()
            if name in EXTRINSIC + INTRINSIC or name not in self.units
        }
        signed = ("gm1", "gm2", "gds1", "gds2", "ig", *share_names(SIZE_RULES))
        elements.not_negative(dict(values), file, signed)
        return super().checked(hot, file)

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        """Parasitics from the cold data, then FET 2, then FET 1, then all together."""
        warnings: list[str] = []
        curves = [item for item in measurements if isinstance(item, Table) and "id" in item.columns]
        others = [_as_three_port(item) for item in measurements if item not in curves]
        sweeps = sweeps_for(self.name, others or curves, 3, _NEEDED, warnings)
        kinds = [sweep.role or "hot" for sweep in sweeps]
        for sweep in sweeps:
            if sweep.role == "forward" and not sweep.bias.get("ig"):
                raise InputError("a forward measurement needs its gate current: state `ig` (A)", sweep.file)
        if len({sweep.bias["ig"] for sweep in sweeps if sweep.role == "forward"}) < 2:
            raise missing(_NEEDED["forward"])
        if _NEEDED.keys() - kinds:
            raise missing(" and ".join(text for name, text in _NEEDED.items() if name not in kinds))
        if "rc" not in known:
            raise missing(
                "the channel resistance under one gate, from DC Id-Vd near Vds = 0 with the gates open; "
                "give it as `rc` under [parameters], or with --set rc=..."
            )
        for table in curves:
            SingleGate(table)

        card = Card({Key(name): elements.passive(name) for name in (*EXTRINSIC, "cb", "cdy", "rc")})
        card.propose("rc", value=known["rc"], vary=False)
        for gate in "12":
            card[Key(f"n{gate}")] = Parameter(
                1.2, min=0.1, max=20.0, advice="forward data at more gate currents"
            )
        cases, names = [], labels(sweeps)
        paired = kinds.count("hot") == kinds.count("lower-ohmic") == 1
        for sweep, kind, label in zip(sweeps, kinds, names, strict=True):
            fixed = {"ig": abs(sweep.bias["ig"]), "vt": _thermal_voltage(sweep)} if kind == "forward" else {}
            group = names[kinds.index("hot")] if paired and kind == "lower-ohmic" else label
            renamed = {name: name + _OHMIC for name in INTRINSIC} if kind == "lower-ohmic" else {}
            cases.append(
                Case(
                    sweep, _circuit(kind), kind, label, group, fixed, auxiliary=kind != "hot", renamed=renamed
                )
            )
            if kind not in _SUBCIRCUITS:
                for name in INTRINSIC:
                    card[Key(renamed.get(name, name), group)] = elements.passive(name)
        for case, ceiling in elements.most_gm([case for case in cases if case.kind == "hot"]).items():
            for name in ("gm1", "gm2"):
                card.propose(name, case.group, ceiling=ceiling)
        return Plan(cases, card, STEPS, warnings, references=curves)

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        """The paper's error function, each FET's fT, and the inner node's voltage where I-V data allow."""
        hot, card = state.of_kind("hot"), state.card
        summary = Summary({"error_function": _error_function(hot, modelled)})
        for case in state.cases:
            summary.case_metrics[case] = {"error_function": _error_function([case], modelled)}
        for case, fet in ((case, fet) for case in hot for fet in "12"):
            gm, cgs = (np.float64(card.value(name + fet, case.group)) for name in ("gm", "cgs"))
            if gains.within_reach("ft", ft := float(gm / (2 * np.pi * cgs)), case.sweep.frequency):
                summary.case_metrics[case][f"ft{fet}"] = Metric(ft, "Hz")
        names = [name + fet for name in ("gm", "gds", "cgs", "cgd", "ft") for fet in "12"]
        summary.charts = elements.bias_charts(summary.values(hot, card), names, "vg1s", "vg2s")
        if state.references:
            _add_composite(SingleGate(state.references[0]), hot, state, summary)
        return summary


def _add_composite(fet: SingleGate, hot: Sequence[Case], state: State, summary: Summary) -> None:
    for index, case in enumerate(hot):
        bias = [case.sweep.bias.get(name, np.nan) for name in ("vg1s", "vg2s", "vds")]
        if not (np.isfinite(bias).all() and bias[2] > 0):
            state.warn(f"{case.data.file}: state vg1s, vg2s and vds to find the inner node's voltage")
            continue
        node = fet.inner_node(*bias)
        summary.case_metrics[case] |= {
            "inner_voltage": Metric(node.voltage, "V"),
            "current": Metric(node.current, "A"),
        }
        summary.case_findings[case] = {"regime1": node.regimes[0], "regime2": node.regimes[1]}
        summary.case_charts[case] = [fet.chart(*bias)]
        if index == len(hot) // 2:
            summary.charts += summary.case_charts[case]
        if not node.measured:
            state.warn(
                f"{case.data.file}: the inner node's voltage is a guess: a FET lies beyond the single-gate I-V data"
            )
