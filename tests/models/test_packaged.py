import re

import numpy as np
import pytest

import fitter
from tests.models.random_hemts import all_parameters, noise_percent, packaged_device, states
from tests.support import error_percent, hemt22_s, network, noisy, stock_ngspice_s

FREQUENCY = np.linspace(1e9, 24e9, 24)
ON_WIRES = {
    "cpga": 110e-15, "cpda": 130e-15, "cgda": 2e-15, "lg": 0.8e-9, "ld": 0.6e-9, "ls": 30e-12,
    "cpgi": 60e-15, "cpdi": 20e-15, "cgdi": 8e-15, "rg": 2.5, "rd": 3.0, "rs": 1.5,
    "cgs": 350e-15, "ggsf": 0.0, "ri": 3.0, "cgd": 30e-15, "ggdf": 0.0, "rgd": 6.0,
    "cds": 80e-15, "gds": 7e-3, "gm": 0.1, "tau": 1.5e-12,
}  # fmt: skip
PACKAGED = ON_WIRES | {"tpg": 3e-12, "zpg": 50.0, "tpd": 4e-12, "zpd": 42.0}
LARGE = {
    "cpga": 100e-15, "cpda": 100e-15, "cgda": 20e-15, "lg": 0.3e-9, "ld": 0.25e-9, "ls": 50e-12,
    "cpgi": 1e-12, "cpdi": 200e-15, "cgdi": 200e-15, "rg": 0.6, "rd": 0.4, "rs": 0.12,
    "cgs": 14e-12, "ggsf": 0.0, "ri": 0.3, "cgd": 0.9e-12, "ggdf": 0.0, "rgd": 2.0,
    "cds": 1.5e-12, "gds": 0.035, "gm": 2.0, "tau": 2e-12,
    "tpg": 6e-12, "zpg": 50.0, "tpd": 5e-12, "zpd": 50.0,
}  # fmt: skip


def project(folder, device, change=1.0, extra=""):
    s = noisy(hemt22_s(device, FREQUENCY), np.random.default_rng(0)) * change
    network(FREQUENCY, s).write_touchstone(str(folder / "part.s2p"))
    (folder / "project.toml").write_text(f'model = "hemt22"\n[[data]]\nfile = "part.s2p"\n{extra}')
    return folder / "project.toml"


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packaged")
    return folder, fitter.extract(project(folder, PACKAGED), folder / "out")


def test_lines_are_earned_and_the_card_has_them(packaged):
    folder, result = packaged
    (record,) = result.extensions
    assert record.used and record.left_out_after["s"] < 0.5 * record.left_out_before["s"]
    s = stock_ngspice_s([folder / "out" / "model.lib"], "dut_part", (2, 1), FREQUENCY)
    assert error_percent(s, hemt22_s(PACKAGED, FREQUENCY)).max() < 0.5


def test_starting_from_the_right_answer_stays_there(packaged):
    folder, result = packaged
    again = fitter.extract(folder / "project.toml", start=folder / "out")
    assert again.mean_error_percent < 1.02 * result.mean_error_percent
    assert again.parameters["tpg"].start == result.parameters["tpg"].value


@pytest.mark.parametrize(
    ("device", "option", "has_lines", "fits"),
    [
        (ON_WIRES, "", False, True),
        (PACKAGED, "package = false", False, False),
        (ON_WIRES, "package = true", True, True),
    ],
)
def test_the_project_or_else_the_data_decide_on_lines(device, option, has_lines, fits, tmp_path):
    result = fitter.extract(project(tmp_path, device, extra=f"[fit]\n{option}"))
    assert ("tpg" in result.parameters, "tpg" in result.card().lower()) == (has_lines, has_lines)
    assert (result.mean_error_percent < 0.8) == fits


def test_cold_data_of_a_packaged_part():
    random = np.random.default_rng(0)
    sweeps = [
        network(FREQUENCY, noisy(hemt22_s(values, FREQUENCY), random), **bias)
        for values, bias in states(PACKAGED)
    ]
    result = fitter.extract(sweeps, model="hemt22")
    assert result.mean_error_percent < 1.1 * noise_percent(PACKAGED, sweeps[-1])


@pytest.mark.parametrize("seed", range(200, 203))
def test_random_packaged_parts_fit_to_the_noise(seed):
    device, sweep = packaged_device(np.random.default_rng(seed))
    assert fitter.extract(sweep, model="hemt22").mean_error_percent < 1.1 * noise_percent(device, sweep)


