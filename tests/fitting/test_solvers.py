import numpy as np
import pytest
from scipy.optimize import lsq_linear

import fitter
from fitter._circuit.circuit import parse_circuit
from fitter._data.measurement import Sweep, Table
from fitter._engines.compiled import CompiledEngine
from fitter._fitting import runner, solvers
from fitter._fitting.bordered import BorderedMatrix, Layout
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.problem import Problem
from fitter._fitting.readings import Terminal
from fitter._fitting.residual import Comparison
from fitter._fitting.runner import Runner
from fitter._fitting.step import State, Step

LINE = parse_circuit(".subckt line p n g=1m offset=0\nB1 p n I=g*v(p,n)+offset\n.ends")


def line_case(volts, amperes, circuit=LINE):
    return Case(
        Table(file="line", columns={"v": volts, "i": amperes}), circuit, "dc", terminals=(Terminal("v", "i"),)
    )


def fit_line(volts, amperes, **step):
    card = Card({Key("g"): Parameter(1e-3), Key("offset"): Parameter(0.0, scale=1e-3)})
    runner, steps = (
        Runner(State(card, [line_case(volts, amperes)], CompiledEngine())),
        [Step("fit", free=("*",), **step)],
    )
    runner.run(steps[0])
    return card, runner.assess(steps)


def test_values_and_error_bars_match_linear_regression():
    volts = np.linspace(1, 3, 400)
    amperes = 0.02 * volts + 0.004 + 1e-4 * np.random.default_rng(3).normal(size=400)
    expected, covariance = np.polyfit(volts, amperes, 1, cov=True)
    card, estimates = fit_line(volts, amperes)
    assert [card.value("g"), card.value("offset")] == pytest.approx(expected, rel=1e-5)
    assert [estimates[key].stderr for key in card] == pytest.approx(
        1.1 * np.sqrt(np.diag(covariance)), rel=0.1
    )
    correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert estimates[Key("g")].correlations["offset"] == pytest.approx(correlation, abs=0.01)


def test_a_smooth_misfit_widens_the_error_bars():
    volts = np.linspace(1, 3, 400)
    white, smooth = np.random.default_rng(4).normal(size=400), np.sqrt(2) * np.cos(9 * volts)
    nmatrix, wide = (
        fit_line(volts, 0.02 * volts + 1e-4 * misfit)[1][Key("g")].stderr for misfit in (white, smooth)
    )
    assert wide > 4 * nmatrix


@pytest.mark.parametrize("marquardt", [False, True])
@pytest.mark.parametrize(("slope", "is_reached"), [(0.02, True), (20.0, False)])
def test_a_guessed_bound_gives_way_only_where_the_fit_goes_on(marquardt, slope, is_reached):
    volts = np.linspace(1, 3, 50)
    amperes = slope * volts * np.random.default_rng(6).normal(1, 1e-3, 50)
    card = Card({Key("g"): Parameter(1e-3, 1e-4, 4e-3, reach=(1e-6, 100.0), log=True)})
    state = State(card, [line_case(volts, amperes)], CompiledEngine())
    Runner(state).run(Step("fit", free=("g",), rounds=1, marquardt=marquardt))
    assert card.value("g") == pytest.approx(slope if is_reached else card[Key("g")].max, rel=1e-2)


def test_a_robust_step_ignores_glitches():
    volts = np.linspace(1, 3, 200)
    amperes = 0.02 * volts + 1e-5 * np.random.default_rng(5).normal(size=200)
    amperes[-60::3] = 0.0
    assert fit_line(volts, amperes)[0].value("g") != pytest.approx(0.02, rel=0.1)
    assert fit_line(volts, amperes, robust=True)[0].value("g") == pytest.approx(0.02, rel=0.002)


def test_a_trial_step_with_no_solution_is_rejected():
    """The inner node has a solution only while a·v < 1/4, and the first full step overshoots that."""
    circuit = parse_circuit(
        ".subckt a p n a=0.1\nB1 x n I=v(x,n)*v(x,n)+v(x,n)+a*v(p,n)\nG1 p n x n 1\n.ends"
    )
    volts = np.linspace(0.1, 1, 10)
    card = Card({Key("a"): Parameter(0.15)})
    case = line_case(volts, (np.sqrt(1 - 4 * 0.2499 * volts) - 1) / 2, circuit)
    Runner(State(card, [case], CompiledEngine())).run(Step("fit", free=("a",)))
    assert card.value("a") == pytest.approx(0.2499, rel=1e-6)


