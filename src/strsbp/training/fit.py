"""The one way to train. It reads and writes no file, prints nothing, and restores what it sets."""

from collections.abc import Sequence

from lightning.pytorch import Callback

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.model.checkpoint import Checkpoint, require_readable
from strsbp.training.callbacks.observer import Observer
from strsbp.training.devices.distributed import followers
from strsbp.training.loop.fitting import Fitting
from strsbp.training.networks.warm_start import Origin
from strsbp.training.reservoir import ReservoirFitting
from strsbp.training.settings import Settings


def fit(
    corpus: PreparedData,
    settings: Settings,
    callbacks: Sequence[Callback] = (),
    *,
    origin: Origin | None = None,
    resumed: Checkpoint | None = None,
) -> Fitting:
    """Train a network on a corpus. `setup.completion.complete` gives that, and the settings.

    Args:
        callbacks: Any of Lightning's. An `Observer` also sees the `Fitting`.
        origin: A trained network to take the first weights from.
        resumed: A checkpoint of this same fit, to go on from.

    Returns:
        The fitting, whose `network` has the weights of the epoch that is kept.
    """
    fitting = fitting_kind(settings)(corpus, settings, origin, resumed)
    weights = dict(fitting.network.state_dict())
    require_readable(fitting.checkpoint_with(weights, config={}))
    for callback in callbacks:
        if isinstance(callback, Observer):
            callback.fitting = fitting
            callback.on_ready()
    if fitting.module.epochs_done < fitting.settings.epochs:
        with followers(fitting.for_followers, fitting.settings.trainer.devices):
            fitting.train(callbacks)
    fitting.network.to(fitting.device).load_state_dict(fitting.history.best_weights)
    return fitting


def fitting_kind(settings: Settings) -> type[Fitting]:
    return ReservoirFitting if settings.is_reservoir else Fitting
