"""The targets on the reference data. Run with `-s` to see the figures."""

import shutil

import numpy as np
import pytest

import fitter
from fitter._data.load import load
from fitter._data.spec import DataSpec
from tests.asm_flow.stock import Stock, rms
from tests.support import error_percent, misses, truth

# Usual for AlGaN/GaN on SiC, 200 µm wide. Each end lies inside the fit's own bound, so the fit can fail these.
PHYSICAL = {"u0": (0.05, 0.25), "rth0": (20, 150), "ns0accs": (3e16, 3e17)}
PHYSICAL |= {"ns0accd": (3e16, 3e17), "rdc": (1e-4, 2e-3), "vsat": (8e4, 2.8e5)}


@pytest.fixture(scope="module")
def benchmark(shared, tmp_path_factory):
    folder, output = shared / "measured" / "gan-4x50-dc", tmp_path_factory.mktemp("benchmark")
    return folder, output, fitter.extract(folder / "project.toml", output)


@pytest.mark.slow
def test_measured_gan_is_fitted_better_than_by_its_authors(benchmark):
    folder, output, result = benchmark
    drain, gate = np.loadtxt(folder / "id_ig_from_mdl.csv", delimiter=",", skiprows=1)[:, 2:].T.reshape(
        2, 30, 201
    )
    ig, current = Stock(output, result).grid("va1 0 20.01 0.1 va0 -3 -0.09 0.1").reshape(2, 30, 201)
    logarithms = np.log1p(np.abs([current, drain]) / 1e-4)
    figures = {
        "id": rms(current - drain),
        "gm": rms(np.gradient(current - drain, 0.1, axis=0)),
        "log": np.minimum((logarithms[0] - logarithms[1]) ** 2, 0.15).mean(),
        "ig decades": rms(np.log10(ig / gate)),
    }
    print(figures)
    assert figures["id"] < 0.6e-3
    assert figures["gm"] < 1.5e-3
    assert figures["log"] < 1.22e-3
    assert figures["ig decades"] < 0.1
    assert error_percent(ig.ravel(), gate.ravel()) < 15


@pytest.mark.slow
def test_measured_gan_has_physical_values_and_admits_what_one_temperature_hides(benchmark):
    parameters = benchmark[2].parameters
    for name, (low, high) in PHYSICAL.items():
        assert low < parameters[name].value < high and not parameters[name].bound, name
    assert {parameters[name].status for name in ("rth0", "ute", "utes", "cgso")} == {"undetermined"}
    assert (parameters["gatemod"].value, parameters["rktgd"].value) == (2, 0)
    assert any("droop" in warning for warning in benchmark[2].warnings)


@pytest.mark.slow
def test_wrong_readings_do_not_hide_what_the_correction_gains(shared, tmp_path):
    folder = shared / "measured" / "gan-4x50-dc"
    clean = np.loadtxt(folder / "id_ig_from_mdl.csv", delimiter=",", skiprows=1)
    spoiled = clean.copy()
    spoiled[np.random.default_rng(3).random(len(clean)) < 0.25, 2] = 0
    np.savetxt(tmp_path / "id_ig_from_mdl.csv", spoiled, delimiter=",", header="vd,vg,id,ig", comments="")
    result = fitter.extract(shutil.copyfile(folder / "project.toml", tmp_path / "project.toml"), tmp_path)
    current = Stock(tmp_path, result).grid("va1 0 20.01 0.1 va0 -3 -0.09 0.1")[1]
    assert rms(current.ravel() - clean[:, 2]) < 0.2e-3
    assert result.quality == "poor"


@pytest.fixture(scope="module")
def standard(shared, tmp_path_factory):
    folder, output = shared / "gan-8x100", tmp_path_factory.mktemp("standard")
    result = fitter.extract(folder / "project.toml", output)
    return folder, result, Stock(output, result)


def _table(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return table, np.column_stack([table["vgs"], table["vds"]])


@pytest.mark.slow
def test_parameters_of_the_standard_model_are_recovered(standard):
    folder, result, _ = standard
    expected = truth(folder)
    print({name: result.parameters[name].value for name in ("rth0", "voff", "rtotalport1", "rtotalport2")})
    assert not misses(result.parameters, expected, ["rth0"], 0.1)
    assert not misses(result.parameters, expected, ["rtotalport1", "rtotalport2"], 0.01)
    assert result.parameters["voff"].value == pytest.approx(expected["voff"], abs=0.05)
    assert result.quality == "good"
    assert not any(item.used for item in result.extensions)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "temperature"), [("idvd_25C", 25), ("idvd_75C", 75), ("idvd_125C", 125), ("pulsed_175C", 175)]
)
def test_currents_of_the_standard_model(standard, file, temperature):
    folder, _, stock = standard
    table, biases = _table(folder / f"{file}.csv")
    error = rms(stock.currents(biases, temperature, "pulsed" in file)[1] - table["id"]) / table["id"].max()
    print(file, error)
    assert error < 0.003


@pytest.mark.slow
def test_capacitances_and_s_parameters_of_the_standard_model(standard):
    folder, _, stock = standard
    table, biases = _table(folder / "cv.csv")
    errors = {name: error_percent(row, table[name]) for name, row in stock.capacitances(biases, 1e9).items()}
    sweeps = load([DataSpec(file="sparams.mdif")], folder).measurements
    modelled = stock.scattering(
        [(item.bias["vgs"], item.bias["vds"]) for item in sweeps], sweeps[0].frequency
    )
    mean = np.mean([error_percent(s, item.s) for s, item in zip(modelled, sweeps, strict=True)])
    print(errors, mean)
    assert max(errors.values()) < 2
    assert mean < 1.5
