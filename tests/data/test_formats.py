import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import skrf

from fitter._base.errors import InputError
from fitter._data import limits
from fitter._data.load import load
from fitter._data.measurement import Sweep
from fitter._data.spec import DataSpec
from tests.data import samples
from tests.data.samples import FREQUENCY, POINTS, TEXTS, fet, pairs, points_of, read, touchstone

SAVED_AS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "dos": lambda text: text.encode("cp437") + b"\x1a",
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "lower case": str.lower,
    "upper case": lambda text: text.upper().replace("Μ", "µ"),
    "title": lambda text: "Wafer seven\n" + text,
    "no last line end": str.rstrip,
}


def contents(dataset):
    return [
        (dict(m.bias), m.frequency.tolist(), m.s.tolist())
        if isinstance(m, Sweep)
        else {name: column.tolist() for name, column in m.columns.items()}
        for m in dataset.measurements
    ]


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them(tmp_path, name, way):
    clean, saved = read(tmp_path, name, TEXTS[name]), read(tmp_path, name, SAVED_AS[way](TEXTS[name]))
    assert contents(saved) == contents(clean)
    assert saved.warnings == clean.warnings == ()


@pytest.mark.parametrize("name", ["a.s2p", "a.mdif", "a.mdm"])
def test_decimal_commas_in_blank_separated_formats(tmp_path, name):
    assert contents(read(tmp_path, name, TEXTS[name].replace(".", ","))) == contents(
        read(tmp_path, name, TEXTS[name])
    )


@pytest.mark.parametrize("name", ["a.mdif", "a.cti"])
def test_multi_bias_formats(tmp_path, name):
    first, second = read(tmp_path, name, TEXTS[name]).measurements
    assert [(m.bias["vgs"], m.bias["vds"]) for m in (first, second)] == [(-1, 5), (-2, 5)]
    np.testing.assert_allclose(second.s, fet(gm=0.04), atol=1e-8)
    np.testing.assert_allclose(second.frequency, FREQUENCY)


@pytest.mark.parametrize("name", ["a.mdm", "b1500.csv"])
def test_instrument_tables(tmp_path, name):
    np.testing.assert_allclose(points_of(read(tmp_path, name, TEXTS[name])), POINTS)


@pytest.mark.parametrize("kind", "SZYHG")
@pytest.mark.parametrize("version", [1, 2])
def test_touchstone_parameters_at_another_reference(tmp_path, kind, version):
    z = skrf.network.s2z(fet(), 50) / (75 if version == 1 else 1)
    h = skrf.network.z2h(z)
    matrix = {
        "S": skrf.network.renormalize_s(fet(), 50, 75),
        "Z": z,
        "Y": np.linalg.inv(z),
        "H": h,
        "G": np.linalg.inv(h),
    }[kind]
    head = f"# Hz {kind} RI R 75"
    if version == 2:
        head = f"[Version] 2.0\n{head}\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Network Data]"
        matrix = matrix.transpose(0, 2, 1)
    (sweep,) = read(tmp_path, "A.S2P", touchstone(matrix, head=head)).measurements
    np.testing.assert_allclose(sweep.s, fet(), atol=1e-7)


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_touchstone_as_scikit_rf_writes_it(tmp_path, ports, form):
    rng = np.random.default_rng(ports)
    s = rng.uniform(-0.3, 0.3, (4, ports, ports)) + 1j * rng.uniform(-0.3, 0.3, (4, ports, ports))
    network = skrf.Network(f=[1, 2, 3, 4], f_unit="GHz", s=s, z0=30, name="a")
    text = network.write_touchstone(return_string=True, form=form)
    network.renormalize(50)
    np.testing.assert_allclose(read(tmp_path, f"a.s{ports}p", text).measurements[0].s, network.s, atol=1e-6)


def test_touchstone_noise_block_dc_point_and_falling_order(tmp_path):
    frequency = np.r_[FREQUENCY[::-1], 0]
    dataset = read(
        tmp_path, "a.s2p", touchstone(frequency=frequency) + "2e9 .7 .64 69 .38\n4e9 2.7 .46 -33 .4\n"
    )
    np.testing.assert_allclose(dataset.measurements[0].s, fet(), atol=1e-8)
    assert dataset.warnings == ("a.s2p: dropped 1 point at 0 Hz",)


def test_touchstone_without_an_option_line_says_so(tmp_path):
    dataset = read(tmp_path, "a.s1p", "1 0.5 90\n2 0.5 180\n")
    np.testing.assert_allclose(dataset.measurements[0].s.ravel(), [0.5j, -0.5], atol=1e-12)
    assert dataset.measurements[0].frequency[0] == 1e9
    assert "no option line" in dataset.warnings[0]


def test_mdif_acdata_with_a_noise_block(tmp_path):
    text = (
        'VAR Vg = -500mV\nVAR lot = "A"\nBEGIN ACDATA\n# AC( MHz S DB R 50 FC 1.0 0.0 )\n% F n11x n11y\n'
        "100 -20 90\n200 0 180\nEND\nBEGIN NDATA\n# MHz S MA R 50\n% F nfmin n11x n11y rn\n100 1 0.5 0 0.2\nEND\n"
    )
    (sweep,) = read(tmp_path, "a.mdf", text).measurements
    assert (sweep.bias, sweep.frequency.tolist()) == ({"vgs": -0.5}, [1e8, 2e8])
    np.testing.assert_allclose(sweep.s.ravel(), [0.1j, -1], atol=1e-12)


