"""Start values of the pads, the leads, the capacitances and the gate resistance."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.observables import CAPACITANCES
from fitter._fitting.step import Skip, State
from fitter._models import network
from fitter._models.asm_hemt.circuit import LEADS, PADS
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.limits import PRIOR_WIDENING
from fitter._models.asm_hemt.start_dc import suggest_values
from fitter._models.cold import bias_kind
from fitter._models.large_signal.branches import branch_capacitance
from fitter._models.large_signal.cases import CV, CV_FROM_S, OPEN, SHORT, S

_PAD_SHARES = np.array([0.15, 0.3, 0.05])  # of the pinched device's capacitances
# Of probe pads on the gate and the drain, and of a source via.
_USUAL_LEADS = np.array([30e-12, 30e-12, 3e-12])
_USUAL_PER_WIDTH = np.array([4e-10, 1.5e-10, 2e-10])  # Cgs, Cgd, Cds in pinch-off


def _propose_sized(card: Card, name: str, value: float, size: float) -> None:
    """For what has no usual size until the data give one."""
    if not card[Key(name)].fitted:
        card.propose(
            name, value=value, scale=size, prior=(value, PRIOR_WIDENING * size), resolution=size / 30
        )


def _branch_capacitances(case: Case) -> np.ndarray:
    sweep = case.sweep
    branches, omega = network.pi_branches(network.admittance(sweep.s)), network.omega(sweep)
    found = (
        network.low_frequency_capacitance(branches, omega)
        if len(omega) > 4
        else branches[:, 0].imag / omega[0]
    )
    return np.maximum(found, 1e-17)


def _lead_inductances(case: Case, card: Card) -> np.ndarray:
    """The reactance inside the pads is ωL, less 1/ωC where a gate is in series."""
    sweep = case.sweep
    omega = network.omega(sweep)
    inner = network.admittance(sweep.s) - network.pi(*(1j * omega * card.value(name) for name in PADS))
    reactances = network.tee_branches(network.invert(inner)).imag
    columns = [omega] if case.kind == SHORT else [omega, 1 / omega]
    return np.maximum(network.regress(reactances, columns)[0], 0.0)


def _propose_parasitics(card: Card, names: Sequence[str], values: np.ndarray, least: float) -> None:
    for name, value in zip(names, values, strict=True):
        _propose_sized(card, name, value, max(value, values.max() / 5, least))


def start_parasitics(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Pads and leads in closed form, from the open and the short, or else from cold S-parameters."""
    card = state.card

    def first(*kinds: str) -> Case | None:
        return next((case for case in cases if case.kind in kinds), None)

    cold = [case for case in cases if case.kind == S and case.points > 4]
    cold = sorted(cold, key=lambda case: case.sweep.bias["vgs"])
    pinched = next((case for case in cold if bias_kind(case.sweep) == "pinch-off"), None)
    conducting = next((case for case in reversed(cold) if bias_kind(case.sweep) == "forward"), None)
    if not (first(OPEN, SHORT) or pinched or conducting):
        raise Skip("no open and short dummies, and no cold S-parameters (Vds = 0) pinched off or fully on")
    if source := first(OPEN) or pinched:
        shares = 1.0 if source.kind == OPEN else _PAD_SHARES
        _propose_parasitics(card, PADS, shares * _branch_capacitances(source), 1e-15)
    if source := first(SHORT) or conducting or pinched:
        _propose_parasitics(card, LEADS, _lead_inductances(source, card), 5e-12)


def has_rf_capacitances(cases: Sequence[Case]) -> bool:
    """Whether any C-V data were taken at 100 MHz or more, where the leads affect them."""
    return any(case.column("frequency")[0] >= 1e8 for case in cases if case.kind in (CV, CV_FROM_S))


def _has_start(card: Card, name: str) -> bool:
    return card[Key(name)].scale is not None


def _assume_leads(card: Card) -> None:
    if not _has_start(card, "lg"):
        _propose_parasitics(card, LEADS, _USUAL_LEADS / 3, _USUAL_LEADS.max())


