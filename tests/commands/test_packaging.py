import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import ROOT


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    script = """
import fitter
from fitter._base.resources import shipped
print(shipped("netlists/hemt22.lib"))
print(fitter.demo("inductor", "out").quality)
print(fitter.export({"gm": 0.1}, "a.va", model="hemt22", format="verilog-a")[0].stat().st_size > 0)
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.stdout.split() == [str(tmp_path / "site/fitter/netlists/hemt22.lib"), "good", "True"], (
        run.stderr
    )
