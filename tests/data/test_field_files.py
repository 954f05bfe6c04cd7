"""Layouts and names from the field: datasheets, legends, pulsers, and folders of odd files."""

import numpy as np
import pytest

from fitter._project.folder import measurements_in
from tests.data.samples import FREQUENCY, POINTS, fet, points_of, read, table


@pytest.mark.parametrize(
    ("names", "parts", "more"),
    [("Freq.", "GHz ", ""), ("Freq(GHz)", "", ""), ("Freq.", "GHz ", " K")],
)
def test_a_datasheet_gives_transmission_in_db_and_as_a_magnitude(tmp_path, names, parts, more):
    lines = [f"{names} S11 S21 S12 S22{more}", f"{parts}Mag. Ang. dB Mag. Ang. dB Mag. Ang. Mag. Ang."]
    for frequency, s in zip(FREQUENCY, fet(), strict=True):
        cells = [f"{abs(z):.3f} {np.angle(z, deg=True):.2f}" for z in s.T.ravel()]
        cells[1:3] = [
            f"{20 * np.log10(abs(z)):.2f} {cell}"
            for z, cell in zip(s.T.ravel()[1:3], cells[1:3], strict=True)
        ]
        lines.append(f"{frequency / 1e9:g} {' '.join(cells)}{' 0.5' * bool(more)}")
    (sweep,) = read(tmp_path, "a.txt", "\n".join(lines) + "\n").measurements
    # Three decimals of S12's magnitude alone would be 2 % off.
    np.testing.assert_allclose(sweep.s, fet(), rtol=1.2e-3)


ROWS = "".join(f" {vds} 1.0 {current:.6g} {vgs} 0\n" for vgs, vds, current in POINTS)


@pytest.mark.parametrize("form", ["% Column {}: {}", "# col {} = {}", "! {}) {}"])
def test_a_legend_names_the_columns(tmp_path, form):
    names = [
        "drain supply set voltage (V)",
        "current limit (A)",
        "drain current (A)",
        "gate voltage (V)",
        "status",
    ]
    legend = "".join(form.format(*item) + "\n" for item in enumerate(names, 1))
    np.testing.assert_allclose(points_of(read(tmp_path, "a.dat", legend + ROWS)), POINTS)


def test_prose_above_columns_that_are_named_by_position_is_no_heading(tmp_path):
    dataset = read(
        tmp_path, "a.dat", "% drain voltage swept first\n" + ROWS, columns={"1": "vds", "3": "id", "4": "vgs"}
    )
    np.testing.assert_allclose(points_of(dataset), POINTS)


def test_a_pulsers_quiescent_columns(tmp_path):
    text = "Vout Q,Vin Q,Vgs,Vds,Ids\n" + "".join(
        f"20,-4,{vgs},{vds},{current}\n" for vgs, vds, current in POINTS
    )
    (measured,) = read(tmp_path, "a.csv", text).measurements
    assert (measured.pulsed, measured.columns["vdq"][0], measured.columns["vgq"][0]) == (True, 20, -4)


def test_a_folder_skips_no_readable_file_without_a_word(tmp_path):
    for name in ("a.csv", "b_125C.mes", "c", "a.csv.bak"):
        (tmp_path / name).write_text(table())
    (tmp_path / "d.raw").write_bytes(bytes(range(256)))
    (tmp_path / "plot.png").write_bytes(bytes(range(256)))
    files, left_out = measurements_in(tmp_path, "asm-hemt")
    assert files == [str(tmp_path / name) for name in ("a.csv", "b_125C.mes", "c")]
    assert [warning.split(": ")[0] for warning in left_out] == [
        str(tmp_path / name) for name in ("a.csv.bak", "d.raw")
    ]


CV = "vgs,vds,cgs (pF)\n" + "".join(f"{vgs},{vds},{1 + current}\n" for vgs, vds, current in POINTS)


@pytest.mark.parametrize(
    ("name", "text", "frequency", "temperature", "doubted"),
    [
        ("cv_100k.csv", CV, 1e5, None, True),
        ("dut_500K.csv", CV, 5e5, None, True),
        ("cv_10k_85C.csv", CV, 1e4, 85, False),
        ("cv_350K.csv", CV, None, 76.85, False),
        ("cv_1MHz_100K.csv", CV, 1e6, -173.15, False),
        ("idvd_100K.csv", table(), None, -173.15, False),
        ("idvd_100k.csv", table(), None, -173.15, True),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
def test_k_in_a_name_is_kilohertz_or_kelvin(tmp_path, name, text, frequency, temperature, doubted):
    dataset = read(tmp_path, name, text)
    columns = dataset.measurements[0].columns
    assert [columns.get(key, [None])[0] for key in ("frequency", "temperature")] == [frequency, temperature]
    assert any("kelvin" in warning for warning in dataset.warnings) == doubted
