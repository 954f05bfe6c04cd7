"""Live ngspice processes: started once, reused, and replaced when they die, hang or have grown."""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from fitter._base import ngspice_library
from fitter._base.errors import SimulationError

# ngspice leaks some of every deck that it parses, so a process retires after this much text.
_RETIRE_AFTER_BYTES = 2_000_000


class NgspiceMissing(SimulationError):
    """The shared library is not installed."""


class NgspiceAborted(SimulationError):
    """ngspice ended its process, as it does on some faults in a netlist."""

    def __init__(self, complaints: str) -> None:
        super().__init__(complaints)
        self.complaints = complaints

    def __str__(self) -> str:
        last_words = " ".join(self.complaints.split())[:400]
        return "ngspice aborted on this circuit" + (f": {last_words}" if last_words else "")


def _libraries() -> list[str]:
    # PySpice's own installer puts the Windows library inside its package.
    package = find_spec("PySpice")
    inside = [Path(package.origin).parent / "Spice/NgSpice/Spice64_dll"] if package and package.origin else []
    return ngspice_library.candidates(
        sys.platform, os.environ, [Path(sys.prefix), Path(sys.base_prefix), *inside]
    )


@dataclass(frozen=True)
class Deck:
    """A netlist for ngspice, the commands to run on it, and the vectors to read."""

    text: str
    analyses: Sequence[str]
    """Each is one or more commands, on lines of their own, after which `vectors` are read."""
    vectors: Sequence[str]


class Simulator:
    """One ngspice in a process of its own, so that its aborts and leaks cannot harm this one."""

    def __init__(self) -> None:
        worker = Path(__file__).with_name("ngspice_worker.py")
        libraries = _libraries()
        settings = ngspice_library.settings(sys.platform, os.environ, libraries)
        # What ngspice has said of the present deck, which outlives an abort.
        self.messages = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(worker), *libraries],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.messages,
            env=os.environ | settings | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
        self.parsed = 0
        version, fault = self._exchange(None, timeout=120)
        if version is None:
            self.close()
            cause = f"could not be loaded ({fault})" if fault else "was not found"
            advice = ngspice_library.advice(sys.platform, os.environ)
            raise NgspiceMissing(f"the ngspice shared library {cause}; {advice}")
        self.version: str = version

    def run(self, deck: Deck, timeout: float) -> tuple[list[list[np.ndarray]], str]:
        """For each analysis its vectors, empty where it failed; and what ngspice complained of."""
        self.parsed += len(deck.text)
        self.messages.seek(0)
        self.messages.truncate()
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
            self.messages.seek(0)
            complaints = self.messages.read(4000).decode(errors="replace")
            self.close()
            if hung:
                raise SimulationError(f"ngspice gave no answer in {timeout:g} s and was stopped") from None
            raise NgspiceAborted(complaints) from None
        except BaseException:
            self.close()
            raise
        finally:
            watchdog.cancel()

    def close(self) -> None:
        """End the process. It is safe to call this twice."""
        self.process.kill()
        self.messages.close()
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
    """End every idle simulator's process."""
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
