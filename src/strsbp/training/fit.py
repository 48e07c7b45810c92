"""The one way to train. It reads and writes no file, prints nothing, and restores what it sets."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from lightning.pytorch import Callback

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.model.checkpoint import Checkpoint, require_readable
from strsbp.registry import imported, known_targets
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
        callbacks: Any of Lightning's, which run in every process. An `Observer` runs only in
            this one, and sees the `Fitting`.
        origin: A trained network to take the first weights from.
        resumed: A checkpoint of this same fit, to go on from.

    Returns:
        The fitting, whose `network` has the weights of the epoch that is kept.
    """
    fitting = fitting_kind(settings)(corpus, settings, origin, resumed)
    weights = dict(fitting.network.state_dict())
    require_readable(fitting.checkpoint_with(weights, config={}))
    observers = [each for each in callbacks if isinstance(each, Observer)]
    shared = [each for each in callbacks if not isinstance(each, Observer)]
    for observer in observers:
        observer.fitting = fitting
        observer.on_ready()
    if not fitting.is_over:
        targets = {p.own: imported(key, p.own) for key, p in settings.parts().items() if p.own}
        work = partial(_follow, fitting.for_followers, shared, targets)
        with followers(work, fitting.settings.trainer.devices):
            fitting.train(shared, observers)
    fitting.network.to(fitting.device).load_state_dict(fitting.history.best_weights)
    return fitting


def fitting_kind(settings: Settings) -> type[Fitting]:
    return ReservoirFitting if settings.is_reservoir else Fitting


def _follow(
    make: Callable[[int], Fitting],
    callbacks: Sequence[Callback],
    targets: dict[str, Any],
    rank: int,
    ready: Callable[[], None],
) -> None:
    """In a further process, which could not import what a script or notebook defines."""
    known_targets.update(targets)
    make(rank).train(callbacks, ready=ready)
