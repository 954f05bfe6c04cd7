import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from fitter._base.errors import InputError
from fitter._data import limits
from fitter._data.headings import interpret
from tests.data.samples import FREQUENCY, POINTS, fet, pairs, points_of, read, table, touchstone

PLAIN = table()
BODY = PLAIN.partition("\n")[2]
MILLI = table(scale=1e3).partition("\n")[2]
WIDE = "0.5,6.25,12.5\n1.5,18.75,37.5\n2.5,31.25,62.5\n"
LOW, HIGH = "0.5,6.25\n1.5,18.75\n2.5,31.25\n", "0.5,12.5\n1.5,37.5\n2.5,62.5\n"

LAYOUTS = {
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": PLAIN.replace(",", "\t").replace(".", ","),
    "blanks and decimal commas": PLAIN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + row.replace(",", '"|"').replace(".", ",").replace("|", ",") + '"\n' for row in PLAIN.split()
    ),
    "blanks with units": "Vg (V)  Vd (V)  Id (mA)\n" + MILLI.replace(",", "  "),
    "commented headings": "# made by a script\n# vg vd id\n" + BODY.replace(",", " "),
    "title": "Wafer 7, die 3, 4x50\nSweep,0,10,0.5\nOperator,Ann\n\n" + PLAIN,
    "date above": "2024,3\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,\n"),
    "trailing delimiters": PLAIN.replace("\n", ",\n"),
    "leading delimiters": "".join(f",{row}\n" for row in PLAIN.split()),
    "row numbers": ",vgs,vds,id\n" + "".join(f"{n},{row}\n" for n, row in enumerate(BODY.split())),
    "text columns": "ID,vgs,vds,Ids,when\n" + "".join(f"A7,{row},2024-01-02 10:00\n" for row in BODY.split()),
    "line of units": "Vg,Vd,Id\nV,V,mA\n" + MILLI,
    "line of bracketed units": "Output curves\nVg,Vd,Id\n[V],[V],[mA]\n" + MILLI,
    "units twice": "Vg (V),Vd (V),Id (mA)\nV,V,-\n" + MILLI,
    "three lines": "Gate,Drain,Drain\nVoltage,Voltage,Current\n(V),(V),(mA)\n" + MILLI,
    "instrument above": "SMU1,SMU2,SMU2\nGateV,DrainV,DrainI\n" + BODY,
    "line break in a heading": '"Vg\n(V)","Vd\n(V)","Id\n(mA)"\n' + MILLI,
    "units in cells": "vg,vd,id\n" + MILLI.replace("\n", " mA\n"),
    "repeated headings": PLAIN.replace("\n-1,0.5", "\nvgs,vds,id\n-1,0.5"),
    "footer": PLAIN + "End of data\n",
    "set and read back": "V1,V1_SET,V2_SET,I2\n" + "".join(f"9,{r}\n" for r in BODY.split()),
    "a rounded copy": "vg,vd,ID (mA),DrainI\n"
    + "".join(f"{g},{d},{1e3 * i:.1f},{i}\n" for g, d, i in POINTS),
    "a copy per width": "vg,vd,Id (mA/mm),Id\n" + "".join(f"{g},{d},{5e3 * i},{i}\n" for g, d, i in POINTS),
    "an unmarked read-back": "GateV,vg,vd,id\n"
    + "".join(f"{g + d / 1e4},{g},{d},{i}\n" for g, d, i in POINTS),
    "a read-back alone": table(points=[(g + (d - 1) / 1e4, d, i) for g, d, i in POINTS]),
    "Chinese": "栅极电压（伏）,漏源电压Vds/V,漏极电流 Id（毫安）\n" + MILLI,
    "Chinese and wide": "漏极电流(mA)\n漏压(V),栅压=-2V,栅压=-1V\n" + WIDE,
    "steps in the title": '"VG=",-2,"to",-1,"in",1,"step"\n"VD","ID"\n"V","mA"\n' + LOW + HIGH,
    "Japanese": "ゲート電圧 [V],ドレイン電圧 [V],ドレイン電流 [mA]\n" + MILLI,
    "words and symbols": "Gate voltage (Vg),Drain voltage Vd (V),Drain current Ids (mA)\n" + MILLI,
    "wide": "Vd (V),Id (mA) @ Vg=-2 V,Id (mA) @ Vg=-1 V\n" + WIDE,
    "wide in brackets": "Vd,Id(Vg=-2) [mA],Id(Vg=-1) [mA]\n" + WIDE,
    "wide with underscores": "Vd,Id_mA_Vg-2,Id_mA_Vg-1\n" + WIDE,
    "wide as in file names": "Vd,Id_mA_Vg_m2p0,Id_mA_Vg_m1\n" + WIDE,
    "wide with bare voltages": "Vd,Id(-2V) [mA],Id(-1 V) [mA]\n" + WIDE,
    "wide under a title": "Drain current (mA)\nVd,Vg=-2,Vg=-1\n" + WIDE,
    "wide with bias below": "Vd,Id,Id\nV,mA,mA\n,Vg=-2,Vg=-1\n" + WIDE,
    "wide with merged cells": "Vg=-2,,Vg=-1,\nVd,Id (mA),Vd,Id (mA)\n"
    + "".join(f"{a},{b}\n" for a, b in zip(LOW.split(), HIGH.split(), strict=True)),
    "side by side": "Vg,Vd,Id,,Vg,Vd,Id\n"
    + "".join(f"{a},,{b}\n" for a, b in zip(BODY.split(), BODY.split()[3:], strict=False)),
    "numbered steps": "GateV(1),DrainV(1),DrainI(1),GateV(2),DrainV(2),DrainI(2)\n"
    + "".join(f"{a},{b}\n" for a, b in zip(BODY.split(), BODY.split()[3:], strict=False)),
    "stacked": f"Vg = -2 V\nVd,Id (mA)\n{LOW}\nVg = -1 V\nVd,Id (mA)\n{HIGH}",
    "stacked under one heading": f"Vd,Id (mA)\n# Vg = -2\n{LOW}# Vg = -1\n{HIGH}",
    "matrix": "Id (mA)\nVds,-2,-1\n" + WIDE,
    "matrix with its axis named above": "Id (mA),Vgs (V),\nVds (V),-2,-1\n" + WIDE,
    "matrix by gate": "Id in mA\nVgs,0.5,1.5,2.5\n-2,6.25,18.75,31.25\n-1,12.5,37.5,62.5\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_points(tmp_path, layout):
    dataset = read(tmp_path, "a.csv", LAYOUTS[layout])
    np.testing.assert_allclose(points_of(dataset), POINTS)
    assert dataset.warnings == ()


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        (",-2,-1\n" + WIDE, "rows =", {"rows": "vds", "values": "id (mA)"}),
        (BODY, "no headings", {"columns": {"1": "vgs", "2": "vds", "3": "id"}}),
        (BODY, "no headings", {"columns": {"vgs": 1, "vds": 2, "id": 3}}),
        (table("vg,vd,Id (mA/mm)", scale=5e3), "width", {"width": "200u"}),
        (table("vg,vd,Id (counts)", scale=1e3), "not a unit", {"columns": {"Id": "id (mA)"}}),
        ("vg,vd,Id,Ids\n" + BODY.replace("\n", ",7\n"), "both read as id", {"columns": {"Ids": "ignore"}}),
        ("vg,vd,Id,Ids\n" + BODY.replace("\n", ",7\n"), "both read as id", {"columns": {"3": "id"}}),
    ],
)
def test_ambiguity_is_a_question_that_a_key_answers(tmp_path, text, question, answer):
    with pytest.raises(InputError, match=question):
        read(tmp_path, "a.csv", text)
    np.testing.assert_allclose(points_of(read(tmp_path, "a.csv", text, **answer)), POINTS)


