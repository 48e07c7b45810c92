"""Scoring a network on a set of samples."""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np
import torch

from strsbp.data.pipeline.spike_sets import FeatureSet, SpikeSet
from strsbp.data.tracks.crops import TrackSet
from strsbp.snn.rules.base import Activity
from strsbp.snn.tally import Tally
from strsbp.tasks.base import Task
from strsbp.training.networks.baselines import Model
from strsbp.training.outcome.following import tally_along


def activities(
    network: Model, samples: SpikeSet, batch_size: int
) -> Iterator[tuple[Activity, torch.Tensor]]:
    """Each batch's activity and labels, in order."""
    for first in range(0, len(samples), batch_size):
        indices = np.arange(first, min(first + batch_size, len(samples)))
        with torch.no_grad():
            activity = network.run(samples.batch(indices))
        yield activity, torch.from_numpy(samples.labels[indices])


def evaluate(network: Model, task: Task, samples: SpikeSet, batch_size: int) -> Tally:
    if (tracks := tracks_of(samples)) is not None:
        return tally_along(network, tracks)
    batches = activities(network, samples, batch_size)
    return reduce(add, (Tally.of(activity, labels, task) for activity, labels in batches))


def tracks_of(samples: SpikeSet) -> TrackSet | None:
    source = samples.source if isinstance(samples, FeatureSet) else samples
    return source if isinstance(source, TrackSet) else None
