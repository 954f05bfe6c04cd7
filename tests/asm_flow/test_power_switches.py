"""Power switches, from a curve tracer or a datasheet to a card that switches. Run with `-s` to see the figures."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest

import fitter
from fitter._base.output import write_files
from fitter._data.measurement import Table
from fitter._demo import power
from fitter._engines.compiled import CompiledEngine
from fitter._fitting.card import Card, Key
from fitter._fitting.runner import Runner
from fitter._fitting.step import State, Step
from fitter._models.asm_hemt.extensions import plates
from fitter._models.asm_hemt.geometry import sized_survey
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.large_signal.staircase import fit_staircase
from fitter._models.large_signal.survey import take_survey
from tests.asm_flow import datasheets, foreign
from tests.asm_flow.stock import Stock
from tests.asm_model.simulators import ngspice, run
from tests.support import ROOT, error_percent, of_kind, written

TOTALS = {"ciss": ("cgs", "cgd"), "coss": ("cds", "cgd"), "crss": ("cgd",)}


def datasheet_capacitances(stock, vds):
    found = stock.capacitances([(0, each) for each in vds], 1e6)
    return {name: sum(found[part] for part in parts) for name, parts in TOTALS.items()}


def double_pulse(folder, *options):
    """Time, vgs, vds and id."""
    run([sys.executable, ROOT / "examples" / "double_pulse.py", "model.lib", "-o", "dpt", *options], folder)
    assert (folder / "dpt" / "double_pulse.png").read_bytes().startswith(b"\x89PNG")
    return np.loadtxt(folder / "dpt" / "double_pulse.csv", delimiter=",", skiprows=1).T


def assert_switches(folder, bus, load, *options):
    time, _, vds, current = double_pulse(folder, "--vbus", str(bus), "--current", str(load), *options)
    assert time[-1] > 2.39e-6
    assert np.interp([1.55e-6, 2e-6, 2.3e-6], time, vds) == pytest.approx([0, bus, 0], abs=0.05 * bus)
    assert np.interp([1.59e-6, 2e-6], time, current) == pytest.approx([load, 0], abs=0.1 * load)


@pytest.fixture(scope="module")
def measured(shared, tmp_path_factory):
    folder, output = shared / "measured" / "gan-650v", tmp_path_factory.mktemp("gan650")
    files = [folder / name for name in ("output_pulsed.csv", "cv_100khz.csv", "transfer_pulsed.csv")]
    return folder, output, fitter.extract(files, output, model="asm-hemt")


@pytest.mark.slow
def test_measured_switch_meets_its_curves(measured):
    folder, output, result = measured
    stock = Stock(output, result)
    vgs, vds, current = np.loadtxt(folder / "output_pulsed.csv", delimiter=",", skiprows=1).T
    errors = {"id": error_percent(stock.currents(np.c_[vgs, vds], pulsed=True)[1], current)}
    vds, *tables = np.loadtxt(folder / "cv_100khz.csv", delimiter=",", skiprows=1).T
    modelled = datasheet_capacitances(stock, vds)
    errors |= {
        name: error_percent(1e12 * modelled[name], table) for name, table in zip(TOTALS, tables, strict=True)
    }
    fine = np.linspace(0, 400, 4001)
    errors["qoss"] = 100 * abs(
        1e12 * result.metrics["qoss"].value / np.trapezoid(np.interp(fine, vds, tables[1]), fine) - 1
    )
    print(errors, result.parameters["voff"].value)
    limits = {"id": 2.5, "coss": 3, "crss": 5, "ciss": 4, "qoss": 3}
    assert not [name for name, limit in limits.items() if not errors[name] < limit]
    assert 1.2 < result.parameters["voff"].value < 1.9
    # Two decades down, where the rms error sees nothing
    assert np.abs(1e12 * modelled["crss"] / tables[2] - 1)[(vds > 150) & (vds < 500)].max() < 0.25
    assert_switches(output, 400, 20)


@pytest.mark.slow
def test_measured_switch_says_what_it_assumed_and_left_out(measured):
    text = "\n".join(measured[2].warnings)
    assert of_kind(measured[2], "cv").ranges["frequency"] == (1e5, 1e5)  # from the file's name
    assert "gate is taken to be off, at 0 V" in text
    assert "has no unit" not in text
    shift = re.search(r"transfer_pulsed.csv disagrees with \S+output_pulsed.csv: .* by (\S+) V", text)
    assert float(shift[1]) == pytest.approx(0.58, abs=0.1)
    assert ["no data" in curve.note for curve in measured[2].curves.values()] == [True, False, False, True]


@pytest.mark.slow
def test_its_transfer_curve_rises_between_the_measured_gate_voltages(measured):
    for vds in (0.5, 5, 400):
        assert (
            np.diff(fitter.simulate(measured[2], vgs="0:6:0.1", vds=vds, pulsed=True).columns["id"]).min() > 0
        )


@pytest.fixture(scope="module")
def demo(demo_folder):
    folder = demo_folder("power")
    return folder, fitter.Result.load(folder / "result.json")


def test_demo_recovers_its_switch_in_both_directions_and_at_both_temperatures(demo):
    folder, result = demo
    assert [item.name for item in result.extensions if item.used] == ["heat", "plates"]
    assert len(result.measurements) == 9
    assert max(entry.mean_error_percent for entry in result.measurements) < 1
    true = power.random_switch(None).values
    assert result.parameters["voff"].value == pytest.approx(true["voff"], abs=0.15)
    curve = result.curves["rds_on"]
    for temperature in (25, 100):
        current = fitter.simulate(true, model="asm-hemt", vgs=6, vds=0.3, temperature=temperature).columns[
            "id"
        ][0]
        assert np.interp(temperature, curve.x, curve.y) == pytest.approx(0.3 / current, rel=0.03)
    assert "<dt>Qoss</dt>" in (folder / "report.html").read_text()


def test_output_and_gate_charge_are_those_of_a_transient(demo):
    folder, result = demo
    card = [f'.include "{folder / "model.lib"}"', ".temp 25", "X1 d g 0 demo shmod=0"]
    (ramp,) = ngspice([*card, "Vg g 0 0", "Vd d 0 pwl(0 0 1u 400)"], ["tran 1n 1u", "write out.raw"])
    for name, integrand in (("qoss", -ramp["i(vd)"]), ("eoss", -ramp["i(vd)"] * ramp["v(d)"])):
        assert result.metrics[name].value == pytest.approx(np.trapezoid(integrand, ramp["time"]), rel=0.01)

    load = re.search(r"Switching (\S+) A from 400 V", result.curves["gate_charge"].note)[1]
    bench = ["Vbus bus 0 400", f"Iload bus d {load}", "Dclamp d bus clamp", ".model clamp d", ".ic v(g)=0"]
    (turn_on,) = ngspice(
        [*card, *bench, "Ig 0 g pwl(0 0 1n 1m)", "Rg g 0 1g"], ["tran 10n 8u", "write out.raw"]
    )
    charge = 1e-3 * turn_on["time"][np.argmax(turn_on["v(g)"] > 6)]
    assert result.metrics["qg"].value == pytest.approx(charge, rel=0.03)


def test_demo_meets_its_gate_charge_curve_in_a_transient(demo):
    folder, result = demo
    entry = of_kind(result, "gate-charge")
    charge, vgs = np.loadtxt(folder / "gate_charge.csv", delimiter=",", skiprows=2).T
    found = datasheets.gate_charge_test(folder / "model.lib", 400, entry.bias["id"], 1e-9 * charge[-1])
    assert found == pytest.approx((1e-9 * charge[-1], np.interp(0.35 * charge[-1], charge, vgs)), rel=0.05)
    assert entry.metrics["vgs_plateau"].value == pytest.approx(found[1], rel=0.02)
    assert not [step for step in result.next_steps if "curve" in step]


@pytest.mark.parametrize("options", ["shmod=0", ""], ids=["cold", "heated"])
def test_a_clamp_diode_needs_no_capacitance(tmp_path, options):
    """At a low supply ngspice takes the conducting diode for the drain's pivot, and keeps it when that turns off."""
    (library,) = fitter.export(
        power.random_switch(None).values, tmp_path / "a.lib", model="asm-hemt", name="demo"
    )
    tests = [(3, 10), (10, 30), (15, 30)]
    totals = [datasheets.gate_charge_test(library, *test, 8e-9, options)[0] for test in tests]
    assert totals[1] < totals[2]


