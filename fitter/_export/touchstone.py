"""S-parameters as Touchstone 1 text."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from fitter._base.units import Z0

_UNITS = {"v": "V", "i": "A", "t": "C"}


def _noise_block(frequency: np.ndarray, noise: np.ndarray) -> str:
    lines = [
        "! Noise: frequency, Fmin (dB), magnitude and angle of Gamma-opt, Rn over the reference impedance"
    ]
    for hertz, (nfmin, real, imaginary, rn) in zip(frequency, noise, strict=True):
        size, angle = cmath.polar(complex(real, imaginary))
        lines.append(f"{hertz:.12g} {nfmin:.8g} {size:.8g} {math.degrees(angle):.8g} {rn / Z0:.8g}")
    return "\n".join(lines) + "\n"


def touchstone_text(
    frequency: np.ndarray,
    s: np.ndarray,
    title: str,
    bias: Mapping[str, float],
    noise: np.ndarray | None = None,
) -> str:
    """The bias goes into comments that hemtfit reads back.

    `s` has shape (frequencies, ports, ports), and `noise` (frequencies, 4) in the order of `NOISE_QUANTITIES`.
    """
    import skrf

    known = {
        name: value
        for name, value in bias.items()
        if name in ("vgs", "vg1s", "vg2s", "vds", "id", "ig", "temperature")
    }
    comments = [
        ascii(title)[1:-1],
        *(f"{name.capitalize()}[{_UNITS[name[0]]}]= {value:.10g}" for name, value in known.items()),
    ]
    network = skrf.Network(
        f=frequency, f_unit="Hz", s=s, z0=Z0, name="card", comments="\n".join(f" {line}" for line in comments)
    )
    digits = "{:.10g}"
    text: str = network.write_touchstone(
        return_string=True,
        skrf_comment=False,
        format_spec_A=digits,
        format_spec_B=digits,
        format_spec_freq="{:.12g}",
    )
    return text if noise is None else text + _noise_block(frequency, noise)
