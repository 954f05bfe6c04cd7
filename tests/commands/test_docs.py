"""The manual's commands and snippets run as written, each page in an empty folder."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from docs.schematics import SCHEMATICS, drawn
from fitter._models.registry import BUILT_IN
from fitter._project.reader import read_project
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LARGE_FITS = ("amplifiers", "asm-hemt", "sizes")
# Set-up and development commands, and examples that have tests of their own
RUN_ELSEWHERE = ("make ", "pip ", "pytest ", "python examples/", ". .venv")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def expanded(word):
    return sorted(Path().glob(word)) if "*" in word else [word]


def having(language):
    pages = [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem in LARGE_FITS))
        for page in PAGES
        if blocks(page, language)
    ]
    return pytest.mark.parametrize("page", pages)


@having("sh")
def test_commands(page, hemtfit, demo_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "sh")).splitlines():
        if large := re.fullmatch(r"hemtfit demo (asm-hemt|power|sizes) -o (\w+)", line):
            shutil.copytree(demo_folder(large[1]), large[2])
        elif line.startswith("hemtfit "):
            words = shlex.split(line, comments=True)[1:]
            code, _, complaint = hemtfit(*(match for word in words for match in expanded(word)))
            assert code == 0, f"{line}\n{complaint}"
        elif not line.startswith(RUN_ELSEWHERE):
            assert subprocess.run(line, shell=True).returncode == 0, line


@pytest.mark.slow
@having("python")
def test_python_snippets(page, tmp_path):
    script = "\n".join(blocks(page, "python"))
    run = subprocess.run(
        [sys.executable, "-W", "error", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


@having("toml")
def test_project_files(page, tmp_path):
    for text in blocks(page, "toml"):
        # A fragment is completed to a project.
        whole = text if "model =" in text else f'model = "asm-hemt"\ndata = [{{ file = "a" }}]\n{text}'
        (tmp_path / "project.toml").write_text(whole)
        assert read_project(tmp_path / "project.toml")[0].data


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", Path(linked).read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ], anchor


@pytest.mark.parametrize("model", ["hemt22", "multigate-switch", "dual-gate"])
def test_a_schematic_names_every_element(model):
    named = set(re.findall(r"\w+", SCHEMATICS[model]))
    elements = BUILT_IN[model].circuit({}).parameters
    # The dual gate's two FETs are drawn once.
    assert not {name for name in elements if not named & {name, name.rstrip("12")}}


@pytest.mark.parametrize("model", BUILT_IN)
def test_each_model_page_shows_the_schematic_that_the_script_draws(model):
    def labels(svg):
        return sorted(re.findall(r">([^<>]+)</tspan>", svg))

    shown = labels((ROOT / "docs" / f"{model}.svg").read_text(encoding="utf-8"))
    assert shown and shown == labels(drawn(SCHEMATICS[model]).decode())
    assert f"({model}.svg)" in (ROOT / "docs" / f"{model}.md").read_text(encoding="utf-8")
