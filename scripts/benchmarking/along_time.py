"""Long recordings: a training step beside the peers', and the cost of more hours.

The ECG is synthetic: two leads at 360 Hz, with a narrow or a wide beat every 0.8 s or so.
"""

import contextlib
import io
import resource
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

import strsbp
from strsbp.cli.admission import admit_to
from strsbp.cli.composition import as_typed, compose
from strsbp.errors import import_extra
from strsbp.kernels.torch.scans import delayed, leak
from strsbp.snn.loss import StepLoss
from strsbp.training.loop.optimization import optimizer_for
from strsbp.training.settings import read_settings
from strsbp.training.setup.completion import complete

from .measuring import in_fresh_process, interleaved, ms, print_table, seconds_each
from .peers import LIBRARIES, Neurons, Setup, prepare_torch

RATE, BATCH, HOURS = 360, 8, (2.4, 24)
AS_THE_PEERS = ("neuron=lif", "augment.mixing=0")


def write_ecg(folder: Path, hours: float, records: int) -> Path:
    wfdb, rng = import_extra("wfdb", "recordings"), np.random.default_rng(0)
    folder.mkdir()
    for record in range(records):
        points = int(hours * 3600 * RATE / records)
        beats = np.cumsum(rng.integers(230, 350, points // 230))
        beats = beats[beats < points - 50]
        is_wide, leads = rng.random(len(beats)) < 0.1, rng.normal(0, 8, (points, 2))
        around = np.arange(-40, 41)
        shapes = 300 * np.exp(-((around / np.where(is_wide, 16, 5)[:, None]) ** 2))
        leads[beats[:, None] + around] += shapes[..., None] * [1, -0.5]
        facts = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
        name, place = str(record), {"write_dir": str(folder)}
        wfdb.wrsamp(
            name, RATE, ["mV"] * 2, ["I", "II"], d_signal=leads.astype("i2"), **facts, **place
        )
        wfdb.wrann(name, "atr", beats, np.where(is_wide, "V", "N").tolist(), **place)
    return folder


class Peer(nn.Module):
    """The same layers, delays and readout. Its neuron is the library's simplest."""

    def __init__(self, network: strsbp.Network, setup: Setup) -> None:
        super().__init__()
        *hidden, readout = network.layers
        self.delays, self.decays = [layer.delays for layer in hidden], readout.get_buffer("decays")
        self.maps = nn.ModuleList(nn.Linear(*layer.weight.shape[::-1]) for layer in network.layers)
        self.neurons = nn.ModuleList(Neurons(layer.plan, setup, tau=8) for layer in hidden)
        self.adam = torch.optim.Adam(self.parameters(), 5e-4, fused=True)

    def train_step(self, signal: Tensor, labels: Tensor) -> None:
        self.adam.zero_grad()
        for delays, linear_map, neurons in zip(self.delays, self.maps, self.neurons, strict=False):
            signal = signal if delays is None else delayed(signal, delays)
            signal = neurons(linear_map(signal).transpose(0, 1).contiguous()).transpose(0, 1)
        traces = leak(
            self.maps[-1](signal), self.decays, torch.zeros(len(signal), len(self.decays))
        )
        logits = traces.unflatten(2, (3, -1)).sum(2)
        nn.functional.cross_entropy(logits.mT, labels, ignore_index=-1).backward()
        self.adam.step()


def report(threads: int, rounds: int, compiling: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sets = [in_fresh_process(write_ecg, folder / f"{hours}h", hours, 12) for hours in HOURS]
        costs = [in_fresh_process(_train, each, threads, "defaults") for each in sets]
        rows = [
            [h, f"{s:.0f}", f"{peak / 2**20:.2f}"]
            for h, (s, peak) in zip(HOURS, costs, strict=True)
        ]
        print_table("A whole run on synthetic ECG", ["hours", "seconds", "peak GB"], rows)
        trained = strsbp.load(f"{sets[0]}_defaults")
        hour = write_ecg(folder / "hour", 1, 1) / "0.hea"
        started, beats = time.perf_counter(), len(list(trained.listen(hour)))
        print(f"\nListening to an hour: {time.perf_counter() - started:.1f} s, {beats:,} beats")
        _compare_steps(sets[0], threads, rounds, compiling)


def _train(data: Path, threads: int, name: str, *more: str) -> tuple[float, int]:
    """The seconds, and the peak memory in kB."""
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        command = as_typed([f"dataset={data}", f"threads={threads}", "logger=none", *more])
        admit_to(run := data.with_name(f"{data.name}_{name}"), command).run_in(run)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _compare_steps(folder: Path, threads: int, rounds: int, compiling: bool) -> None:
    config, data = complete(compose([f"dataset={folder}", f"threads={threads}", *AS_THE_PEERS]))
    in_fresh_process(_train, folder, threads, "lif", "epochs=4", *AS_THE_PEERS)
    network = strsbp.load(f"{folder}_lif").network
    assert isinstance(network, strsbp.Network)
    optimizer, loss = optimizer_for(network, read_settings(config)), StepLoss()
    spikes = data.train.batch(np.arange(BATCH), 0)
    labels = torch.from_numpy(data.train.labels_of(np.arange(BATCH), 0))
    for group in optimizer.param_groups:
        group["lr"] = 1e-6  # So that the trained network's rates stay.

    @torch.no_grad()
    def our_step() -> None:
        network.gradient_setter()(spikes, lambda outputs, own: loss.gradient(outputs, labels[own]))
        optimizer.step()

    def timed(step: partial[None], torch_threads: int) -> float:
        torch.set_num_threads(torch_threads)
        step()
        return seconds_each(step)

    prepare_torch(threads)
    strsbp.set_threads(threads)
    trials = {"strsbp": partial(timed, partial(our_step), 1)}
    dense = torch.from_numpy(np.asarray(spikes.to_dense())).float()
    for setup in (Setup(library, compiling, BATCH, 16) for library in LIBRARIES):
        trials[setup.name] = partial(
            timed, partial(Peer(network, setup).train_step, dense, labels), threads
        )
    seconds = interleaved(trials, rounds)
    rows = [[name, ms(each), f"{each / seconds['strsbp']:.1f}×"] for name, each in seconds.items()]
    title = f"A training step of {network.spec}: {BATCH} crops of {data.steps} steps"
    print_table(title, ["", "ms", "against strsbp"], rows)