@pytest.mark.parametrize(
    ("heading", "page"),
    [
        ("栅压(V),漏压(V),漏极电流(μA)", "gbk"),
        ("閘極電壓,汲極電壓,汲極電流(μA)", "big5"),
        ("Vg,Vd,ドレイン電流(μA)", "cp932"),
    ],
)
def test_east_asian_code_pages(tmp_path, heading, page):
    np.testing.assert_allclose(
        points_of(read(tmp_path, "a.csv", table(heading, scale=1e6).encode(page))), POINTS
    )


def test_unknown_headings_point_to_columns(tmp_path):
    (warning,) = read(tmp_path, "a.csv", table("hila,nielu,virta")).warnings
    assert warning.endswith('columns = { "virta" = "id (mA)" }')
    (warning,) = read(tmp_path, "a.csv", table("hila,nielu,Id")).warnings
    assert warning.endswith('columns = { "hila" = "vgs" }')


def test_a_small_measured_voltage_is_not_taken_for_noise(tmp_path):
    points = [(vgs, 0.004 - vgs / 2000, 0.1) for vgs in range(1, 6)]
    np.testing.assert_allclose(points_of(read(tmp_path, "a.csv", table(points=points))), points)


BY_POSITION = [f"s{n}_{part}" for n in (11, 21, 12, 22) for part in ("re", "im")]


