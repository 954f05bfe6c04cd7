"""Live ngspice processes: started once, reused, and replaced when they die, hang or have grown."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fitter._base.errors import SimulationError

INSTALL_HINT = "install it with `sudo apt-get install libngspice0` (or `brew install libngspice`)"
# ngspice leaks some of every deck that it parses, so a process retires after this much text.
_RETIRE_AFTER_BYTES = 2_000_000


class NgspiceMissing(SimulationError):
    """The shared library is not installed."""


@dataclass(frozen=True)
class Deck:
    text: str
    analyses: Sequence[str]
    """Each is one or more commands, on lines of their own, after which `vectors` are read."""
    vectors: Sequence[str]


class Simulator:
    def __init__(self) -> None:
        worker = Path(__file__).with_name("ngspice_worker.py")
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(worker)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
        self.parsed = 0
        self.version: str = self._exchange(None, timeout=120)
        if self.version is None:
            self.close()
            raise NgspiceMissing(f"the ngspice shared library was not found; {INSTALL_HINT}")

    def run(self, deck: Deck, timeout: float) -> tuple[list[list[np.ndarray]], str]:
        """For each analysis its vectors, empty where it failed; and what ngspice complained of."""
        self.parsed += len(deck.text)
        return self._exchange((deck.text, deck.analyses, deck.vectors), timeout)

    def _exchange(self, request: object, timeout: float) -> Any:
        assert self.process.stdin and self.process.stdout
        watchdog = threading.Timer(timeout, self.process.kill)
        watchdog.start()
        try:
            if request is not None:
                pickle.dump(request, self.process.stdin)
                self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            watchdog.finished.wait(0.1)
            hung = watchdog.finished.is_set()
            self.close()
            cause = f"gave no answer in {timeout:g} s and was stopped" if hung else "aborted on this circuit"
            raise SimulationError(f"ngspice {cause}") from None
        except BaseException:
            self.close()
            raise
        finally:
            watchdog.cancel()

    def close(self) -> None:
        self.process.kill()
        with suppress(OSError), self.process:
            pass


_idle: list[Simulator] = []


@contextmanager
def borrow() -> Iterator[Simulator]:
    """A simulator for the calling thread alone."""
    try:
        while (simulator := _idle.pop()).process.poll() is not None:
            simulator.close()
    except IndexError:
        simulator = Simulator()
    try:
        yield simulator
    finally:
        if simulator.process.poll() is None and simulator.parsed < _RETIRE_AFTER_BYTES:
            _idle.append(simulator)
        else:
            simulator.close()


@atexit.register
def close_all() -> None:
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
