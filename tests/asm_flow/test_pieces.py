from dataclasses import replace

import numpy as np
import pytest

from fitter._base.errors import InputError
from fitter._data.measurement import Sweep, Table
from fitter._engines.compiled import CompiledEngine
from fitter._fitting.card import Key
from fitter._fitting.step import State
from fitter._models.asm_hemt.circuit import transistor
from fitter._models.asm_hemt.diodes import diode_values, start_diodes
from fitter._models.asm_hemt.extensions import plates
from fitter._models.asm_hemt.geometry import sized_survey
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.asm_hemt.parameters import RANGES
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import cases_of
from fitter._models.large_signal.survey import take_survey


def _table(role=None, **columns):
    return Table(
        file="a.csv", role=role, columns={name: np.asarray(row, float) for name, row in columns.items()}
    )


def _family(gates=11, drains=41, threshold=-2.0):
    """Output curves that peak and droop, with 100 mS and shuffled rows."""
    vgs, vds = np.meshgrid(np.linspace(threshold - 0.5, threshold + 2, gates), np.linspace(0, 20, drains))
    order = np.random.default_rng(0).permutation(vgs.size)
    vgs, vds = vgs.ravel()[order], vds.ravel()[order]
    return _table(vgs=vgs, vds=vds, id=0.1 * np.maximum(vgs - threshold, 0) * np.tanh(vds) * (1 - vds / 100))


def _case(table):
    return cases_of([table], transistor(), [])[0]


def test_levels_join_read_back_scatter_and_part_a_fine_sweep():
    assert curves.levels(np.array([1.0004, 0.1, 0.9995, 0.1008])).tolist() == [1, 0, 1, 0]
    assert curves.levels(np.arange(0, 1, 0.001)).max() > 50


def test_differences_are_slopes_along_each_curve_whatever_the_order_of_rows():
    case = _case(_family())
    plane = 3 * case.column("vgs") - 7 * case.column("vds")
    assert curves.differences(case, "vgs", 0.0) @ plane == pytest.approx(np.full(10 * 41, 3.0))
    assert curves.differences(case, "vds", 0.0) @ plane == pytest.approx(np.full(11 * 40, -7.0))


def test_thinning_leaves_a_grid_with_its_corners():
    case = _case(_family(31, 201))
    thin = case.where(curves.thinned(case, 600))
    assert 400 < thin.points == curves.level_count(thin, "vgs") * curves.level_count(thin, "vds") <= 600
    assert (np.ptp(thin.column("vgs")), np.ptp(thin.column("vds"))) == (2.5, 20)


def test_a_spike_is_a_glitch_and_a_peak_is_not():
    table = _family()
    assert not curves.glitches(_case(table)).any()
    (row,) = np.flatnonzero((table.columns["vds"] == 10) & (table.columns["vgs"] == 0))
    table.columns["id"][row] *= 1.3
    assert np.flatnonzero(curves.glitches(_case(table))).tolist() == [row]


@pytest.mark.parametrize("threshold", [-12.0, -2.0, 1.5])
def test_survey_reads_threshold_and_size_from_the_curves(threshold):
    survey = take_survey([_case(_family(threshold=threshold))])
    assert survey.threshold == pytest.approx(threshold, abs=0.05)
    assert (survey.gm, survey.current) == pytest.approx((0.1, 0.2), rel=0.12)
    assert survey.on_resistance == pytest.approx(5, rel=0.2)
    assert not survey.glitchy


def test_curves_that_resistance_limits_give_a_threshold_above_the_one_that_is_off():
    vgs, vds = (axis.ravel() for axis in np.meshgrid([1.0, 3, 4, 5], np.linspace(0.1, 3, 20)))
    survey = take_survey([_case(_table(vgs=vgs, vds=vds, id=(vgs > 2) * vds * (10 + vgs / 2)))])
    assert 0.5 < survey.threshold < 3


def test_transfer_curves_that_are_on_throughout_are_not_extended_to_a_far_threshold():
    vgs, vds = (axis.ravel() for axis in np.meshgrid(np.linspace(3, 6, 10), np.linspace(0.1, 3, 20)))
    assert 0 < take_survey([_case(_table(vgs=vgs, vds=vds, id=vds * (10 + vgs / 2)))]).threshold < 3


def test_static_gate_currents_beside_pulsed_curves_do_not_set_the_power():
    vgs = np.linspace(-6, -3, 20)
    leakage, pulsed = _table(vgs=vgs, vds=0 * vgs + 1, id=1e-7 * vgs**2), replace(_family(), pulsed=True)
    alone, both = (take_survey(cases_of(data, transistor(), [])) for data in ([pulsed], [pulsed, leakage]))
    assert both.power == pytest.approx(alone.power, rel=0.05)


def test_an_insulated_gate_that_only_leaks_does_not_conduct_when_it_is_driven():
    vgs = np.linspace(-10, 6, 161)
    cases = [_case(_table(vgs=vgs, vds=0 * vgs, ig=-1e-9 * (vgs < 0))), _case(_family(threshold=1.5))]
    assert diode_values(sized_survey(cases, {}), cases)["njgs"] * 0.0257 > 6 / 3


