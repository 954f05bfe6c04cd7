"""fT and fmax are given only where the band and the gain support them."""

import numpy as np
import pytest

from fitter._models import gains
from tests.support import hemt22_s, noisy

FET = dict.fromkeys(("cpga", "cpda", "cgda", "cpgi", "cpdi", "cgdi", "lg", "ld", "ls", "ggsf", "ggdf"), 0.0)
FET |= {"rg": 2.0, "rd": 1.0, "rs": 0.5, "ri": 2.0, "rgd": 5.0, "tau": 1e-12}
FET |= {"cgs": 4e-13, "cgd": 4e-14, "cds": 5e-14, "gm": 0.1, "gds": 4e-3}
FT = FET["gm"] / (2 * np.pi * (FET["cgs"] + FET["cgd"]))


def cutoffs(frequency, **changes):
    return gains.cutoffs(np.asarray(frequency), hemt22_s(FET | changes, np.asarray(frequency)))


@pytest.mark.parametrize(
    ("top", "names"), [(40e9, ["ft", "fmax"]), (3e9, ["ft"]), (0.5e9, [])], ids=["wide", "low", "very low"]
)
def test_they_lie_only_so_far_above_the_band(top, names):
    found = cutoffs(np.linspace(top / 40, top, 40))
    assert list(found) == names
    assert "ft" not in found or found["ft"].value == pytest.approx(FT, rel=0.05)


def test_a_spot_frequency_gives_none():
    assert cutoffs([1e10]) == {}


def test_a_gain_that_leakage_flattens_gives_no_ft():
    assert "ft" not in cutoffs(np.linspace(1e7, 5e8, 40), ggsf=0.02)


def test_the_card_has_no_fmax_where_the_data_show_only_noise():
    frequency, random = np.linspace(1e9, 2e10, 60), np.random.default_rng(0)
    clean = hemt22_s(FET, frequency)
    assert len(gains.cutoffs_beside_data(frequency, clean, noisy(clean, random), True)) == 4
    rough = clean + 0.08 * (random.normal(size=clean.shape) + 1j * random.normal(size=clean.shape))
    assert not {"fmax", "measured_fmax"} & gains.cutoffs_beside_data(frequency, clean, rough, True).keys()
