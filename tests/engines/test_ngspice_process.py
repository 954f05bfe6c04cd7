import signal
import threading

import numpy as np
import psutil
import pytest

from fitter import SimulationError
from fitter._engines import ngspice_process
from fitter._engines.ngspice import NgspiceEngine
from fitter._engines.ngspice_process import Deck, NgspiceMissing, borrow
from tests.support import ac_job

RESISTOR = ".subckt a p n r=50\nR1 p n {r}\n.ends"
ENDLESS = Deck("t\nV1 a 0 sin(0 1 1g)\nR1 a 0 1\n.save a\n.end", ["tran 1p 1 0.999999"], ["a"])


def reflection(engine, resistance):
    return engine.run([ac_job(RESISTOR, [1e9], {"r": resistance})]).responses[0].item()


def test_one_simulator_serves_run_after_run():
    ngspice_process.close_all()
    engine = NgspiceEngine(workers=1)
    first = ngspice_process._idle[0]
    assert [reflection(engine, 150), reflection(engine, 50)] == pytest.approx([0.5, 0.0])
    assert ngspice_process._idle == [first]


@pytest.mark.slow
def test_memory_is_flat_over_5000_runs():
    ngspice_process.close_all()
    engine, job, sizes = NgspiceEngine(workers=1), ac_job(RESISTOR, np.linspace(1e9, 2e9, 51)), []
    for run in range(5000):
        engine.run([job])
        if run % 250 == 100:
            processes = [
                psutil.Process(),
                *(psutil.Process(item.process.pid) for item in ngspice_process._idle),
            ]
            sizes.append(sum(process.memory_info().rss for process in processes))
    assert max(sizes) - sizes[0] < 15e6


def test_a_hang_is_an_error_and_the_next_run_works():
    with borrow() as simulator, pytest.raises(SimulationError, match=r"no answer in 0.3 s"):
        simulator.run(ENDLESS, timeout=0.3)
    assert reflection(NgspiceEngine(), 150) == pytest.approx(0.5)


def test_an_abort_is_an_error_and_the_next_run_works():
    with borrow() as simulator, pytest.raises(SimulationError, match="aborted"):
        threading.Timer(0.2, simulator.process.send_signal, [signal.SIGABRT]).start()
        simulator.run(ENDLESS, timeout=60)
    assert reflection(NgspiceEngine(), 150) == pytest.approx(0.5)


@pytest.mark.parametrize("element", ["D1 p n nomodel", "D1 p n m\n.model m d(is={undefined})"])
def test_a_circuit_that_ngspice_refuses_gives_its_reason(element):
    with pytest.raises(SimulationError, match="ngspice"):
        NgspiceEngine().run([ac_job(f".subckt a p n\n{element}\n.ends", [1e9])])
    assert reflection(NgspiceEngine(), 150) == pytest.approx(0.5)


def test_a_missing_library_says_how_to_install_it(no_ngspice):
    with pytest.raises(NgspiceMissing, match="apt-get install libngspice0"):
        NgspiceEngine()
