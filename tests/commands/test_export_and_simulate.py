import csv
import io
import json

import numpy as np
import pytest

import fitter
from tests.support import hemt22_s, of_kind, read_touchstone, run_ngspice, stock_ngspice_s

CARD = {"voff": -2.5, "nf": 4, "w": 75e-6, "rth0": 45, "u0": 0.12, "ute": -1.2, "cgso": 3e-10, "cp11": 2e-14}


@pytest.fixture
def stored(hemt22_run):
    result = fitter.Result.load(hemt22_run / "out" / "result.json")
    values = {
        name: item.value for name, item in (result.parameters | of_kind(result, "hot").parameters).items()
    }
    return hemt22_run / "out" / "result.json", values


@pytest.fixture
def card(tmp_path):
    (tmp_path / "card.json").write_text(json.dumps(CARD))
    return tmp_path / "card.json"


def test_touchstone_export_reads_back_with_its_bias(hemtfit, stored, tmp_path):
    assert hemtfit("export", stored[0], "--format", "touchstone", "-o", tmp_path / "model.s2p")[0] == 0
    frequency, s = read_touchstone(tmp_path / "model.s2p")
    assert s == pytest.approx(hemt22_s(stored[1], frequency), abs=1e-8)
    again = fitter.extract(tmp_path / "model.s2p", model="hemt22").measurements[0]
    assert (again.vgs, again.vds) == (-2, 20)


def test_csv_export_holds_every_value_and_keeps_text_as_text(stored, tmp_path):
    entries = json.loads(stored[0].read_text())
    entries["measurements"][-1]["file"] = "=1+1\nx"
    (tmp_path / "result.json").write_text(json.dumps(entries))
    fitter.export(tmp_path / "result.json", tmp_path / "table.csv", format="csv")
    rows = [
        row
        for row in csv.DictReader(io.StringIO((tmp_path / "table.csv").read_text()))
        if row["vds"] == "20.0"
    ]
    assert {row["parameter"]: float(row["value"]) for row in rows} == stored[1]
    assert {row["file"] for row in rows} == {"'=1+1\nx"}


def test_plain_values_become_a_card_that_runs(hemtfit, stored, tmp_path):
    (tmp_path / "values.json").write_text(json.dumps(stored[1]))
    assert (
        hemtfit(
            "export",
            tmp_path / "values.json",
            "--model",
            "hemt22",
            "--name",
            "mine",
            "-o",
            tmp_path / "a.lib",
        )[0]
        == 0
    )
    frequency = np.linspace(1e9, 3e10, 30)
    assert stock_ngspice_s([tmp_path / "a.lib"], "mine", (2, 1), frequency) == pytest.approx(
        hemt22_s(stored[1], frequency), abs=1e-9
    )


def test_a_name_picks_a_subcircuit_or_renames_them(stored, tmp_path):
    def subcircuits(name):
        lines = fitter.export(stored[0], tmp_path / "a.lib", name=name)[0].read_text().splitlines()
        return [line.split()[1] for line in lines if line.startswith(".subckt")]

    assert subcircuits("demo_forward") == ["demo_forward"]
    assert subcircuits("q1") == ["q1_pinched", "q1_forward", "q1_hot_vgm2_vd20"]


def test_a_model_card_goes_round(card, tmp_path):
    fitter.export(card, tmp_path / "standard.lib", format="model-card", model="asm-hemt", name="gan")
    fitter.export(tmp_path / "standard.lib", tmp_path / "again.lib", name="gan")
    fitter.export(card, tmp_path / "direct.lib", name="gan")
    again, direct = (
        (tmp_path / name).read_text().partition(".subckt")[2] for name in ("again.lib", "direct.lib")
    )
    assert again == direct


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ({"gm": 0.1, "cgss": 1e-12}, {"model": "hemt22"}, "did you mean 'cgs'"),
        ({"cgs": "-1p"}, {"model": "hemt22"}, "cgs = -1e-12 is out of range"),
        ({"cgs": None}, {"model": "hemt22"}, "cgs: None is not a number"),
        ({"ld": 1e-12}, {}, "say which model"),
        ({"delta": 1}, {"model": "asm-hemt"}, "delta"),
        ({"gm": 0.1}, {"model": "hemt22", "format": "spectre"}, "spectre is for asm-hemt"),
        ({"gm": 0.1}, {"model": "hemt22", "format": "ngspic"}, "did you mean 'ngspice'"),
    ],
)
def test_refusals(values, options, cause, tmp_path):
    with pytest.raises(fitter.InputError, match=cause):
        fitter.export(values, tmp_path / "a", **options)
    assert not list(tmp_path.iterdir())


