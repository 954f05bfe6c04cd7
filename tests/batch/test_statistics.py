import json
from pathlib import Path

import numpy as np
import pytest

import fitter
from fitter._batch.dies import Die
from fitter._batch.rows import Column, Row
from fitter._batch.spread import spread_of
from fitter._demo import hemt22
from fitter._demo.synthetic import Example
from fitter._models.registry import BUILT_IN
from tests.batch.wafers import summary, write_die
from tests.report.browser import chromium, plotted
from tests.report.devices import MARKUP
from tests.support import error_percent, hemt22_s, stock_ngspice_s, written


def rows_of(values, errors=0.0, quality="good", topology=0):
    columns = tuple(Column(f"p{index}", "", "", True) for index in range(values.shape[1]))
    die = Die("die", Path(), Path(), Path(), None)
    return [
        Row(
            die,
            topology=topology,
            quality=quality,
            columns=columns,
            numbers=np.array(np.broadcast_arrays(own, errors, 1.0)),
        )
        for own in values
    ]


def correlated(count, seed=0):
    """The first two follow one cause, in opposite senses; the third has its own."""
    first, second, noise = np.random.default_rng(seed).normal(size=(3, count))
    return np.column_stack([100 + 5 * first, -3 - 0.1 * first + 0.02 * noise, 10 + second])


def test_corners_lie_three_sigma_out_along_the_correlations():
    values = correlated(400)
    spread = spread_of(rows_of(values))
    kept = values[spread.used]
    inverse = np.linalg.inv(np.cov(kept.T))
    for corner in (corner for mode in spread.modes for corner in (mode.plus, mode.minus)):
        assert (corner - spread.median) @ inverse @ (corner - spread.median) == pytest.approx(9)
    together, alone = ((mode.plus - spread.median) / spread.sigma for mode in spread.modes)
    assert together * np.sign(together[0]) == pytest.approx([3, -3, 0], abs=0.6)
    assert alone == pytest.approx([0, 0, 3], abs=0.6)


def test_outliers_poor_fits_and_other_circuits_do_not_move_the_corners():
    values = correlated(40)
    sound, wild = rows_of(values), rows_of(values[:3] * [1, 1, 50])
    others = rows_of(values[:9] * 1.05, quality="poor") + rows_of(values[:9] * 2, topology=1)
    clean, spread = spread_of(sound), spread_of(sound + wild + others)
    assert {row: [column.name for column in far] for row, far in spread.outliers.items()} == {
        row: ["p2"] for row in wild
    }
    assert spread.modes[0].plus == pytest.approx(clean.modes[0].plus)


@pytest.mark.parametrize("count", [5, 12, 200])
def test_normal_dies_are_seldom_called_outliers(count):
    random = np.random.default_rng(1)
    flagged = sum(len(spread_of(rows_of(random.normal(10, 1, (count, 30)))).outliers) for _ in range(20))
    assert flagged <= 0.03 * 20 * count


def test_scatter_within_the_error_bars_does_not_choose_the_direction():
    real, noise = np.random.default_rng(2).normal(size=(2, 100))
    values = 100 + np.column_stack([real, noise, -noise, noise])
    spread = spread_of(rows_of(values, errors=np.array([0.01, 1.2, 1.2, 1.2])))
    assert (spread.modes[0].plus - spread.median) / spread.sigma == pytest.approx([3, 0, 0, 0], abs=0.5)


def test_corners_keep_signs_and_constants():
    wide = np.linspace(0.1, 3, 20)
    spread = spread_of(rows_of(np.column_stack([wide, -wide, np.full(20, 0.1)])))
    for corner in (spread.modes[0].plus, spread.modes[0].minus):
        assert (corner[0] > 0, corner[1] < 0, corner[2]) == (True, True, 0.1)


def test_a_few_dies_give_a_median_but_no_corners():
    spread = spread_of(rows_of(np.array([[1.0], [2.0], [90.0]])))
    assert (spread.median.tolist(), spread.modes, spread.outliers) == ([2.0], [], {})


