"""Putting the Lightning objects of a run together, and fitting."""

import logging
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.strategies import DDPStrategy

from strsbp.data.pipeline.module import SpikeDataModule
from strsbp.data.pipeline.preparation import PreparedData
from strsbp.parallel import thread_count
from strsbp.snn.network import Network
from strsbp.snn.optimizer import Adam
from strsbp.snn.tally import Tally
from strsbp.snn.whitening import Whitened
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.devices.distributed import OneMachine
from strsbp.training.devices.placement import place
from strsbp.training.loop.history import History, latest_checkpoint
from strsbp.training.loop.module import SpikingClassifier
from strsbp.training.loop.signals import SignalBlindTrainer, signals_kept
from strsbp.training.networks import building
from strsbp.training.settings import Settings


class Fitting:
    """What every process of a run does alike."""

    def __init__(
        self,
        settings: Settings,
        config: dict[str, Any],
        data: PreparedData,
        folder: RunFolder,
        rank: int = 0,
    ) -> None:
        data = data.as_features() if settings.baseline else data
        self.settings, self.data, self.rank = settings, data, rank
        self.placement = place(settings, data, rank)
        self.device = self.placement.device
        self.backend = building.check_feasible(settings, data, self.device)
        # torch's idle threads spin, and would take the cores from the kernels' threads.
        by_events = self.backend == "numba" and settings.rule.name != "bptt"
        torch.set_num_threads(1 if by_events else thread_count())

        self.resumed = latest_checkpoint(folder)
        self.network = building.build_network(settings, data, self.resumed)
        spikes, labels = building.probe_spikes(data)
        with torch.no_grad():
            self.initial_activity = Tally.of(self.network.run(spikes), labels)
        if isinstance(self.network, Network):
            self.network.backend = self.backend
        train_share = data.encoder.steps_in_training / data.steps
        self.module = SpikingClassifier(
            self.network, settings, torch.tensor(data.train.labels), train_share
        )
        self.history = History(self.module, data, folder, config, self.resumed)

    def fit(
        self, callbacks: Sequence[Callback] = (), ready: Callable[[], None] = lambda: None
    ) -> None:
        """`ready` is called just before the processes of a data-parallel run meet."""
        settings, done = self.settings, self.module.epochs_done
        self._compile_kernels()
        batch_sizes = settings.batch_size, building.EVALUATION_BATCH
        data = SpikeDataModule(
            self.data, settings.seed, *batch_sizes, done, settings.paper_protocol
        )
        for name in ("lightning.pytorch", "lightning.fabric"):
            logging.getLogger(name).setLevel(logging.ERROR)
        with warnings.catch_warnings(), signals_kept() as keeper:
            warnings.filterwarnings("ignore", module="lightning")
            trainer = self._trainer(settings.epochs - done, [keeper, self.history, *callbacks])
            ready()
            trainer.fit(self.module, data)

    def _trainer(self, epochs: int, callbacks: list[Callback]) -> Trainer:
        processes = self.settings.trainer.devices
        return SignalBlindTrainer(
            accelerator=self.device.type,
            devices=processes,
            strategy=DDPStrategy(broadcast_buffers=False) if processes > 1 else "auto",
            plugins=[OneMachine(self.rank)],
            precision=self.settings.trainer.precision,
            max_epochs=epochs,
            callbacks=callbacks,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            num_sanity_val_steps=0,
            inference_mode=False,  # Tables cached during validation are used in training too.
            default_root_dir=os.devnull,  # Under Slurm it would load any hpc_ckpt_* from there.
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )

    def _compile_kernels(self) -> None:
        """One throwaway step, so that the first epoch's speed is not that of the compiler."""
        if self.settings.trainer.precision == "64-true" or self.settings.baseline:
            return
        network = self.network.to(self.device)
        spikes = self.data.train.batch(torch.arange(1).numpy(), 0)
        assert isinstance(network, Network)
        # Past the readout, since an integrator's first weights pass no error back.
        with torch.no_grad():
            layers = network.backend_in_use(), network.circuits()
            network.rule.set_gradients(*layers, spikes, lambda counts: -torch.ones_like(counts))
        network.zero_grad()
        kind = Whitened if self.settings.optim.name == "whitened" else Adam
        groups = [{"params": [torch.zeros(2, 2).t()], "whiten": each} for each in (True, False)]
        kind(groups, lr=0.0, regularization=1).step()
