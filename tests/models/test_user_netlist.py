import runpy

import numpy as np
import pytest

import fitter
from fitter._circuit import scope
from fitter._demo import inductor
from fitter._export.touchstone import touchstone_text
from tests.support import ROOT, misses, network, noisy, written

TANK = ".subckt tank p n params: l=1n c=1p r=2\nL1 p a {l}\nR1 a b {r}\nC1 b n {c}\n.ends\n"
DIODE = ".subckt rectifier a k params: isat=1e-12 n=1.5 rs=1\nR1 a j {rs}\n%s\n.ends\n"
BUILT_IN_DIODE = "D1 j k junction\n.model junction d(is={isat} n={n} tnom=25)"
BEHAVIOURAL_DIODE = "B1 j k I=isat*(exp(v(j,k)/(n*0.0256926))-1)"


@pytest.fixture
def project(tmp_path):
    def write(netlist, data, extra=""):
        (tmp_path / "dut.lib").write_text(netlist)
        (tmp_path / "project.toml").write_text(f'model = "dut.lib"\n{extra}\n[[data]]\nfile = "{data}"\n')
        return tmp_path / "project.toml"

    frequency = np.linspace(1e8, 1e10, 150)
    z = 4 + 2j * np.pi * frequency * 30e-9 + 1 / (2j * np.pi * frequency * 20e-15)
    s = noisy(((z - 50) / (z + 50))[:, None, None], np.random.default_rng(0))
    (tmp_path / "tank.s1p").write_text(touchstone_text(frequency, s, "synthetic", {}))
    amperes = np.geomspace(1e-9, 0.05, 40)
    volts = 1.2 * 0.0256926 * np.log1p(amperes / 3e-14) + 5 * amperes
    np.savetxt(
        tmp_path / "iv.csv", np.column_stack([volts, amperes]), delimiter=",", header="v,i", comments=""
    )
    return write


def test_the_inductor_example_and_its_result_without_the_netlist(tmp_path):
    result = fitter.extract(written(inductor.generate(), tmp_path), tmp_path / "out")
    assert not misses(result.parameters, inductor.DEVICE, inductor.DEVICE, 0.02)
    assert (result.engine, result.parameters["cox"].unit) == ("compiled", "F")
    (tmp_path / "inductor.lib").unlink()
    fitter.export(tmp_path / "out" / "result.json", tmp_path / "again.lib")
    assert (tmp_path / "again.lib").read_text() == (tmp_path / "out" / "model.lib").read_text()


@pytest.mark.parametrize("search", ["auto", "multistart", "global"])
def test_a_search_recovers_from_a_poor_start_and_repeats(project, search):
    file = project(TANK, "tank.s1p", f'[fit]\nsearch = "{search}"\nseed = 7')
    result = fitter.extract(file)
    assert not misses(result.parameters, {"l": 30e-9, "c": 20e-15, "r": 4}, "lcr", 0.03)
    assert search == "global" or fitter.extract(file).card() == result.card()


def test_bounds_ties_and_steps(project):
    settings = """
        [parameters]
        l = { value = "29n", min = "10n", max = "50n" }
        c = { expr = "6e-22 / l" }
        r = { value = 1, max = 3 }
        [[steps]]
        name = "reactance"
        free = ["l"]
        frequency_range = ["1G", "9G"]
        [[steps]]
        name = "all"
        free = ["*"]
    """
    result = fitter.extract(project(TANK, "tank.s1p", settings))
    inductance, capacitance, resistance = (result.parameters[name] for name in "lcr")
    assert (resistance.value, resistance.status) == (pytest.approx(3), "at-bound")
    assert capacitance.value * inductance.value == pytest.approx(6e-22, rel=1e-12, abs=0)
    assert capacitance.stderr / capacitance.value == pytest.approx(inductance.stderr / inductance.value)
    assert [list(step.after) for step in result.steps] == [["l", "c"], ["l", "c", "r"]]
    assert result.steps[0].points < result.steps[1].points


def test_parameters_that_only_act_together_are_undetermined(project):
    netlist = TANK.replace("l=1n c=1p r=2", "l=28n c=21f r=2 r2=1").replace("{r}", "{r+r2}")
    found = fitter.extract(project(netlist, "tank.s1p")).parameters
    assert [found[name].status for name in ("l", "r", "r2")] == ["fitted", "undetermined", "undetermined"]
    assert found["r"].correlations["r2"] < -0.99


@pytest.mark.parametrize(
    ("junction", "engine"), [(BUILT_IN_DIODE, "ngspice"), (BEHAVIOURAL_DIODE, "compiled")]
)
def test_dc_data(project, junction, engine):
    result = fitter.extract(project(DIODE % junction, "iv.csv"))
    assert not misses(result.parameters, {"isat": 3e-14, "n": 1.2, "rs": 5}, ["isat", "n", "rs"], 0.01)
    assert result.engine == engine
    assert any("diode D1 on line 3" in note for note in result.notes) == (engine == "ngspice")


def test_ngspice_in_the_loop_gives_the_same_card(tmp_path):
    file = written(inductor.generate(), tmp_path)
    compiled, ngspice = (fitter.extract(file, engine=engine) for engine in ("auto", "ngspice"))
    assert ngspice.engine == "ngspice"
    for name, parameter in compiled.parameters.items():
        assert ngspice.parameters[name].value == pytest.approx(parameter.value, abs=0.2 * parameter.stderr)


