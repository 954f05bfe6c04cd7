from pathlib import Path

import pytest

from fitter._batch.dies import find_dies, position_in


@pytest.mark.parametrize(
    ("name", "position"),
    [
        ("x3_y-2", (3, -2)), ("X-3Y+2", (-3, 2)), ("w07_y2_xm4", (-4, 2)), ("DieX1Y2", (1, 2)),
        ("R3C5", (5, 3)), ("row3/col5", (5, 3)), ("die_03_05", (3, 5)), ("die-3-5", (3, 5)),
        ("lot7_die_-3_-5", (-3, -5)), ("die(3, 5)", (3, 5)), ("3_5", (3, 5)),
        ("die17", None), ("hemt_4x50", None), ("wafer2_17", None), ("sample", None),
    ],
)  # fmt: skip
def test_coordinates_come_from_names(name, position):
    assert position_in(name) == position


@pytest.mark.parametrize(
    ("projects", "names"),
    [
        (["w/a/project.toml"], ["a"]),
        (["w/a.toml", "w/b.toml", "w/../w/a.toml"], ["a", "b"]),
        (["a/rf/fit.toml", "b/rf/fit.toml"], ["a", "b"]),
        (["w1/a/project.toml", "w2/a/project.toml", "w2/b/project.toml"], ["w1_a", "w2_a", "w2_b"]),
        (
            ["a b.toml", "A_B.toml", "a_b-2.toml", "晶.toml", "corners.toml"],
            ["a_b", "A_B-2", "a_b-2-2", "die", "corners-2"],
        ),
    ],
)
def test_every_die_gets_a_folder_of_its_own(projects, names):
    assert [die.name for die in find_dies(list(map(Path, projects)), [], Path("out"))] == names
