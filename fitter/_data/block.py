"""What every format is read into: headed columns, not yet given a meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fitter._data.headings import Entry, Meaning, interpret
from fitter._data.measurement import NoiseParameters

Waves = Literal["power", "pseudo", "traveling"]
"""The definitions of S-parameters, by scikit-rf's names. They differ only where the reference is complex."""


@dataclass
class Column:
    """One column of a file, with its heading and values as written. `position` counts from 1."""

    heading: str
    values: np.ndarray
    """Real or complex. A single value holds for the whole block."""
    forced: bool = False
    """The file marks it as set by the instrument, not read back."""
    position: int | None = None
    compliance: float | None = None
    bad_cell: tuple[int, str] | None = None
    """Line and text of the first cell that is not a number."""
    prefixed: bool = False
    """Some cells carry their own prefix, as in `5 mA`."""
    labels: list[str] | None = None
    """The cells of a column of text, such as `dark` and `light`. A single one holds for the whole block."""
    lines: Sequence[int] = ()
    """The line of each value, where that is not the line of its row."""
    meaning: Meaning | None = None
    """Set where the format, not the heading, says what the column is."""

    @property
    def said(self) -> Meaning:
        """What the file says that it is."""
        return self.meaning or interpret(self.heading)


Pairs = list[tuple[Column, Meaning]]
"""Columns, each with the meaning that it has been given so far."""


def constant(heading: str, value: float, *, forced: bool = True) -> Column:
    """A column whose one value holds for the whole block, such as a bias from a header."""
    return Column(heading, np.array([value], dtype=float), forced)


def entry_column(entry: Entry, values: np.ndarray) -> Column:
    """A column that its place in a row makes one half of a network parameter."""
    name = f"{entry.matrix}[{entry.row},{entry.column}]"
    return Column(f"{name} {entry.part}", values, meaning=Meaning(name, entry=entry))


@dataclass
class Block:
    """Columns of equal length that a file keeps together: a table, a curve or a frequency sweep."""

    columns: list[Column]
    line: int | None = None
    reference: np.ndarray | complex = 50.0
    """Impedance of S data: one value, one for each port, or one for each row and port."""
    waves: Waves = "power"
    noise: NoiseParameters | None = None
    normalised: bool = False
    """Y, Z, H and G data are in units of the reference, as in Touchstone 1."""
    pulsed: bool = False
    part: str = ""
    """The sheet or record that it comes from; only blocks of one part are joined."""
    notes: list[str] = field(default_factory=list)
    """Comments and titles that apply to it alone."""
    lines: Sequence[int] = ()
    """The line on which each row starts."""

    def __len__(self) -> int:
        return max((len(column.values) for column in self.columns), default=0)


@dataclass
class Content:
    """All that a reader finds in one file: the name of its format, its blocks, comments and warnings."""

    format: str
    blocks: list[Block] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Comments and titles that apply to the whole file."""
    doubts: list[str] = field(default_factory=list)
    si_by_default: bool = True
    """The format defines the unit of a column that gives none."""
