"""Files from real instruments, against what their sources say of them."""

import tomllib

import pytest

from fitter._commands.inspect import inspect
from fitter._data.load import load
from fitter._data.spec import DataSpec


@pytest.mark.parametrize(
    ("pattern", "sweeps", "points", "doubts"),
    [
        ("measured/fp1/FP1.mdif", 79, 7900, ["offset"]),
        ("measured/phemt-208/*.csv", 208, 208 * 101, ["offset"]),
        ("measured/hemt-citi/*.citi", 78, 7799, ["S12 at 28.01 GHz on line 15472", "first frequency"]),
        ("measured/hemt-mdm/s_at_f_vs_VgVd.mdm", 1275, 1275, []),
        ("measured/hemt-mdm/Id_vs_Vd_at_Vg.mdm", 11, 561, []),
        ("measured/gan-4x50-dc/id_ig_from_mdl.csv", 30, 6030, []),
        ("formats/b1500/I_V*", 12, 3612, []),
        ("formats/keithley4200/4-3*", 3, 606, ["duplicate"]),
        ("formats/hftools/flush_thru.cti", 1, 200, ["S22 at 220.5 GHz on line 219"]),
        ("formats/ihp-mdm/hbt/spar_vce.mdm", 37, 37 * 74, []),
    ],
)
def test_instrument_files(shared, pattern, sweeps, points, doubts):
    summary = inspect(next(shared.glob(pattern)))
    assert (summary.sweeps, summary.points, len(summary.doubts)) == (sweeps, points, len(doubts))
    assert all(word in doubt for word, doubt in zip(doubts, summary.doubts, strict=True))


@pytest.mark.parametrize(
    "pattern", ["rival-models/mvsg-sizes/8x*/*.mdif", "cases/field/11*", "formats/scikit-rf/MDIF*/test_?p_*"]
)
def test_steep_and_coarse_sweeps_keep_every_point(shared, pattern):
    doubts = [" ".join(inspect(file).doubts) for file in shared.glob(pattern)]
    assert doubts
    assert "neighbouring" not in "".join(doubts)


@pytest.mark.parametrize("name", ["gan-8x100", "hemt22-8x100", "dual-gate-3x50", "switch-3-gates"])
def test_clean_sets_raise_no_doubt_and_their_names_give_their_roles(shared, name):
    entries = tomllib.loads((shared / name / "project.toml").read_text())["data"]
    stated = load([DataSpec(**entry) for entry in entries], shared / name, amplifier="switch" not in name)
    assert stated.warnings == ()
    for entry in entries:
        found = load([DataSpec(file=entry["file"])], shared / name).measurements[0]
        assert (found.role, found.state) == (entry.get("role", found.role), entry.get("state"))