def test_transistor_corners_run_in_stock_ngspice(in_process, tmp_path):
    """The files are named after their die, so only the bias can match one die's values with another's."""
    frequency, factors, projects = np.linspace(1e9, 30e9, 30), np.linspace(0.95, 1.05, 5), []
    circuit, device = BUILT_IN["hemt22"].circuit({}), hemt22.EXTRINSIC | hemt22.HOT

    def scaled(factor):
        return device | {name: device[name] * factor for name in ("gm", "cgs")}

    for number, factor in enumerate(factors):
        example = Example("hemt22", seed=number, parameters=hemt22.EXTRINSIC, noise=0.1)
        example.add_sweep(
            f"die{number}.s2p", circuit, scaled(factor), frequency, vgs=-2.0, vds=20 + number / 1e3
        )
        projects.append(written(example, tmp_path / f"d{number}"))
    assert not fitter.batch(projects, tmp_path / "out").failed
    reach = 3 * factors.std(ddof=1)
    for name, factor in (("median", 1), ("corner1_plus", 1 + reach), ("corner1_minus", 1 - reach)):
        card = tmp_path / "out" / "corners" / f"{name}.lib"
        s = stock_ngspice_s([card], "demo_die0", [2, 1], frequency)
        assert error_percent(s, hemt22_s(scaled(factor), frequency)).max() < 0.5
    assert fitter.export(card.with_suffix(".json"), tmp_path / "minus.lib", format="ngspice")[0].exists()


def test_corners_stay_within_the_projects_bounds(in_process, tmp_path):
    projects = [write_die(tmp_path / f"d{number}", r=20.0 + number) for number in range(5)]
    for project in projects:
        project.write_text(project.read_text() + "[parameters]\nr = { max = 25 }\n")
    fitter.batch(projects, tmp_path / "out")
    cards = [fitter.Result.load(path) for path in (tmp_path / "out" / "corners").glob("corner1*.json")]
    assert sorted(card.parameters["r"].value for card in cards) == pytest.approx(
        [22 - 3 * 2.5**0.5, 25], rel=0.02
    )


@pytest.mark.slow
def test_the_wafer_page_maps_the_dies_and_keeps_names_as_text(in_process, tmp_path):
    places = [(x, y) for y in (-1, 0, 1) for x in (0, 1, 2)]
    projects = [write_die(tmp_path / f"x{x}_y{y}", r=20 + x + y / 2 + 60 * (x == y == 1)) for x, y in places]
    projects[0].write_text(projects[0].read_text().replace('"rc.s1p"', json.dumps(MARKUP)))
    projects[1].write_text(projects[1].read_text().replace('"demo"', json.dumps(MARKUP + "\nmore")))
    assert fitter.batch(projects, tmp_path / "out").outliers == ("x1_y1",)
    rows = summary(tmp_path / "out")
    assert (rows["x1_y-1"]["name"], rows["x1_y1"]["outlier"]) == (f"'{MARKUP}\nmore", "r")
    assert rows["x0_y-1"]["cause"].startswith(f"'{MARKUP}")
    with chromium() as opened, opened(tmp_path / "out" / "summary.html") as page:
        assert MARKUP in page.inner_text("#verdict")
        assert page.locator("img").count() == 0
        cells = "plot => plot.data[0].z"
        resistances = page.locator("#plots .plot").first.evaluate(cells)
        assert (resistances[0][0], resistances[2]) == (None, pytest.approx([20.5, 81.5, 22.5], rel=0.02))
        assert (plotted(page, "failed", "x"), plotted(page, "failed", "y")) == ([0], [-1])
        page.select_option("#selector", label="c")
        assert sum(plotted(page, "in the statistics", plot=1)) == 7
        assert page.locator("#plots .plot").first.evaluate(cells)[1] == pytest.approx([2, 2, 2], rel=0.02)
        page.click("#verdict >> text=x1_y1")
        page.wait_for_url("**/report.html")
        assert len(plotted(page, "measured")) == 10
