"""Which extensions generated devices earn, and what they then predict."""

from dataclasses import replace

import numpy as np
import pytest

import fitter
from fitter._demo.asm_hemt import generate
from fitter._models.asm_hemt.circuit import FITTED_EXTENSIONS
from tests.asm_flow import foreign, rivals
from tests.asm_flow.random_devices import trapping_device
from tests.asm_flow.stock import Stock, rms
from tests.support import error_percent, written

GATES, DRAINS = np.arange(-4, 0.1, 0.5), np.r_[0:6:1.0, 6:29:4.0]


def used(result):
    return [item.name for item in result.extensions if item.used]


def record(result, extension):
    return next(item for item in result.extensions if item.name == extension)


@pytest.mark.parametrize(
    ("seed", "taucap"),
    [(1, 3e-8), pytest.param(2, 2e-5, marks=pytest.mark.slow)],
    ids=["captured in a pulse", "frozen"],
)
def test_three_quiescent_points_predict_a_fourth(seed, taucap, tmp_path):
    device = trapping_device(seed, taucap)
    result = fitter.extract(written(generate(device, seed, ["output", "lag"]), tmp_path))
    assert used(result) == ["traps"]
    assert [entry.bias["vdq"] for entry in result.measurements if entry.kind == "pulsed"] == [0, 0, 24]
    assert not any("disagrees" in warning for warning in result.warnings)

    def currents(source, vgq, vdq):
        grid = {"vgs": [device.values["voff"] + 1, 0.0], "vds": DRAINS[:-1], "vgq": vgq, "vdq": vdq}
        return fitter.simulate(source, model="asm-hemt", **grid).columns["id"]

    # Class AB, and so warm between the pulses
    fourth = device.values["voff"] + 0.5, 15
    expected = currents(device.values, *fourth)
    assert error_percent(currents(result, *fourth), expected) < 1
    assert error_percent(currents(device.values, 0, 0), expected) > 5
    assert result.parameters["tauemit"].status == "undetermined"
    assert any("assumed (taucap" in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def dispersive(tmp_path_factory):
    folder, device = tmp_path_factory.mktemp("dispersive"), foreign.TanhFet(11, dispersion=2.5)
    biases = foreign.BIASES
    unseen = [
        biases[index] for index in np.random.default_rng(0).permutation(len(biases))[: len(biases) // 4]
    ]
    example = foreign.dispersive(
        device, [bias for bias in biases if bias not in unseen], foreign.SPOTS, relaxed=0.5
    )
    return device, unseen, folder, fitter.extract(written(example, folder), folder)


@pytest.fixture(scope="module")
def unseen_errors(dispersive):
    """The mean S error and the Id error, in percent."""
    device, unseen, folder, result = dispersive
    stock, frequency = Stock(folder, result), np.linspace(0.5e9, 26e9, 18)
    expected = [device.s(vgs, vds, frequency, vds / 2) for vgs, vds in unseen]
    errors = [
        error_percent(*pair) for pair in zip(stock.scattering(unseen, frequency), expected, strict=True)
    ]
    current = device.current(*np.transpose(unseen), *np.transpose(unseen))
    return np.mean(errors), 100 * rms(stock.currents(unseen)[1] - current) / rms(current)


@pytest.mark.slow
def test_a_strongly_dispersive_device_of_another_model_is_predicted_at_unseen_biases(
    dispersive, unseen_errors
):
    standard = record(dispersive[-1], "network").left_out_before["s"]
    print("dispersive", *unseen_errors, standard)
    assert unseen_errors[0] < min(standard / 1.5, 6.5)
    assert unseen_errors[1] < 4


@pytest.mark.slow
def test_the_dispersive_devices_errors_meet_their_targets(unseen_errors):
    assert unseen_errors[0] < 3.5 and unseen_errors[1] < 1


@pytest.mark.slow
def test_result_and_report_say_what_each_extension_gained(dispersive):
    *_, folder, result = dispersive
    assert [item.name for item in result.extensions] == list(FITTED_EXTENSIONS)
    last = result.extensions[-1]
    assert last.used
    assert result.validation.left_out["s"] < last.left_out_before["s"]
    assert result.validation.fitted["id"] != last.left_out_after["id"] < last.left_out_before["id"] / 1.5
    gain = f"S {last.left_out_before['s']:.3g} → {last.left_out_after['s']:.3g} %"
    assert gain in (folder / "report.html").read_text()
    # The shunt comes only where the fit leaves a growing mode, and the transit time where it finds one.
    assert {item.extension for item in result.parameters.values()} - {"shunt", "transit"} == {
        None,
        "skin",
        "backgate",
        "loss",
        *used(result),
    }
    assert fitter.Result.load(folder / "result.json").card() == (folder / "model.lib").read_text()


@pytest.mark.slow
def test_an_extended_card_starts_another_fit_as_it_is(dispersive):
    *_, folder, result = dispersive
    again = fitter.extract(folder / "project.toml", start=folder / "result.json", steps=["settings"])
    assert again.mean_error_percent == pytest.approx(result.mean_error_percent, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "lags"), [(2, ["dlag", "glag"]), (3, ["dlag"])])
def test_s_parameters_give_the_lags_of_a_device_that_needs_no_correction(seed, lags, tmp_path):
    device = trapping_device(seed, 1e-6)
    values = {name: value for name, value in device.values.items() if "lag" not in name or name[:4] in lags}
    example = generate(replace(device, values=values), seed, ["transfer", "output", "s", "gate"])
    result = fitter.extract(written(example, tmp_path))
    assert rivals.lags(result) == lags
    assert result.mean_error_percent < 0.55


def test_steps_that_earlier_releases_had_may_be_named_and_do_nothing(tmp_path):
    example = foreign.dispersive(foreign.TanhFet(11), foreign.BIASES)
    steps = ["settings", "core", "traps-again", "correction-again", "traps-check", "gate-lag-again"]
    result = fitter.extract(written(example, tmp_path), steps=steps)
    assert [step.name for step in result.steps if step.status == "done"] == ["settings"]


@pytest.fixture
def two_states(tmp_path):
    return written(foreign.pulsed(foreign.TanhFet(4), [(0, 0), (-5, 28)], GATES[::2], DRAINS), tmp_path)


def allowing(project, *names):
    project.write_text(project.read_text() + f"\n[fit]\nextensions = {list(names)}\n")
    return project


@pytest.mark.slow
def test_the_standard_alone_says_that_it_merges_quiescent_points(two_states):
    result = fitter.extract(allowing(two_states))
    assert (used(result), result.quality) == ([], "poor")
    assert "dlagv" not in result.card()
    assert any("2 quiescent points, but the card has no traps" in warning for warning in result.warnings)


@pytest.mark.slow
def test_an_interrupted_run_resumes_with_the_extensions_that_it_had(two_states, tmp_path):
    def interrupt(activity, done, total):
        if activity.startswith("All parameters"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitter.extract(allowing(two_states, "traps"), tmp_path / "out", progress=interrupt)
    result = fitter.extract(two_states, tmp_path / "out", resume=True)
    last_fit = [step.name for step in result.steps if step.error_after is not None][-2]
    assert (result.notes, used(result)) == ([f"resumed after step '{last_fit}'"], ["traps"])
    assert "leaves it out" in result.extensions[-1].reason
    assert result.mean_error_percent < record(result, "traps").left_out_before["pulsed id"] / 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('model = "asm-hemt"\nfit.extensions = ["trap"]', "'delay', 'traps'"),
        ('model = "hemt22"\nfit.extensions = []', "hemt22 has no extensions"),
        (
            'model = "asm-hemt"\nfit.extensions = []\nparameters.dlagv = 0.01',
            "'traps', which `extensions` leaves out",
        ),
    ],
)
def test_extensions_that_cannot_be_are_refused(two_states, text, cause):
    two_states.write_text(text + '\ndata = [{ file = "pulsed0.csv" }]')
    with pytest.raises(fitter.InputError, match=cause):
        fitter.extract(two_states)
