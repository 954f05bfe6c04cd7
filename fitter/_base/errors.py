"""The errors a user can get. The command line maps each to an exit code."""

import difflib
from collections.abc import Iterable
from os import PathLike


class HemtfitError(Exception):
    """Base of every error that hemtfit raises on purpose."""


class InputError(HemtfitError):
    """A file, value or option that cannot be used (exit 2). `line` counts from 1."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause = cause
        self.file = None if file is None else str(file)
        self.line = line

    def __str__(self) -> str:
        place = [self.file, f"line {self.line}" if self.line else None]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class SimulationError(HemtfitError):
    """The simulator is missing, failed, aborted or hung (exit 1)."""


class FitError(HemtfitError):
    """The optimiser could not produce a result (exit 1)."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The tail of an error about an unknown name: the nearest known one, or else the choices."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return "known: " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
