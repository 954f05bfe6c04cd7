"""What network data hold besides S: wave definitions, noise rows, and entries that were not measured."""

import numpy as np
import pytest
import skrf

from fitter._base.errors import InputError
from fitter._commands.inspect import inspect
from fitter._data.load import from_networks, load
from fitter._data.spec import DataSpec
from tests.data.samples import FREQUENCY, fet, pairs, read, touchstone

VERSION_2 = "[Version] 2.0\n# Hz S RI R {}\n[Number of Ports] 2\n[Reference] 50 50\n[Network Data]"
BEST_SOURCE = np.array([90 + 120j, 40 + 60j, 20 - 10j])
FORWARD = np.array([[1, 0], [1, 0]])


def noise_rows(reference=50, ohms=50):
    gamma = (BEST_SOURCE - reference) / (BEST_SOURCE + reference)
    rows = zip((2.5e9, 6e9, 30e9), (0.4, 0.7, 2.1), gamma, (15, 12, 9), strict=True)
    return "".join(f"{f} {nf} {abs(g)} {np.angle(g, deg=True)} {rn / ohms}\n" for f, nf, g, rn in rows)


def assert_is_the_noise(noise):
    np.testing.assert_allclose(noise.frequency, [2.5e9, 6e9, 30e9])
    np.testing.assert_allclose(noise.nfmin_db, [0.4, 0.7, 2.1])
    np.testing.assert_allclose(noise.gamma_opt, (BEST_SOURCE - 50) / (BEST_SOURCE + 50))
    np.testing.assert_allclose(noise.rn, [15, 12, 9])


@pytest.mark.parametrize("reference", [50, 75])
def test_noise_rows_of_both_versions_and_of_a_network(tmp_path, reference):
    first = touchstone(head=f"# Hz S RI R {reference}") + noise_rows(reference, reference)
    second = touchstone(head=VERSION_2.format(reference)) + "[Noise Data]\n" + noise_rows(reference, 1)
    assert_is_the_noise(read(tmp_path, "a.s2p", first).measurements[0].noise)
    assert_is_the_noise(read(tmp_path, "a.ts", second).measurements[0].noise)
    network = skrf.Network()
    network.read_touchstone(str(tmp_path / "a.s2p"))
    assert_is_the_noise(from_networks([network]).measurements[0].noise)


@pytest.mark.parametrize(
    "rows",
    [
        "NOISE PARAMETERS\n" + noise_rows(),
        noise_rows().replace("\n", " 14.5\n"),
        "# kHz S MA R 50\n" + noise_rows().replace("000.0 ", " "),
    ],
    ids=["a bare title", "with the gain", "an option line of their own"],
)
def test_noise_rows_as_vendors_write_them(tmp_path, rows):
    dataset = read(tmp_path, "a.s2p", touchstone() + rows)
    assert_is_the_noise(dataset.measurements[0].noise)
    assert dataset.warnings == ()


def test_a_noise_resistance_in_the_wrong_unit_is_doubted(tmp_path):
    assert "does not suit NFmin" in read(tmp_path, "a.s2p", touchstone() + noise_rows(ohms=1)).warnings[0]


def test_noise_rows_of_mdif(tmp_path):
    names = " ".join(f"n{n}x n{n}y" for n in (11, 21, 12, 22))
    text = "BEGIN ACDATA\n" + touchstone(head=f"# Hz S RI R 50\n% F {names}") + "END\n"
    text += f"BEGIN NDATA\n# Hz S MA R 50\n% F nfmin n11x n11y rn\n{noise_rows()}END\n"
    assert_is_the_noise(read(tmp_path, "a.mdf", text).measurements[0].noise)


def test_noise_rows_are_selected_checked_and_shown(tmp_path):
    text = touchstone() + noise_rows() + "31e9 2 1.2 0 0.2\n"
    dataset = read(tmp_path, "a.s2p", text, frequency_range=["3G", "40G"])
    assert dataset.measurements[0].noise.frequency.tolist() == [6e9, 30e9]
    assert "dropped 1 noise row" in dataset.warnings[0]
    assert read(tmp_path, "a.s2p", text, frequency_range=["7G", "9G"]).measurements[0].noise is None
    assert any("noise rn" in line and "9 Ω to 15 Ω" in line for line in inspect(tmp_path / "a.s2p").lines())
    swapped = read(tmp_path, "a.s2p", text, swap_ports=True)
    assert swapped.measurements[0].noise is None
    assert "other port" in swapped.warnings[-1]


