"""Stepped columns that no model knows, and what a header says of the device."""

import tomllib

import numpy as np
import pytest

from fitter._base.errors import InputError
from fitter._commands.init import init
from fitter._commands.inspect import inspect
from fitter._data.hints import from_notes
from fitter._models.asm_hemt.geometry import with_stated_geometry
from fitter._models.asm_hemt.model import AsmHemt
from tests.data.samples import POINTS, fet, mdif, mdm, points_of, read, table

HALVED = [(vgs, vds, current / 2) for vgs, vds, current in POINTS]


def rows(level, points):
    return [f"{level},{vgs},{vds},{current}\n" for vgs, vds, current in points]


def stepped(heading, first, second):
    return f"{heading},vg,vd,id\n" + "".join(rows(first, POINTS) + rows(second, HALVED))


STEPPED = {
    "substrate": (stepped("Vb (V)", 0, -8), "vb", -8),
    "time": (stepped("Stress time (s)", 0, 1000), "stress_time", "1k"),
    "die": (stepped("die", 1001, 1002), "die", 1002),
    "text": (stepped("Light", "dark", "UV"), "light", "uv"),
    "innermost": ("lamp,vg,vd,id\n" + "".join(map(str.__add__, rows(1, HALVED), rows(0, POINTS))), "lamp", 1),
    "wide": (
        "Vg,Vd,Id (Vb=0),Id (Vb=-8)\n" + "".join(f"{g},{d},{i},{i / 2}\n" for g, d, i in POINTS),
        "vb",
        -8,
    ),
    "titles": (f"Vsub = 0 V\n{table()}Vsub = -8 V\n{table(points=HALVED)}", "vsub", -8),
}


@pytest.mark.parametrize("kind", STEPPED)
def test_a_stepped_column_is_named_and_one_value_is_used(tmp_path, kind):
    text, name, other = STEPPED[kind]
    dataset = read(tmp_path, "a.csv", text, amplifier=True)
    np.testing.assert_allclose(points_of(dataset), POINTS)
    (warning,) = dataset.warnings
    assert f"select = {{ {name} = " in warning
    chosen = read(tmp_path, "a.csv", text, amplifier=True, select={name: other})
    np.testing.assert_allclose(points_of(chosen), HALVED)
    assert chosen.warnings == ()
    summary = inspect(tmp_path / "a.csv")
    assert summary.points == 12
    assert [f"it steps {name}" in doubt for doubt in summary.doubts] == [True]
    assert list(tomllib.loads(init(tmp_path, "asm-hemt").read_text())["data"][0]["select"]) == [name]


def test_a_stray_row_is_not_the_value_that_is_used(tmp_path):
    text = STEPPED["text"][0].replace("dark", "drak", 1).replace("dark", "Dark", 1)
    np.testing.assert_allclose(points_of(read(tmp_path, "a.csv", text, amplifier=True)), POINTS[1:])


def test_text_is_selected_in_a_long_table(tmp_path):
    points = [(-1, n / 100, n / 1e5) for n in range(3000)]
    text = "light,vg,vd,id\n" + "".join(
        rows("off", [(g, d, 2 * i) for g, d, i in points]) + rows("on", points)
    )
    np.testing.assert_allclose(points_of(read(tmp_path, "a.csv", text, select={"light": "on"})), points)


def test_readings_and_time_stamps_of_a_double_sweep_are_not_steps(tmp_path):
    points = [*POINTS, *HALVED[::-1]]
    text = "time,gm,vth,vg,vd,id\n" + "".join(
        f"{n},{i / 3},{g / 2},{g},{d},{i}\n" for n, (g, d, i) in enumerate(points)
    )
    dataset = read(tmp_path, "a.csv", text, amplifier=True)
    assert len(dataset.measurements[0]) == 12
    assert ["double sweep" in warning for warning in dataset.warnings] == [True]


def test_sweeps_are_all_kept_until_one_is_selected(tmp_path):
    text = "".join(
        f'VAR site = "{site}"\n' + mdif([(-1, 5, fet(gm=gm))]) for site, gm in (("A", 0.08), ("B", 0.04))
    )
    dataset = read(tmp_path, "a.mdif", text, amplifier=True)
    assert len(dataset.measurements) == 2
    assert 'select = { site = "a" }' in dataset.warnings[0]
    (sweep,) = read(tmp_path, "a.mdif", text, select={"site": "B"}).measurements
    np.testing.assert_allclose(sweep.s, fet(gm=0.04), atol=1e-8)


@pytest.mark.parametrize(
    ("select", "message"), [({"vb": 3}, "choose one of 0, -8"), ({"vbb": 0}, "did you mean 'vb'")]
)
def test_a_selection_that_is_not_there_is_refused(tmp_path, select, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "a.csv", STEPPED["substrate"][0], select=select)


