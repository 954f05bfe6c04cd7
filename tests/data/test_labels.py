import numpy as np
import pytest
import skrf
from pydantic import ValidationError

from fitter._base.errors import InputError
from fitter._data.hints import from_name, from_notes
from fitter._data.load import from_networks, load
from fitter._data.spec import DataSpec
from tests.data.samples import FREQUENCY, fet, mdif, read, table, touchstone

OPEN = fet(gm=0, gds=0, cgs=20e-15)


@pytest.mark.parametrize(
    ("name", "bias"),
    [
        ("CGH40010_28V_50mA", {"vds": 28, "id": 0.05}),
        ("part_2V20mA", {"vds": 2, "id": 0.02}),
        ("part_2p5V7p5mA", {"vds": 2.5, "id": 0.0075}),
        ("part_3V3_60mA", {"vds": 3.3, "id": 0.06}),
        ("part_20mA2V", {"vds": 2, "id": 0.02}),
        ("pa_2p4GHz", {"frequency": 2.4e9}),
        ("fet_Vds_0p75V_Vgs_-0p2V", {"vds": 0.75, "vgs": -0.2}),
        ("Vg_m2p5", {"vgs": -2.5}),
        ("Vgs-2.5Vds10", {"vgs": -2.5, "vds": 10}),
        ("dut_VG=-1.5V_VD=3V3", {"vgs": -1.5, "vds": 3.3}),
        ("vg1_vd5", {"vgs": 1, "vds": 5}),
        ("vg1_m0p5_vg2_1_vd_3", {"vg1s": -0.5, "vg2s": 1, "vds": 3}),
        ("hot_m2p5V_30V", {"vgs": -2.5, "vds": 30}),
        ("idvd_125C", {"temperature": 125}),
        ("Id_vs_Vd_m40C", {"temperature": -40}),
        ("idvd~300K", {"temperature": 26.85}),
        ("forward_2mA", {"ig": 0.002}),
        ("forward_0p8V", {"vgs": 0.8}),
        ("hemt_8x100_v2_die3c", {}),
        ("bias_tee_10k", {}),
        ("die_12A", {}),
    ],
)
def test_bias_from_a_name(name, bias):
    assert from_name(name).bias == pytest.approx(bias)


@pytest.mark.parametrize(
    ("note", "bias"),
    [
        ("Vgs[V]= -0.5", {"vgs": -0.5}),
        ("Vg   =     .550 V    Ig   =    1.000 mA ", {"vgs": 0.55, "ig": 1e-3}),
        ("Vds=28V, Idq=50mA, TA=+25C", {"vds": 28, "id": 0.05, "temperature": 25}),
        ("Vgs=-1 Vds=5", {"vgs": -1, "vds": 5}),
        ("Vgs=-1,Vds=5,Id=20m", {"vgs": -1, "vds": 5, "id": 0.02}),
        ("Bias: Vgs -1.5 V Vds 5 V", {"vgs": -1.5, "vds": 5}),
        ("VGS = -0,5 V; Temperature: 300 K", {"vgs": -0.5, "temperature": 26.85}),
        ("Vgs = -3 to 0 V", {}),
        ("Vgs = -3 V to 0 V", {}),
        ("Device ID: 4711, t = 5 s", {}),
        ("Wafer ID = 7", {}),
    ],
)
def test_bias_from_a_comment(note, bias):
    assert from_notes([note]).bias == pytest.approx(bias)


@pytest.mark.parametrize(
    ("name", "s", "role", "state"),
    [
        ("open.s2p", OPEN, "open", None),
        ("PadShort.s2p", -OPEN, "short", None),
        ("open.s2p", fet(), None, None),
        ("open_channel.s2p", fet(gm=0, gds=0.2), None, None),
        ("short_channel_vg0.s2p", fet(gm=0, gds=0.2), None, None),
        ("pinch_off.s2p", OPEN, "pinch-off", None),
        ("common_gate_on.s2p", OPEN, "common-gate", "on"),
        ("switch_off.s2p", OPEN, None, "off"),
        ("fet_on_wafer.s2p", fet(), None, None),
        ("forward_sweep.s2p", fet(), None, None),
    ],
)
def test_role_from_a_name_is_confirmed_by_the_data(tmp_path, name, s, role, state):
    (sweep,) = read(tmp_path, name, touchstone(s)).measurements
    assert (sweep.role, sweep.state) == (role, state)


@pytest.mark.parametrize(
    ("comments", "bias"),
    [
        ("!PART-7\n!4V 30mA", {"vds": 4, "id": 0.03}),
        ("! PART-7 biased at 4.5 V, 30 mA", {"vds": 4.5, "id": 0.03}),
        ("! @4V-30mA", {"vds": 4, "id": 0.03}),
        ("! 30 mA at 4 Volts", {"vds": 4, "id": 0.03}),
        ("! 漏源电压：4V，测试温度：85℃", {"vds": 4, "temperature": 85}),
        ("! Vds=4V/30mA", {"vds": 4, "id": 0.03}),
        ("! 4V 30mA\n! Id = 31 mA", {"vds": 4, "id": 0.031}),
        ("! Vd(V)  IVd(mA)  Vg(V)\n!4   30.5  -0.4", {"vds": 4, "id": 0.0305, "vgs": -0.4}),
        ("! Vds, Ids\n! V, mA\n! -----\n! 4, 30", {"vds": 4, "id": 0.03}),
        ("! Vd(V) Id(mA)\n! 4 30\n! 5 40", {}),
        ("! Vg = 1V 2mA", {"vgs": 1}),
        ("! Vcc = 5V 60mA", {}),
        ("! bias tee: max 50V 500mA", {}),
    ],
)
def test_bias_as_vendors_write_it(tmp_path, comments, bias):
    (sweep,) = read(tmp_path, "a.s2p", f"{comments}\n{touchstone()}").measurements
    assert sweep.bias == pytest.approx(bias)


