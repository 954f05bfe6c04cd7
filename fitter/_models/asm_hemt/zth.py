"""The step that fits the thermal ladder to a thermal impedance curve."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.residual import logarithmic
from fitter._fitting.step import State, Step, each
from fitter._models.asm_hemt.extensions import heat
from fitter._models.asm_hemt.thermal import ladder
from fitter._models.large_signal.cases import ZTH
from fitter._models.large_signal.cauer import fit_ladder

_ADVICE = "a thermal impedance curve with more points, from microseconds until it is flat"
_LEAST_SHARE = 1e-4  # of a resistance; the ladder divides by it
_STILL_RISING = (
    1.05  # over the curve's last factor of two in time; a settled one is flat within its reading error
)


def step(allowed: Collection[str]) -> Step:
    """It comes before the currents are fitted, and the rest of the flow leaves its values alone."""
    return Step(
        ZTH,
        "Thermal network, from Zth",
        _names(),
        (ZTH,),
        start=partial(_start, allowed),
        residual=each(logarithmic),
        finish=_hold,
        optional=True,
        rounds=1,
        evaluations=40,
        needs="no thermal impedance curve",
    )


def _names() -> tuple[str, ...]:
    return ("rth0", "cth0", *ladder().parameters)


def _start(allowed: Collection[str], cases: Sequence[Case], state: State) -> None:
    card = state.card
    points = np.hstack([[case.column("time"), case.column("zth")] for case in cases])
    time, zth = points[:, np.argsort(points[0])]
    resistances, capacitances = fit_ladder(time, zth, 1 + len(ladder().parameters) // 2)
    remaining = np.cumsum(resistances[::-1])[::-1]
    values = {"rth0": remaining[0], **{f"cth{n}": value for n, value in enumerate(capacitances)}}
    values |= {f"fth{n}": share for n, share in enumerate((resistances / remaining)[:-1], 1)}
    for name in _names():
        if name not in values:
            card.propose(name, vary=False)
            continue
        value = float(values[name])
        low, high = (_LEAST_SHARE, 1 - _LEAST_SHARE) if name.startswith("f") else (value / 100, value * 100)
        card.propose(name, min=low, max=high, value=value, scale=value, log=True, prior_factor=(value, 10.0))
        card.propose(name, assumed=False, advice=_ADVICE)
    # A datasheet's Zth is the junction's rise for all of the device's loss.
    card.propose("shmod", value=1.0)
    if "heat" in allowed:
        heat.from_access_regions(card)
    if zth[-1] > _STILL_RISING * np.interp(time[-1] / 2, time, zth) and card[Key("rth0")].is_free:
        card.propose("rth0", assumed=True)
        state.warn(
            f"{cases[0].data.file}: Zth still rises at its last point, so rth0 may be too low; "
            "extend the curve until it is flat, or give rth0 under [parameters]"
        )


def _hold(step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    for name in _names():
        state.card.propose(name, vary=False)
