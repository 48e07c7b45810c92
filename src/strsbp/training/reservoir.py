"""The fit of a reservoir: one solve, which the rest of a run sees as its only epoch."""

import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import cast

import numpy as np
import torch
from lightning.pytorch import Callback
from threadpoolctl import ThreadpoolController

from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.errors import InputError
from strsbp.model.evaluation.tally import Tally, tally_of
from strsbp.parallel import SharedContext
from strsbp.snn.activity import Activity, highest
from strsbp.snn.memory import require_memory
from strsbp.snn.reservoir.drawing import THRESHOLDS, draw_bank
from strsbp.snn.reservoir.network import Reservoir
from strsbp.snn.reservoir.solving import MOST_SAMPLES_AT_ONCE, solve_readout
from strsbp.training.callbacks.observer import Observer
from strsbp.training.loop.fitting import Fitting
from strsbp.training.networks.warm_start import Origin

_COPIES_OF_FEATURES = 3
_thread_pools = cache(ThreadpoolController)  # Finding the libraries takes longer than a small fit.
_pools_kept = SharedContext(lambda: _thread_pools().limit())


class ReservoirFitting(Fitting):
    """Its training score is by leave-one-out, since a ridge fits its own samples all too well."""

    network: Reservoir
    _left_out: Tally | None = None

    def _build(self, origin: Origin | None) -> None:
        one_process = self.settings.trainer.model_copy(update={"devices": 1})
        self.settings = self.settings.model_copy(update={"epochs": 1, "trainer": one_process})
        self.device, self.backend = torch.device("cpu"), "numba"
        if self.resumed:
            network = self.resumed.build_model()
            assert isinstance(network, Reservoir)
            self.network = network
            return
        data, size, windows = self.data, self.settings.model.resonators, self.settings.model.windows
        assert size and windows
        self._check_feasible(size, windows)
        self._rng = np.random.default_rng(self.settings.seed)
        bank = draw_bank(size, data.train.batch, len(data.train), self._rng)
        self.network = Reservoir.unsolved(bank, len(data.class_names), windows)
        self._size = self._size_wanted(size)

    def train(
        self,
        callbacks: Sequence[Callback] = (),
        observers: Sequence[Callback] = (),
        ready: Callable[[], None] = lambda: None,
    ) -> None:
        started, module = time.perf_counter(), self.module
        with self._borrowing_the_process(), _pools_kept, _thread_pools().limit(limits=self.threads):
            self._left_out = self._solve()
            seconds = time.perf_counter() - started
            module.tallies = {
                name: tally_of(self.network, self.data.task, samples, loss=module.validation_loss)
                for name, samples in module.watched.items()
            }
        module.train_loss, module.train_score = self._left_out.loss, self._left_out.score.value
        module.lr, module.epochs_done = 0.0, 1
        row = self.history.record(seconds)
        for observer in observers:
            cast(Observer, observer).on_epoch(row)
        for name in (type(callback).__name__ for callback in callbacks):
            self.remarks.warnings.append(f"{name} has no effect: a reservoir has no epochs.")

    def score(self, samples: SpikeSet) -> Tally:
        if samples is self.data.train and self._left_out:
            return self._left_out
        return super().score(samples)

    def _solve(self) -> Tally:
        task, train, (bank, blank) = self.data.task, self.data.train, self.network.parts()
        solved = solve_readout(
            bank,
            train.batch,
            train.labels,
            self._rng,
            classes=len(task.names) if task.has_classes else None,
            windows=blank.windows,
            size=self._size,
            balanced=self.settings.loss.balanced,
            weights=self.data.sample_weights,
        )
        self.network.take(solved.bank, solved.readout)
        if bits := self.settings.compress.bits:
            self.network.take(*self.network.rounded(bits).parts())
        activity = Activity(torch.from_numpy(solved.left_out).float(), [], highest)
        labels = train.labels[solved.samples]
        loss = self.module.validation_loss(activity, torch.from_numpy(labels))
        return Tally.of(activity, labels, task, loss)

    def _check_feasible(self, size: int, windows: int) -> None:
        if (samples := len(self.data.train)) < 2:
            raise InputError("A reservoir needs more than 1 sample to solve its readout.")
        counts = min(samples, MOST_SAMPLES_AT_ONCE) * (windows + 2) * THRESHOLDS * size
        what = f"model.resonators={size} with model.windows={windows}"
        require_memory(4 * _COPIES_OF_FEATURES * counts, what, "Lower one of them.")

    def _size_wanted(self, drawn: int) -> int:
        compress = self.settings.compress
        size = max(round(compress.density * drawn), 1)
        if compress.flash_kb:
            from strsbp.export.c.flash import resonators_within

            bits, data = min(compress.bits or 8, 8), self.data
            fitting = resonators_within(
                compress.flash_kb, self.network, data.encoder, data.task, bits
            )
            size = min(size, fitting)
        if size < drawn:
            self.remarks.notes.append(
                f"The {size:,} resonators with the largest weights in the readout are kept. "
                "That choice sees every label, and so flatters the training score."
            )
        elif len(self.data.train) > MOST_SAMPLES_AT_ONCE:
            self.remarks.notes.append(
                "With so many samples, the reservoir is pruned to bound its memory. A trained "
                "network is likely to do better: leave out model=."
            )
        return size
