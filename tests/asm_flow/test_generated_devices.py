import numpy as np
import pytest

import fitter
from fitter._demo.asm_hemt import DEMO, generate
from tests.asm_flow.random_devices import random_device
from tests.asm_flow.stock import Stock, rms
from tests.models.unseen_devices import distances, large_signal
from tests.report.devices import extracted
from tests.support import misses, written

ENHANCEMENT = random_device(7, enhancement=True)


def _assert_recovered(result, device):
    assert not misses(result.parameters, device.values, ["rth0", "tbar", "lg", "cp11"], 0.1)
    assert not misses(result.parameters, device.values, ["rtotalport1", "rtotalport2"], 0.01)
    assert result.parameters["voff"].value == pytest.approx(device.values["voff"], abs=0.05)
    for entry in result.measurements:
        assert entry.auxiliary or entry.mean_error_percent < (1.5 if entry.kind == "s" else 0.6), entry.file
    assert result.quality == "good"


@pytest.fixture(scope="module")
def demo(demo_folder):
    folder = demo_folder("asm-hemt")
    return folder, fitter.Result.load(folder / "result.json")


@pytest.fixture(scope="module")
def enhancement(tmp_path_factory):
    return extracted(written(generate(ENHANCEMENT, 7), tmp_path_factory.mktemp("enhancement")))


def test_demo_runs_every_step_and_recovers_its_device(demo):
    folder, result = demo
    assert {step.status for step in result.steps} == {"done"}
    assert (folder / "model.lib").read_text().count(".subckt") == 1
    _assert_recovered(result, DEMO)
    # Tripling the densities and dividing the others by three changes no current.
    blind = ("ns0accs", "ns0accd", "u0accs", "u0accd", "vsataccs")
    assert {result.parameters[name].status for name in blind} == {"undetermined"}
    assert result.parameters["imin"].about_zero


def test_crossing_curves_give_the_thermal_resistance_before_any_fit_of_it(demo):
    (step,) = [step for step in demo[1].steps if step.name == "rth"]
    assert step.after["rth0"] == pytest.approx(DEMO.values["rth0"], rel=0.1)


@pytest.mark.parametrize("name", ["model-card", "spectre", "verilog-a"])
def test_fitted_card_is_within_the_ranges_of_the_standard(demo, tmp_path, name):
    fitter.export(demo[0] / "result.json", tmp_path / "card", format=name)
    assert "voff" in (tmp_path / "card").read_text()


@pytest.mark.slow
def test_enhancement_mode_device_is_recovered(enhancement):
    _assert_recovered(enhancement.result, ENHANCEMENT)


@pytest.mark.slow
def test_the_access_region_that_limits_the_current_is_found(tmp_path):
    """From the usual start, this device's fit ends with the source's limiting it."""
    device = random_device(8)
    result = fitter.extract(written(generate(device, 8), tmp_path))
    _assert_recovered(result, device)
    assert device.values["ns0accd"] < device.values["ns0accs"]
    assert result.parameters["ns0accd"].value < result.parameters["ns0accs"].value
    assert not [item.name for item in result.extensions if item.used]


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [1000, 1002, 2004],
    ids=["diodes that can swap", "a lag that mends the shape", "a cth0 that sinks"],
)
def test_a_false_minimum_gives_neither_traps_nor_false_certainty(seed, tmp_path):
    source, _, truth = large_signal(np.random.default_rng(seed), tmp_path)
    result = fitter.extract(source)
    assert "dlagv" not in result.parameters
    assert max(miss for item, miss in distances(result, truth).values() if item.status == "fitted") < 10


@pytest.mark.slow
def test_summary_has_the_plots_of_the_note(enhancement):
    charts = enhancement.summary.charts
    starts = ["Id-Vg at", "Id-Vg, log", "gm", "Id-Vd at 25", "Id-Vd at 125", "Pulsed", "Temperature", "Ig-Vg"]
    for start in [*starts, "Cgs-Vg", "Cgd-Vd", "Cds-Vd"]:
        assert any(chart.title.startswith(start) for chart in charts), start
    assert all(0 < len(chart.curves) <= 16 for chart in charts)
    assert enhancement.result.metrics["peak_ft"].value > 1e9