@pytest.mark.parametrize("seed", [2100, 2205])
def test_parts_whose_band_begins_above_the_gates_resonance(seed):
    device, sweep = packaged_device(np.random.default_rng(seed))
    assert np.angle(sweep.s[0, 0, 0]) > 0
    result = fitter.extract(sweep, model="hemt22")
    found = all_parameters(result)
    assert result.mean_error_percent < 1.1 * noise_percent(device, sweep)
    assert found["gm"].value == pytest.approx(device["gm"], rel=0.5)
    assert not any(item.implausible for item in found.values())


def in_a_lossy_package(**bias):
    """The circuit has no such loss, so something else must take it up."""
    frequency = np.r_[np.arange(1, 10) / 10, np.arange(1, 17)] * 1e9
    passed = np.exp(-np.outer(frequency / frequency[-1], [0.05, 0.1]))
    s = hemt22_s(LARGE, frequency) * passed[:, :, None] * passed[:, None, :]
    return fitter.extract(network(frequency, s, vds=4.0, **bias), model="hemt22")


def test_the_loss_of_a_package_does_not_drive_gm_up():
    result = in_a_lossy_package(id=0.3)
    found = all_parameters(result)
    assert result.mean_error_percent < 2
    assert found["gm"].value == pytest.approx(LARGE["gm"], rel=0.5)
    assert not any(item.implausible for item in found.values())


def test_the_bounds_of_a_package_do_not_hide_an_impossible_gm():
    assert "drain current" in all_parameters(in_a_lossy_package(id=0.01))["gm"].implausible


def test_a_large_part_from_a_datasheet(shared):
    result = fitter.extract(shared / "cases/field/11-large-packaged.s2p", model="hemt22")
    found = all_parameters(result)
    assert result.mean_error_percent < 4.9 and 1.5 < found["gm"].value < 4
    assert not any(item.implausible for item in found.values())


def test_the_band_that_is_advised_gives_a_good_fit(tmp_path):
    resonance = 1 + 0.6 / (1 + 8j * (FREQUENCY / 20e9 - 20e9 / FREQUENCY))
    file = project(tmp_path, ON_WIRES, change=np.where(FREQUENCY > 14e9, resonance, 1.0)[:, None, None])
    whole = fitter.extract(file)
    setting = re.search(r"frequency_range = \[0, (.*?)\]", whole.next_steps[0])
    assert whole.quality == "poor" and 10e9 <= float(setting[1]) <= 17e9
    file.write_text(file.read_text() + setting[0])
    assert fitter.extract(file).quality == "good"


def test_a_package_is_refused_where_it_has_no_meaning(tmp_path):
    with pytest.raises(fitter.InputError, match="tpg belongs to the package"):
        fitter.extract(project(tmp_path, PACKAGED, extra='[fit]\npackage = false\n[parameters]\ntpg = "2p"'))
    file = project(tmp_path, PACKAGED, extra="[fit]\npackage = true")
    file.write_text(file.read_text().replace("hemt22", "hfet-switch"))
    with pytest.raises(fitter.InputError, match=r"line 5.*hfet-switch has no package"):
        fitter.extract(file)


@pytest.mark.parametrize(("file", "most"), [("VMMK1218_2V20mA.s2p", 3.5), ("f361632c.s2p", 5.5)])
def test_vendors_parts(shared, file, most):
    result = fitter.extract(shared / "measured/packaged" / file, model="hemt22")
    found = all_parameters(result)
    assert np.mean(list(result.measurements[0].error_percent.values())) <= most
    assert found["gm"].value < 0.35
    assert max(found[name].value for name in ("rg", "rd", "rs")) < 10
    noise = result.measurements[0].noise_error
    assert noise["nfmin_db"] < 0.15 and noise["gamma_opt"] < 0.08


@pytest.mark.parametrize(
    ("file", "truth"),
    [
        ("01-packaged-leads.s2p", {"lg": 0.9e-9, "ld": 0.75e-9, "gm": 0.085, "cgs": 300e-15, "rs": 2.0}),
        ("02-fair-but-unphysical.s2p", {"rd": 3.0, "gm": 0.25, "tpg": 1.1e-12, "tpd": 1.1e-12}),
    ],
)
def test_noise_free_cases(shared, file, truth):
    result = fitter.extract(shared / "cases/files" / file, model="hemt22")
    found = all_parameters(result)
    assert result.mean_error_percent < 0.1
    assert all(abs(found[name].value - value) < 3 * found[name].stderr for name, value in truth.items())