def test_where_the_engines_disagree_ngspice_finishes_the_fit(project, monkeypatch):
    monkeypatch.setitem(scope._BUILT_IN, ("abs", 1), lambda x: 3 * x)
    result = fitter.extract(
        project(TANK.replace("l=1n c=1p", "l=28n c=21f").replace("{r}", "{abs(r)}"), "tank.s1p")
    )
    assert result.parameters["r"].value == pytest.approx(4, rel=0.03)
    assert any("disagree" in warning for warning in result.warnings)


def test_without_ngspice_the_result_says_that_it_is_unchecked(project, no_ngspice):
    result = fitter.extract(project(DIODE % BEHAVIOURAL_DIODE, "iv.csv"))
    assert result.checked_with is None
    assert any("unchecked" in warning and "libngspice0" in warning for warning in result.warnings)
    with pytest.raises(fitter.SimulationError, match="libngspice0"):
        fitter.extract(project(DIODE % BUILT_IN_DIODE, "iv.csv"))


def test_a_control_block_is_never_run(project, tmp_path):
    marker = tmp_path / "marker"
    block = f"{BUILT_IN_DIODE}\n.control\nshell touch {marker}\n.endc\n*# shell touch {marker}"
    assert fitter.extract(project(DIODE % block, "iv.csv")).quality == "good"
    assert not marker.exists()


def test_the_wrong_number_of_ports_names_the_pins(project):
    with pytest.raises(fitter.InputError, match=r"1-port data.*2 ports: p q"):
        fitter.extract(project(TANK.replace("p n params", "p q n params"), "tank.s1p"))


def test_parameters_that_depend_on_bias(tmp_path):
    frequency = np.linspace(1e8, 1e10, 40)
    for vds, resistance in ((1, 20.0), (2, 80.0)):
        z = 1 / (1 / resistance + 1 / (2j * np.pi * frequency * 2e-9))
        text = touchstone_text(frequency, ((z - 50) / (z + 50))[:, None, None], "synthetic", {"vds": vds})
        (tmp_path / f"bias{vds}.s1p").write_text(text)
    (tmp_path / "a.lib").write_text(".subckt a d s r=50 l=1n\nR1 d s {r}\nL1 d s {l}\n.ends")
    assert any(
        "per_bias" in warning for warning in fitter.extract(tmp_path, model=tmp_path / "a.lib").warnings
    )
    (tmp_path / "project.toml").write_text('model = "a.lib"\nper_bias = ["R"]\n[[data]]\nfile = "*.s1p"')
    result = fitter.extract(tmp_path)
    assert {entry.subckt: entry.parameters["r"].value for entry in result.measurements} == pytest.approx(
        {"dut_bias1": 20, "dut_bias2": 80}, rel=1e-5
    )
    assert result.parameters["l"].value == pytest.approx(2e-9, rel=1e-5, abs=0)


def test_a_nonlinear_circuit_is_simulated_at_each_sweeps_bias(tmp_path):
    frequency = np.linspace(1e8, 1e9, 5)
    networks = [
        network(frequency, np.full((5, 1, 1), (1 - volts) / (1 + volts)), vds=volts) for volts in (0.5, 2.0)
    ]
    (tmp_path / "a.lib").write_text(".subckt a p n k=1m\nB1 p n I=k*v(p,n)**2\n.ends")
    result = fitter.extract(networks, model=tmp_path / "a.lib")
    assert result.parameters["k"].value == pytest.approx(0.01)
    assert result.networks()[1].s == pytest.approx(networks[1].s)


def test_a_small_current_that_is_far_off_is_named(tmp_path):
    (tmp_path / "a.lib").write_text(".subckt a d g s r=10\nR1 d s {r}\nR2 g s 1meg\n.ends")
    (tmp_path / "iv.csv").write_text("vgs,vds,id,ig\n1,1,0.2,2e-6\n2,2,0.4,4e-6\n3,3,0.6,6e-6\n")
    result = fitter.extract(tmp_path / "iv.csv", model=tmp_path / "a.lib")
    assert result.mean_error_percent < 0.01
    assert any(warning.startswith("ig is off by up to 50 %") for warning in result.warnings)


def test_a_card_with_no_solution_at_some_points_is_not_good(tmp_path):
    (tmp_path / "a.lib").write_text(
        ".subckt a p n g=1\nB1 x n I=v(x,n)*v(x,n)+v(x,n)+v(p,n)\nG1 p n x n {g}\n.ends"
    )
    (tmp_path / "iv.csv").write_text("v,i\n-12,6\n-6,4\n-2,2\n5,1\n")
    result = fitter.extract(tmp_path / "iv.csv", model=tmp_path / "a.lib")
    assert result.parameters["g"].value == pytest.approx(2, rel=1e-3)
    assert (result.measurements[0].unsolved, result.quality) == (1, "poor")


def test_the_resonator_example(tmp_path):
    example = runpy.run_path(str(ROOT / "examples" / "own_netlist.py"))
    example["main"](tmp_path)
    found = fitter.Result.load(tmp_path / "result.json").parameters
    assert not misses(found, example["DEVICE"], example["DEVICE"], 0.05)
