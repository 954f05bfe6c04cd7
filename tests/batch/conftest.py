from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from fitter._batch import workers
from fitter._batch.job import run


class _Here:
    def capacity(self):
        return 2

    def submit(self, job):
        future = Future()
        future.set_result(run(job))
        return future


@pytest.fixture
def in_process(monkeypatch):
    """Jobs run in the test's own process, which saves starting a worker."""
    monkeypatch.setattr(workers, "processes", lambda count: nullcontext(_Here()))