@pytest.mark.parametrize("thermal_pins", [False, True], ids=["card", "thermal pins"])
def test_demo_meets_its_thermal_impedance_in_a_transient(demo, tmp_path, thermal_pins):
    folder, result = demo
    (library,) = fitter.export(result, tmp_path / "card.lib", thermal_pins=thermal_pins)
    time, zth = np.loadtxt(folder / "zth.csv", delimiter=",", skiprows=2)[::4].T
    assert datasheets.heating_test(library, time, thermal_pins) == pytest.approx(zth, rel=0.05)
    assert [result.parameters[name].status for name in ("rth0", "cth0")] == ["fitted", "fitted"]


def test_scoring_tells_how_far_off_other_curves_are(demo, tmp_path):
    for file, heading, factors in (
        ("gate_charge.csv", "# Vds = 400 V, Id = 17 A\nQg (nC),Vgs", (1.5, 1)),
        ("zth.csv", "time,zth", (1, 2)),
    ):
        rows = np.loadtxt(demo[0] / file, delimiter=",", skiprows=2) * factors
        np.savetxt(tmp_path / file, rows, delimiter=",", header=heading, comments="")
    (tmp_path / "ciss.csv").write_bytes((demo[0] / "ciss.csv").read_bytes())
    result = fitter.score(demo[1], tmp_path)
    figures = of_kind(result, "gate-charge").metrics
    assert figures["measured_qg"].value / figures["qg"].value == pytest.approx(1.5, rel=0.02)
    assert of_kind(result, "zth").error_percent["zth"] == pytest.approx(50, abs=1)
    assert any("total gate charge is" in warning for warning in result.warnings)
    assert any("Zth is 50 % off" in warning for warning in result.warnings)