@pytest.mark.parametrize(
    ("note", "geometry"),
    [
        ("Lg = 0.25 um, Wg = 75um, NF=4", {"l": 2.5e-7, "w": 7.5e-5, "nf": 4}),
        ("Gate length: 150 nm; total width: 0.4 mm; fingers: 8", {"l": 1.5e-7, "w": 5e-5, "nf": 8}),
        ("W=50u NF=2 M=3 Lgd (um) = 2", {"w": 5e-5, "nf": 6, "ldg": 2e-6}),
        ("Lg=0.15um, Wg=4x75um", {"l": 1.5e-7, "w": 7.5e-5, "nf": 4}),
        ("Gate length (nm),250", {"l": 2.5e-7}),
        ("W = 1.2m, L = 2e-7 m", {"w": 1.2e-3, "l": 2e-7}),
        ("Lg = 2 x 0.5 um", {}),
        ("L = 150 nH, NF = 1 dB, W = 2", {}),
        ("pulse width = 1u, W/L = 10u, NF = 2", {}),
    ],
)
def test_geometry_in_a_comment(note, geometry):
    assert from_notes([note]).geometry == pytest.approx(geometry)


def header(width="75.00u"):
    return mdm().replace(
        "END_HEADER", f'  MAIN.L "250.0n"\n  MAIN.W "{width}"\n  MAIN.NF "4.000"\nEND_HEADER'
    )


def test_stated_geometry_and_temperature_are_used_and_their_source_is_named(tmp_path):
    measurements, warnings = read(tmp_path, "a.mdm", header()).measurements, []
    assert with_stated_geometry(measurements, {"l": 3e-7}, warnings) == {"l": 3e-7, "w": 7.5e-5, "nf": 4}
    assert "85 °C from the header of a.mdm" in warnings[0]
    assert "l is 250 nm in a.mdm; the given 300 nm is used" in warnings[1]
    assert "w = 75 µm, nf = 4: taken from a.mdm" in warnings[2]
    assert read(tmp_path, "a.mdm", header(), temperature=85).measurements[0].temperature_from is None


def test_geometry_that_is_impossible_or_contradicted_is_not_used(tmp_path):
    small, usual = (read(tmp_path, "a.mdm", header(width)).measurements for width in ("1u", "75u"))
    warnings = []
    assert with_stated_geometry(small, {}, warnings) == {}
    assert "too small" in warnings[-1]
    assert "w" not in with_stated_geometry([*small, *usual], {}, warnings)


def test_stated_geometry_reaches_the_card(tmp_path):
    plan = AsmHemt().plan(read(tmp_path, "a.mdm", header()).measurements, {})
    assert [plan.card.value(name) for name in ("l", "w", "nf", "tnom")] == [2.5e-7, 7.5e-5, 4, 85]
    assert any("was assumed (lsg" in warning for warning in plan.warnings)


def test_geometry_in_columns_is_that_of_the_selected_device(tmp_path):
    text = "Wg (um),Lg_nm,Nf,vg,vd,id\n" + "".join(
        f"{width},250,2,{g},{d},{i * width / 50}\n" for width in (50, 100) for g, d, i in POINTS
    )
    (chosen,) = read(tmp_path, "a.csv", text, select={"Wg (um)": 100}).measurements
    assert chosen.geometry == pytest.approx({"w": 1e-4, "l": 2.5e-7, "nf": 2})
    assert "w" not in read(tmp_path, "a.csv", text).measurements[0].geometry


def read_back(heading, levels, noise):
    """Curves at each level of a column that is recorded with noise; the current rises with the level."""
    scatter = np.random.default_rng(0).uniform(-noise, noise, (len(levels), len(POINTS)))
    return f"{heading},vg,vd,id\n" + "".join(
        f"{level + error},{g},{d},{i * (1 + step)}\n"
        for step, (level, errors) in enumerate(zip(levels, scatter, strict=True))
        for error, (g, d, i) in zip(errors, POINTS, strict=True)
    )


def test_a_stepped_column_that_is_read_back_with_noise_is_still_a_step(tmp_path):
    text = read_back("field", (0, 1, 2), 1e-3)
    dataset = read(tmp_path, "a.csv", text, amplifier=True)
    np.testing.assert_allclose(points_of(dataset), POINTS)
    assert "it steps field (0, 1, 2)" in dataset.warnings[0]
    chosen = points_of(read(tmp_path, "a.csv", text, select={"field": 1}))
    np.testing.assert_allclose(chosen, np.array(POINTS) * [1, 1, 2])


def test_a_chuck_temperature_that_is_read_back_is_its_set_value(tmp_path):
    (measured,) = read(tmp_path, "a.csv", read_back("Temp (C)", (25, 85), 0.3)).measurements
    assert set(measured.columns["temperature"]) == {25, 85}


def test_an_unknown_reading_that_follows_the_gate_keeps_its_values(tmp_path):
    leakage = [g + d / 1000 for g, d, _ in POINTS]
    text = "vg,vd,id,leak\n" + "".join(
        f"{g},{d},{i},{x}\n" for (g, d, i), x in zip(POINTS, leakage, strict=True)
    )
    assert read(tmp_path, "a.csv", text).measurements[0].columns["leak"].tolist() == leakage
