"""S-parameters as Touchstone 1 text."""

from collections.abc import Mapping

import numpy as np

from fitter._base.units import Z0

_UNITS = {"v": "V", "i": "A", "t": "C"}


def touchstone_text(frequency: np.ndarray, s: np.ndarray, title: str, bias: Mapping[str, float]) -> str:
    """The bias goes into comments that hemtfit reads back."""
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
    return text
