"""Splits a table by the settings of its bench, whose read-back values scatter."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fitter._data.levels import ranks
from fitter._data.measurement import Table


def by_settings(table: Table, scatter: Mapping[str, tuple[float, float]]) -> Iterator[Table]:
    """A table for each combination of the named columns, with each of them put at its median.

    `scatter` holds how far apart the readings of one setting may lie: an amount, plus a share of the reading.
    """
    names = [name for name in scatter if name in table.columns]
    keys = [ranks(table.columns[name], *scatter[name]) for name in names] or [np.zeros(len(table))]
    _, combination = np.unique(np.array(keys), axis=1, return_inverse=True)
    for rank in dict.fromkeys(combination.tolist()):
        part = table.where(combination == rank)
        settings = {name: np.full(len(part), np.median(part.columns[name])) for name in names}
        yield replace(part, columns={**part.columns, **settings})