@pytest.mark.parametrize("frequencies", [1, 3])
def test_mdm_with_frequency_outside_and_a_synchronised_drain(tmp_path, frequencies):
    text = (
        f"BEGIN_HEADER\nICCAP_INPUTS\nfreq F LIN 2 1e9 3e9 {frequencies} 1e9\nv1 V G GROUND SMU1 0.1 LIN 1 1 2 2 1\n"
        "vd V D GROUND SMU2 0.1 SYNC 2 0.5 v1\nICCAP_OUTPUTS\nraw S G D GROUND NWA M\n"
        'ICCAP_VALUES\nTEMP "-40.0 "\nEND_HEADER\n'
    )
    names = " ".join(f"{part}:raw({i},{j})" for i in (1, 2) for j in (1, 2) for part in "RI")
    for f, s in zip(FREQUENCY[:frequencies], fet(), strict=False):
        text += f"BEGIN_DB\nICCAP_VAR freq {f}\n#v1 {names}\n1 {pairs(s)}\n2 {pairs(s)}\nEND_DB\n"
    sweeps = read(tmp_path, "a.mdm", text).measurements
    assert [m.bias for m in sweeps] == [{"vgs": v, "vds": 2 * v + 0.5, "temperature": -40} for v in (1, 2)]
    np.testing.assert_allclose(sweeps[1].s, fet()[:frequencies], atol=1e-8)


def test_mdm_that_lacks_a_block_says_so(tmp_path):
    assert "cut off" in read(tmp_path, "a.mdm", samples.mdm().rpartition("BEGIN_DB")[0]).warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.s2p", "", "line 1: is empty"),
        ("a.s2p", "# Hz S RI R 50\n", "line 1: holds no data"),
        ("a.s2p", touchstone()[:-40], "line 21: the file is cut off"),
        ("a.s2p", touchstone()[:-3], "line 21: the file is cut off"),
        ("a.s2p", touchstone() + "3e10 1 2 3 4\n", "line 22: the file is cut off"),
        ("a.s2p", touchstone(frequency=[1e9]), "line 2: holds only one"),
        ("a.s2p", touchstone(fet() * np.nan), "line 2: every value is NaN"),
        ("a.s2p", touchstone().replace("\n3000000000 ", "\n"), "line 4: a row has 8 values"),
        ("a.s2p", touchstone(head=""), "no option line"),
        ("a.s2p", touchstone(head="# Hz S XY R 50"), "line 1: 'xy'"),
        ("a.s2p", touchstone(head="# Hz S RI R 0"), "above zero"),
        ("a.s2p", touchstone() * 2, "line 23: the frequencies start again"),
        ("a.s3p", touchstone(), "values of a 2-port"),
        ("a.s1p", touchstone(), "values of a 2-port"),
        ("a.s2p", pickle.dumps([0.0, "text"]), "binary"),
        ("a.s2p", touchstone().encode("utf-16")[:-1], "cut off"),
        ("a.ts", "[Version] 2.0\n[Number of Ports] 100000\n1 1 0\n", "line 2: .*limit"),
        (
            "a.ts",
            "[Version] 2.0\n#\n[Number of Ports] 1\n[Number of Frequencies] 3\n1 1 0\n2 1 0\n",
            "cut off",
        ),
        ("a.mdif", samples.mdif()[:-200], "cut off"),
        ("a.cti", samples.citi()[:-200], "cut off"),
        ("a.cti", samples.citi().replace("20e9 20", "20e9 2000000000"), "limit"),
        ("a.cti", samples.citi().replace("MAG 2\n", "MAG 40000000\n"), "line 4: .*limit"),
        ("a.mdm", samples.mdm()[:-20], "cut off"),
        ("a.mdm", samples.mdm().replace("2.5 3 1", "2.5 3e12 1"), "line 4: .*limit"),
        ("a.csv", samples.b1500() + "DataValue, 3.5, 0.1\n", "declares 3 x 2 points but holds 7"),
        ("a.s2p", touchstone(head="# s S RI R 50"), "line 1: the unit of its option line, 's', is a time"),
        ("a.txt", touchstone(head="# ms S RI R 50"), "'ms', is a time"),
        ("a.s2p", touchstone(head="# dBm S RI R 50"), "'dBm', is a power"),
        ("a.s2p", touchstone(head="! S-parameter uses the odd definition\n# Hz S RI"), "line 1: .*'odd'"),
        ("a.xlsx", b"PK\x03\x04 and no more", "not a readable workbook"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, name, content)
    assert caught.value.file == name
    assert "; " in caught.value.cause


def test_every_refusal_is_made_with_a_remedy():
    """`refusal` cannot be called without one. Only an error that is passed on is built by hand."""
    sources = (path for path in Path(limits.__file__).parent.rglob("*.py") if path.name != "errors.py")
    by_hand = [call for path in sources for call in re.findall(r"InputError\(.*", path.read_text("utf-8"))]
    assert all("error.cause" in call for call in by_hand), by_hand


def test_too_many_blocks_are_refused_before_any_is_read(tmp_path):
    with pytest.raises(InputError, match="blocks are more than the limit"):
        read(tmp_path, "a.mdif", "BEGIN\n" * (limits.BLOCKS + 1))


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        load([DataSpec(file="a.csv")], tmp_path)