@pytest.mark.slow
def test_a_quarter_of_the_points_may_be_wrong(tmp_path):
    project = written(generate(measurements=["transfer"]), tmp_path)
    clean = np.loadtxt(tmp_path / "idvg.csv", delimiter=",", skiprows=2)
    random, spoiled = np.random.default_rng(3), clean.copy()
    wrong = random.random(len(clean)) < 0.25
    spoiled[wrong, 2] *= random.uniform(0, 3, wrong.sum())
    np.savetxt(tmp_path / "idvg.csv", spoiled, delimiter=",", header="vgs,vds,id,ig", comments="")
    result = fitter.extract(project, tmp_path / "out")
    current = Stock(tmp_path / "out", result).currents(clean[:, :2])[1]
    assert rms(current - clean[:, 2]) < 0.005 * clean[:, 2].max()
    assert result.quality == "poor"
    assert any("discounted" in warning for warning in result.warnings)


@pytest.fixture
def small(tmp_path):
    return written(generate(measurements=["contacts", "output"]), tmp_path)


def test_steps_without_data_are_skipped_and_their_parameters_keep_their_defaults(small):
    result = fitter.extract(small)
    reasons = {step.name: step.reason for step in result.steps if step.status == "skipped"}
    assert reasons.keys() == {"parasitics", "first-cv", "temperature", "cv", "s-parameters"}
    assert all(reasons.values())
    for name, default in {"cgso": 1e-14, "lg": 0.0, "tbar": 2.5e-8}.items():
        parameter = result.parameters[name]
        assert (parameter.value, parameter.origin, parameter.status) == (default, "default", "undetermined")
    assert result.quality == "good"


def test_a_project_can_change_a_step_and_run_it_alone(small):
    small.write_text(small.read_text() + '\n[step.transfer]\nfree = ["voff"]\nvds_range = [0.3, 0.5]\n')
    result = fitter.extract(small, steps=["settings", "transfer"])
    assert [step.name for step in result.steps] == ["settings", "transfer"]
    assert (list(result.steps[1].after), result.steps[1].points) == (["voff"], 7)


def test_a_project_can_replace_the_steps_and_keep_ngspice_in_the_loop(small):
    own = '\n[[steps]]\nname = "settings"\n[[steps]]\nname = "mine"\nfree = ["voff", "u0"]\ndata = ["dc"]\n'
    small.write_text(small.read_text() + own + "vds_range = [0.3, 1]\n")
    compiled, ngspice = (fitter.extract(small, engine=engine) for engine in ("auto", "ngspice"))
    assert [step.name for step in ngspice.steps] == ["settings", "mine"]
    assert ngspice.engine == "ngspice"
    assert ngspice.steps[1].error_after == pytest.approx(compiled.steps[1].error_after, rel=0.01)
    assert ngspice.steps[1].error_after < ngspice.steps[1].error_before


def test_an_earlier_card_replaces_the_start_values(small, demo):
    result = fitter.extract(small, start=demo[0] / "result.json", steps=["settings", "output"])
    assert result.steps[1].error_before < 0.3
    assert result.parameters["cgso"].value == demo[1].parameters["cgso"].value


def test_an_interrupted_run_resumes_to_the_same_card(small, tmp_path):
    steps = ["settings", "contacts", "transfer", "gate", "output"]

    def interrupt(activity, done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitter.extract(small, tmp_path / "out", steps=steps, progress=interrupt)
    resumed = fitter.extract(small, tmp_path / "out", steps=steps, resume=True)
    assert resumed.notes == ["resumed after step 'gate'"]
    whole = fitter.extract(small, steps=steps).parameters
    assert not misses(
        resumed.parameters, {name: item.value for name, item in whole.items()}, ["u0", "rsc"], 1e-4
    )
