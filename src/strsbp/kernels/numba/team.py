"""Kernels that several threads work on at once.

Only the caller runs Python. Its helpers stay in compiled code from one kernel to the next, so they
never wait for Python's lock, and what Python does is done once for a batch, not once a thread.
"""

import atexit
import os
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.board import IS_CLOSED, addresses_of, new_board, offer, serve
from strsbp.parallel import thread_count

Share = tuple[int, int]  # A piece's number, and how many there are.
_kernel: Any = None  # Each `shared` kernel has a copy of `_run`, with its own value here.


class Team(NamedTuple):
    board: np.ndarray
    threads: int
    pieces: int


def team_for(items: int) -> Team:
    """With one piece a thread. Sums over them depend on the thread count alone."""
    threads = min(thread_count(), items) if items > 1 else 1
    if threads > 1:
        _helpers.wake(threads - 1)
    return Team(_helpers.board, threads, threads)


def team_for_each(items: int) -> Team:
    """With a piece for each item, so that a thread that is done early takes more of them."""
    board, threads, _ = team_for(items)
    return Team(board, threads, items if threads > 1 else 1)


def helpers_are_awake() -> bool:
    return _helpers.are_awake()


def shared(kernel: Callable[..., None]) -> Callable[..., None]:
    """Compile `kernel(share, ...)`. It is called as `kernel(team, ...)`, and does all pieces."""
    only_for_kernels: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    piece = numba.njit(error_model="numpy", **only_for_kernels)(kernel)
    # Numba could not cache a closure over it.
    run = FunctionType(_run.__code__, globals() | {"_kernel": piece})
    run.__name__ = run.__qualname__ = f"{kernel.__module__.rpartition('.')[2]}_{kernel.__name__}"
    whole: Any = compiled(run, callee=kernel)
    whole.piece = piece
    return whole


def _run(team: Team, *given: Any) -> None:
    function, arguments = addresses_of(_kernel, given)
    if offer(team.board, team.threads, team.pieces, function, arguments):
        raise MemoryError("A kernel could not get its working memory.")


@inlined
def part_of(share: Share, items: int) -> range:
    piece, pieces = share
    return range(items * piece // pieces, items * (piece + 1) // pieces)


@inlined
def part_by_spikes(share: Share, starts: np.ndarray) -> range:
    """The samples of a piece, where half of the work grows with the spikes that `starts` lists."""
    return range(_edge(share[0], share[1], starts), _edge(share[0] + 1, share[1], starts))


@inlined
def _edge(piece: int, pieces: int, starts: np.ndarray) -> int:
    samples, edge = len(starts), 0
    for sample in range(samples):
        middle = (starts[sample, 0] + starts[sample, -1]) / (2 * starts[-1, -1] + 1)
        edge += (middle + (sample + 0.5) / samples) / 2 < piece / pieces
    return edge


class _Helpers:
    def __init__(self) -> None:
        self.start_afresh()

    def start_afresh(self) -> None:
        self.board = new_board()
        self._threads: list[tuple[threading.Thread, threading.Event]] = []
        self._hiring = threading.Lock()

    def are_awake(self) -> bool:
        return any(is_wanted.is_set() for _, is_wanted in self._threads)

    def wake(self, count: int) -> None:
        if len(self._threads) < count:
            self._hire(count)
        for _, is_wanted in self._threads[:count]:
            if not is_wanted.is_set():
                is_wanted.set()

    def _hire(self, count: int) -> None:
        serve(np.ones_like(self.board), 0)  # A closed board, so that this thread compiles it.
        with self._hiring:
            while (number := len(self._threads) + 1) <= count:
                given = number, threading.Event()
                thread = threading.Thread(None, self._help, f"strsbp-{number}", given, daemon=True)
                thread.start()
                self._threads.append((thread, given[1]))

    def _help(self, number: int, is_wanted: threading.Event) -> None:
        while not self.board[IS_CLOSED]:
            is_wanted.wait()
            serve(self.board, number)
            is_wanted.clear()

    def close(self) -> None:
        """Before Python frees the code that they run."""
        self.board[IS_CLOSED] = 1
        for thread, is_wanted in self._threads:
            is_wanted.set()
            thread.join()


_helpers = _Helpers()
atexit.register(_helpers.close)
if hasattr(os, "register_at_fork"):  # Threads do not survive a fork.
    os.register_at_fork(after_in_child=_helpers.start_afresh)
