"""The threads that compiled kernels run on.

Numba's own pool aborts in forked workers and resets torch's thread count, so it is not used.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_chosen_threads: int | None = None
_own_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def set_threads(count: int | None) -> None:
    """Run kernels on `count` threads. With None, follow `torch.get_num_threads()`."""
    global _chosen_threads
    if count is not None and count < 1:
        raise ValueError(f"The number of threads must be 1 or more, not {count}.")
    _chosen_threads = count


class SharedContext:
    """For a global setting. Of the threads that overlap, the first enters and the last leaves."""

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make, self._lock, self._entered = make, threading.Lock(), ExitStack()
        self._users = 0
        self.value: Any = None  # What the context gave, while it is in use.

    def __enter__(self) -> Any:
        with self._lock:
            if not self._users:
                self.value = self._entered.enter_context(self._make())
            self._users += 1
            return self.value

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self.value = None
                self._entered.close()


# A new thread would take over the count that another has set for a while.
_usual_torch_threads = SharedContext(lambda: nullcontext(sys.modules["torch"].get_num_threads()))


@contextmanager
def threads_set(count: int) -> Iterator[None]:
    """For this thread, and the work that it hands out."""
    token = _own_threads.set(count)
    try:
        yield
    finally:
        _own_threads.reset(token)


@contextmanager
def torch_threads_set(count: int) -> Iterator[None]:
    import torch

    with _usual_torch_threads as usual:
        torch.set_num_threads(count)
        try:
            yield
        finally:
            torch.set_num_threads(usual)


def thread_count() -> int:
    if count := _own_threads.get() or _chosen_threads or _usual_torch_threads.value:
        return count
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
    offered = {k: pool.submit(copy_context().run, work, items[k]) for k in range(1, len(items))}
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