@pytest.mark.parametrize("name", ["a.txt", "a.s2p"])
@pytest.mark.parametrize(
    "stated",
    [
        {"option_line": "MHz S RI R 50"},
        {"columns": {str(n): name for n, name in enumerate(["frequency (MHz)", *BY_POSITION], 1)}},
    ],
)
def test_s_parameters_as_bare_columns(tmp_path, name, stated):
    text = touchstone(fet(), FREQUENCY / 1e6, head="")
    with pytest.raises(InputError, match=r"option.line"):
        read(tmp_path, name, text)
    (sweep,) = read(tmp_path, name, text, **stated).measurements
    np.testing.assert_allclose(sweep.s, fet(), atol=1e-8)
    np.testing.assert_allclose(sweep.frequency, FREQUENCY)


def test_a_comma_before_three_digits_is_asked_about(tmp_path):
    text = "v;i\n1;1,250\n2;2,500\n"
    with pytest.raises(InputError, match=r"line 2.*decimal"):
        read(tmp_path, "a.csv", text)
    assert read(tmp_path, "a.csv", text, decimal=",").measurements[0].columns["i"][0] == 1.25
    assert read(tmp_path, "a.csv", text, decimal=".").measurements[0].columns["i"][0] == 1250


def test_a_voltage_written_once_for_each_curve_is_filled_down(tmp_path):
    dataset = read(tmp_path, "a.csv", re.sub(r"-\d(?=,[12])", "", PLAIN))
    np.testing.assert_allclose(points_of(dataset), POINTS)
    assert "filled down" in dataset.warnings[0]


def test_a_corner_with_two_axes_says_how_it_was_read(tmp_path):
    dataset = read(tmp_path, "a.csv", "Vd\\Vg,-2,-1\n" + WIDE, values="id (mA)")
    np.testing.assert_allclose(points_of(dataset), POINTS)
    assert "vds down the rows" in dataset.warnings[0]


@pytest.mark.parametrize(
    "columns", [{"A": "vgs", "B": "vds", "C": "id (mA)"}, {"vgs": "a", "Vd": "B", "id (mA)": "C"}]
)
def test_columns_may_be_written_either_way(tmp_path, columns):
    np.testing.assert_allclose(points_of(read(tmp_path, "a.csv", "A,B,C\n" + MILLI, columns=columns)), POINTS)


def test_columns_can_exchange_two_headings(tmp_path):
    dataset = read(tmp_path, "a.csv", table("vds,vgs,id"), columns={"vds": "vgs", "vgs": "vds"})
    np.testing.assert_allclose(points_of(dataset), POINTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: is empty"),
        ("vgs,vds,id\n", "line 1: holds no rows"),
        (PLAIN + "-1,3.5", "line 8: the file is cut off"),
        (PLAIN + "-1", "line 8: the file is cut off"),
        (PLAIN.replace("-2,1.5,", "-2,"), "line 3: a row has 2 values"),
        (PLAIN.replace("-2,1.5,", "-2,1,5,"), "line 3: a row has 4 values"),
        (PLAIN.replace("-2,0.5", "about -2,0.5"), "line 2: 'about -2'"),
        (PLAIN.replace("-2,1.5", "x,1.5"), "line 3: 'x'"),
        (PLAIN.replace("-2,1.5", "-2,1.5.1"), "line 3: '1.5.1'"),
        ("vgs,vds,id\n1,2,nan\n1,3,nan\n", "every value of id"),
        ("vgs,vds,id\nnan,nan,nan\nnan,nan,nan\n", "every value of"),
        ("vgs,cgs\n-1,0.4\n0,0.7\n", "no unit"),
        ("freq,s11_re,s11_im\n1,0.5,0\n2,0.4,0\n", "no unit"),
        ("freq,s11_re\n1e9,0.5\n2e9,0.4\n", "S11 is missing or incomplete"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "a.csv", text)


@pytest.mark.parametrize(
    ("heading", "name", "scale"),
    [
        ("VGS", "vgs", 1),
        ("V_DS [mV]", "vds", 1e-3),
        ("Vgate", "vgs", 1),
        ("Drain Current (A)", "id", 1),
        ("ID (MA)", "id", 1e-3),
        ("Ig/uA", "ig", 1e-6),
        ("id_mA", "id", 1e-3),
        ("Id in mA", "id", 1e-3),
        ("Id_mA_per_mm", "id", 1),
        ("Cgs (fF)", "cgs", 1e-15),
        ("freq_GHz", "frequency", 1e9),
        ("Vg2", "vg2s", 1),
        ("VgSet", "vgs", 1),
        ("IdsMeas (mA)", "id", 1e-3),
        ("Id测量值(mA)", "id", 1e-3),
        ("$V_{GS}$ (mV)", "vgs", 1e-3),
        ("I\\-(D) (mA)", "id", 1e-3),
        ("gm (mS)", "gm", 1e-3),
        ("IC (mA)", "ic", 1e-3),
    ],
)
def test_headings(heading, name, scale):
    meaning = interpret(heading)
    assert (meaning.name, meaning.unit.scale if meaning.unit else 1) == (name, scale)


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        ("v_a,i_a", ["v_a", "i_a"]),
        ("V(a),I(a)", ["v_a", "i_a"]),
        ("v1,i1", ["v1", "i1"]),
        ("v_V,i_A", ["v", "i"]),
        ("Voltage (V),Current (A)", ["v", "i"]),
        ("Vg,|Ig|", ["vgs", "abs_ig"]),
        ("Vb,Ic", ["vb", "ic"]),
    ],
)
def test_other_devices_keep_their_names(tmp_path, headings, names):
    assert list(read(tmp_path, "a.csv", f"{headings}\n0.1,0.2\n0.3,0.4\n").measurements[0].columns) == names


