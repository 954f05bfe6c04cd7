"""Takes each die from its inputs to its output folder, a few at a time."""

import hashlib
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from pathlib import Path

from fitter._base.errors import HemtfitError
from fitter._base.output import write_files
from fitter._batch.dies import Die
from fitter._batch.job import Job, Outcome
from fitter._batch.rows import Row, row_of
from fitter._batch.workers import Workers, outcome_of
from fitter._result.result import Result

_STAMP = ".finished"
_OUTPUTS = ("model.lib", "report.html", "result.json")


def _stamp(fingerprint: str, outputs: Iterable[bytes]) -> str:
    """A hash of a die's inputs and outputs, so that it is fitted again if either changes."""
    return hashlib.sha256(b"".join([fingerprint.encode(), *outputs])).hexdigest()


def _is_finished(folder: Path, fingerprint: str) -> bool:
    with suppress(OSError):
        stamp = _stamp(fingerprint, ((folder / name).read_bytes() for name in _OUTPUTS))
        return (folder / _STAMP).read_bytes() == stamp.encode()
    return False


class Runner:
    """Fits dies on `workers`, writes each one's folder under `output`, and calls `on_row` as each ends."""

    def __init__(self, workers: Workers, output: Path, on_row: Callable[[Row], None]) -> None:
        self.workers, self.output, self.on_row = workers, output, on_row
        self.running: dict[Future[Outcome], tuple[Die, str]] = {}

    def run(self, dies: Iterable[Die], pack: Callable[[Die], Job]) -> None:
        """Fit the dies that an earlier run has not finished. `pack` makes a die's job.

        If it is interrupted, the dies that are done are still saved.
        """
        try:
            for die in dies:
                self._start(die, pack)
                while len(self.running) >= self.workers.capacity():
                    self._collect()
            while self.running:
                self._collect()
        finally:
            for future in [future for future in self.running if future.done()]:
                self._save(future)

    def _start(self, die: Die, pack: Callable[[Die], Job]) -> None:
        try:
            job = pack(die)
        except (HemtfitError, OSError) as error:
            self.on_row(Row(die, cause=str(error)))
            return
        if _is_finished(self.output / die.name, job.fingerprint):
            self.on_row(self._row(die, reused=True))
        else:
            self.running[self.workers.submit(job)] = die, job.fingerprint

    def _collect(self) -> None:
        # With no timeout, the wait cannot be interrupted on Windows, nor see a cluster grow.
        wait(self.running, timeout=1.0, return_when=FIRST_COMPLETED)
        for future in [future for future in self.running if future.done()]:
            die, cause = self.running[future][0], self._save(future)
            self.on_row(Row(die, cause=cause) if cause else self._row(die, reused=False))

    def _save(self, future: Future[Outcome]) -> str | None:
        """Write a finished job's files. Returns the cause if the die failed, or else None."""
        (die, fingerprint), outcome = self.running[future], outcome_of(future)
        if not isinstance(outcome, str):
            stamp = _stamp(fingerprint, (outcome[name] for name in _OUTPUTS))
            try:
                write_files(
                    self.output / die.name, {name: outcome[name] for name in _OUTPUTS} | {_STAMP: stamp}
                )
            except HemtfitError as error:
                outcome = str(error)
        del self.running[future]
        return outcome if isinstance(outcome, str) else None

    def _row(self, die: Die, reused: bool) -> Row:
        return row_of(die, Result.load(self.output / die.name / "result.json"), reused)
