import hashlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import fitter
from fitter._batch.workers import _Processes
from tests.batch.wafers import NETLIST, summary, write_die, write_dies
from tests.support import ROOT

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def test_broken_dies_get_a_row_and_exit_1(in_process, hemtfit, tmp_path):
    projects = write_dies(tmp_path, 4)
    (tmp_path / "d1" / "rc.s1p").write_text("")
    projects[2].write_text("model = \n")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "d3").write_text("in the way")
    code, said, errors = hemtfit("batch", *projects, tmp_path / "lost.toml", "-o", tmp_path / "out")
    rows = summary(tmp_path / "out")
    assert (code, [row["status"] for row in rows.values()]) == (1, ["ok", *["failed"] * 4])
    assert float(rows["d0"]["r"]) == pytest.approx(20, rel=0.02)
    for die, cause in {"d1": "rc.s1p", "d2": "line 1", "d3": "not a folder", "lost": "no such file"}.items():
        assert cause in rows[die]["cause"]
        assert f"error: {die}: {rows[die]['cause']}" in errors
    assert "1 fitted, 4 failed" in said


def test_a_batch_in_which_all_fail_still_has_its_summary(in_process, tmp_path):
    project = write_die(tmp_path / "die")
    fitter.batch(project, tmp_path / "out")
    (tmp_path / "die" / "rc.s1p").unlink()
    assert list(fitter.batch(project, tmp_path / "out").failed) == ["die"]
    assert "0 of 1 fitted" in (tmp_path / "out" / "summary.html").read_text(encoding="utf-8")
    assert not list((tmp_path / "out" / "corners").iterdir())


def test_a_rerun_fits_only_what_has_changed(in_process, tmp_path):
    projects, output = write_dies(tmp_path, 6), tmp_path / "out"
    assert fitter.batch(projects, output).reused == ()
    first = (output / "summary.csv").read_bytes(), (output / "summary.html").read_bytes()
    assert len(fitter.batch(projects, output).reused) == 6
    assert ((output / "summary.csv").read_bytes(), (output / "summary.html").read_bytes()) == first
    write_die(tmp_path / "d0", r=23.0)
    projects[1].write_text(projects[1].read_text() + "[parameters]\nr = 21\n")
    (tmp_path / "d2" / "rc.lib").write_text(NETLIST.replace("r=10", "r=15"))
    (output / "d3" / "model.lib").write_text("* replaced")
    (output / "d4" / "report.html").unlink()
    assert fitter.batch(projects, output).reused == ("d5",)
    assert fitter.batch(projects[5], output, engine="ngspice").reused == ()
    assert fitter.batch(projects[5], output, engine="ngspice", standalone=True).reused == ()
    assert (output / "d5" / "report.html").stat().st_size > 20 * (
        output / "d0" / "report.html"
    ).stat().st_size


def test_a_die_gets_the_card_and_the_hashes_that_extract_gives(in_process, tmp_path):
    project = write_die(tmp_path / "die")
    assert fitter.Result.load(fitter.batch(project, tmp_path / "out").results["die"]) == fitter.extract(
        project
    )


def test_a_template_finds_data_in_each_die_and_the_rest_beside_itself(in_process, tmp_path):
    for name in ("x0_y0", "x1_y-1", "x2_y0"):
        write_die(tmp_path / "wafer" / name)
        (tmp_path / "wafer" / name / "rc.lib").unlink()
    (tmp_path / "wafer" / "x2_y0" / "rc.s1p").rename(tmp_path / "rc.s1p")
    (tmp_path / "wafer" / "common.s1p").write_bytes((tmp_path / "rc.s1p").read_bytes())
    (tmp_path / "inner.lib").write_text(NETLIST)
    (tmp_path / "outer.lib").write_text(f'.include "{tmp_path / "inner.lib"}"\n')
    files = ("r*.s1p", "../common.s1p", tmp_path / "rc.s1p")
    data = "".join(f"[[data]]\nfile = '{file}'\n" for file in files)
    (tmp_path / "template.toml").write_text(f'model = "outer.lib"\n{data}')
    for _ in range(2):  # the second time, the pattern matches the output folder too
        done = fitter.batch(
            tmp_path / "template.toml", tmp_path / "wafer" / "out", dies=tmp_path / "wafer" / "*"
        )
        assert list(done.failed) == ["x2_y0"]
        assert done.failed["x2_y0"].startswith("r*.s1p: no file matches; ")
    result = fitter.Result.load(done.results["x1_y-1"])
    assert [entry.file for entry in result.measurements] == ["rc.s1p", "../common.s1p", "../../rc.s1p"]
    assert result.inputs["inner.lib"] == hashlib.sha256((tmp_path / "inner.lib").read_bytes()).hexdigest()
    assert [summary(tmp_path / "wafer" / "out")["x1_y-1"][axis] for axis in "xy"] == ["1", "-1"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--dies", "nothing/*"], "no folder matches"),
        (["--dies", "d0", "d1"], "in quotes"),
        (["--jobs", "0"], "at least 1"),
        (["--scheduler", ""], "takes an address"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(arguments, cause, hemtfit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, _, errors = hemtfit("batch", write_dies(tmp_path, 2)[0], "-o", "out", *arguments)
    assert (code, cause in errors, (tmp_path / "out").exists()) == (2, True, False)


def test_a_broken_template_is_one_error(tmp_path):
    project = write_die(tmp_path / "die")
    project.write_text(project.read_text().replace("rc.lib", "hemt23"))
    with pytest.raises(fitter.InputError, match="hemt22"):
        fitter.batch(project, tmp_path / "out", dies=tmp_path / "die")


@posix_only
@pytest.mark.slow
def test_a_killed_worker_costs_its_die_alone(tmp_path, monkeypatch):
    submit, killed = _Processes.submit, []

    def submit_and_kill_once(workers, job):
        before = set(psutil.Process().children())
        future = submit(workers, job)
        if job.origin.file == str(tmp_path / "d1" / "project.toml"):
            (worker,) = set(psutil.Process().children()) - before
            worker.kill()
            killed.append(worker)
        return future

    monkeypatch.setattr(_Processes, "submit", submit_and_kill_once)
    done = fitter.batch(write_dies(tmp_path, 5), tmp_path / "out", jobs=2)
    assert done.failed == {"d1": "its worker was killed or crashed (SIGKILL)"}
    assert (len(killed), list(done.results)) == (1, ["d0", "d2", "d3", "d4"])


@posix_only
@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_dies_and_leaves_no_process(in_process, tmp_path):
    projects, output = write_dies(tmp_path, 200), tmp_path / "out"
    command = [sys.executable, "-m", "fitter", "batch", *projects, "-o", output, "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while not (output / "d1" / ".finished").exists() and process.poll() is None:
            time.sleep(0.01)
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, errors) == (
        130,
        "Interrupted. Finished dies are kept: run the same command to go on.\n",
    )
    _, left = psutil.wait_procs(family, timeout=1)
    assert all(not item.is_running() or item.status() == psutil.STATUS_ZOMBIE for item in left)
    assert fitter.batch(projects[:2], output).reused == ("d0", "d1")


@pytest.mark.slow
def test_the_example_runs_as_a_script_with_no_main_guard(tmp_path):
    script = ROOT / "examples" / "wafer.py"
    run = subprocess.run([sys.executable, "-W", "error", script, tmp_path], capture_output=True, text=True)
    assert (run.returncode, run.stderr, "__main__" in script.read_text(encoding="utf-8")) == (0, "", False)
    assert "Outliers: x1_y-1\n" in run.stdout
    assert (tmp_path / "out" / "corners" / "corner1_plus.lib").exists()