def test_a_raised_source_is_subtracted_and_kelvin_converted(tmp_path):
    dataset = read(tmp_path, "a.csv", "Vg,Vd,Vs,Id,T (K)\n1,5,2,0.1,300\n1,6,2,0.2,300\n")
    columns = dataset.measurements[0].columns
    assert (columns["vgs"][0], columns["vds"][0], columns["temperature"][0]) == (-1, 3, 26.85)


@pytest.mark.parametrize(
    "pattern",
    [
        "S{}{}_db,S{}{}_deg",
        "dB(S({},{})),phase(S({},{}))",
        "S{}{} Log Mag(dB),S{}{} Phase(°)",
        "dbS{}{},angS{}{}",
    ],
)
def test_s_parameters_in_columns(tmp_path, pattern):
    text = "Freq (GHz)," + ",".join(pattern.format(i, j, i, j) for i in (1, 2) for j in (1, 2)) + "\n"
    for f, s in zip(FREQUENCY, fet(), strict=True):
        text += f"{f / 1e9},{pairs(20 * np.log10(abs(s)) + 1j * np.angle(s, deg=True), ',')}\n"
    (sweep,) = read(tmp_path, "a.csv", text).measurements
    np.testing.assert_allclose(sweep.s, fet(), atol=1e-7)
    np.testing.assert_allclose(sweep.frequency, FREQUENCY)


@pytest.mark.parametrize("order", ["bias outside", "frequency outside", "read back"])
def test_long_s_parameter_table_splits_by_bias(tmp_path, order):
    noise = np.random.default_rng(0).normal(0, 1e-4 * (order == "read back"), 20)
    rows = [
        (f, f"{vgs + error},5,0.02,{f},{pairs(s, ',')}\n")
        for vgs in (-1, -2)
        for f, s, error in zip(FREQUENCY, fet(), noise, strict=True)
    ]
    rows.sort(key=lambda row: row[0] * (order == "frequency outside"))
    heading = "vgs,vds,id,f," + ",".join(f"ReS{n},ImS{n}" for n in (11, 12, 21, 22)) + "\n"
    sweeps = read(tmp_path, "a.csv", heading + "".join(text for _, text in rows)).measurements
    assert [sweep.bias for sweep in sweeps] == [
        pytest.approx({"vgs": vgs, "vds": 5, "id": 0.02}, abs=1e-3) for vgs in (-1, -2)
    ]
    np.testing.assert_allclose(sweeps[1].s, fet(), atol=1e-8)


@pytest.mark.parametrize("delimiter", [",", ";", " "])
def test_a_long_table_keeps_every_row_and_its_line_numbers(tmp_path, delimiter):
    text = table(points=[(-1, n / 8, n / 1e5) for n in range(6500)]).replace(",", delimiter)
    text = text.replace(".", ",") if delimiter == ";" else text
    np.testing.assert_array_equal(
        read(tmp_path, "a.csv", text).measurements[0].columns["vds"], np.arange(6500) / 8
    )
    with pytest.raises(InputError, match="line 4002"):
        read(tmp_path, "a.csv", text.replace(f"{delimiter}500{delimiter}", f"{delimiter}5oo{delimiter}"))


