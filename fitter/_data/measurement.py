"""The two forms that every file is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from fitter._data.geometry import SIZE
from fitter._data.headings import NORMALISED_ZTH

Role = Literal["open", "short", "contact", "pinch-off", "forward", "common-gate", "lower-ohmic"]
State = Literal["on", "off"]
SizeOrigin = Literal["project", "header", "name"]
SwitchCurve = Literal["gate-charge", "zth"]


@dataclass(frozen=True, kw_only=True, eq=False)
class _Measurement:
    file: str
    """The file as the user named it; results and errors repeat this."""
    line: int | None = None
    """Where the block starts in a file that holds several."""
    role: Role | None = None
    state: State | None = None
    geometry: Mapping[str, float] = field(default_factory=dict)
    """Those of l, w (of one finger), nf, lsg and ldg, in metres, and gates, that are known of the device."""
    size_from: SizeOrigin | None = None
    """What gives w; failing that nf, or gates. `name` is the name of the file or of its folder."""
    temperature_from: Literal["name", "header"] | None = None
    """Set where the temperature is neither a column of the file nor stated by the user."""

    @property
    def is_of_the_bench(self) -> bool:
        """It is of a dummy or of a probe's contact, and not of the device."""
        return self.role in ("open", "short", "contact")

    @property
    def size(self) -> tuple[float | None, ...]:
        """Its w, nf and gates, each None if unknown."""
        return tuple(map(self.geometry.get, SIZE))


@dataclass(frozen=True, kw_only=True, eq=False)
class NoiseParameters:
    """A two-port's noise against frequency, on a grid of its own. All arrays have shape (frequencies,)."""

    frequency: np.ndarray
    nfmin_db: np.ndarray
    gamma_opt: np.ndarray
    """The source reflection, at `Z0`, that gives the lowest noise figure."""
    rn: np.ndarray
    """The equivalent noise resistance, in ohm."""

    def where(self, keep: np.ndarray | slice) -> "NoiseParameters":
        """The rows that a boolean mask, an array of indices or a slice selects."""
        return NoiseParameters(**{name: values[keep] for name, values in vars(self).items()})


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(_Measurement):
    """S-parameters against frequency at one bias: finite, at `Z0`, with frequencies rising and above zero."""

    frequency: np.ndarray
    s: np.ndarray
    """Shape (frequencies, ports, ports)."""
    bias: Mapping[str, float] = field(default_factory=dict)
    """Those of vgs, vds, vg1s, vg2s, id, ig and temperature (°C) that are known, and any other swept variable."""
    unmeasured: tuple[str, ...] = ()
    """Entries of `s`, such as `s12`, that hold zeros because the analyser did not measure them."""
    noise: NoiseParameters | None = None

    @property
    def ports(self) -> int:
        """The number of ports."""
        return self.s.shape[1]

    def where(self, keep: np.ndarray | slice) -> Self:
        """The S-parameters at some of the frequencies. The noise rows stay whole."""
        return replace(self, frequency=self.frequency[keep], s=self.s[keep])


@dataclass(frozen=True, kw_only=True, eq=False)
class Table(_Measurement):
    """DC, pulsed, C-V or power-sweep points, one row each, in the file's order."""

    columns: Mapping[str, np.ndarray]
    """Equally long SI arrays. Known names: vgs, vds, vg1s, vg2s, id, ig, cgs, cgd, cds, v, i, frequency and
    temperature (°C). Others keep their own name in lower case. NaN marks a reading that was dropped.

    A power sweep has pin_dbm (available), pout_dbm, and source_re, source_im, load_re and load_im in ohm;
    it may have gain_db, pae_percent, pin_delivered_dbm, pae_delivered_percent, the quiescent current idq, and
    harmonic terminations such as load2_re and source3_im. Its id and ig are means under drive, not points of a
    DC curve. A load-pull is a power sweep with many loads.

    A gate charge curve has qg and vgs; its vds and id are the supply and the load of the test circuit. A thermal
    impedance curve has time and zth."""
    pulsed: bool = False
    port: int | None = None

    @property
    def is_power_sweep(self) -> bool:
        """Whether it has both an input and an output power."""
        return {"pin_dbm", "pout_dbm"} <= self.columns.keys()

    @property
    def switch_curve(self) -> SwitchCurve | None:
        """Which of these curves of a power switch it is, if either."""
        if self.columns.keys() & {"zth", NORMALISED_ZTH}:
            return "zth"
        return "gate-charge" if "qg" in self.columns else None

    def blanked(self, name: str, rows: np.ndarray) -> Self:
        """A copy with NaN in the column `name`, in the rows where the boolean array `rows` is true."""
        return replace(self, columns={**self.columns, name: np.where(rows, np.nan, self.columns[name])})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def where(self, keep: np.ndarray | slice) -> Self:
        """A copy with the rows that a boolean mask, an array of indices or a slice selects."""
        return replace(self, columns={name: column[keep] for name, column in self.columns.items()})


Measurement = Sweep | Table