def test_the_source_is_never_overwritten(card):
    with pytest.raises(fitter.InputError, match="source as well"):
        fitter.export(card, card)
    assert json.loads(card.read_text()) == CARD


def test_iv_curves_are_the_cards_in_a_stock_ngspice(hemtfit, card, tmp_path):
    code, printed, _ = hemtfit(
        "simulate", card, "--vgs", "-1", "--vds", "0:10:2.5", "--temperature", "25,125"
    )
    rows = np.genfromtxt(io.StringIO(printed), delimiter=",", names=True)
    assert (code, rows.dtype.names, len(rows)) == (0, ("temperature", "vgs", "vds", "id", "ig"), 10)
    fitter.export(card, tmp_path / "a.lib")
    bench = [f".include {tmp_path / 'a.lib'}", ".temp 125", "X1 d g 0 dut", "Vg g 0 -1", "Vd d 0 0"]
    table = run_ngspice([*bench, ".control", "dc Vd 0 10 2.5", "wrdata table i(Vd)", ".endc"])
    assert rows["id"][5:] == pytest.approx(-table[:, 1], rel=2e-3, abs=1e-9)
    assert fitter.simulate(card, vgs=-1, vds=10, pulsed=True).columns["id"][0] > 1.02 * rows["id"][4]


def test_cv_curves_and_s_parameters(card, tmp_path):
    cv = fitter.simulate(card, kind="cv", vgs=[-6, 0], vds=5).columns
    assert cv["cgs"][0] == pytest.approx(300e-6 * 3e-10 + 2e-14, rel=0.01, abs=0)
    assert cv["cgs"][1] > 2 * cv["cgs"][0]
    simulation = fitter.simulate(card, tmp_path / "s.s2p", vgs="-2,-1", vds=10, frequency="1G:5G:1G")
    assert [network.params["vgs"] for network in simulation.networks] == [-2, -1]
    assert read_touchstone(tmp_path / "s_dut_vgs_m1_vds_10.s2p")[1] == pytest.approx(
        simulation.networks[1].s, rel=1e-8
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vgs", "-1"], "holds one bias"),
        (["--kind", "iv"], "small-signal"),
        (["--frequency", "0"], "above 0"),
    ],
)
def test_what_a_small_signal_card_cannot_give(hemtfit, stored, arguments, cause):
    code, _, complaint = hemtfit("simulate", stored[0], *arguments)
    assert code == 2 and cause in complaint


def test_a_results_cables_are_no_part_of_its_card():
    parameters = {name: {"value": value} for name, value in (CARD | {"rtotalport2": 5.0}).items()}
    result = fitter.Result(model="asm-hemt", name="dut", parameters=parameters)
    with_cable, bare = (fitter.simulate(source, vgs=0, vds=0.5).columns["id"] for source in (result, CARD))
    assert with_cable == pytest.approx(bare)


def test_a_temperature_that_changes_nothing_labels_no_rows(stored, card):
    ignored = fitter.simulate(stored[0], temperature="85,125", frequency="1G")
    assert len(ignored.networks) == 1 and "does not depend on temperature" in ignored.warnings[0]
    assert not np.isin(ignored.columns.get("temperature", []), [85, 125]).any()
    heeded = fitter.simulate(card, vgs=-1, vds=10, temperature="85,125", frequency="1G")
    assert heeded.columns["temperature"].tolist() == [85, 125] and not heeded.warnings