@pytest.mark.parametrize(("field", "expected"), [("alternatives", 2.0), ("restarts", -2.0)])
def test_an_alternative_start_changes_the_card_as_it_was_before_the_fit(field, expected):
    """The current has a false minimum near a = -2, and a shift by 1.5 leaves it only from the start."""
    circuit = parse_circuit(".subckt a p n a=1\nB1 p n I=a*a*v(p,n)+0.01*a\n.ends")
    volts, card = np.linspace(-1, 1, 10), Card({Key("a"): Parameter(-0.5, scale=1.0)})

    def shift(cases, state):
        state.card.propose("a", value=state.card.value("a") + 1.5)

    state = State(card, [line_case(volts, 4 * volts + 0.02, circuit)], CompiledEngine())
    Runner(state).run(Step("fit", free=("a",), **{field: [shift]}))
    assert card.value("a") == pytest.approx(expected, rel=0.01)


def test_the_jacobian_holds_through_ties_logs_and_the_outlier_loss():
    circuit = parse_circuit(".subckt a p n r=1 l=1n c=1p\nR1 p m {r}\nL1 m n {l}\nC1 p n {c}\n.ends")
    frequency = np.linspace(1e9, 4e9, 7)
    case = Case(Sweep(file="a", frequency=frequency, s=np.full((7, 1, 1), 0.3j)), circuit, "s", group="own")
    card = Card({
        Key("r"): Parameter(20.0, min=0, log=True), Key("l", "own"): Parameter(2e-9),
        Key("c", "own"): Parameter(0.0, expr="l / r**2"),
    })  # fmt: skip
    problem = Problem(
        CompiledEngine(), card, [Key("r"), Key("l", "own")], [Comparison(case, 2.0, outlier=0.5)]
    )
    x = problem.variables.start
    differences = [
        (problem.evaluate(x + step).flat[0] - problem.evaluate(x - step).flat[0]) / 2e-6
        for step in 1e-6 * np.eye(2)
    ]
    assert problem.evaluate(x).blocks()[0].transposed == pytest.approx(np.array(differences), abs=1e-7)


def test_block_elimination_equals_a_dense_solve():
    random = np.random.default_rng(6)
    layout = Layout([Key("a"), Key("b"), Key("x", "1"), Key("y", "1"), Key("x", "2")])
    dense, parts = np.eye(5), []
    for columns in ([0, 1, 2, 3], [1, 4], [0]):
        rows = random.normal(size=(len(columns), 9))
        parts.append((np.array(columns), rows @ rows.T))
        dense[np.ix_(columns, columns)] += rows @ rows.T
    matrix, right = BorderedMatrix.assemble(layout, parts).plus_diagonal(np.ones(5)), random.normal(size=5)
    assert matrix.dense() == pytest.approx(dense)
    assert matrix.times(right) == pytest.approx(dense @ right)
    assert matrix.solve(right) == pytest.approx(np.linalg.solve(dense, right))


def share_of_the_best_gain(seed):
    """Of one bounded step. The variables are strongly correlated, so that pinning one turns the pull on the others."""
    random = np.random.default_rng(seed)
    jacobian, residual = (
        random.normal(size=(12, 1)) + 0.2 * random.normal(size=(12, 6)),
        random.normal(size=12),
    )
    layout = Layout([Key(name) for name in "abcdef"])
    matrix = BorderedMatrix.assemble(layout, [(np.arange(6), jacobian.T @ jacobian)])
    low, high = -random.uniform(0, 1, 6), random.uniform(0.1, 1, 6)
    step = solvers.bounded_step(matrix, np.zeros(6), jacobian.T @ residual, low, high)
    assert (low <= step).all() and (step <= high).all()
    best = lsq_linear(jacobian, -residual, (low, high), method="bvls").x
    gained, possible = (residual @ residual - np.sum((residual + jacobian @ x) ** 2) for x in (step, best))
    return gained / possible


def test_a_bounded_step_goes_downhill_and_is_mostly_the_best_one():
    shares = np.array([share_of_the_best_gain(seed) for seed in range(50)])
    assert shares.min() > 0 and np.mean(shares > 0.999) > 0.8


def test_a_later_round_goes_on_with_the_damping_that_the_last_one_proved(monkeypatch):
    """With a stiff first step and few evaluations, rounds that each began anew would end far from the line."""
    volts = np.linspace(1, 3, 50)
    amperes = (1.2e-3 * volts + 4e-4) * np.random.default_rng(7).normal(1, 1e-4, 50)
    monkeypatch.setattr(runner, "_FIRST_DAMPING", 10.0)
    card, _ = fit_line(volts, amperes, marquardt=True, rounds=4, evaluations=2)
    assert card.value("offset") == pytest.approx(4e-4, rel=0.05)


def test_the_block_solver_finds_what_lmfit_finds(hemt22_run, monkeypatch):
    by_lmfit = fitter.Result.load(hemt22_run / "out" / "result.json")
    monkeypatch.setattr(solvers, "MOST_DENSE_VARIABLES", 0)
    by_blocks = fitter.extract(hemt22_run / "project.toml")
    for name, parameter in by_lmfit.parameters.items():
        assert by_blocks.parameters[name].value == pytest.approx(parameter.value, abs=0.3 * parameter.stderr)
