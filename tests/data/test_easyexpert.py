import re

import numpy as np
import pytest

from fitter._base.errors import InputError
from tests.data.samples import POINTS, b1500, points_of, read

SETTINGS = """Setup title,"Id-Vd"
Classic test name,"I/V Sweep"
Test date,2024/01/02
Count,2
Channel.IName,Id,Ig,Isub
Channel.VName,Vd,Vg,Vsub
Channel.Mode,V,V,V
Channel.Func,VAR1,VAR2,CONST
Measurement.Primary.Locus,Single
Measurement.Primary.Start,0.5
Measurement.Primary.Stop,2.5
Measurement.Primary.Step,1
Measurement.Primary.Compliance,0.1
Measurement.Secondary.Start,-2
Measurement.Secondary.Count,2
Measurement.Secondary.Step,1
Measurement.Bias.Source,0,0,-3
AutoAnalysis.Marker.Data.StartCondition,
"""
ROWS = [f"{vds},{current:.5E}\n" for _, vds, current in POINTS]
PLAIN = SETTINGS + "Vd,Id\n" + "".join(ROWS)
CV = """SetupTitle, C-V
TestParameter, Channel.IName, , Id
TestParameter, Channel.VName, Vg, Vd
TestParameter, Channel.Mode, , V
TestParameter, Channel.Func, VAR1, CONST
TestParameter, Measurement.Secondary.Frequency, 100000, 1000000
TestParameter, Measurement.Bias.Source, 0, 0.5
MetaData, TestRecord.TestTarget, die 3 Cgd
Dimension1, 2, 2, 2
Dimension2, 2, 2, 2
DataName, Vg, C, G
DataValue, -3, 1.1E-13, 1E-09
DataValue, 0, 3.1E-13, 2E-09
DataValue, -3, 1.0E-13, 3E-09
DataValue, 0, 3.0E-13, 4E-09"""
PULSED = (
    b1500()
    .replace("V, COMMON, V", "V, COMMON, VPULSE")
    .replace(
        "Dimension1",
        "TestParameter, Measurement.Pulse.Base, -5\nTestParameter, Measurement.Pulse.Width, 0.0005\nDimension1",
    )
)

EXPORTS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons and decimal commas": re.sub(r"(?<=\d)\.", ",", PLAIN.replace(",", ";")),
    "a line of units": SETTINGS + "Vd,Id\nV,mA\n" + "".join(f"{d},{1e3 * i}\n" for _, d, i in POINTS),
    "headings above each step": SETTINGS + "Vd,Id\n" + "".join(ROWS[:3]) + "\nVd,Id\n" + "".join(ROWS[3:]),
    "side by side": SETTINGS
    + "Vd,Id,Vd,Id\n"
    + "".join(f"{a.strip()},{b}" for a, b in zip(ROWS, ROWS[3:], strict=False)),
    "side by side with one axis": SETTINGS
    + "Vd,Id,Id\n"
    + "".join(f"{a.strip()},{b.partition(',')[2]}" for a, b in zip(ROWS, ROWS[3:], strict=False)),
    "settings with units": PLAIN.replace("Start,-2", "Start,-2 V").replace(
        "Compliance,0.1", "Compliance,100mA"
    ),
    "no-break spaces": b1500().replace(", ", ",\xa0"),
    "no swept column": SETTINGS + "Id,Ig\n" + "".join(f"{i},0\n" for *_, i in POINTS),
    "read back": SETTINGS + "Vd,Id,Vg\n" + "".join(f"{d},{i},{g + (d - 1) / 200}\n" for g, d, i in POINTS),
    "a function with a unit": SETTINGS.replace("Auto", "Function.User.Name,Ids\nFunction.User.Unit,mA\nAuto")
    + "Vd,Ids\n"
    + "".join(f"{d},{1e3 * i}\n" for _, d, i in POINTS),
    "a length left open": b1500().replace("3, 3", "2147483647, 2147483647"),
    "an application test": "SetupTitle, Id-Vd\nTestParameter, Name, VgStart, VgStep\nTestParameter, Value, -2, 1\n"
    + b1500()[b1500().index("Dimension1") :],
}


@pytest.mark.parametrize("layout", EXPORTS)
def test_every_export_gives_the_same_points(tmp_path, layout):
    dataset = read(tmp_path, "a.csv", EXPORTS[layout])
    np.testing.assert_allclose(points_of(dataset), POINTS)
    assert dataset.warnings == ()


def test_the_plain_layout_keeps_constants_compliance_records_and_line_numbers(tmp_path):
    dataset = read(tmp_path, "a.csv", PLAIN.replace("Compliance,0.1", "Compliance,0.0625"))
    assert dataset.measurements[0].columns["vsub"][0] == -3
    assert "1 reading of id at the compliance limit" in dataset.warnings[0]
    assert len(points_of(read(tmp_path, "a.csv", PLAIN + PLAIN.replace("Start,-2", "Start,0")))) == 12
    with pytest.raises(InputError, match="line 21: 'x'"):
        read(tmp_path, "a.csv", PLAIN.replace("1.5,1.875", "x,1.875"))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (b1500().rpartition("DataValue")[0], [0, 1, 2, 3, 4]),
        (b1500().rpartition(",")[0], [0, 1, 2, 3, 4]),
        (PLAIN.removesuffix(ROWS[5]).removesuffix("2\n"), [0, 1, 2, 3]),
        (PLAIN.removesuffix(ROWS[4] + ROWS[5]), [0, 1, 2, 3]),
        (PLAIN.replace(ROWS[2], ""), [0, 1, 3, 4, 5]),
    ],
    ids=["at a row", "inside a row", "inside a number", "at the start of a step", "the first curve"],
)
def test_a_sweep_that_stopped_early_keeps_its_whole_rows(tmp_path, text, rows):
    dataset = read(tmp_path, "a.csv", text)
    np.testing.assert_allclose(points_of(dataset), np.array(POINTS)[rows])
    assert "cut off" in dataset.warnings[0]


def test_a_c_v_sweep_takes_frequency_bias_and_capacitance_from_its_header(tmp_path):
    dataset = read(tmp_path, "a.csv", CV)
    columns = dataset.measurements[0].columns
    assert columns["frequency"].tolist() == [1e5, 1e5, 1e6, 1e6]
    assert (columns["vds"][0], columns["cgd"][0]) == (0.5, 1.1e-13)
    assert "'C' is read as cgd" in dataset.warnings[0]
    unnamed = CV.replace("Cgd", "")
    assert read(tmp_path, "a.csv", unnamed).warnings[0].endswith('columns = { "C" = "cgs" }')
    assert "cgs" in read(tmp_path, "a.csv", unnamed, columns={"C": "cgs"}).measurements[0].columns
    assert "ciss" in read(tmp_path, "Ciss-Vds.csv", unnamed).measurements[0].columns


def test_a_pulsed_source_gives_its_base_and_width(tmp_path):
    (table,) = read(tmp_path, "a.csv", PULSED).measurements
    assert (table.pulsed, table.columns["vgq"][0], table.columns["pulse_width"][0]) == (True, -5, 5e-4)