@pytest.mark.parametrize(
    "format", ["ngspice", "ltspice", "pspice", "model-card", "spectre", "verilog-a", "csv"]
)
def test_set_exports_what_a_card_with_those_values_would(hemtfit, card, tmp_path, format):
    def statements(file):
        lines = file.read_text().splitlines()
        rows = (line.split(",")[:6] if format == "csv" else line for line in lines)
        return [row for row in rows if row[:1] != "*"]

    options = ("--model", "asm-hemt", "--format", format, "-o", tmp_path / "set" / "card.txt")
    assert hemtfit("export", card, *options, "--set", "W=50u", "--set", "nf=6")[0] == 0
    for folder, values in (("edited", CARD | {"w": 5e-5, "nf": 6}), ("own", CARD)):
        fitter.export(values, tmp_path / folder / "card.txt", model="asm-hemt", format=format)
    changed, edited, own = (statements(tmp_path / name / "card.txt") for name in ("set", "edited", "own"))
    assert changed == edited != own


@pytest.mark.parametrize(
    ("options", "column"),
    [({"kind": "iv"}, "id"), ({"kind": "cv"}, "cgs"), ({"frequency": 2e9, "power": 0}, "pout_dbm")],
)
def test_set_simulates_what_a_card_with_those_values_would(options, column):
    def simulated(values, **more):
        return fitter.simulate(values, model="asm-hemt", vgs=-2, vds=10, **options, **more).columns[column]

    assert simulated(CARD, parameters={"nf": "8"}) == simulated(CARD | {"nf": 8}) != simulated(CARD)


def test_set_changes_a_result_but_not_what_a_cold_bias_has_of_its_own(stored, tmp_path):
    changes = {"gm": 0.05, "rg": 3.0}
    (file,) = fitter.export(stored[0], tmp_path / "a.s2p", format="touchstone", parameters=changes)
    frequency, s = read_touchstone(file)
    assert s == pytest.approx(hemt22_s(stored[1] | changes, frequency), abs=1e-8)
    (file,) = fitter.export(stored[0], tmp_path / "a.csv", format="csv", parameters=changes)
    rows = list(csv.DictReader(io.StringIO(file.read_text())))
    assert {(row["value"], row["status"]) for row in rows if row["parameter"] == "rg"} == {("3.0", "fixed")}
    assert {row["value"] for row in rows if row["parameter"] == "gm"} == {"0.05", "0.0"}


def test_set_brings_in_the_part_of_the_circuit_that_a_value_needs(stored):
    quiet, noisy = (
        fitter.simulate(stored[0], kind="noise", frequency=1e10, parameters={"tdrain": kelvin}).columns
        for kelvin in (500, 5000)
    )
    assert noisy["nfmin_db"] > quiet["nfmin_db"] > 0


def test_set_reaches_a_literal_value_of_a_netlist(tmp_path):
    (tmp_path / "r.lib").write_text(".subckt load a b params: c=1f\nR1 a b 10\nC1 a b {c}\n.ends\n")
    (network,) = fitter.simulate(tmp_path / "r.lib", frequency=1e6, parameters={"r1": 75}).networks
    assert network.z.item() == pytest.approx(75, rel=1e-4)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [("nf", "NAME=VALUE"), ("nf=many", "not a number"), ("w=-1u", "out of range"), ("vof=1", "voff")],
)
def test_a_bad_set_is_refused(hemtfit, card, tmp_path, entry, cause):
    code, _, error = hemtfit("export", card, "--model", "asm-hemt", "--set", entry, "-o", tmp_path / "a.lib")
    assert code == 2 and cause in error and not (tmp_path / "a.lib").exists()


def test_set_changes_the_number_of_a_switchs_gates():
    def s(values, **more):
        return fitter.simulate(values, model="multigate-switch", frequency=1e10, **more).networks[0].s

    assert s({"gates": 2}, parameters={"gates": 4}) == pytest.approx(s({"gates": 4}))
    assert s({"gates": 2}) != pytest.approx(s({"gates": 4}))
