"""The network, the LightningModule and the trainer of one fit, in one process."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch import callbacks as lightning_callbacks
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from strsbp.data.pipeline.module import SpikeDataModule
from strsbp.data.pipeline.prepared import PreparedData
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.errors import InputError
from strsbp.model.baselines import Model
from strsbp.model.checkpoint import Checkpoint
from strsbp.model.evaluation.tally import Tally, tally_of
from strsbp.parallel import SharedContext, thread_count, threads_set, torch_threads_set
from strsbp.snn.network import Network
from strsbp.snn.optim.adam import Adam
from strsbp.snn.optim.whitening import Whitened
from strsbp.training.devices.distributed import OneMachine
from strsbp.training.devices.placement import place
from strsbp.training.loop.history import History
from strsbp.training.loop.module import SpikingModule
from strsbp.training.loop.own_callbacks import Relay
from strsbp.training.loop.signals import SignalBlindTrainer, signals_kept
from strsbp.training.networks import building
from strsbp.training.networks.freezing import FrozenClasses
from strsbp.training.networks.own_parts import own_callbacks, rule_for
from strsbp.training.networks.warm_start import Origin
from strsbp.training.remarks import Remarks
from strsbp.training.settings import Settings


class Fitting:
    network: Model
    device: torch.device
    backend: str
    _rule_uses_backend = True

    def __init__(
        self,
        data: PreparedData,
        settings: Settings,
        origin: Origin | None = None,
        resumed: Checkpoint | None = None,
        rank: int = 0,
    ) -> None:
        self.threads = settings.threads or max(thread_count() // settings.trainer.devices, 1)
        lean = replace(data, train_sources=[], test_sources=[])
        shared = settings.model_copy(update={"threads": self.threads})
        self.for_followers = partial(Fitting, lean, shared, origin, resumed)
        data = data.as_features() if settings.baseline else data
        self.data, self.settings, self.resumed, self.rank = data, settings, resumed, rank
        self.remarks = Remarks()
        self.remarks.warnings += data.warnings
        self._build(origin)
        watched = {"val": data.val, "test": data.test if settings.paper_protocol else None}
        self._watched = {name: samples for name, samples in watched.items() if samples}
        self.module = SpikingModule(self.network, settings, data, self._watched)
        self.history = History(self.module, resumed)
        if settings.freeze == "all" and origin and isinstance(self.network, Network):
            kept = origin.kept_outputs(self.network.readout, data.task)
            self.module.frozen_classes = FrozenClasses(self.network.layers[-1], list(kept))
        stored = resumed.training if resumed else None
        self.relay = Relay(self.module, own_callbacks(settings), stored or {})

    @property
    def is_over(self) -> bool:
        return self.module.epochs_done >= self.settings.epochs or self.relay.have_stopped

    def _build(self, origin: Origin | None) -> None:
        settings, data = self.settings, self.data
        with threads_set(self.threads):
            self.device = place(settings, data, self.remarks, self.rank)
            self.backend = building.check_feasible(settings, data, self.device, self.remarks)
        self._rule_uses_backend = rule_for(settings).uses_backend
        with self._borrowing_the_process():
            self.network = building.build_network(
                settings, data, self.remarks, origin, self.resumed
            )
            spikes, labels = building.probe_spikes(data)
            with torch.no_grad():
                self.initial_activity = Tally.of(self.network.run(spikes), labels, data.task)
        if isinstance(self.network, Network):
            self.network.backend = self.backend
            if not all(layer.neuron.is_linear for layer in self.network.layers):
                self.backend = self.network.backend_in_use().name

    def train(
        self,
        callbacks: Sequence[Callback] = (),
        observers: Sequence[Callback] = (),
        ready: Callable[[], None] = lambda: None,
    ) -> None:
        """`ready` is called just before the processes of a data-parallel run meet."""
        settings, watched = self.settings, list(self._watched.values())
        data = SpikeDataModule(self.data, settings.seed, settings.batch_size, watched)
        own = *callbacks, *self.relay.named.values()
        with self._borrowing_the_process(), _lightning_hushed, signals_kept() as keeper:
            self._compile_kernels()
            try:
                trainer = self._trainer([keeper, self.history, *own, self.relay, *observers])
                ready()
                trainer.fit(self.module, data)
            except MisconfigurationException as error:
                raise InputError(f"Lightning refuses a callback or setting: {error}") from error

    def score(self, samples: SpikeSet) -> Tally:
        with self._borrowing_the_process():
            return tally_of(self.network, self.data.task, samples)

    def latest_checkpoint(self, config: dict[str, Any]) -> Checkpoint:
        checkpoint = self.checkpoint_with(self.history.latest_weights, config)
        return replace(checkpoint, training=self.history.state() | self.relay.state())

    def checkpoint_with(
        self, weights: dict[str, torch.Tensor], config: dict[str, Any]
    ) -> Checkpoint:
        return Checkpoint(
            network=self.network.architecture(),
            state_dict=weights,
            encoder=self.data.encoder.settings(),
            class_names=list(self.data.class_names),
            task=self.data.task.settings(),
            config=config,
            data_fingerprint=self.data.fingerprint,
            epoch=self.module.epochs_done,
        )

    @contextmanager
    def _borrowing_the_process(self) -> Iterator[None]:
        """Thread counts and random states are global, so they are put back afterwards."""
        # torch's idle threads spin, and would take the cores from the kernels' threads.
        by_events = self.backend == "numba" and self._rule_uses_backend
        with ExitStack() as borrowed:
            borrowed.enter_context(threads_set(self.threads))
            borrowed.enter_context(torch_threads_set(1 if by_events else self.threads))
            if self.settings.may_draw_in_training:
                borrowed.enter_context(_random_state_kept(self.device))
            yield

    def _trainer(self, callbacks: list[Callback]) -> Trainer:
        processes = self.settings.trainer.devices
        saves = any(isinstance(each, lightning_callbacks.ModelCheckpoint) for each in callbacks)
        shows = any(isinstance(each, lightning_callbacks.ProgressBar) for each in callbacks)
        trainer = SignalBlindTrainer(
            accelerator=self.device.type,
            devices=processes,
            strategy=DDPStrategy(broadcast_buffers=False) if processes > 1 else "auto",
            plugins=[OneMachine(self.rank)],
            precision=self.settings.trainer.precision,
            max_epochs=self.settings.epochs,
            callbacks=callbacks,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            limit_val_batches=None if self._watched else 0,
            num_sanity_val_steps=0,
            inference_mode=False,  # Tables cached during validation are used in training too.
            # Under Slurm it would load any hpc_ckpt_* from there.
            default_root_dir=None if saves else os.devnull,
            logger=False,
            enable_checkpointing=True,  # Beside the relay, it adds no checkpoints of its own.
            enable_progress_bar=shows,
            enable_model_summary=False,
        )
        epochs: Any = trainer.fit_loop.epoch_progress.current  # A resumed fit counts on.
        epochs.ready = epochs.started = epochs.processed = epochs.completed = (
            self.module.epochs_done
        )
        return trainer

    def _compile_kernels(self) -> None:
        """One throwaway step, so that the first epoch's speed is not that of the compiler."""
        network = self.network
        if self.settings.trainer.precision == "64-true" or not isinstance(network, Network):
            return
        network.to(self.device)
        spikes = network.checked(self.data.train.batch(torch.arange(1).numpy(), 0))
        # Past the readout, since an integrator's first weights pass no error back.
        with torch.no_grad():
            with torch.enable_grad():
                circuits = list(map(network.rule.for_training, network.circuits()))
            last, backward = network.rule.simulate(network.backend_in_use(), circuits, spikes)
            backward(-torch.ones_like(last.counts))
            network.gradient_setter()(spikes, lambda outputs, _: torch.ones_like(outputs))
        network.zero_grad()
        kind = Whitened if self.settings.optim.name == "whitened" else Adam
        groups = [{"params": [torch.zeros(2, 2).t()], "whiten": each} for each in (True, False)]
        kind(groups, lr=0.0, regularization=1).step()


@cache
def _random_state_kept(device: torch.device) -> SharedContext:
    return SharedContext(partial(torch.random.fork_rng, [device] if device.type == "cuda" else []))


@SharedContext
@contextmanager
def _lightning_hushed() -> Iterator[None]:
    with warnings.catch_warnings(), ExitStack() as levels:
        warnings.filterwarnings("ignore", module="lightning")
        for logger in map(logging.getLogger, ("lightning.pytorch", "lightning.fabric")):
            levels.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        yield
