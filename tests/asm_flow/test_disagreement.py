"""A table is left out only if the card of the others confirms it, and called shifted only if it is."""

import numpy as np
import pytest

import fitter
from fitter._data.measurement import Table
from fitter._engines.compiled import CompiledEngine
from fitter._fitting.runner import Runner
from fitter._fitting.step import State
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.large_signal import disagreement

CARD = {"voff": -3.0, "w": 1e-4, "nf": 4}


def columns(vgs, vds):
    found = fitter.simulate(CARD, model="asm-hemt", vgs=list(vgs), vds=list(vds)).columns
    return {name: np.asarray(found[name]) for name in ("vgs", "vds", "id")}


@pytest.fixture(scope="module")
def output():
    return columns(np.arange(-3.5, 0.6, 0.25), np.linspace(0, 10, 11))


@pytest.fixture(scope="module")
def transfer():
    return columns(np.arange(-3.5, -1, 0.05), [5.0])


def reviewed(output, transfer):
    """The plan's first warning, and the state after the review, by the card that made the data."""
    tables = [Table(file="output.csv", columns=output), Table(file="transfer.csv", columns=transfer)]
    plan = AsmHemt().plan(tables, CARD)
    assert [case.withheld for case in plan.cases] == [False, True]
    state = State(plan.card, plan.cases, CompiledEngine(), list(plan.warnings), wiring=plan.wiring)
    for name, value in {**plan.cases[0].circuit.parameters, **CARD, "tnom": 27.0}.items():
        state.card.propose(name, value=value)
    steps = {step.name: step for step in plan.steps}
    Runner(state).run(steps["disagreement"])
    fitted = {case.data.file for case in steps["standard"].select(state)}
    return plan.warnings[0], [text for text in state.warnings if "disagrees" in text], fitted


def test_a_shift_is_called_one(output, transfer):
    first, (last,), fitted = reviewed(output, transfer | {"vgs": transfer["vgs"] + 0.4})
    assert "shifted by +0.40 V" in first and "shifted by +0.40 V" in last
    assert fitted == {"output.csv"}


def test_a_scaled_current_is_no_shift(output, transfer):
    first, (last,), fitted = reviewed(output, transfer | {"id": 0.5 * transfer["id"]})
    assert "shifted" not in first and "about 0.5 times as large" in last
    assert fitted == {"output.csv"}


def test_another_shape_is_no_shift(output, transfer):
    leaky = transfer["id"] + 0.25 * transfer["id"].max()
    first, (last,), _ = reviewed(output, transfer | {"id": leaky})
    assert "shifted" not in first and "no shift of the threshold explains" in last


def test_a_table_that_the_card_fits_is_taken_back(output, transfer, monkeypatch):
    monkeypatch.setattr(disagreement, "_LEAST_SHIFT", -1.0)  # any two tables now seem to disagree
    first, warnings, fitted = reviewed(output, transfer | {"id": 0.97 * transfer["id"]})
    assert "disagrees" in first and warnings == []
    assert fitted == {"output.csv", "transfer.csv"}
