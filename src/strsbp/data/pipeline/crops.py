"""One split's long recordings, from which training takes random crops."""

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import pairwise
from typing import Self

import numpy as np

from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.encoding.randomness import drawn, random_signed
from strsbp.encoding.streams.base import CropVariation, StreamEncoder
from strsbp.encoding.trains.frames import Frames
from strsbp.recording import Recording
from strsbp.tasks.along_time.base import AlongTime, Truth
from strsbp.tasks.along_time.spans import UNLABELLED
from strsbp.tasks.base import Task

_WARM_UP = 32  # Steps after the lag, in which a network that starts mid-way is not trained.


class Crops(Frames):
    """Its samples are places along the recordings' frames, a crop apart."""

    encoder: StreamEncoder

    def __init__(
        self,
        frames: list[np.ndarray],
        encoder: StreamEncoder,
        variation: CropVariation,
        truths: Sequence[Truth],
    ) -> None:
        super().__init__(frames, encoder, variation)
        self._cuts = list(map(_cuts_of, truths)) if variation.shuffle else []
        stride = encoder.steps - encoder.lag
        self.places = [(k, at) for k, own in enumerate(frames) for at in range(0, len(own), stride)]

    def frames_at(self, indices: np.ndarray, draw: int | None) -> list[np.ndarray]:
        crops = []
        for k, places in self.steps_of(indices, draw):
            frames = self.frames[k]
            before = np.minimum(places.astype(int), len(frames) - 1)
            low, high = frames[before], frames[np.minimum(before + 1, len(frames) - 1)]
            crops.append(low + (high - low) * (places % 1).astype(np.float32)[:, None])
        return crops

    def steps_of(self, indices: np.ndarray, draw: int | None) -> Iterator[tuple[int, np.ndarray]]:
        """Each crop's recording, and the place in it of each of its steps."""
        variation, seeds = drawn(self._variation, indices, draw)
        steps, lag = self.encoder.steps, self.encoder.lag
        for index, seed in zip(indices, seeds, strict=True):
            k, start = self.places[index]
            pace = 1 + variation.stretch * random_signed(seed, 0)
            moved = 0 if draw is None else steps / 2 * random_signed(seed, 1)
            latest = len(self.frames[k]) + lag - steps * pace
            places = max(round(min(start + moved, latest)), 0) + pace * np.arange(steps)
            is_shuffled = self._cuts and draw is not None
            yield k, _shuffled(places, self._cuts[k], seed) if is_shuffled else places


class CropSet(SpikeSet):
    """Training takes crops, and scores use the recordings whole."""

    store: Crops

    def __init__(
        self,
        names: Sequence[str],
        recordings: Sequence[Recording],
        frames: list[np.ndarray],
        encoder: StreamEncoder,
        task: AlongTime,
        variation: CropVariation | None = None,
    ) -> None:
        self.recordings, self.frames, self.encoder, self.task = names, frames, encoder, task
        self.truths = [Truth.of(each, encoder) for each in recordings]
        self.origins = [each.origin for each in recordings]
        self._labels = [task.labels(truth) for truth in self.truths]
        crops = Crops(frames, encoder, variation or CropVariation(), self.truths)
        of_crops = [names[k] for k, _ in crops.places]
        super().__init__(of_crops, np.zeros(len(of_crops), int), crops)

    @property
    def scored(self) -> int:
        return len(self.frames)

    def labels_of(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        """Each step has the label of `lag` steps before."""
        lag, first = self.encoder.lag, self._labels[0]
        is_number = first.dtype.kind == "f"
        shape = (len(indices), self.encoder.steps, *first.shape[1:])
        crops = np.full(shape, np.nan, np.float32) if is_number else np.full(shape, UNLABELLED)
        for crop, (k, places) in zip(crops, self.store.steps_of(indices, draw), strict=True):
            skipped = min(_WARM_UP, self.encoder.steps // 8) if places[0] else 0
            own = np.rint(places[skipped : len(places) - lag]).astype(int)
            own = own[own < len(self._labels[k])]
            crop[lag + skipped :][: len(own)] = self._labels[k][own]
        return crops

    def all_labels(self) -> np.ndarray:
        """Of every step."""
        return np.concatenate(self._labels)

    def typical_labels(self) -> np.ndarray:
        return self.labels_of(np.arange(len(self))[:: 1 + len(self) // 500])

    def for_task(self, task: Task, own: Task) -> Self:
        assert isinstance(task, AlongTime)
        same = copy(self)
        same.task = task
        return same


def _cuts_of(truth: Truth) -> np.ndarray:
    """Halfway between events, where a jump cannot be taken for the start of one."""
    return np.sort([(one.end + other.start) / 2 for one, other in pairwise(truth.spans)])


def _shuffled(places: np.ndarray, cuts: np.ndarray, seed: np.uint64) -> np.ndarray:
    """At each cut that `places` cross, they go on from a random one."""
    rng, step = np.random.default_rng(seed), 0
    while len(cuts) > 1 and step < len(places):
        following = np.searchsorted(cuts, places[step], side="right")
        if following == len(cuts):
            break
        step += np.searchsorted(places[step:], cuts[following])
        places[step:] += rng.choice(cuts[:-1]) - cuts[following]
    return places
