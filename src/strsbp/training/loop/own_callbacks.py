"""What a user's callbacks need from a loop that Lightning sees only a part of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from strsbp.model.checkpoint import require_storable
from strsbp.training.loop.module import SpikingModule


class Relay(Checkpoint):
    """It must follow them. Lightning calls the callbacks of this kind last, in their order.

    `named` are those of the settings, whose states a checkpoint keeps.
    """

    def __init__(
        self, module: SpikingModule, named: Mapping[str, Callback], stored: Mapping[str, Any]
    ) -> None:
        self._module, self.named = module, named
        self._stored = stored.get("callbacks", {})
        self.have_stopped: bool = stored.get("stopped", False)

    def state(self) -> dict[str, Any]:
        """What resuming needs."""
        states = {name: callback.state_dict() for name, callback in self.named.items()}
        for name, state in states.items():
            require_storable(state, f"callbacks.{name}")
        return {"callbacks": states, "stopped": self.have_stopped} if states else {}

    def on_fit_start(self, trainer: Trainer, module: LightningModule) -> None:
        for name, state in self._stored.items():
            if state:
                self.named[name].load_state_dict(state)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        callbacks = trainer.callbacks  # type: ignore[attr-defined]
        self._module.before_step = list(self._hooks_at_each_step(trainer, callbacks))

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        _stop_together(trainer)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        _stop_together(trainer)
        self.have_stopped = trainer.should_stop

    def _hooks_at_each_step(
        self, trainer: Trainer, callbacks: Sequence[Callback]
    ) -> Iterator[Callable[[], None]]:
        """Lightning does not see the optimiser's steps, and so would never call these."""
        module = self._module
        hooks = {"on_after_backward": (), "on_before_optimizer_step": (module.optimizer,)}
        for name, further in hooks.items():
            for callback in callbacks:
                if getattr(type(callback), name) is not getattr(Callback, name):
                    yield partial(getattr(callback, name), trainer, module, *further)


def _stop_together(trainer: Trainer) -> None:
    """A process that went on alone would wait for the others for ever."""
    trainer.should_stop = trainer.strategy.reduce_boolean_decision(trainer.should_stop, all=False)
