"""The machine code that evaluates a circuit's equations."""

import subprocess
import sys

import casadi as ca
import numpy as np
import pytest

from fitter._base import cores
from fitter._circuit.scope import _BUILT_IN
from fitter._engines.kernel import Kernel

AWKWARD = [-np.inf, -800.0, -2.5, -1.0, -0.3, 0.0, 0.0, 0.3, 0.3, 1.0, 2.0, 2.5, 800.0, np.inf, np.nan]


@pytest.mark.parametrize(("name", "count"), _BUILT_IN)
def test_every_function_of_a_netlist_and_its_derivatives_are_casadis(name, count):
    x = ca.SX.sym("x", count)
    value = _BUILT_IN[name, count](*ca.vertsplit(x))
    outputs = [ca.densify(ca.vertcat(value, ca.gradient(value, x), ca.vec(ca.hessian(value, x)[0])))]
    points = np.array([axis.ravel() for axis in np.meshgrid(*[AWKWARD] * count)])
    expected = ca.Function("reference", [x], outputs).map(points.shape[1])(points).full()
    np.testing.assert_allclose(Kernel([x], outputs)(points)[0], expected, rtol=1e-13)


def test_an_input_with_one_point_serves_for_all_however_the_work_is_shared_out(monkeypatch):
    x, gain = ca.SX.sym("x", 2), ca.SX.sym("gain")
    kernel = Kernel([gain, x], [gain * ca.exp(x[0]), x[1] - ca.tanh(gain)])
    points = np.random.default_rng(0).normal(size=(2, 1001))
    alone = kernel(np.array([[0.7]]), points)
    monkeypatch.setattr(cores, "_LEAST_OPERATIONS", 1)
    monkeypatch.setattr(cores, "available_cores", lambda: 5)
    np.testing.assert_array_equal(kernel(np.array([[0.7]]), points), alone)
    assert np.vstack(alone) == pytest.approx(np.array([0.7 * np.exp(points[0]), points[1] - np.tanh(0.7)]))


def test_code_still_runs_where_it_cannot_be_kept_on_disk():
    """Numba has nowhere to keep a function that has no file, as for one in a folder that is read-only."""
    script = (
        "from fitter._engines.machine_code import machine_code\nprint(machine_code(lambda x: 1 / x)(0.0))"
    )
    run = subprocess.run([sys.executable, "-"], input=script, capture_output=True, text=True)
    assert run.stdout == "inf\n", run.stderr
