"""Sets a card, at a size given on its instance in the stock ngspice, against that size's files."""

import numpy as np

from fitter._data.load import load
from fitter._data.measurement import Sweep
from fitter._data.spec import DataSpec
from tests.asm_flow.stock import Stock, rms
from tests.support import error_percent

# The folder, and the most that S and Id may be off, in percent
MVSG_TARGETS = dict.fromkeys(("2x50", "4x100", "8x50", "8x125"), (2.5, 1.0))
MVSG_TARGETS |= {"answers/6x75": (3.0, 1.5), "answers/10x150": (5.0, 4.0)}


def errors(output, result, folder, stride=1):
    """The mean error of the S-parameters, and that of Id over all tables. The folder's name is the size.

    Of the biases, every `stride`th is taken.
    """
    nf, microns = folder.name.split("x")
    stock = Stock(output, result, w=f"{microns}u", nf=nf)
    measured = load([DataSpec(file="*")], folder).measurements
    sweeps = [item for item in measured if isinstance(item, Sweep)][::stride]
    tables = [item.columns for item in measured if not isinstance(item, Sweep)]
    biases, band = [(item.bias["vgs"], item.bias["vds"]) for item in sweeps], sweeps[0].frequency
    # ngspice sweeps an even grid; this one holds every frequency of the files.
    step = np.diff(band).min()
    grid = np.arange(band[0], band[-1] + step / 2, step)
    modelled = stock.scattering(biases, grid)[:, np.abs(grid[:, None] - band).argmin(axis=0)]
    in_s = np.mean([error_percent(s, item.s) for s, item in zip(modelled, sweeps, strict=True)])
    vgs, vds, current = (
        np.concatenate([table[name] for table in tables])[::stride] for name in ("vgs", "vds", "id")
    )
    return float(in_s), 100 * rms(stock.currents(np.column_stack([vgs, vds]))[1] - current) / rms(current)