@pytest.mark.parametrize(
    ("comment", "waves"),
    [(f"! S-parameter uses the {name} definition", name) for name in ("power", "pseudo", "traveling")]
    + [("! Exported from HFSS", "traveling")],
)
def test_a_wave_definition_is_honoured(tmp_path, comment, waves):
    network = skrf.Network(f=FREQUENCY, f_unit="Hz", s=fet(), z0=50, s_def=waves)
    network.renormalize(np.tile([40 + 15j, 70 - 20j], (len(FREQUENCY), 1)), s_def=waves)
    rows = (
        f"{f} {pairs(s.T)}\n! Port Impedance 40 15 70 -20\n"
        for f, s in zip(FREQUENCY, network.s, strict=True)
    )
    (sweep,) = read(tmp_path, "a.s2p", f"{comment}\n# Hz S RI R\n" + "".join(rows)).measurements
    np.testing.assert_allclose(sweep.s, fet(), atol=1e-7)
    np.testing.assert_allclose(from_networks([network]).measurements[0].s, fet(), atol=1e-7)


ONE_PATH = {
    "zeros": touchstone(fet() * FORWARD),
    "NaN": touchstone(np.where(FORWARD, fet(), np.nan)),
    "copies": touchstone(np.where(FORWARD, fet(), fet()[:, ::-1, ::-1])),
    **{
        f"{level} dB": touchstone(
            np.where(FORWARD, 20 * np.log10(abs(fet())) + 1j * np.angle(fet(), deg=True), level),
            head="# Hz S DB R 50",
        )
        for level in (0, -200)
    },
    "no columns": "f,s11_re,s11_im,s21_re,s21_im\n"
    + "".join(f"{f},{pairs(s[:, 0], ',')}\n" for f, s in zip(FREQUENCY, fet(), strict=True)),
}


@pytest.mark.parametrize("filler", ONE_PATH)
def test_what_a_one_path_analyser_fills_in_is_not_data(tmp_path, filler):
    dataset = read(tmp_path, "a.txt", ONE_PATH[filler], amplifier=True)
    (sweep,), (warning,) = dataset.measurements, dataset.warnings
    assert sweep.unmeasured == ("s12", "s22")
    assert "S12 and S22: not measured" in warning
    np.testing.assert_allclose(sweep.s, fet() * FORWARD, atol=1e-7)


def test_one_path_data_are_swapped_only_for_gain_and_never_renormalised(tmp_path):
    hot, cold = ((s * FORWARD)[:, ::-1, ::-1] for s in (fet(), fet(gm=0)))
    assert read(tmp_path, "a.s2p", touchstone(hot), amplifier=True).measurements[0].unmeasured == (
        "s12",
        "s22",
    )
    assert read(tmp_path, "a.s2p", touchstone(cold), amplifier=True).measurements[0].unmeasured == (
        "s11",
        "s21",
    )
    with pytest.raises(InputError, match="one direction only"):
        read(tmp_path, "a.s2p", touchstone(hot, head="# Hz S RI R 75"))


def test_one_path_data_agree_with_a_full_measurement(tmp_path):
    for name, s in (("a.s2p", fet()), ("b.s2p", fet() * FORWARD)):
        (tmp_path / name).write_text(touchstone(s))
    (warning,) = load([DataSpec(file="*.s2p", vgs=-1, vds=5)], tmp_path).warnings
    assert "not measured" in warning


@pytest.mark.parametrize("matrix", [np.eye(2), np.eye(2)[::-1]], ids=["open", "thru"])
def test_the_zeros_of_an_ideal_part_are_data(tmp_path, matrix):
    s = matrix * np.exp(-1j * FREQUENCY / 1e11)[:, None, None]
    assert read(tmp_path, "a.s2p", touchstone(s)).measurements[0].unmeasured == ()


def test_a_comment_on_the_order_of_columns_counts_only_if_the_gain_agrees(tmp_path):
    head = "! freq S11 S12 S21 S22\n# Hz S RI R 50"
    for s, warnings in ((fet(), 0), (fet().transpose(0, 2, 1), 1)):
        dataset = read(tmp_path, "a.s2p", touchstone(s, head=head), amplifier=True)
        np.testing.assert_allclose(dataset.measurements[0].s, fet(), atol=1e-8)
        assert len(dataset.warnings) == warnings