def start_capacitances(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """The overlaps, from pinch-off."""
    card, width = state.card, survey.width
    if has_rf_capacitances(cases):
        _assume_leads(card)
    pads = dict(zip(CAPACITANCES, (card.value(name) for name in ("cp11", "cp12", "cp22")), strict=True))
    ends = {}
    for name, usual in zip(CAPACITANCES, _USUAL_PER_WIDTH, strict=True):
        vgs, vds, _, values = points = branch_capacitance(cases, name)
        ends[name] = np.array([usual, usual])
        if (values > 0).any():
            vgs, vds, _, values = points[:, values > 0]
            off = vgs <= max(card.value("voff") - 0.3 * survey.swing, vgs.min() + 0.01)
            at_ends = [vds <= vds[off].min() + 0.01, vds >= vds[off].max() - 0.01]
            total = np.array([np.median(values[off & end]) for end in at_ends])
            ends[name] = np.maximum(total - pads[name], 0.1 * total) / width
    _propose_overlaps(survey, card, ends["cgs"], ends["cgd"], ends["cds"])


def _propose_overlaps(
    survey: SizedSurvey, card: Card, cgs: np.ndarray, cgd: np.ndarray, cds: np.ndarray
) -> None:
    """Each holds the value for a metre of width at the lowest and the highest drain voltage."""
    vds, fall = survey.highest_vds, max(cgd[0] - cgd[1], 0.1 * cgd[0])
    # CJ0 acts as a junction, not as a constant, only with AJ above 1.
    suggest_values(card, {"vdsatcv": vds / 2, "aj": 2.0})
    # The standard has several terms for each capacitance. Each starts with a share, so that the fit can move it.
    step = 0.15 * fall
    _propose_sized(card, "cgso", 0.9 * cgs.min(), cgs.min())
    _propose_sized(card, "cfg", 0.1 * cgs.min(), 0.3 * cgs.min())
    _propose_sized(card, "ktcfg", 0.0, 0.1 * cgs.min())
    _propose_sized(card, "cgdo", cgd[0] - step, cgd[0])
    _propose_sized(card, "cgdl", min(fall, 0.4 * cgd[0]) / vds, 2 * cgd[0] / vds)
    _propose_sized(card, "cfgd", step, 0.5 * cgd[0])
    _propose_sized(card, "cfgd0", step * vds / 2, 0.5 * cgd[0] * vds)
    _propose_sized(card, "ktcfgd", 0.0, 0.05 * cgd[0])
    rounding = (step * vds / 3) ** 2
    if not card[Key("cfgdsm")].fitted:
        card.propose("cfgdsm", value=rounding, scale=rounding, log=True, prior_factor=(rounding, 100.0))
    junction = max(1.5 * (cds[0] - cds[1]), 0.1 * cds[0])
    _propose_sized(card, "cj0", junction, max(junction, cds[0]))
    _propose_sized(card, "cdso", max(cds[1] - 0.25 * junction, 0.3 * cds[1]), cds[1])


def start_scattering(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Whatever earlier steps had no data for, and the gate resistance."""
    card, sweeps = state.card, [case for case in cases if case.kind == S]
    if not sweeps:
        raise Skip("no S-parameters of the transistor")
    lowest = min(sweeps, key=lambda case: case.sweep.bias["vgs"])
    totals = _branch_capacitances(lowest)
    _assume_leads(card)
    if not _has_start(card, "cp11"):
        _propose_parasitics(card, PADS, _PAD_SHARES * totals / 3, 1e-14)
    if not _has_start(card, "cgso"):
        cgs, cds, cgd = np.maximum(totals, 0.1 * totals[0])[:, None] / survey.width * np.array([0.7, 0.6])
        _propose_overlaps(survey, card, cgs, cgd, cds)

    # The gate's arm of the tee holds its resistance, and about as much again from the channel.
    arms = [network.tee_branches(network.invert(network.admittance(case.sweep.s[-5:])))[0] for case in sweeps]
    value = card.value
    squares = (value("xgw") + value("w") / (3 * value("ngcon"))) / (value("ngcon") * value("nf") * value("l"))
    resistance = float(np.quantile(np.concatenate(arms).real, 0.75)) / 2
    suggest_values(card, {"rshg": resistance / squares if resistance > 0 else card[Key("rshg")].size})
