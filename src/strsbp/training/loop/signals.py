"""Keeping the meaning of signals while Lightning trains.

Lightning ends a run at any SIGTERM. But Slurm sends one ahead of the signal on which submitit
queues a job again, and submitit's handler ignores it for that reason.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer

from strsbp.errors import Interrupted, interrupt


class SignalBlindTrainer(Trainer):
    """For a SIGTERM in the moment before `signals_kept` has taken the handler back."""

    @property
    def received_sigterm(self) -> bool:
        return False


class _TakeSigtermBack(Callback):
    def __init__(self, handler: Any) -> None:
        self.handler = handler

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        _handle(signal.SIGTERM, self.handler)


@contextmanager
def signals_kept() -> Iterator[Callback]:
    """Gives the callback for the trainer. A SIGTERM that nobody handles interrupts, as Ctrl-C."""
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    on_sigterm = interrupt if before[signal.SIGTERM] == signal.SIG_DFL else before[signal.SIGTERM]
    _handle(signal.SIGTERM, on_sigterm)
    try:
        yield _TakeSigtermBack(on_sigterm)
    except SystemExit as ending:
        stop = ending.__context__  # Lightning answers an interrupt with an exit.
        if not isinstance(stop, KeyboardInterrupt):
            raise  # Such as submitit's, whose code asks for the job to be started again.
        raise stop if isinstance(stop, Interrupted) else Interrupted(signal.SIGINT) from None
    finally:
        for number, handler in before.items():
            _handle(number, handler)


def _handle(number: int, handler: Any) -> None:
    """A handler that was not set from Python is None, and cannot be set again."""
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(number, handler)
