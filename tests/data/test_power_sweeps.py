import numpy as np
import pytest
from pydantic import ValidationError

from fitter._base.errors import InputError
from fitter._commands.inspect import inspect
from fitter._data.load import load
from fitter._data.spec import DataSpec
from tests.data.samples import read, table

PIN = np.arange(-10.0, 21, 2)
POUT = PIN + 15 - 10 * np.log10(1 + 10 ** (PIN / 10 - 1.5))
CURRENT = np.minimum(0.05 + 10 ** (POUT / 10) / 3000, 0.1)
MATCHED = {"source": 50, "load": "50 ohm"}


def sweep(heading, *columns):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return heading + "\n" + "".join(",".join(f"{value:.10g}" for value in row) + "\n" for row in rows)


PLAIN = sweep("pin_dbm,pout_dbm,id", PIN, POUT, CURRENT)


def termination(measured, side):
    return measured.columns[f"{side}_re"] + 1j * measured.columns[f"{side}_im"]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        sweep("Pin (dBm),Pout [dBm],Ids (mA)", PIN, POUT, 1e3 * CURRENT),
        sweep("Pavs (mW),Pout_W,Idc (A)", 10 ** (PIN / 10), 10 ** (POUT / 10 - 3), CURRENT),
        sweep("Pin_avail_dBm,Gt_dB,Iout_mA", PIN, POUT - PIN, 1e3 * CURRENT),
        sweep("Input Power,Output Power,Drain Current\ndBm,dBW,A", PIN, POUT - 30, CURRENT),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_usual_headings(tmp_path, text):
    dataset = read(tmp_path, "a.csv", text, **MATCHED)
    columns = dataset.measurements[0].columns
    found = [columns[name] for name in ("pin_dbm", "pout_dbm", "id")]
    np.testing.assert_allclose(found, [PIN, POUT, CURRENT], atol=1e-7)
    assert dataset.warnings == ()


def test_conditions_come_from_the_project_then_the_comments_then_the_name(tmp_path):
    text = "# Vgs = -2.5 V\n# Zs = 10 + j5 ohm, Gamma_load = 0.5 < 180\n" + PLAIN
    dataset = read(tmp_path, "pa_28V_3p5GHz.csv", text, source="20+15j")
    (measured,) = dataset.measurements
    assert [measured.columns[name][0] for name in ("vgs", "vds", "frequency")] == [-2.5, 28, 3.5e9]
    assert termination(measured, "source")[0] == 20 + 15j
    assert termination(measured, "load")[0] == pytest.approx(50 / 3)
    assert "it says source = 10+5j" in dataset.warnings[0]
    summary = inspect(tmp_path / "pa_28V_3p5GHz.csv")
    assert (summary.kind, summary.sweeps) == ("power-sweep", 1)


def test_what_is_assumed_is_said(tmp_path):
    dataset = read(tmp_path, "a.csv", sweep("Pin,Pout (dBm),PAE", PIN, POUT, 0.25), load="30-j10")
    (measured,) = dataset.measurements
    assert (termination(measured, "source")[0], termination(measured, "load")[0]) == (50, 30 - 10j)
    assert measured.columns["pae_percent"][0] == 25
    for warning, words in zip(
        dataset.warnings, ["as dBm", "as a fraction", "50 ohm is assumed"], strict=True
    ):
        assert words in warning


def test_a_stated_load_selects_from_a_load_pull(tmp_path):
    heading = "Pin (dBm),Pout (dBm),GammaL_mag,GammaL_deg"
    text = sweep(heading, np.tile(PIN, 2), np.tile(POUT, 2), np.repeat([0, 1 / 3], len(PIN)), 0)
    np.testing.assert_allclose(
        np.unique(termination(read(tmp_path, "a.csv", text).measurements[0], "load")), [50, 100]
    )
    assert len(read(tmp_path, "a.csv", text, load=100).measurements[0]) == len(PIN)
    with pytest.raises(InputError, match="state the nearest"):
        read(tmp_path, "a.csv", text, load=80)


def test_currents_under_drive_are_not_compared_with_dc(tmp_path):
    (tmp_path / "dc.csv").write_text(table())
    (tmp_path / "power.csv").write_text(PLAIN)
    specs = [DataSpec(file="dc.csv"), DataSpec(file="power.csv", vgs=-2, vds=2.5, **MATCHED)]
    assert load(specs, tmp_path).warnings == ()


def test_an_unknown_input_power_is_asked_for_and_a_missing_output_drops_its_row(tmp_path):
    text = sweep("Drive,Pout (dBm),Id", PIN, np.where(PIN == 0, np.nan, POUT), CURRENT)
    with pytest.raises(InputError, match="no available input power"):
        read(tmp_path, "a.csv", text)
    (measured,) = read(tmp_path, "a.csv", text, columns={"Drive": "pin (dBm)"}).measurements
    np.testing.assert_allclose(measured.columns["pin_dbm"], PIN[PIN != 0])


def test_a_pin_number_is_not_a_power(tmp_path):
    (measured,) = read(tmp_path, "a.csv", "pin,vout,i\n3,1,0.1\n3,2,0.2\n").measurements
    assert list(measured.columns) == ["pin", "vout", "i"]


@pytest.mark.parametrize("value", ["-5+3j", "high", True, "nan", [20, 15]])
def test_a_bad_impedance_is_refused(value):
    with pytest.raises(ValidationError, match="20\\+15j"):
        DataSpec(file="a", load=value)
