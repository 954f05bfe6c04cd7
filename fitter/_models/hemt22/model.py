"""The flow: extrinsic elements from cold data, intrinsic ones in closed form, then everything in one fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitter._base.errors import InputError
from fitter._circuit.circuit import Circuit
from fitter._circuit.scaling import scaled, share_names
from fitter._data.measurement import Measurement
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.step import State, Step
from fitter._models import elements, gains, intrinsic
from fitter._models.cold import bias_kind
from fitter._models.hemt22 import direct, noise, package, plausible, start
from fitter._models.hemt22.circuit import (
    DRAIN_TEMPERATURE,
    ELECTRODES,
    EXTRINSIC,
    INTRINSIC,
    LEADS,
    PACKAGE,
    PADS,
    RESISTANCES,
    circuit_with,
    wired,
)
from fitter._models.hemt22.size_rules import SIZE_RULES
from fitter._models.hemt22.verilog_a import with_parts
from fitter._models.model import Model, Needs, Plan, Summary
from fitter._models.network import omega
from fitter._models.sweeps import deembed, labels, sweeps_for

_SWEEPS = ("hot", "cold", "pinch-off", "forward")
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


def _steps(package_wanted: bool | None) -> tuple[Step, ...]:
    return (
        Step("extrinsic", "Extrinsic elements, in closed form", data=_SWEEPS, start=start.extrinsic),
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
        *package.steps(package_wanted),
        Step(
            "intrinsic",
            "Intrinsic elements, in closed form",
            data=("hot", "cold"),
            start=start.remaining_intrinsic,
            needs="no hot data",
        ),
        Step(
            "noise",
            "The drain temperature, fitted to the noise parameters",
            free=(DRAIN_TEMPERATURE,),
            data=(noise.KIND,),
            residual=noise.residual,
            rounds=1,
            optional=True,
        ),
        Step(
            "joint",
            "All elements, fitted to cold and hot data together",
            free=("*",),
            residual=noise.residual,
            balance=True,
            restarts=(start.restart,),
        ),
    )


class Hemt22(Model):
    """The 22-element small-signal FET: 12 shared extrinsic elements, and 10 intrinsic ones for each bias.

    `package_wanted` forces a line at each port, or bars it; None leaves that to the data.
    """

    name = "hemt22"
    needs = Needs(amplifier=True, bias=("vgs", "vds"))
    units = elements.units(EXTRINSIC + INTRINSIC + PACKAGE) | {DRAIN_TEMPERATURE: "K"}
    size_rules = SIZE_RULES

    def __init__(self, package_wanted: bool | None = None) -> None:
        self.package_wanted = package_wanted

    def with_package(self, wanted: bool) -> Model:
        return Hemt22(wanted)

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        """The die, with the package and the noise source where `values` has their parameters."""
        return scaled(circuit_with(values), SIZE_RULES, values)

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        """Of the elements, only gm and gds may be negative."""
        signed = ("gm", "gds", *share_names(SIZE_RULES))
        return elements.not_negative(super().checked(values, file), file, signed)

    def verilog_a(self, values: Mapping[str, float]) -> str | None:
        """The die's module, with the package and the noise source where the card has them."""
        return with_parts(super().verilog_a(values) or "", values)

    def noise_caveat(self, circuit: Circuit) -> str | None:
        """Its noise is meant only where it has a drain temperature."""
        if DRAIN_TEMPERATURE in circuit.parameters:
            return None
        return "it was fitted without noise data, so its noise means nothing; add noise rows, or give tdrain"

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        """De-embed the dummies, tell cold sweeps from hot ones, and give each sweep its own intrinsic elements."""
        warnings: list[str] = []
        sweeps = sweeps_for(self.name, measurements, 2, ("open", "short", "pinch-off", "forward"), warnings)
        sweeps, plane = deembed(sweeps, warnings)
        kinds = [bias_kind(sweep) for sweep in sweeps]
        card = Card({Key(name): elements.passive(name, advice=_ADVICE[name]) for name in EXTRINSIC})
        given = [name for name in PACKAGE if name in known]
        if given and self.package_wanted is False:
            raise InputError(
                f"{given[0]} belongs to the package, but `package` is false; remove one of the two"
            )
        card.restore(package.parameters(used=bool(given or self.package_wanted)))
        cases = []
        for sweep, kind, label in zip(sweeps, kinds, labels(sweeps), strict=True):
            fixed = {} if kind == "hot" else _NO_GAIN
            auxiliary = kind != "hot" and "hot" in kinds
            cases.append(Case(sweep, circuit_with(()), kind, label, label, fixed, auxiliary=auxiliary))
            for name in (name for name in INTRINSIC if name not in fixed):
                tie = None
                if kind == "forward" and name in _MIRRORED:
                    tie, card[Key(f"{name}_skew", label)] = f"{_MIRRORED[name]} * {name}_skew", _SKEW
                card[Key(name, label)] = elements.passive(name, advice=_ADVICE.get(name, ""), expr=tie)
        plausible.set_ceilings(card, [case for case in cases if case.kind == "hot"])
        warnings += _missing(set(kinds))
        cases += noise.add(cases, card, given=DRAIN_TEMPERATURE in known)
        return Plan(wired(cases, card), card, _steps(self.package_wanted), warnings, plane, wiring=wired)

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        """fT and fmax of each hot bias, and its intrinsic elements against frequency and bias."""
        summary, outside = Summary(), state.card.shared()
        hot = state.of_kind("hot")
        # Gains and closed forms need all four S-parameters.
        for case in (case for case in hot if not case.sweep.unmeasured):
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