@pytest.mark.parametrize("options", [[], ["--half-bridge"]], ids=["diode", "half bridge"])
def test_the_double_pulse_example_switches(demo, options):
    assert_switches(demo[0], 400, 15, *options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [21, 23])
def test_a_datasheet_of_another_model_is_met_between_its_points_too(seed, tmp_path):
    """The first has few points on Crss's cliff. The second may get the correction, whose bend must leave Crss alone."""
    device = datasheets.ChargedFet(seed)
    tests = [(device.bus, device.load), (device.bus // 4, device.load // 2)]
    result = fitter.extract(written(datasheets.datasheet(device, tests), tmp_path), tmp_path)
    for bus, load in tests:
        charge, vgs, corners = device.turn_on(bus, load)
        found = datasheets.gate_charge_test(tmp_path / "model.lib", bus, load, charge[-1])
        assert found == pytest.approx((charge[-1], vgs[corners[0]]), rel=0.05)
    times = datasheets.TIMES[::4]
    assert datasheets.heating_test(tmp_path / "model.lib", times) == pytest.approx(
        device.zth(times), rel=0.05
    )
    assert "reverse conduction" in result.next_steps[0]
    stock = Stock(tmp_path, result)
    biases = [(vgs, vds) for vgs in (2.75, 3.5, 4.5, 6) for vds in np.linspace(0.2, 3, 8)]
    expected = np.array([device.current(*bias, 120) for bias in biases])
    errors = {"id": error_percent(stock.currents(biases, 120, pulsed=True)[1], expected)}
    vds = np.linspace(0, 0.95 * device.rated, 60)
    modelled = datasheet_capacitances(stock, vds)
    errors |= {name: error_percent(modelled[name], true) for name, true in device.capacitances(vds).items()}
    print(errors)
    assert errors.pop("id") < 1.5
    assert max(errors.values()) < 5
    assert_switches(tmp_path, 0.6 * device.rated, round(expected.max() / 3))


def output_curves(device, gates, count, shift=0.0, file="output.csv"):
    """Each curve on a grid of its own, as when it is read off a page."""
    random = np.random.default_rng(count)
    rows = [(vgs, vds) for vgs in gates for vds in np.sort(random.uniform(0.1, 10, count))]
    current = np.array([device.current(vgs - shift, vds, 25) for vgs, vds in rows])
    return Table(file=file, columns=dict(zip(("vgs", "vds"), np.transpose(rows), strict=True), id=current))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("gates", "count"),
    [((2.5, 3, 4, 5, 6), 60), ((0, 2.5, 4, 6), 15), ((3, 4, 5), 5)],
    ids=["on", "coarse", "few"],
)
def test_threshold_is_found_from_output_curves_alone(seed, gates, count):
    device = foreign.PowerFet(seed)
    survey = take_survey(AsmHemt().plan([output_curves(device, gates, count)], {}).cases)
    assert survey.threshold == pytest.approx(device.threshold + 0.5, abs=0.6)


@pytest.mark.parametrize("shift", [0.0, -0.5, 0.4])
def test_a_table_with_another_threshold_is_named_and_withheld(shift):
    device, vgs = foreign.PowerFet(0), np.arange(0, 4, 0.05)
    current = np.array([device.current(each - shift, 5, 25) for each in vgs])
    transfer = Table(file="transfer.csv", columns={"vgs": vgs, "vds": 5 + 0 * vgs, "id": current})
    plan = AsmHemt().plan([transfer, output_curves(device, (2.5, 3, 4, 5, 6), 30)], {})
    assert [case.withheld for case in plan.cases] == [bool(shift), False]
    found = re.findall(r"transfer.csv disagrees with output.csv: .* by (\S+) V", "\n".join(plan.warnings))
    assert list(map(float, found)) == pytest.approx([shift] if shift else [], abs=0.03)


@pytest.mark.parametrize("stated", [frozenset(), frozenset({"max"})], ids=["guessed", "stated"])
def test_only_a_guessed_bound_gives_way(stated):
    plan = AsmHemt().plan([output_curves(foreign.PowerFet(0), (2.5, 4, 6), 10)], {})
    state = State(plan.card, plan.cases, CompiledEngine())
    Runner(state).run(next(step for step in plan.steps if step.name == "settings"))
    (case,), true = plan.cases, plan.card.value("voff")
    state.cases = [
        replace(
            case, data=replace(case.data, columns={**case.data.columns, "id": state.simulate([case])[0][1]})
        )
    ]
    state.card = Card(plan.card)
    state.card[Key("voff")] = replace(plan.card[Key("voff")], value=-1, min=-2, max=-0.5, stated=stated)
    Runner(state).run(Step("threshold", free=("voff",)))
    assert state.card.value("voff") == pytest.approx(-0.5 if stated else true, abs=0.01)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_curve_gets_as_many_steps_as_it_has(count):
    volts, places = np.linspace(0, 600, 80), np.array([40, 150, 400])[:count]
    farads = 1e-12 + (
        10.0 ** (-10 - np.arange(count) / 1.5) / (1 + np.exp((volts[:, None] - places) / 12))
    ).sum(axis=1)
    found = fit_staircase(volts, farads * np.random.default_rng(0).normal(1, 0.004, 80), most=4)
    assert found.steps[:, 1] == pytest.approx(places, rel=0.05)


@pytest.mark.parametrize("rise", [0.0, 0.2])
def test_ciss_earns_a_shield_only_where_it_falls_by_less_than_crss(rise):
    device, vds = foreign.PowerFet(0), np.linspace(0, 1, 40) ** 2
    vds *= device.rated
    columns, place = device.capacitances(vds), device.rated / 5
    columns["ciss"] += rise * device.ciss / (1 + np.exp(5 * (place - vds) / place))
    noise = np.random.default_rng(0).normal(1, 0.005, (3, len(vds)))
    table = Table(
        file="cv.csv", columns={"vds": vds, **dict(zip(columns, noise * list(columns.values()), strict=True))}
    )
    plan = AsmHemt().plan([output_curves(device, (2.5, 4, 6), 10), table], {})
    plates.start(
        sized_survey(plan.cases, {}, None), plan.cases, State(plan.card, plan.cases, CompiledEngine())
    )
    assert ("shield" in plan.card.extensions()) == bool(rise)
    found = [plan.card.value("cshield") / device.ciss, plan.card.value("vshield") / place]
    assert found == pytest.approx([rise, 1 if rise else 0], rel=0.15)


def test_reverse_conduction_may_be_drawn_from_source_to_drain(tmp_path):
    (tmp_path / "reverse.csv").write_text("Vgs (V),Vsd (V),Isd\n0,2,11\n0,3,33\n0,4,58\n")
    summary = fitter.inspect(tmp_path / "reverse.csv")
    assert {column.name: column.min for column in summary.columns} == {"vgs": 0, "vds": -4, "id": -58}
    assert not summary.doubts


@pytest.mark.slow
def test_capacitances_on_grids_of_their_own_each_leave_out_a_quarter(tmp_path):
    """Left out from one pool of biases, three neighbours on the cliff of Crss would cost this card its plates."""
    write_files(tmp_path, foreign.datasheet(foreign.PowerFet(103)).files)
    result = fitter.extract(tmp_path / "project.toml")
    errors = [
        error for entry in result.measurements if entry.kind == "cv" for error in entry.error_percent.values()
    ]
    assert len(errors) == 3 and max(errors) < 5
    assert any("1 MHz is assumed" in warning for warning in result.warnings)
