"""Training, inference and memory beside the fastest of the other libraries."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch

import strsbp
from strsbp.model.evaluation.tally import tally_of

from . import ours
from .measuring import added_memory, in_fresh_process, medians, ms, print_table, seconds_each
from .peers import LIBRARIES, Peer, Setup, prepare_torch
from .spyx_process import Scan, scans_for, spyx_timer
from .workloads import Workload

OUR_BATCH = 32
Trial = Callable[[], float]
Tried = dict[Setup | Scan, float]


def compare(workload: Workload, threads: int, rounds: int, device: str, spyx: Path | None) -> None:
    """Without `spyx`, the Python that has it, no peer is compiled."""
    scans = scans_for(workload) if spyx and device == "cpu" else []
    with spyx_timer(spyx, workload, threads) if spyx and scans else nullcontext() as of_spyx:

        def trial_of(setup: Setup | Scan, train: bool) -> Trial:
            if isinstance(setup, Setup):
                return _peer_trial(workload, threads, device, setup, train)
            assert of_spyx
            return partial(of_spyx, setup, train)

        tried = _try_set_ups(workload, trial_of, bool(spyx))
        tried |= {scan: trial_of(scan, True)() for scan in scans}
        rows = [[setup, ms(tried[setup])] for setup in sorted(tried, key=tried.__getitem__)]
        print_table(f"{workload.dataset}: the peers' set-ups", ["", "ms a training sample"], rows)
        _contest(workload, threads, rounds, device, tried, trial_of)


def _contest(
    workload: Workload,
    threads: int,
    rounds: int,
    device: str,
    tried: Tried,
    trial_of: Callable[[Setup | Scan, bool], Trial],
) -> None:
    """The fastest set-ups take turns with our runs."""

    def fastest(allows: Callable[[Any], bool] = lambda _: True) -> Any:
        return min(filter(allows, tried), key=tried.__getitem__)

    eager = fastest(lambda setup: isinstance(setup, Setup) and not setup.compiled)
    in_torch = fastest(lambda setup: isinstance(setup, Setup))
    # Name: our task, and the peer's set-up.
    contests: dict[str, tuple[int | str, Setup | Scan]] = {
        "training, batch 32": (OUR_BATCH, fastest())
    }
    if fastest() != eager:
        contests["the same, against peers that are not compiled"] = OUR_BATCH, eager
    if workload.settings.optim.name != "adam":
        contests["the same, with Adam on our side too"] = "adam", fastest()
    batches = f"1,{OUR_BATCH}" if 1 in workload.peer_batches else OUR_BATCH
    if 1 in workload.peer_batches:
        contests["training, batch 1"] = 1, fastest(lambda setup: setup.batch == 1)
    rivals = {type(setup): setup for setup in sorted(tried, key=lambda s: -tried[s])}.values()
    contests["inference, batch 32"] = "inference", min(rivals, key=lambda s: trial_of(s, False)())
    trials = {
        name: trial_of(setup, task != "inference") for name, (task, setup) in contests.items()
    }
    our_rounds, peer_rounds = [], []
    for _ in range(rounds):
        place = f"threads={threads}", f"trainer.accelerator={device}"
        own = workload.settings.optim.name
        optimizers = ",".join(sorted({own, "adam"}))
        choices = f"batch_size={batches}", f"optim.name={optimizers}"
        runs = ours.train_py(workload.overrides(*choices, *place))
        by_task = {
            run.config["batch_size"] if run.config["optim"]["name"] == own else "adam": run
            for run in runs
        }
        figures = {task: run.seconds_a_sample for task, run in by_task.items()}
        trained = by_task[OUR_BATCH]
        figures["inference"] = _our_inference(workload, trained.network.to(device), threads)
        our_rounds.append(figures)
        peer_rounds.append({name: trial() for name, trial in trials.items()})

    mine, theirs = medians(our_rounds), medians(peer_rounds)
    rows: list[list[object]] = [
        [name, ms(mine[task]), ms(theirs[name]), setup, f"{theirs[name] / mine[task]:.1f}×"]
        for name, (task, setup) in contests.items()
    ]
    if device == "cpu":
        rows.append(_memory_row(workload, replace(in_torch, batch=OUR_BATCH), threads))
    header = ["", "strsbp", "peer", "the peer's fastest set-up", "ratio"]
    print_table(f"{workload.dataset} {workload.model}: ms a sample", header, rows)
    result = trained.result
    rates = [result["test"]["input_rate"], *(layer["rate"] for layer in result["layers"])]
    listed = ", ".join(f"{rate:.2%}" for rate in rates if rate)
    print(f"\nSpikes per neuron and step after the run, input first: {listed}")


def _try_set_ups(
    workload: Workload, trial_of: Callable[[Setup, bool], Trial], compiling: bool
) -> Tried:
    """Compiling takes minutes, so a library is compiled at batch 1 and its best batch only."""
    tried: Tried = {}
    for library in LIBRARIES:
        eager = [
            Setup(library, False, batch, workload.compiled_steps) for batch in workload.peer_batches
        ]
        tried |= {setup: trial_of(setup, True)() for setup in eager}
        if compiling:
            batches = 1, min(eager, key=tried.__getitem__).batch
            compiled = [replace(setup, compiled=True) for setup in eager if setup.batch in batches]
            tried |= {setup: trial_of(setup, True)() for setup in compiled}
    return tried


def _our_inference(workload: Workload, network: strsbp.Network, threads: int) -> float:
    strsbp.set_threads(threads)
    torch.set_num_threads(1)
    work = partial(tally_of, network, workload.data.task, workload.data.val, batch_size=OUR_BATCH)
    work()
    return seconds_each(work) / len(workload.data.val)


def _peer_trial(workload: Workload, threads: int, device: str, setup: Setup, train: bool) -> Trial:
    prepare_torch(threads)
    peer = Peer(workload, setup).to(device)
    spikes, labels = (part.to(device) for part in workload.batch(setup.batch))

    def work(steps: slice = slice(None)) -> None:
        if train:
            peer.train_step(spikes[steps], labels)
        else:
            with torch.no_grad():
                peer(spikes[steps])
        if device == "cuda":
            torch.cuda.synchronize()

    def trial() -> float:
        prepare_torch(threads)
        for _ in range(2):  # Compiles. snnTorch's first call changes its state, so it takes two.
            work(slice(2 * setup.block))
        return seconds_each(work) / setup.batch

    return trial


def _memory_row(workload: Workload, setup: Setup, threads: int) -> list[object]:
    mine = in_fresh_process(_our_memory, workload.overrides("batch_size=32", f"threads={threads}"))
    theirs = in_fresh_process(_peer_memory, replace(workload), setup, threads)
    sizes = (f"{size / 2**20:,.0f} MiB" for size in (mine, theirs))
    return ["memory added by training at batch 32", *sizes, setup, f"{theirs / mine:.0f}×"]


def _our_memory(overrides: list[str]) -> int:
    return added_memory(ours.set_up(overrides).train)


def _peer_memory(workload: Workload, setup: Setup, threads: int) -> int:
    prepare_torch(threads)
    peer, (spikes, labels) = Peer(workload, setup), workload.batch(setup.batch)
    for _ in range(2):  # The compiler's memory is not counted against it.
        peer.train_step(spikes[: 2 * setup.block], labels)
    return added_memory(partial(peer.train_step, spikes, labels))
