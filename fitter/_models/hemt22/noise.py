"""Pospieszalski's noise model, IEEE Trans. MTT 37(9), 1989: the gate at ambient, and a fitted drain temperature."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.observables import noise_table
from fitter._fitting.residual import Comparison, relative
from fitter._fitting.step import State
from fitter._models.hemt22.circuit import DRAIN_TEMPERATURE

KIND = "noise"
_TEMPERATURE = Parameter(
    2000.0,
    min=10.0,
    max=1e6,
    unit="K",
    log=True,
    advice="noise parameters, with cold S-parameters of the same device",
)
# A tenth of a decibel in Fmin, 0.05 in the best source reflection and a fifth of Rn are about as hard to measure.
_PER_DECIBEL, _PER_REFLECTION, _PER_SHARE_OF_RN = 0.5, 1.0, 0.25


def add(cases: Sequence[Case], card: Card, given: bool) -> list[Case]:
    """A case for the noise rows of each hot sweep. These get a drain temperature; all do if it is `given`."""
    added = []
    for case in (case for case in cases if case.kind == "hot"):
        if case.sweep.noise or given:
            card[Key(DRAIN_TEMPERATURE, case.group)] = replace(_TEMPERATURE, vary=bool(case.sweep.noise))
        if case.sweep.noise:
            added.append(replace(case, data=noise_table(case.sweep), kind=KIND))
    return added


def residual(cases: Sequence[Case], state: State) -> list[Comparison]:
    """S-parameters against their own rms, and noise parameters by how well each can be measured."""
    comparisons = []
    for case in cases:
        if case.kind != KIND:
            comparisons += relative(case)
            continue
        rn = np.sqrt(np.mean(case.column("rn") ** 2))
        weights = [_PER_DECIBEL, _PER_REFLECTION, _PER_REFLECTION, _PER_SHARE_OF_RN / rn]
        comparisons.append(Comparison(case, np.array(weights)[:, None]))
    return comparisons
