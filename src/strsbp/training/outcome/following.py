"""Running a network along a recording of any length. Scores and `listen` both come through here."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
import torch

from strsbp.data.tracks.crops import TrackSet
from strsbp.encoding.streams.base import STILL, StreamEncoder
from strsbp.parallel import map_each
from strsbp.snn.loss import StepLoss
from strsbp.snn.network import Network
from strsbp.snn.rules.base import Activity
from strsbp.snn.tally import Tally
from strsbp.training.networks.baselines import Model

_PIECE_STEPS = 2048


def outputs_along(
    network: Model,
    encoder: StreamEncoder,
    frames: Iterable[np.ndarray],
    watch: Callable[[Activity], None] = lambda _: None,
) -> Iterator[np.ndarray]:
    """`[steps, outputs]` in pieces, one row for each frame. The lag is taken out."""
    state: Any = network.initial_state()
    code, early = encoder.coder(), encoder.lag
    for piece in _with_tail(frames, encoder.lag):
        for first in range(0, len(piece), _PIECE_STEPS):
            part = piece[first : first + _PIECE_STEPS]
            is_spiking = isinstance(network, Network)
            given: Any = (
                code(part)
                if is_spiking
                else torch.from_numpy(encoder.features(part, STILL, np.uint64(0)))[None]
            )
            activity, state = network.advance(given, state)
            watch(activity)
            yield activity.counts[0, early:].numpy(force=True)
            early = max(early - len(part), 0)


def _with_tail(frames: Iterable[np.ndarray], steps: int) -> Iterator[np.ndarray]:
    """The last frame is held until the answers to it have come."""
    last = None
    for last in filter(len, frames):
        yield last
    if last is not None:
        yield last[[-1] * steps]


def tally_along(network: Model, samples: TrackSet) -> Tally:
    """Its loss is the plain one, without smoothing or weights."""
    return reduce(add, map_each(partial(_tally, network, samples), range(len(samples.frames))))


def _tally(network: Model, samples: TrackSet, index: int) -> Tally:
    truth, frames, steps = samples.truths[index], samples.frames[index], samples.encoder.steps
    labels, sizes = torch.from_numpy(samples.task.labels(truth)), [0]
    labels, losses = labels if labels.is_floating_point() else labels.long(), []
    spikes: list[np.ndarray] = []

    def watch(activity: Activity) -> None:
        # Summed as they come: an array kept from each piece would keep the heap from being reused.
        counts = [train.counts[0].numpy(force=True).astype(float) for train in activity.trains]
        spikes[:] = map(add, spikes, counts) if spikes else counts

    def outputs() -> Iterator[np.ndarray]:
        for piece in outputs_along(network, samples.encoder, [frames], watch):
            if len(piece := piece[: len(labels) - sizes[0]]):
                own = labels[None, sizes[0] : sizes[0] + len(piece)]
                losses.append(float(StepLoss()(torch.from_numpy(piece)[None], own)) * len(piece))
                sizes[0] += len(piece)
                yield piece

    score, crops = samples.task.judge(outputs(), truth), (len(frames) + samples.encoder.lag) / steps
    silences = [crops * float(np.sum(layer == 0)) for layer in spikes]
    return Tally(score, steps, sum(losses) / steps, spikes, silences, crops)
