import hashlib
import json
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import fitter
from fitter._fitting.runner import Runner
from tests.support import of_kind, written

OUTPUTS = ["model.lib", "report.html", "result.json"]
POINT = "0.9 -0.1 -5 1 0.01 0.02 0.7 -0.1"
BAD_FILES = {
    "empty.s2p": ("", "empty"),
    "cut.s2p": (f"# GHz S RI R 50\n1 {POINT}\n2 {POINT}\n3 {POINT}\n4 0.9 -0.1", "line 5"),
    "one.s2p": (f"# GHz S RI R 50\n1 {POINT}\n", "one|single|1 freq"),
    "nan.s2p": ("# GHz S RI R 50\n" + "".join(f"{k} {'nan ' * 8}\n" for k in (1, 2, 3)), "NaN|nan|finite"),
    "port.s1p": ("# GHz S RI R 50\n1 0.9 -0.1\n2 0.8 -0.2\n3 0.7 -0.3\n", "1-port data, but hemt22 needs 2"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def test_files_alone_give_the_projects_card(hemtfit, hemt22_run, tmp_path):
    files = [hemt22_run / name for name in ("pinched.s2p", "forward.s2p", "hot_vgm2_vd20.s2p")]
    code, printed, _ = hemtfit("extract", *files, "--model", "hemt22", "-o", tmp_path)
    assert code == 0
    assert all(text in printed for text in ("pH", "fT", "fmax", "Fit: good"))
    assert sorted(path.name for path in tmp_path.iterdir()) == OUTPUTS
    found, expected = (
        fitter.Result.load(folder / "result.json") for folder in (tmp_path, hemt22_run / "out")
    )
    assert found.parameters == expected.parameters


def test_the_result_file(hemt22_run):
    result = json.loads((hemt22_run / "out" / "result.json").read_text())
    hot = result["measurements"][-1]
    assert (result["format"], result["model"], result["name"]) == (1, "hemt22", "demo")
    assert result["checked_with"].startswith("ngspice ")
    assert (hot["file"], hot["vgs"], hot["vds"], hot["subckt"]) == (
        "hot_vgm2_vd20.s2p",
        -2,
        20,
        "demo_hot_vgm2_vd20",
    )
    assert (hot["parameters"]["gm"]["unit"], hot["parameters"]["gm"]["status"]) == ("S", "fitted")
    assert list(hot["error_percent"]) == ["s11", "s12", "s21", "s22"]
    assert (
        result["inputs"][hot["file"]] == hashlib.sha256((hemt22_run / hot["file"]).read_bytes()).hexdigest()
    )
    assert (hemt22_run / "out" / "model.lib").read_text().count("\n.subckt ") == 3


def test_the_same_inputs_give_the_same_files(hemt22_run, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "fitter", "extract", hemt22_run / "project.toml", "-o", tmp_path],
        check=True,
        capture_output=True,
    )
    assert contents(tmp_path) == contents(hemt22_run / "out")


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_named_and_nothing_is_written(hemtfit, tmp_path, name):
    text, cause = BAD_FILES[name]
    (tmp_path / name).write_text(text)
    code, _, complaint = hemtfit("extract", tmp_path / name, "--model", "hemt22", "-o", tmp_path / "out")
    assert code == 2
    assert name in complaint and any(part in complaint.split(name)[1] for part in cause.split("|"))
    assert not (tmp_path / "out").exists()


def test_a_failed_fit_exits_1(hemtfit, tmp_path):
    (tmp_path / "a.lib").write_text(".subckt a p n k=1\nB1 x n I=v(x,n)*v(x,n)+k\nG1 p n x n 1\n.ends")
    (tmp_path / "iv.csv").write_text("v,i\n1,0.1\n2,0.2\n3,0.3\n")
    code, _, complaint = hemtfit(
        "extract", tmp_path / "iv.csv", "--model", tmp_path / "a.lib", "-o", tmp_path / "out"
    )
    assert (code, "no solution" in complaint, (tmp_path / "out").exists()) == (1, True, False)


def test_an_interruption_while_writing_leaves_earlier_output_whole(hemt22_run, tmp_path, monkeypatch):
    folder = shutil.copytree(hemt22_run / "out", tmp_path / "out")
    replace = Path.replace

    def interrupted(path, target):
        if Path(target).name == "result.json" and path.name.startswith("new"):
            raise KeyboardInterrupt
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fitter.extract(hemt22_run / "project.toml", folder, name="other")
    assert contents(folder) == contents(hemt22_run / "out")


def test_an_interrupted_run_resumes_after_its_last_step(hemt22_run, tmp_path, monkeypatch):
    run, ran = Runner.run, []

    def stop_once_at_the_last(runner, step):
        ran.append(step.name)
        if ran.count("joint") == 1 and step.name == "joint":
            raise KeyboardInterrupt
        return run(runner, step)

    monkeypatch.setattr(Runner, "run", stop_once_at_the_last)
    with pytest.raises(KeyboardInterrupt):
        fitter.extract(hemt22_run / "project.toml", tmp_path)
    assert not contents(tmp_path)
    result = fitter.extract(hemt22_run / "project.toml", tmp_path, resume=True)
    assert ran[ran.index("joint") + 1 :] == ["leads", "package", "intrinsic", "noise", "joint"]
    for name, parameter in fitter.Result.load(hemt22_run / "out" / "result.json").parameters.items():
        assert result.parameters[name].value == pytest.approx(parameter.value, rel=1e-6, abs=0)
    assert sorted(path.name for path in tmp_path.iterdir()) == OUTPUTS


def test_starting_from_an_earlier_result(hemt22_run):
    earlier = fitter.Result.load(hemt22_run / "out" / "result.json")
    result = fitter.extract(hemt22_run / "project.toml", start=hemt22_run / "out" / "result.json")
    assert result.parameters["cpgi"].start == earlier.parameters["cpgi"].value
    assert of_kind(result, "hot").parameters["gm"].start == of_kind(earlier, "hot").parameters["gm"].value


def test_names_stay_text_in_the_card(hemt22_run, tmp_path):
    name = "=a\n.control\nshell id <b>"
    file = shutil.copy(hemt22_run / "hot_vgm2_vd20.s2p", tmp_path / "=x\n.end\\.s2p")
    result = fitter.extract(file, model="hemt22", name=name)
    assert (result.name, result.measurements[0].subckt) == (name, "a_control_shell_id_b_x_end")
    commands = {line.split()[0] for line in result.card().splitlines() if line.startswith(".")}
    assert commands == {".subckt", ".ends"}


def test_help_does_not_import_the_numerical_stack():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fitter", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "extract" in run.stdout and "typer" in imported
    assert not imported & {"numpy", "scipy", "casadi", "lmfit", "skrf", "pandas", "pydantic"}


def test_a_demo_does_not_overwrite_a_users_project(hemtfit, tmp_path):
    (tmp_path / "project.toml").write_text("mine")
    assert hemtfit("demo", "inductor", "-o", tmp_path)[0] == 2
    assert contents(tmp_path) == {"project.toml": b"mine"}
    for _ in range(2):
        code, printed, _ = hemtfit("demo", "inductor", "-o", tmp_path / "demo")
        assert code == 0 and "synthetic" in printed


def test_a_folder_is_enough(hemt22_run, tmp_path):
    for name in ("pinched.s2p", "forward.s2p", "hot_vgm2_vd20.s2p"):
        shutil.copy(hemt22_run / name, tmp_path)
    (tmp_path / "broken.s2p").write_text("# GHz S RI R 50\n1 2 3")
    result = fitter.extract(tmp_path, model="hemt22")
    assert sorted(entry.kind for entry in result.measurements) == ["forward", "hot", "pinch-off"]
    assert any("broken.s2p" in warning and "left out" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("model", "known"), [("multigate-switch", {"gates": 3}), ("hfet-switch", {}), ("dual-gate", {"rc": 0.9})]
)
def test_init_gives_a_project_that_extracts(model, known, tmp_path):
    example = import_module(f"fitter._demo.{model.replace('-', '_')}").generate()
    written(example, tmp_path).unlink()
    project = fitter.init(tmp_path, model)
    assert "Left out" not in project.read_text()
    assert fitter.extract(project, parameters=known).quality == "good"


def test_the_terminal_leads_with_the_verdict_and_groups_the_warnings(hemtfit, hemt22_run, tmp_path):
    text = (hemt22_run / "hot_vgm2_vd20.s2p").read_text()
    for number in range(4):
        (tmp_path / f"die{number}.s2p").write_text(text + "9e10" + " nan" * 8 + "\n")
    code, printed, warned = hemtfit(
        "extract", *sorted(tmp_path.iterdir()), "--model", "hemt22", "-o", tmp_path / "out"
    )
    assert code == 0 and printed.startswith("Fit: good") and "- to determine" in printed
    assert len((printed + warned).splitlines()) < 25
    assert "die0.s2p" in warned and "3 more like it" in warned and str(tmp_path) not in warned


def test_a_result_is_scored_on_a_file_with_noise_rows(hemt22_run, tmp_path):
    quiet = fitter.Result.load(hemt22_run / "out" / "result.json")
    (file,) = fitter.export(quiet, tmp_path / "hot.s2p", format="touchstone", parameters={"tdrain": 2500})
    scored = fitter.score(quiet, file)
    assert scored.mean_error_percent < 0.01 and not scored.measurements[0].noise_error
    assert any("noise rows are left out" in line for line in scored.warnings)
    fitter.score(quiet, file, tmp_path / "noisy", parameters={"tdrain": 2500})
    (entry,) = fitter.score(tmp_path / "noisy", file).measurements
    assert entry.noise_error["nfmin_db"] < 1e-3
    (entry,) = fitter.score(tmp_path / "noisy", file, parameters={"tdrain": 800}).measurements
    assert entry.noise_error["nfmin_db"] > 0.1