def test_survey_tells_a_current_that_levels_off_from_one_that_does_not():
    straight, levelling = _family(), _family()
    levelling.columns["id"][:] = 0.1 * np.tanh(levelling.columns["id"] / 0.1)
    assert take_survey([_case(straight)]).last_gm == pytest.approx(1, abs=0.02)
    assert take_survey([_case(levelling)]).last_gm < 0.3


def test_no_plate_may_lie_beyond_the_measured_biases():
    vgs, vds = (axis.ravel() for axis in np.meshgrid(np.linspace(-4, 0, 9), [0.0, 10, 20]))
    farads = {name: np.full(vgs.size, 1e-13) for name in ("cgs", "cgd", "cds")}
    plan = AsmHemt().plan([_family(), _table(vgs=vgs, vds=vds, frequency=0 * vgs + 1e6, **farads)], {})
    state = State(plan.card, plan.cases, CompiledEngine())
    plates.start(sized_survey(plan.cases, {}), plan.cases, state)
    for name, low, high in (("vgs1", -4, 0), ("vgs2", -4, 0), ("vgd2", -24, 0), ("vds1", 0, 20)):
        assert low <= state.card[Key(name)].min < state.card[Key(name)].max < high


@pytest.mark.parametrize(("growth", "mode"), [(0.0, 1), (1.0, 2)])
def test_gate_model_follows_the_reverse_current(growth, mode):
    vgs = np.linspace(-10, 1, 111)
    current = 1e-9 * np.expm1(vgs / 0.0514) * (1 + growth * np.minimum(vgs, 0) ** 2)
    cases = [_case(_table(vgs=vgs, vds=0 * vgs, ig=current)), _case(_family())]
    values = diode_values(sized_survey(cases, {}), cases)
    assert (values["gatemod"], values["njgs"]) == pytest.approx((mode, 2.0), rel=0.02)


def diode_behind_a_resistor(volts):
    amperes = np.geomspace(1e-12, 1, 400)
    return np.interp(volts, 0.0514 * np.log1p(amperes / 1e-9) + 10 * amperes, amperes, left=-1e-9)


@pytest.mark.parametrize(
    ("forward", "least"), [(diode_behind_a_resistor, 1.0), (lambda x: 1e-9 * np.tanh(x), 20.0)]
)
def test_diodes_may_turn_on_little_more_steeply_than_was_measured(forward, least):
    vgs = np.linspace(-10, 2, 121)
    plan = AsmHemt().plan([_table(vgs=vgs, vds=0 * vgs, ig=forward(vgs)), _family()], {})
    state = State(plan.card, plan.cases, CompiledEngine())
    start_diodes(sized_survey(plan.cases, {}), plan.cases, state)
    assert [state.card[Key(name)].min for name in ("njgs", "njgd")] == pytest.approx([least] * 2, rel=0.05)


def test_gate_current_that_is_noise_gives_no_diodes_and_no_verdict():
    vgs = np.linspace(-10, 1, 111)
    noise = _table(vgs=vgs, vds=0 * vgs, ig=np.random.default_rng(1).normal(0, 1e-11, 111))
    cases = cases_of([noise, _family()], transistor(), [])
    assert [case.auxiliary for case in cases] == [True, False]
    assert diode_values(sized_survey(cases, {}), cases) == {}


def test_every_bound_is_legal_in_the_standard():
    card = AsmHemt().plan([_family()], {}).card
    outside = [key.name for key, item in card.items() if item.min < RANGES[key.name].low]
    assert not outside + [key.name for key, item in card.items() if item.max > RANGES[key.name].high]


def test_a_table_of_currents_and_capacitances_at_two_frequencies_is_split():
    table = _table(vgs=[0, 1], vds=[1, 1], id=[1, 2], cgs=[1e-12, 2e-12], frequency=[1e6, 1e9])
    assert [(case.kind, case.points) for case in cases_of([table], transistor(), [])] == [
        ("dc", 2),
        ("cv", 1),
        ("cv", 1),
    ]


@pytest.mark.parametrize(
    ("measurement", "cause"),
    [
        (Sweep(file="a.s2p", frequency=np.ones(1), s=np.zeros((1, 2, 2))), "needs the bias"),
        (Sweep(file="a.s1p", frequency=np.ones(1), s=np.zeros((1, 1, 1))), "needs 2 ports"),
        (_table(vgs=[0, 1], id=[1, 2]), "what vds"),
        (_table("contact", v=[0, 1], i=[1, 2]), "which probe"),
        (_table("contact", vds=[0, 1], id=[1, 2]), "no measurement of the transistor"),
    ],
)
def test_unusable_data_are_refused_with_the_cause(measurement, cause):
    with pytest.raises(InputError, match=cause):
        AsmHemt().plan([measurement], {})
