"""What a result says that its card is good for, in its fields and in the terminal."""

from pathlib import Path

import numpy as np
import pytest

import fitter
from fitter._extraction import doubts, verdict
from fitter._extraction.uses import uses_of
from fitter._result.schema import FittedMeasurement, FittedParameter, Metric, SizeRecord
from fitter.cli import _display
from tests.support import ROOT

STORED = ROOT / "tests" / "commands" / "stored"
IMPOSSIBLE = FittedParameter(value=277.0, status="undetermined", origin="fit", implausible="it is 277 S")


def entry(kind, error, **fields):
    fields = {"file": f"{kind}.csv", "subckt": "demo", "points": 50, "error_percent": {"id": error}} | fields
    return FittedMeasurement(kind=kind, mean_error_percent=error, **fields)


CURVES = entry("dc", 1.0, ranges={"vgs": (-4, 0), "vds": (0, 28)}, bias={"temperature": 25})
CAPACITANCES = entry("cv", 2.0, ranges={"vds": (0, 100)}, bias={"vgs": -5}, error_percent={"cgs": 2.0})


@pytest.fixture(scope="module")
def large():
    """Gives the uses of an asm-hemt card with these measurements and other fields."""
    stored = fitter.Result.load(STORED / "result-1-plates.json")

    def uses(*measurements, **fields):
        changed = stored.model_copy(update={"measurements": measurements, "curves": {}, **fields})
        return {use.name: use for use in uses_of(changed)}

    return uses


def statuses(uses):
    return " ".join(use.status for use in uses)


def printed(result, capsys):
    _display.result(result, Path("out"))
    return capsys.readouterr()


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("result-1.json", "not-covered checked" + " not-covered" * 5),
        ("result-1-noise.json", "not-covered checked" + " not-covered" * 4 + " checked"),
        ("result-1-netlist.json", "not-covered checked" + " not-covered" * 4 + " assumed"),
        ("result-1-plates.json", "checked assumed assumed assumed checked not-covered not-covered"),
    ],
)
def test_they_follow_from_the_result_of_any_release(file, expected):
    result = fitter.Result.load(STORED / file)
    assert result.uses == [] and statuses(uses_of(result)) == expected
    assert all(use.basis and use.improve for use in uses_of(result))


def test_they_are_stored_and_a_score_has_them_too(hemt22_run):
    result = fitter.Result.load(hemt22_run / "out" / "result.json")
    assert result.uses[1].ranges["frequency"] == (2.5e8, 4e10) and result.uses[1].quality == "good"
    assert statuses(fitter.score(result, hemt22_run / "project.toml").uses) == statuses(result.uses)


def test_power_is_a_prediction_within_the_voltages_of_the_currents(large):
    assert {large(CURVES)[name].status for name in ("small-signal", "power", "distortion")} == {"not-covered"}
    for name in ("power", "distortion"):
        use = large(CURVES, CAPACITANCES)[name]
        assert (use.status, use.quality, use.ranges) == ("assumed", None, CURVES.ranges)
        assert "prediction" in use.basis
        assert large(entry("dc", 8.0), CAPACITANCES)[name].quality == "poor"


@pytest.mark.parametrize(("decibels", "quality"), [(0.2, "good"), (0.8, "fair"), (2.0, "poor")])
def test_power_data_check_the_power_but_not_the_distortion(large, decibels, quality):
    sweep = entry("power", 1.0, auxiliary=True, metrics={"pout_rms_error": Metric(value=decibels)})
    uses = large(CURVES, CAPACITANCES, sweep)
    assert (uses["power"].status, uses["power"].quality) == ("checked", quality)
    assert "predicted" in uses["power"].basis and uses["distortion"].status == "assumed"


def test_temperature_is_judged_by_the_worst_ambient(large):
    assert large(CURVES)["temperature"].status == "assumed"
    use = large(*[CURVES] * 9, entry("dc", 7.0, bias={"temperature": 125}))["temperature"]
    assert (use.status, use.quality, use.ranges) == ("checked", "poor", {"temperature": (25, 125)})


