"""What a result claims of its values and of its fit."""

import numpy as np
import pytest

import fitter
from fitter._demo import multigate_switch
from tests.models.random_hemts import all_parameters
from tests.models.unseen_devices import FAMILIES, distances
from tests.support import hemt22_s, network, written

VOLTS = np.linspace(0.1, 1, 40)


def fit_table(folder, netlist, columns, **options):
    (folder / "own.lib").write_text(netlist)
    rows = np.column_stack(list(columns.values()))
    np.savetxt(folder / "data.csv", rows, delimiter=",", header=",".join(columns), comments="")
    return fitter.extract(folder / "data.csv", model=folder / "own.lib", **options)


@pytest.mark.slow
def test_fitted_values_lie_within_their_error_bars(tmp_path):
    """A sample of `benchmarks/error_bars.py`."""
    misses = []
    for number, (name, family) in enumerate(FAMILIES.items()):
        for seed in range(500, 502) if name != "asm-hemt" else ():
            (folder := tmp_path / f"{number}_{seed}").mkdir()
            source, options, truth = family(np.random.default_rng(seed), folder)
            found = distances(fitter.extract(source, **options), truth)
            misses += [miss for item, miss in found.values() if item.status == "fitted"]
            if "on and off only" in name:
                assert found["vth"][0].status == "undetermined"
    assert len(misses) > 150
    assert np.mean(np.array(misses) < 3) >= 0.99 and max(misses) < 10
    assert np.mean(np.array(misses) < 0.5) < 0.7


def test_pads_that_are_not_there_are_not_fitted():
    bare = dict.fromkeys(
        ("cpga", "cpda", "cgda", "lg", "ld", "ls", "cpgi", "cpdi", "cgdi", "rg", "rd", "rs"), 0.0
    )
    bare |= {"cgs": 400e-15, "cgd": 30e-15, "cds": 0, "gds": 5e-3, "gm": 0.06, "ri": 1e-9, "rgd": 1e-9}
    frequency = np.linspace(1e9, 2e10, 20)
    s = hemt22_s(bare | {"ggsf": 0, "ggdf": 0, "tau": 0}, frequency).round(7)
    found = all_parameters(fitter.extract(network(frequency, s), model="hemt22"))
    assert {found[name].status for name in ("cpga", "cpgi", "cgda", "cgs")} == {"undetermined"}
    assert found["lg"].about_zero


def test_a_value_known_to_be_zero_says_so_and_bounds_are_named(tmp_path):
    netlist = (
        ".subckt own p n g=1m square=1m a=1m b=1m\nB1 p n I=g*v(p,n)+square*v(p,n)^2+(a+b)*v(p,n)^4\n.ends"
    )
    amperes = 2e-3 * VOLTS + 0.99e-3 * VOLTS**4 + 1e-6 * np.random.default_rng(1).normal(size=40)
    limits = {"square": {"value": 1e-3, "min": -1}}
    result = fit_table(tmp_path, netlist, {"v": VOLTS, "i": amperes}, parameters=limits)
    found = result.parameters
    assert (found["g"].status, found["g"].about_zero, found["square"].about_zero) == ("fitted", False, True)
    assert found["a"].status == found["b"].status == "undetermined"
    # With a too large, b sinks to nothing, and would hide that it trades off against a.
    limits |= {"a": {"value": 1.5e-3, "min": 1.1e-3}}
    result = fit_table(tmp_path, netlist, {"v": VOLTS, "i": amperes}, parameters=limits)
    assert (result.parameters["a"].bound, result.parameters["b"].bound) == ("min", "min")
    assert "stopped at a bound: a, b" in result.warnings


@pytest.mark.parametrize(("leak", "quality"), [(2e-9, "good"), (2e-5, "fair")])
def test_an_off_state_current_that_is_far_too_high_is_not_good(leak, quality, tmp_path):
    netlist = (
        f".subckt own g d s k=0.1\nB1 d s I=(k*max(v(g,s),0)^2+{leak})*tanh(3*v(d,s))\nR1 g s 1e12\n.ends"
    )
    vgs, vds = (axis.ravel() for axis in np.meshgrid(np.linspace(-1, 1, 11), np.linspace(0, 3, 7)))
    current = (0.08 * np.maximum(vgs, 0) ** 2 + 1e-9) * np.tanh(3 * vds)
    result = fit_table(tmp_path, netlist, {"vgs": vgs, "vds": vds, "id": current})
    assert result.mean_error_percent < 0.2
    assert result.quality == quality
    assert any("off-state current is 20,000 times" in warning for warning in result.warnings) == (
        quality == "fair"
    )


def test_a_spot_frequency_with_no_transmission_does_not_rule_the_mean(tmp_path):
    (tmp_path / "own.lib").write_text(
        ".subckt own g d s k=0.02\nB1 d s I=k*(max(v(g,s),0)^2+0.04*v(g,s))\nR1 g s 500\nR2 d s 150\n.ends"
    )
    lines = ["vgs,vds,frequency,s11_re,s11_im,s12_re,s12_im,s21_re,s21_im,s22_re,s22_im"]
    for vgs in (-1, 0.5, 1, 1.5):
        gain = -2 * (500 / 550) * 37.5 * 0.04 * (vgs + 0.02) if vgs > 0 else 1e-3
        lines.append(f"{vgs},3,1e9,{450 / 550},0,1e-3,0,{gain},0,0.5,0")
    (tmp_path / "spot.csv").write_text("\n".join(lines))
    result = fitter.extract(
        tmp_path / "spot.csv", model=tmp_path / "own.lib", parameters={"k": {"value": 0.02, "min": 0.0199}}
    )
    assert result.measurements[0].error_percent["s21"] > 1000
    assert result.measurements[0].graded_error_percent["s21"] < 3
    assert result.quality == "good"


def test_the_order_of_the_files_changes_nothing_but_the_order_of_the_entries(tmp_path):
    example = multigate_switch.generate(2)
    half_off = multigate_switch.STATES | {
        "off": multigate_switch.STATES["off"] | {"cgd": 250e-15, "cgs": 240e-15}
    }
    example.add(
        "half.s2p",
        multigate_switch.generate(2, states=half_off).files["switch_off.s2p"],
        state="off",
        vgs=-1.0,
    )
    project = written(example, tmp_path)
    header, *entries = project.read_text().split("\n[[data]]\n")
    entries = [entry + "vgs = -3\n" if "_off" in entry else entry for entry in entries]
    results = []
    for order in (entries, entries[::-1]):
        project.write_text("\n[[data]]\n".join([header, *order]))
        results.append(fitter.extract(project))
    first, second = results
    assert (first.metrics, first.parameters) == (second.metrics, second.parameters)
    assert [entry.file for entry in first.measurements] == [entry.file for entry in second.measurements][::-1]
    assert first.metrics["coff"].value < 60e-15
