"""Where jobs run: in processes on this machine, or on a Dask cluster."""

import re
import signal
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from typing import Any, Protocol

from fitter._base.errors import FitError, InputError
from fitter._batch.job import Job, Outcome, run

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_SECONDS = 120  # after which a worker leaves, should its parent have been killed


class Workers(Protocol):
    """Somewhere to run jobs: local processes or a cluster."""

    def capacity(self) -> int:
        """How many jobs may be under way at once."""

    def submit(self, job: Job) -> Future[Outcome]:
        """Start a job. Read its future with `outcome_of`."""


class _Processes:
    """Local workers, each in its own pool: a pool that loses a process fails every job that it holds."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.latest: dict[Any, Future[Outcome]] = {}

    def capacity(self) -> int:
        """The number of processes."""
        return self.count

    def submit(self, job: Job) -> Future[Outcome]:
        """Start a job in an idle process, or in a new one if none is idle or that one has died."""
        # Unlike multiprocessing, loky does not run the caller's script again in each worker.
        from loky import ProcessPoolExecutor

        pool = next((pool for pool, future in self.latest.items() if future.done()), None)
        # Ctrl-C reaches every process of the terminal; the parent alone decides what it means.
        ignore_interrupt = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        pool = pool or ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=_ONE_THREAD, **ignore_interrupt)
        try:
            self.latest[pool] = pool.submit(run, job)
        except BrokenExecutor:
            del self.latest[pool]
            pool.shutdown()
            return self.submit(job)
        return self.latest[pool]

    def close(self) -> None:
        """Stop every process, killing those that are still at work."""
        for pool, future in self.latest.items():
            pool.shutdown(kill_workers=not future.done())


@contextmanager
def processes(count: int) -> Iterator[Workers]:
    """Workers in up to `count` local processes, which end when the context does."""
    workers = _Processes(count)
    try:
        yield workers
    finally:
        workers.close()


class _Cluster:
    def __init__(self, client: Any, limit: int | None) -> None:
        self.client, self.limit, self.executor = client, limit, client.get_executor(pure=False)

    def capacity(self) -> int:
        """The user's limit, or else twice the cluster's present number of threads."""
        # Twice the threads, so that none waits for the network, and an adaptive cluster sees a queue.
        return self.limit or 2 * max(sum(self.client.nthreads().values()), 1)

    def submit(self, job: Job) -> Future[Outcome]:
        """Send a job, with its input files, to the scheduler."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.executor.submit(run, job)


@contextmanager
def cluster(address: str, limit: int | None) -> Iterator[Workers]:
    """Workers on the Dask scheduler at `address`, with at most `limit` jobs under way.

    Raises InputError if it cannot connect, and FitError if the connection is lost.
    """
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install hemtfit with its `cluster` extra") from None
    # Given no host, Dask would pick one by itself, or start a cluster of its own.
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d+/?", address):
        raise InputError(f"--scheduler takes an address such as tcp://host:8786, not '{address}'")
    try:
        client = Client(address, set_as_default=False, direct_to_workers=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            yield _Cluster(client, limit)
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise FitError(f"lost the scheduler at {address}; finished dies are kept, so run again") from None


def outcome_of(future: Future[Outcome]) -> Outcome:
    """A finished job's files, or the cause of its failure as text. One job's failure raises nothing."""
    try:
        return future.result()
    except BrokenExecutor as error:
        signals = re.findall(r"SIG[A-Z]+", str(error).rpartition("exit codes")[2])
        return "its worker was killed or crashed" + (f" ({signals[0]})" if signals else "")
    except CancelledError:
        return "the scheduler dropped its job"
    except Exception as error:
        if type(error).__name__ == "KilledWorker":
            return "its worker was killed or crashed, each time that the scheduler tried it"
        return f"{type(error).__name__}: {error}"