def test_other_sizes_need_a_known_width_or_several_sizes(large, transistor, capsys):
    for status, expected in (("fixed", "assumed"), ("undetermined", "not-covered")):
        width = {"w": FittedParameter(value=1e-4, status=status)}
        assert large(CURVES, parameters=width)["other-sizes"].status == expected
    sizes = [
        SizeRecord(w=5e-5, nf=2, mean_error_percent={"dc": 1.0, "ig": 40.0}),
        SizeRecord(w=1e-4, nf=4, mean_error_percent={"dc": 1.5}, left_out_error_percent={"dc": 4.0}),
    ]
    use = large(CURVES, sizes=sizes)["other-sizes"]
    assert (use.status, use.quality, use.ranges) == ("checked", "fair", {"w": (5e-5, 1e-4), "nf": (2, 4)})
    text = printed(transistor.result.model_copy(update={"sizes": sizes}), capsys).out
    assert "4 × 100 µm: DC 1.5 %; predicted before it was fitted: DC 4 %" in text


def test_a_card_with_an_impossible_value_is_never_offered(transistor, capsys):
    networks = transistor.result.networks()
    networks[-1].params["id"] = 1e-4
    result = fitter.extract(networks, model="hemt22")
    assert result.mean_error_percent < verdict.GOOD_BELOW and result.quality == "poor"
    assert result.uses[1].status == "unusable" and result.next_steps[0].startswith("do not use")
    out, err = printed(result, capsys)
    assert "do not use" in out.splitlines()[0] and "to use the card" not in out
    assert "gm is not plausible" in err and "Fit: poor" in result.card()


def test_one_impossible_bias_of_many_spoils_only_its_own_subcircuit(transistor, capsys):
    hot = transistor.result.measurements[-1]
    spoilt = {"subckt": "odd", "parameters": {"gm": IMPOSSIBLE}, "metrics": {"ft": Metric(value=1e12)}}
    entries = [hot.model_copy(update=spoilt), hot, hot]
    found = verdict.judge({}, entries, [], None, [])
    assert found.quality == "fair" and found.cautions[0].endswith(": odd")
    text = printed(transistor.result.model_copy(update={"measurements": entries}), capsys).out
    assert f"subcircuit {hot.subckt}" in text
    cold = hot.model_copy(update=spoilt | {"auxiliary": True})
    assert verdict.judge({}, [cold, hot], [], None, []).quality == "good"


def test_a_table_that_is_left_out_keeps_the_fit_from_being_good(large):
    odd = entry("dc", 7.0, left_out=True, auxiliary=True)
    assert verdict.judge({}, [CURVES, odd], [], None, []).quality == "fair"
    assert large(CURVES, odd)["dc"].quality == "fair"


def test_a_file_that_is_left_out_is_named_in_the_first_line(hemtfit, hemt22_run, tmp_path):
    (tmp_path / "hot.s2p").write_text((hemt22_run / "hot_vgm2_vd20.s2p").read_text())
    (tmp_path / "broken.s2p").write_text("# GHz S RI R 50\n1 2 3\n")
    _, out, err = hemtfit("extract", tmp_path, "--model", "hemt22", "-o", tmp_path / "out")
    assert out.splitlines()[0].endswith("left out: broken.s2p")
    assert err.startswith("warning: broken.s2p")
    assert not doubts.left_out(["a.s2p: S12: not measured, but written as 0; left out of the fit"], [])


@pytest.mark.parametrize("drain", [None, -0.5], ids=["ig alone", "with its return current"])
def test_gate_current_is_graded_apart(tmp_path, drain):
    card = tmp_path / "fet.lib"
    card.write_text(".subckt fet g d s params: k=0.02\nRg g s 1k\nB1 d s I=k*v(g,s)*tanh(v(d,s))\n.ends\n")
    volts = np.linspace(0.2, 2, 10)
    tables = {
        "output.csv": {
            "vgs": 1 + 0 * volts,
            "vds": volts,
            "id": 0.0202 * np.tanh(volts),
            "ig": 4e-3 + 0 * volts,
        },
        "gate.csv": {"vgs": volts, "vds": 0 * volts, "ig": volts / 250}
        | ({"id": drain * volts / 250} if drain else {}),
    }
    for name, columns in tables.items():
        rows = np.column_stack(list(columns.values()))
        np.savetxt(tmp_path / name, rows, delimiter=",", header=",".join(columns), comments="")
    result = fitter.score(card, [tmp_path / name for name in tables])
    assert result.mean_error_percent == pytest.approx(1, abs=0.05) and result.quality == "fair"
    assert result.uses[0].basis == "Id 0.99 % in 1 table; Ig 75 %"
    assert result.cautions[0].startswith("the gate current is 75 % off")
