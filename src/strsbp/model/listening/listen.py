"""Choosing the way to listen: along a stream, word by word, or in sliding windows."""

import math
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from strsbp.data.samples import packed
from strsbp.encoding.base import Sample
from strsbp.errors import InputError, naming
from strsbp.model.listening import sound, windows
from strsbp.model.listening.detection import Detection, Labeller
from strsbp.model.trained import TrainedNetwork


def listen(
    trained: TrainedNetwork, source: Any, rate: float | None, threshold: float | None, channels: int
) -> Iterator[Detection]:
    """What cannot work is refused at once, and not when the first detection is asked for."""
    encoder, task = trained.encoder, trained.task
    trained.check_can("listen")
    if task.has_classes:
        task = task.with_threshold(threshold)
    elif threshold is not None:
        warnings.warn("This network gives numbers, so the threshold does nothing.", stacklevel=1)
    labeller = Labeller(trained.class_names, trained.threshold if threshold is None else threshold)
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"The sample rate must be above 0, not {rate}.")
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "The input"

    def probabilities_of(samples: list[Sample]) -> np.ndarray:
        return trained.answer(packed(encoder, samples)).probabilities

    def found() -> Iterator[Detection]:
        with naming(name):
            if task.is_along_time:
                from strsbp.model.listening import continuous

                for own in continuous.streams_of(source, encoder, rate, channels, name):
                    yield from continuous.detections(trained.network, encoder, task, own)
            elif encoder.reads == "sound":
                pieces = sound.pieces_of(source, rate, channels)
                yield from sound.detections(pieces, encoder, probabilities_of, labeller)
            else:
                for track in windows.tracks_of(source, encoder, rate, name):
                    yield from windows.detections(track, encoder, probabilities_of, labeller)

    return found()
