"""A plot as plain data, which the report draws for the screen or for print."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

Style = Literal["points", "line", "both", "dashed", "faint", "star", "band"]


@dataclass(frozen=True, eq=False)
class Curve:
    """One series of points, in the units of its chart's labels."""

    label: str
    """Curves with the same label share a colour: measured points and their modelled line, say."""
    x: np.ndarray
    y: np.ndarray
    style: Style = "line"
    """`star` is one best point. For picture files only, `faint` is a background and `band` a shaded area's outline."""


@dataclass(frozen=True)
class Chart:
    """One plot: its axes and its curves."""

    title: str
    x_label: str
    y_label: str
    """With the unit that the curves are in, such as `Id (mA)`."""
    curves: Sequence[Curve]
    x_log: bool = False
    y_log: bool = False
    note: str = ""
    """One sentence on how to read it."""
