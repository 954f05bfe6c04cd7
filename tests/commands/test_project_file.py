import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitter
from fitter._project.reader import read_project
from tests.support import of_kind

PROJECT = """format = 1
model = "hemt22"
name = "Gerät"

[parameters]
lg = "45p"
rd = { value = 4, min = 3.8, max = 10 }
cpda = { expr = "1.1 * cpga" }

[[data]]
file = "pinched.s2p"

[[data]]
file = "hot_vgm2_vd20.*"
vgs = -2.25
"""


@pytest.fixture
def project(hemt22_run, tmp_path):
    for file in hemt22_run.glob("*.s2p"):
        (tmp_path / file.name).write_bytes(file.read_bytes())

    def write(text, encoding="utf-8"):
        (tmp_path / "project.toml").write_bytes(text.encode(encoding))
        return tmp_path / "project.toml"

    return write


def test_known_values_bounds_ties_and_stated_biases(project):
    result = fitter.extract(project(PROJECT))
    found = result.parameters
    assert (found["lg"].value, found["lg"].status, found["lg"].stderr) == (45e-12, "fixed", None)
    assert (found["rd"].start, found["rd"].value, found["rd"].status) == (4, pytest.approx(3.8), "at-bound")
    assert found["cpda"].value == pytest.approx(1.1 * found["cpga"].value, abs=0)
    assert (of_kind(result, "hot").vgs, of_kind(result, "hot").vds) == (-2.25, 20)


def test_the_papers_window_holds_values_near_their_start(project):
    result = fitter.extract(project(PROJECT + "[fit]\nwindow = 0.1"))
    moved = [
        abs(item.value / item.start - 1)
        for item in result.parameters.values()
        if item.start and item.origin == "fit"
    ]
    assert max(moved) == pytest.approx(0.1)


def test_one_step_can_be_changed_in_place(project):
    result = fitter.extract(
        project(PROJECT + '[step.joint]\nfree = ["gm", "cgs"]\ndata = ["hot"]\nfrequency_range = [0, "10G"]')
    )
    assert [step.name for step in result.steps] == ["extrinsic", "cold", "intrinsic", "joint"]
    assert (result.steps[-1].files, result.steps[-1].points) == (["hot_vgm2_vd20.s2p"], 40)
    assert of_kind(result, "hot").parameters["tau"].status == "undetermined"


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("utf-8-sig", PROJECT), ("utf-16", PROJECT.replace("\n", "\r\n")), ("cp1252", PROJECT),
        ("utf-8", PROJECT.replace("vgs", "Vgs").replace("lg =", "LG =").replace("[parameters]", "[Parameters]")),
    ],
    ids=["bom", "utf16-crlf", "code-page", "letter-case"],
)  # fmt: skip
def test_files_as_people_save_them(project, encoding, text):
    assert read_project(project(text, encoding))[0] == read_project(project(PROJECT))[0]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("vgs =", "vgss =", 15, "unknown key 'vgss'; did you mean 'vgs'"),
        ("model =", "modell =", 2, "did you mean 'model'"),
        ("max =", "maks =", 7, "did you mean 'max'"),
        ("lg =", "lgg =", 6, "no parameter 'lgg'; did you mean 'lg'"),
        ('"45p"', "45p", 6, "in quotes"),
        ('"45p"', '"fast"', 6, "not a number"),
        ('"45p"', '"-45p"', 6, "cannot be negative"),
        ("min = 3.8", "min = 5", 7, "rising order"),
        ("1.1 * cpga", "__import__('os')", 8, "expr of cpda"),
        ("1.1 * cpga", "2 * cpda", 8, "circle"),
        ('"hemt22"', '"hemt2"', 2, "did you mean 'hemt22'"),
        ("format = 1", "format = 2", 1, "reads format 1"),
        ("vgs = -2.25", '[[steps]]\nname = "a"\nfree = ["gmm"]', 17, "did you mean 'gm'"),
        ("vgs = -2.25", "[step.jont]", 15, "did you mean 'joint'"),
    ],
)
def test_faults_name_file_line_and_cause(project, old, new, line, cause):
    file = project(PROJECT.replace(old, new))
    with pytest.raises(fitter.InputError, match=cause) as raised:
        fitter.extract(file)
    assert (raised.value.file, raised.value.line) == (str(file), line)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.integers(0, len(PROJECT)), st.integers(0, 15), st.text('\n[]{}=".,-1e\\a', max_size=5))
def test_mangled_projects_give_a_project_or_our_own_error(tmp_path_factory, place, removed, added):
    file = tmp_path_factory.getbasetemp() / "mangled.toml"
    file.write_text(PROJECT[:place] + added + PROJECT[place + removed :])
    try:
        assert read_project(file)[0].data
    except fitter.InputError as error:
        assert error.file == str(file)


def test_a_guessed_code_page_is_not_silent(project):
    assert "not UTF-8" in read_project(project(PROJECT, "cp1252"))[1].warnings[0]
    assert not read_project(project(PROJECT, "utf-16"))[1].warnings
