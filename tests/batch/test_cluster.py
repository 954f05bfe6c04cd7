import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import dask
import pytest

import fitter
from tests.batch import cluster
from tests.batch.wafers import NETLIST, summary, write_dies
from tests.support import ROOT

_CONFINED_COMMAND = "from tests.batch.cluster import confine; confine(); from fitter.cli import main; main()"


@pytest.mark.slow
def test_two_workers_with_no_shared_disk_give_the_same_files(in_process, tmp_path):
    home, remote = tmp_path / "client", tmp_path / "workers"
    projects = write_dies(home, 8)
    remote.mkdir()
    (home / "d1" / "rc.s1p").write_text("")
    (home / "parts.lib").write_text(NETLIST)
    (home / "d2" / "rc.lib").write_text(f'.include "{home / "parts.lib"}"\n')
    earlier = fitter.extract(projects[7], home / "start")
    projects[3].write_text(
        f"model = 'rc.lib'\nfit.start = '{home / 'start'}'\ndata = [{{ file = '{home / 'd3' / '*.s1p'}' }}]\n"
    )
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, cluster.__file__, *arguments]
            scratch = os.environ | {"TMPDIR": str(remote)}
            node = stack.enter_context(
                subprocess.Popen(command, cwd=remote, env=scratch, stdout=subprocess.PIPE, text=True)
            )
            stack.callback(node.kill)
            return node

        address = start().stdout.readline().strip()
        workers = [start(address, str(home)) for _ in range(2)]
        assert all(worker.stdout.readline().startswith("tcp://127.0.0.1:") for worker in workers)
        command = [
            sys.executable,
            "-c",
            _CONFINED_COMMAND,
            "batch",
            "--scheduler",
            address,
            "-o",
            home / "far",
        ]
        run = subprocess.run([*command, *projects], cwd=ROOT, capture_output=True, text=True, timeout=300)
        assert [worker.poll() for worker in workers] == [None, None]
    assert run.returncode == 1, run.stderr
    assert [die for die, row in summary(home / "far").items() if row["cause"]] == ["d1"]
    assert (
        fitter.Result.load(home / "far" / "d3" / "result.json").parameters["r"].start
        == earlier.parameters["r"].value
    )
    fitter.batch(projects, home / "near")
    for name in ("summary.csv", "d2/result.json", "d3/report.html", "corners/median.lib"):
        assert (home / "far" / name).read_bytes() == (home / "near" / name).read_bytes()


def test_an_address_where_nothing_answers_is_bad_input(tmp_path):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        silent.bind((cluster.LOOPBACK, 0))
        address = f"tcp://{cluster.LOOPBACK}:{silent.getsockname()[1]}"
        with pytest.raises(fitter.InputError, match=f"no Dask scheduler answers at {address}"):
            fitter.batch(write_dies(tmp_path, 1), tmp_path / "out", scheduler=address)