def test_a_bare_voltage_above_a_table_is_not_its_bias(tmp_path):
    (curve,) = read(tmp_path, "a.csv", "# SMU 20V 100mA\nvg,id\n-1,0.1\n0,0.2\n").measurements
    assert "vds" not in curve.columns


def test_stated_wins_over_comments_and_comments_over_the_name(tmp_path):
    text = touchstone(head="! Vgs = -1 V\n! Vds = 5 V\n# Hz S RI")
    dataset = read(tmp_path, "vg_m3_vd_9_85C.s2p", text, vds="7 V")
    assert dataset.measurements[0].bias == {"vgs": -1, "vds": 7, "temperature": 85}
    assert "by its comments" in dataset.warnings[0]


def test_a_stated_bias_selects_from_a_sweep_and_never_relabels(tmp_path):
    (sweep,) = read(tmp_path, "a.mdif", mdif(), vgs=-2).measurements
    np.testing.assert_allclose(sweep.s, fet(gm=0.04), atol=1e-8)
    assert len(read(tmp_path, "a.csv", table(), vgs=-2).measurements[0]) == 3
    with pytest.raises(InputError, match="sweeps vgs from -2 to -1"):
        read(tmp_path, "a.csv", table(), vgs=-1.5)


def test_stated_constants_become_columns(tmp_path):
    (cv,) = read(
        tmp_path, "a.csv", "vg,cgs (pF)\n-1,1\n0,2\n", vds=0, frequency="1G", temperature=75
    ).measurements
    assert {name: values[1] for name, values in cv.columns.items()} == {
        "vgs": 0,
        "cgs": 2e-12,
        "vds": 0,
        "frequency": 1e9,
        "temperature": 75,
    }


def test_tables_take_their_labels_from_the_name(tmp_path):
    (contact,) = read(tmp_path, "contact_port2.csv", "Vd,Id\n0.01,0.02\n0.02,0.04\n").measurements
    assert (contact.role, contact.port, list(contact.columns)) == ("contact", 2, ["v", "i"])
    assert read(tmp_path, "pulsed_25C.csv", table()).measurements[0].pulsed
    assert not read(tmp_path, "pulsed_25C.csv", table(), pulsed=False).measurements[0].pulsed


def test_ranges_select_and_include_their_ends(tmp_path):
    (sweep,) = read(tmp_path, "a.mdif", mdif(), frequency_range=["2G", "5G"], vgs_range=[-1, 0]).measurements
    assert (sweep.bias["vgs"], len(sweep.frequency)) == (-1, 4)
    with pytest.raises(InputError, match="selects nothing"):
        read(tmp_path, "a.csv", table(), vds_range=[10, 20])


@pytest.mark.parametrize(
    "entry", [{"vgs": True}, {"vgs": "high"}, {"vgs_range": [1, 0]}, {"vg": 1}, {"vds": np.nan}]
)
def test_bad_entries_are_refused(entry):
    with pytest.raises(ValidationError):
        DataSpec(file="a", **entry)


def test_globs_and_literal_names(tmp_path):
    for name in ("a[1].s2p", "a1.s2p", "a10.s2p", "a2.s2p", "._a3.s2p"):
        (tmp_path / name).write_text(touchstone())
    assert list(load([DataSpec(file="a[1].s2p")], tmp_path).files) == ["a[1].s2p"]
    assert list(load([DataSpec(file="*[0-9].s2p")], tmp_path).files) == ["a1.s2p", "a2.s2p", "a10.s2p"]
    with pytest.raises(InputError, match="no file matches"):
        load([DataSpec(file="*.mdm")], tmp_path)
    with pytest.raises(InputError, match=r"no such file; did you mean 'a10\.s2p'"):
        load([DataSpec(file="a100.s2p")], tmp_path)


def test_networks_bring_bias_and_role():
    hot = skrf.Network(
        f=FREQUENCY, f_unit="Hz", s=fet(), z0=50, name="hot_85C", params={"Vgs": -1}, comments="Vds=5"
    )
    hot.renormalize(75)
    dummy = skrf.Network(f=FREQUENCY, f_unit="Hz", s=OPEN, z0=50, params={"role": "open"})
    first, second = from_networks([hot, dummy], amplifier=True).measurements
    assert (first.bias, second.role) == ({"vgs": -1, "vds": 5, "temperature": 85}, "open")
    np.testing.assert_allclose(first.s, fet(), atol=1e-7)


@pytest.mark.parametrize(
    "notes",
    [
        ["PART_3V_15mA.s2p"],
        ["VDS=3V_IDS=15mA"],
        ["Vds = 3 Vdc, Idq = 15 mAdc"],
        ["Vds=3V, Id=15mA(typ)"],
        ["Vds Ids", "(V) (mA)", "3 15"],
    ],
)
def test_what_surrounds_a_bias_in_a_comment_does_not_hide_it(notes):
    assert from_notes(notes, bare_values=True).bias == {"vds": 3, "id": 0.015}
