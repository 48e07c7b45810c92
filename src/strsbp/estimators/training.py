"""A fit with no more around it than a progress bar and, if asked for, W&B."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.tracking.wandb.log import WandbLog, details_of
from strsbp.tracking.wandb.restarts import Restart
from strsbp.tracking.wandb.session import wandb_session
from strsbp.training import console
from strsbp.training.callbacks.progress import ProgressBar
from strsbp.training.callbacks.wandb import LogToWandb
from strsbp.training.fit import fit
from strsbp.training.loop.fitting import Fitting
from strsbp.training.networks.warm_start import Origin
from strsbp.training.outcome.results import layer_names
from strsbp.training.outcome.verdict import warnings_about
from strsbp.training.resolved import Resolved
from strsbp.training.settings import read_settings

_ADVICE = "Check y, look at a sample with plot_sample, or raise epochs."


def train(
    config: dict[str, Any], data: PreparedData, callbacks: Sequence[Callback], origin: Origin | None
) -> Fitting:
    settings = read_settings(config)
    identity = Resolved.of(config, data).identity
    details = details_of(identity, identity.run_name({}))
    details["restart"] = Restart.IS_UNRELATED
    with wandb_session(Path(), settings.logger.model_dump(), console.say, **details) as run:
        own = ProgressBar(), LogToWandb(WandbLog(run, warnings.warn))
        return fit(data, settings, [*own, *callbacks], origin=origin)


def verdict_on(fitting: Fitting) -> list[str]:
    """A run's warnings. Without a test set, they go by the validation or training samples."""
    data = fitting.data
    name, samples = ("validation", data.val) if data.val else ("training", data.train)
    names = layer_names(fitting.network)
    found = warnings_about(fitting.score(samples), fitting.settings, names, _ADVICE)
    return [re.sub(r"\btest (?=samples|set)", f"{name} ", warning) for warning in found]
