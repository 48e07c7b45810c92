"""The threads that compiled kernels run on.

Numba's own pool aborts in forked workers and resets torch's thread count, so it is not used.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_chosen_threads: int | None = None


def set_threads(count: int | None) -> None:
    """Run kernels on `count` threads. With None, follow `torch.get_num_threads()`."""
    global _chosen_threads
    if count is not None and count < 1:
        raise ValueError(f"The number of threads must be 1 or more, not {count}.")
    _chosen_threads = count


@contextmanager
def threads_set(count: int) -> Iterator[None]:
    before = _chosen_threads
    set_threads(count)
    try:
        yield
    finally:
        set_threads(before)


def thread_count() -> int:
    if _chosen_threads is not None:
        return _chosen_threads
    torch = sys.modules.get("torch")
    return torch.get_num_threads() if torch else available_cores()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_ranges(work: Callable[[int, int], Result], count: int) -> list[Result]:
    """Cut `range(count)` into one piece a thread, and return each `work(start, stop)` in order.

    The pieces depend on the thread count alone, so sums over them are repeatable.
    """
    pieces = min(thread_count(), count) if count > 1 else 1
    if pieces == 1:
        return [work(0, count)]
    edges = [count * piece // pieces for piece in range(pieces + 1)]
    return map_each(lambda ends: work(*ends), list(pairwise(edges)))


def map_each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Each `work(item)`, in order. This thread takes whatever no other has begun."""
    if len(items) < 2 or thread_count() == 1:
        return list(map(work, items))
    pool = _pool(thread_count() - 1, os.getpid())
    offered = {k: pool.submit(work, items[k]) for k in range(1, len(items))}
    try:
        done = {0: work(items[0])}
        for k in reversed(offered):
            if offered[k].cancel():
                done[k] = work(items[k])
        return [done[k] if k in done else offered[k].result() for k in range(len(items))]
    except BaseException:
        # They write into the caller's arrays.
        wait([other for other in offered.values() if not other.cancel()])
        raise


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"strsbp-{process}")