def test_a_long_table_may_have_a_column_of_text(tmp_path):
    text = "when,v,i\n" + "".join(f"2024-01-02 10:00,{n},{n / 1e5}\n" for n in range(6500))
    columns = read(tmp_path, "a.csv", text).measurements[0].columns
    assert list(columns) == ["v", "i"]
    np.testing.assert_array_equal(columns["v"], np.arange(6500))


def test_a_long_table_may_have_gaps_and_spare_delimiters(tmp_path):
    text = "v,i,ig,\n" + "".join(f"{n},{n / 1e5 if n % 7 else ''},1e-9,\n" for n in range(6500))
    current = read(tmp_path, "a.csv", text).measurements[0].columns["i"]
    np.testing.assert_array_equal(np.isnan(current), np.arange(6500) % 7 == 0)


def workbook(sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_workbook_sheets_are_read_or_chosen(tmp_path):
    rows = [[None, "Output curves"], [], [None, "Vg", "Vd", "Id"], *([None, *point] for point in POINTS)]
    data = workbook({"notes": [["Probed on Monday"]], "25C": rows, "125C": rows})
    both = read(tmp_path, "a.xlsx", data)
    assert [m.columns["temperature"][0] for m in both.measurements] == [25, 125]
    assert "25C, 125C" in both.warnings[0]
    np.testing.assert_allclose(points_of(read(tmp_path, "a.xlsx", data, sheet="125c")), POINTS)


def test_keithley_settings_supply_the_stepped_voltage(tmp_path):
    data = [["DrainI(1)", "DrainV(1)", "DrainI(2)", "DrainV(2)"]]
    data += [[a[2], a[1], b[2], b[1]] for a, b in zip(POINTS, POINTS[3:], strict=False)]
    settings = [
        ["Device Terminal", "Drain", "Gate"],
        ["Name", "DrainV", "GateV"],
        ["Forcing Function", "Voltage Sweep", "Voltage Step"],
        ["Start/Level", "0.5", "-2"],
        ["Step", "1", "1"],
    ]
    dataset = read(tmp_path, "a.xlsx", workbook({"Data": data, "Calc": [], "Settings": settings}))
    np.testing.assert_allclose(points_of(dataset), POINTS)


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 100_000)
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(200_000))
    with pytest.raises(InputError, match="unpacked bytes"):
        read(tmp_path, "a.xlsx", stream.getvalue())


@pytest.mark.parametrize(
    ("head", "separator"),
    [
        ("Frequency S11 S21 S12 S22\nHz Re Im Re Im Re Im Re Im", " "),
        ("freq[Hz];" + ";".join(f"{p}:Trc{n}_S{n}" for n in (11, 21, 12, 22) for p in ("re", "im")), ";"),
    ],
    ids=["pasted from a datasheet", "an analyser's traces"],
)
def test_headings_of_s_parameters_from_the_field(tmp_path, head, separator):
    text = head + touchstone(head="").replace(" ", separator)
    np.testing.assert_allclose(read(tmp_path, "a.txt", text).measurements[0].s, fet(), atol=1e-8)


def test_a_reference_impedance_above_a_table_is_honoured(tmp_path):
    text = touchstone(head="# Z0 = 75 ohm\nfreq_Hz " + " ".join(BY_POSITION))
    (expected,) = read(tmp_path, "a.s2p", touchstone(head="# Hz S RI R 75")).measurements
    np.testing.assert_allclose(read(tmp_path, "a.txt", text).measurements[0].s, expected.s)


def test_bare_columns_may_be_quoted_but_are_described_only_once(tmp_path):
    text = "".join('"' + '","'.join(row.split()) + '"\n' for row in touchstone(head="").strip().splitlines())
    (sweep,) = read(tmp_path, "a.csv", text, option_line="Hz S RI").measurements
    np.testing.assert_allclose(sweep.s, fet(), atol=1e-8)
    with pytest.raises(InputError, match="keep one of them"):
        read(tmp_path, "a.csv", text, option_line="Hz S RI", columns={"1": "frequency"})


def test_complex_cells_are_refused_with_their_remedy(tmp_path):
    with pytest.raises(InputError, match="in two columns"):
        read(tmp_path, "a.csv", "freq,S11\n1e9,(0.9-0.1j)\n2e9,(0.8-0.2j)\n")


def test_a_word_before_the_first_row_does_not_cost_that_row_silently(tmp_path):
    with pytest.raises(InputError, match="line 2: 'about"):
        read(tmp_path, "a.txt", table().replace(",", "\t").replace("\n", "\nabout ", 1))
