"""Clocks, memory probes and tables."""

import multiprocessing
import statistics
import threading
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import psutil

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")


def seconds_each(work: Callable[[], object], at_least: float = 1.0) -> float:
    """The mean time of `work`, repeated for `at_least` seconds. Warm it up first."""
    started, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - started < at_least:
        work()
        calls += 1
    return (time.perf_counter() - started) / calls


def interleaved(trials: Mapping[Key, Callable[[], float]], rounds: int) -> dict[Key, float]:
    """Each trial's median. They take turns, so that a slow minute hits all alike."""
    return medians([{key: trial() for key, trial in trials.items()} for _ in range(rounds)])


def medians(rounds: Sequence[Mapping[Key, float]]) -> dict[Key, float]:
    return {key: statistics.median(figures[key] for figures in rounds) for key in rounds[0]}


def added_memory(work: Callable[[], object]) -> int:
    """The peak resident bytes during `work`, above those before it."""
    process, done = psutil.Process(), threading.Event()
    before = peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.001):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return max(peak, process.memory_info().rss) - before


def in_fresh_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Memory that an earlier measurement freed would otherwise be used again unseen."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3g}" if seconds < 0.999 else f"{seconds * 1e3:,.0f}"
