import numpy as np
import pytest
import skrf

import fitter
from fitter._export.touchstone import touchstone_text
from fitter._report.charts.selection import measurement_charts
from tests.asm_model.simulators import VerilogA, vacask
from tests.engines.test_noise import noise_factor
from tests.models.random_hemts import states
from tests.models.test_packaged import ON_WIRES, PACKAGED
from tests.report.devices import extracted
from tests.support import hemt22_s, noisy, run_ngspice

FREQUENCY = np.linspace(2e9, 18e9, 17)
DEVICE = PACKAGED | {"tdrain": 2600.0}
DIE = ON_WIRES | {"lg": 40e-12, "ld": 40e-12, "ls": 5e-12, "cpga": 15e-15, "cpda": 15e-15, "tdrain": 2600.0}
BOLTZMANN = 1.380649e-23


def simulated(device, frequency=FREQUENCY, celsius=25.0):
    columns = fitter.simulate(
        device, model="hemt22", kind="noise", frequency=frequency, temperature=celsius
    ).columns
    return np.column_stack([columns[name] for name in ("nfmin_db", "gamma_opt_re", "gamma_opt_im", "rn")])


@pytest.mark.parametrize("celsius", [16.85, 100.0])
def test_pospieszalskis_closed_forms(celsius):
    ri, cgs, gm, gds, drain, gate = 3.0, 300e-15, 0.08, 6e-3, 2200.0, celsius + 273.15
    bare = dict.fromkeys(ON_WIRES, 0.0) | dict.fromkeys(("rg", "rd", "rs"), 1e-7) | {"rgd": 1.0}
    found = simulated(bare | {"ri": ri, "cgs": cgs, "gm": gm, "gds": gds, "tdrain": drain}, celsius=celsius)
    ratio = 2 * np.pi * FREQUENCY * cgs / gm
    load = ratio * ri * gds * drain
    minimum = 2 * ratio * (np.sqrt(gds * ri * gate * drain + load**2) + load)
    best = np.sqrt(ri * gate / (gds * drain * ratio**2) + ri**2) + 1j / (ratio * gm)
    rn = (gate * ri + drain * gds / gm**2 * (1 + (ratio * gm * ri) ** 2)) / 290
    assert 10 ** (found[:, 0] / 10) == pytest.approx(1 + minimum / 290, rel=1e-6)
    assert found[:, 1] + 1j * found[:, 2] == pytest.approx((best - 50) / (best + 50), abs=1e-6)
    assert found[:, 3] == pytest.approx(rn, rel=1e-6)


@pytest.mark.parametrize(("ohms", "henries"), [(50, 0), (10, 0.5e-9), (200, 2e-9)])
def test_the_card_has_that_noise_in_a_stock_ngspice(ohms, henries, tmp_path):
    fitter.export(DEVICE, tmp_path / "card.lib", model="hemt22")
    bench = [
        f"Vin in 0 dc 0 ac 1\nRin in m {ohms}\nLin m g {henries}\nX1 d g 0 dut\nRl d 0 50 noisy=0",
        ".temp 16.85",
    ]
    control = [
        ".control",
        "noise v(d) Vin lin 17 2e9 18e9",
        "setplot noise1",
        "wrdata table inoise_spectrum",
        ".endc",
    ]
    density = run_ngspice([f'.include "{tmp_path / "card.lib"}"', *bench, *control])[:, 1]
    ours = noise_factor(simulated(DEVICE, celsius=16.85), ohms + 2j * np.pi * FREQUENCY * henries)
    assert 10 * np.log10(density**2 / (4 * BOLTZMANN * 290 * ohms) / ours) == pytest.approx(0, abs=0.01)


def test_the_verilog_a_has_the_package_and_the_noise(tmp_path):
    fitter.export(DEVICE, tmp_path / "card.va", model="hemt22", format="verilog-a")
    module, frequency = VerilogA(tmp_path / "card.va", "dut", tmp_path), FREQUENCY[::4]
    s = module.s_parameters({}, [(25, 0, 0)], frequency)
    assert s.reshape(-1, 2, 2) == pytest.approx(hemt22_s(DEVICE, frequency), abs=1e-6)
    circuit = [
        module.load,
        "model dut dut",
        'load "resistor.osdi"',
        "model resistor resistor",
        "x1 (d g 0) dut",
    ]
    circuit += ["vin (in 0) vsource dc=0", "rin (in g) resistor r=50", "rl (d 0) resistor r=1e9"]
    values = ", ".join(f"{each:e}" for each in frequency)
    (plot,) = vacask(circuit, ["options temp=16.85", f'analysis a0 noise out="d" in="vin" values=[{values}]'])
    factor = plot["onoise"].real / plot["gain"].real / (4 * BOLTZMANN * 290 * 50)
    assert factor == pytest.approx(noise_factor(simulated(DEVICE, frequency, 16.85), 50), rel=1e-3)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Cold data and two working biases, of which one has noise rows."""
    folder, random = tmp_path_factory.mktemp("noise"), np.random.default_rng(0)
    frequency, rows = np.linspace(1e9, 4e10, 40), simulated(DIE, np.linspace(1e9, 4e10, 40))
    rows += random.normal(size=rows.shape) * [0.02, 0.005, 0.005, 0.2]
    sweeps = dict(zip(("pinched", "forward", "quiet"), states(DIE), strict=True))
    for name, (values, bias) in (
        sweeps | {"other": (DIE | {"gm": 0.12}, {"vgs": -2.0, "vds": 20.0})}
    ).items():
        s = noisy(hemt22_s(values, frequency), random)
        (folder / f"{name}.s2p").write_text(
            touchstone_text(frequency, s, name, bias, rows if name == "quiet" else None)
        )
    return folder, fitter.extract(sorted(folder.iterdir()), folder / "out", model="hemt22")


def test_the_drain_temperature_is_recovered_for_the_bias_that_has_noise_rows(fitted):
    result = fitted[1]
    _, other, _, quiet = result.measurements
    drain = quiet.parameters["tdrain"]
    assert drain.status == "fitted" and abs(drain.value - 2600) < min(3 * drain.stderr, 260)
    assert quiet.noise_error["nfmin_db"] < 0.03 and result.quality == "good"
    assert "tdrain" not in other.parameters and not other.noise_error


def test_exports_have_noise_only_where_it_means_something(fitted, tmp_path):
    folder, result = fitted
    assert result.card().count("noise means nothing") == 3
    files = {
        path.stem: path for path in fitter.export(folder / "out", tmp_path / "a.s2p", format="touchstone")
    }
    assert not skrf.Network(files["a_dut_other"]).noisy
    assert skrf.Network(files["a_dut_quiet"]).nfmin_db == pytest.approx(
        simulated(DIE, np.linspace(1e9, 4e10, 40))[:, 0], abs=0.05
    )


def test_noise_that_the_model_cannot_follow_is_not_good(tmp_path):
    rows = simulated(DIE) + np.outer(np.sin(FREQUENCY / 1e9) + 1, [1.0, 0, 0, 0])
    (tmp_path / "hot.s2p").write_text(touchstone_text(FREQUENCY, hemt22_s(DIE, FREQUENCY), "hot", {}, rows))
    extraction = extracted(tmp_path / "hot.s2p", model="hemt22")
    result, (nfmin, *_) = extraction.result, measurement_charts(extraction, 0)["Noise"]
    assert nfmin.curves[0].y == pytest.approx(rows[:, 0])
    assert result.quality == "fair" and "poor fit of the noise" in result.warnings[0]
