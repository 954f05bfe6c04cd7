"""Shares work among the processor's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

# For a thread: about a quarter of a millisecond, which is several times what waking it takes
_LEAST_OPERATIONS = 5e5


def available_cores() -> int:
    """How many processor cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(available_cores() - 1, 1))


def share_out(work: Callable[[int, int], None], count: int, operations: float) -> None:
    """Calls `work` with the start and the stop of parts of `range(count)`, at once if that pays.

    `operations` is about how many arithmetic ones each item takes. `work` must release the interpreter's lock to gain
    anything, and its result must not depend on the parts.
    """
    parts = max(min(int(count * operations / _LEAST_OPERATIONS), count, available_cores()), 1)
    own, *others = pairwise(count * part // parts for part in range(parts + 1))
    futures = {_threads().submit(work, *part): part for part in others}
    work(*own)
    for future, part in futures.items():
        # On a busy machine the thread may not have started yet.
        if future.cancel():
            work(*part)
        else:
            future.result()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_threads.cache_clear)
