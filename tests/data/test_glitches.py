"""One bad frequency point is left out and named; a resonance stays."""

import numpy as np
import pytest

from tests.data.samples import citi, fet, mdif, pairs, read, touchstone

GRID = np.linspace(1e9, 30e9, 59)


def noisy(s, seed=0, size=1e-3):
    random = np.random.default_rng(seed)
    return s + size * (random.normal(size=s.shape) + 1j * random.normal(size=s.shape))


def slipped(s, point, entry=(0, 0)):
    s = s.copy()
    s[point][entry] *= np.exp(1j * np.radians(10))
    return s


@pytest.mark.parametrize("point", [1, 2, 30, 57, 58])
@pytest.mark.parametrize("entry", [(0, 0), (1, 0), (1, 1)])
def test_a_slip_of_ten_degrees_is_left_out(tmp_path, point, entry):
    dataset = read(tmp_path, "a.s2p", touchstone(slipped(noisy(fet(GRID), size=3e-4), point, entry), GRID))
    np.testing.assert_allclose(dataset.measurements[0].frequency, np.delete(GRID, point))
    (warning,) = dataset.warnings
    assert f"S{entry[0] + 1}{entry[1] + 1} at" in warning
    assert f"line {point + 2};" in warning


def test_the_user_may_keep_it(tmp_path):
    dataset = read(tmp_path, "a.s2p", touchstone(slipped(fet(GRID), 9), GRID), keep_glitches=True)
    assert (len(dataset.measurements[0].frequency), dataset.warnings) == (len(GRID), ())


def long_table():
    """Long enough to be read in chunks, with an empty line among its rows."""
    grid = np.linspace(1e9, 30e9, 4500)
    rows = [f"{f:.10g},{pairs(s[0, 0], ',')}" for f, s in zip(grid, fet(grid), strict=True)]
    return "\n".join(["freq,s11_re,s11_im", *rows[:2100], "", *rows[2100:]]) + "\n"


@pytest.mark.parametrize(
    ("text", "line"), [(mdif(), 62), (citi(), 110), (long_table(), 2500)], ids=["mdif", "citi", "table"]
)
def test_each_format_names_the_line(tmp_path, text, line):
    lines = text.splitlines()
    while lines[line - 1].startswith(" "):  # a row's second line
        line -= 1
    lines[line - 1] = lines[line - 1].rpartition("e")[0] + "e+01"
    (warning,) = read(tmp_path, "a.txt", "\n".join(lines) + "\n").warnings
    assert f"on line {line};" in warning


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("steps_wide", [0.1, 0.3, 1, 3])
@pytest.mark.parametrize("offset", [0, 0.1, 0.5])
def test_a_resonance_is_no_glitch(tmp_path, noise, steps_wide, offset):
    s = fet(GRID)
    s[:, 1, 1] *= 1 - 0.8 / (1 + 2j * (np.arange(len(GRID)) - 25 - offset) / steps_wide)
    assert read(tmp_path, "a.s2p", touchstone(noisy(s, size=noise), GRID)).warnings == ()


@pytest.mark.parametrize(
    "grid", [GRID, np.geomspace(1e7, 1e11, 21), np.r_[1:11, 20:201:10] * 1e8, np.r_[10:20, 200:210] * 1e8]
)
def test_noise_steps_and_uneven_grids_are_no_glitch(tmp_path, grid):
    for seed in range(10):
        s = noisy(fet(grid, cgs=(1 + seed) * 300e-15), seed, size=0.002 * seed)
        s[len(grid) // 2 :] *= 1 + 0.1 * (seed % 2)  # an analyser changes band
        assert not any("neighbouring" in w for w in read(tmp_path, "a.s2p", touchstone(s, grid)).warnings)
