import numpy as np
import pytest

from fitter._data.load import load
from fitter._data.spec import DataSpec
from tests.data import samples
from tests.data.samples import FREQUENCY, fet, mdif, read, table, touchstone

PINCHED = fet(gm=0, gds=0)
GATE, DRAIN = (
    grid.ravel() for grid in np.meshgrid(np.arange(-2.5, 0.1, 0.5), np.arange(0, 10.1, 0.25), indexing="ij")
)
CURRENT = 0.0413 * (GATE + 3) * np.tanh(DRAIN / 1.5) * (1 + 0.004 * DRAIN)


def flipped(s):
    return s[:, ::-1, ::-1]


def curves(current):
    return table(points=zip(GATE, DRAIN, current, strict=True))


def load_all(folder, files, **stated):
    for name, text in files.items():
        (folder / name).write_text(text)
    return load([DataSpec(file=name, **stated) for name in files], folder, amplifier=True)


def test_a_swapped_file_is_turned_whole_with_one_warning(tmp_path):
    text = mdif([(-1, 5, flipped(fet())), (-2, 5, flipped(fet(gm=0.04))), (-5, 0, flipped(PINCHED))])
    dataset = read(tmp_path, "a.mdif", text, amplifier=True)
    np.testing.assert_allclose(dataset.measurements[2].s, PINCHED, atol=1e-8)
    assert len(dataset.warnings) == 1
    assert read(tmp_path, "a.mdif", text).warnings == ()
    assert read(tmp_path, "a.mdif", text, amplifier=True, swap_ports=False).warnings == ()


@pytest.mark.parametrize("cold", [PINCHED, flipped(PINCHED)])
def test_a_cold_sibling_follows_only_if_it_looks_swapped(tmp_path, cold):
    dataset = load_all(tmp_path, {"hot.s2p": touchstone(flipped(fet())), "cold.s2p": touchstone(cold)})
    np.testing.assert_allclose([m.s for m in dataset.measurements], [fet(), PINCHED], atol=1e-8)
    assert [warning.split(":")[0] for warning in dataset.warnings] == ["hot.s2p", "cold.s2p"]


@pytest.mark.parametrize(("entry", "factor"), [((0, 0, 0), 1.1), ((0, 1, 0), 0.5)])
def test_a_bad_first_frequency_is_dropped(tmp_path, entry, factor):
    s = fet()
    s[entry] *= factor
    dataset = read(tmp_path, "a.s2p", touchstone(s))
    assert dataset.measurements[0].frequency[0] == FREQUENCY[1]
    assert "first frequency" in dataset.warnings[0]


@pytest.mark.parametrize("frequency", [np.linspace(45e6, 40e9, 41), np.geomspace(1e6, 50e9, 15), FREQUENCY])
@pytest.mark.parametrize("device", [{"cgs": 60e-15}, {"cgs": 10e-12, "gm": 1.0}, {"gm": 0, "gds": 0}])
def test_noise_and_steep_curves_raise_no_doubt(tmp_path, frequency, device):
    for seed in range(5):
        s = fet(frequency, **device) + np.random.default_rng(seed).normal(0, 0.004, (len(frequency), 2, 2))
        vds = 0 if device.get("gm") == 0 else 5
        assert read(tmp_path, "a.s2p", touchstone(s, frequency), amplifier=True, vds=vds).warnings == ()


def test_gain_in_a_passive_state_is_reported_and_kept(tmp_path):
    dataset = read(tmp_path, "a.s2p", touchstone(PINCHED * 1.08), vds=0)
    assert len(dataset.measurements[0].frequency) == len(FREQUENCY)
    assert "exceeds 1" in dataset.warnings[0]


def test_overflow_and_duplicate_frequencies_are_dropped(tmp_path):
    frequency = np.r_[FREQUENCY[:10], FREQUENCY[9:]]
    s = fet(frequency)
    s[15, 1, 0] = 9.91e37
    dataset = read(tmp_path, "a.s2p", touchstone(s, frequency))
    np.testing.assert_array_equal(dataset.measurements[0].frequency, np.delete(FREQUENCY, 14))
    assert len(dataset.warnings) == 2


def test_overflow_readings_and_duplicate_rows_are_dropped(tmp_path):
    dataset = read(
        tmp_path, "a.csv", "vgs,vds,id,ig\n0,1,1e99,1e-6\n0,2,0.1,9.91e37\n0,3,0.2,1e-6\n0,3,0.2,1e-6\n"
    )
    np.testing.assert_array_equal(dataset.measurements[0].columns["id"], [np.nan, 0.1, 0.2])
    assert ["overflow" in dataset.warnings[0], "duplicate" in dataset.warnings[1]] == [True, True]


@pytest.mark.parametrize("limit", [0.08, 0.0876543, 0.12])
def test_a_clipped_current_is_dropped(tmp_path, limit):
    dataset = read(tmp_path, "a.csv", curves(np.minimum(CURRENT, limit)))
    kept = dataset.measurements[0].columns["id"]
    np.testing.assert_allclose(kept, np.where(0.998 * limit > CURRENT, CURRENT, np.nan))
    assert "compliance" in dataset.warnings[0]


def test_a_declared_compliance_finds_a_single_reading(tmp_path):
    dataset = read(tmp_path, "a.mdm", samples.mdm().replace("SMU1 0.1", "SMU1 0.0625"))
    assert np.isnan(dataset.measurements[0].columns["id"]).tolist() == [False] * 5 + [True]


@pytest.mark.parametrize(
    "current", [CURRENT, 0.1 * (GATE + 3) / 3 * np.tanh(3 * DRAIN), np.round(CURRENT, 3)]
)
def test_saturation_is_not_compliance(tmp_path, current):
    assert read(tmp_path, "a.csv", curves(current)).warnings == ()


def test_corrupted_points_are_left_to_the_fit(tmp_path):
    rng = np.random.default_rng(1)
    current = np.where(rng.random(len(CURRENT)) < 0.2, rng.uniform(-0.1, 0.5, len(CURRENT)), CURRENT)
    np.testing.assert_allclose(
        read(tmp_path, "a.csv", curves(current)).measurements[0].columns["id"], current
    )


def test_an_offset_is_reported_but_leakage_is_not(tmp_path):
    dataset = read(tmp_path, "a.csv", curves(CURRENT + 5e-4))
    assert "offset of about 500 µA" in dataset.warnings[0]
    assert dataset.measurements[0].columns["id"][0] == 5e-4
    leaky = curves(CURRENT + 5e-4).replace("\n", ",-1e-3\n").replace("id,-1e-3", "id,ig")
    assert read(tmp_path, "a.csv", leaky).warnings == ()


def test_a_dummy_on_another_grid_is_reported(tmp_path):
    grid = np.linspace(1e9, 20e9, 7)
    files = {"hot.s2p": touchstone(), "open.s2p": touchstone(fet(grid, gm=0, gds=0), grid)}
    assert (
        load_all(tmp_path, files).warnings[0].startswith("open.s2p: the dummy is on another frequency grid")
    )


def test_files_that_disagree_at_one_bias_are_reported(tmp_path):
    assert (
        "disagrees with a.csv"
        in load_all(tmp_path, {"a.csv": table(), "b.csv": table(scale=1.3)}).warnings[0]
    )
    assert load_all(tmp_path, {"a.csv": table(), "b.csv": table(scale=1.02)}).warnings == ()
    assert load_all(tmp_path, {"a_25C.csv": table(), "b_125C.csv": table(scale=0.7)}).warnings == ()
    files = {"a.s2p": touchstone(), "b.s2p": touchstone(fet(gm=0.05))}
    assert "disagrees with a.s2p" in load_all(tmp_path, files, vgs=-1, vds=5).warnings[0]
