"""Running a network along a recording of any length. Scores and `listen` both come through here."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch

from strsbp.encoding.streams.base import StreamEncoder
from strsbp.encoding.trains.frames import STILL
from strsbp.model.baselines import Model
from strsbp.snn.activity import Activity
from strsbp.snn.network import Network
from strsbp.snn.reservoir.network import Reservoir

_PIECE_STEPS = 2048


def outputs_along(
    network: Model,
    encoder: StreamEncoder,
    frames: Iterable[np.ndarray],
    watch: Callable[[Activity], None] = lambda _: None,
) -> Iterator[np.ndarray]:
    """`[steps, outputs]` in pieces, one row for each frame. The lag is taken out."""
    assert not isinstance(network, Reservoir)  # It is refused for long recordings.
    state: Any = network.initial_state()
    early = encoder.lag
    code = encoder.coder() if isinstance(network, Network) else partial(_features, encoder)
    for piece in _with_tail(frames, encoder.lag):
        for first in range(0, len(piece), _PIECE_STEPS):
            part = piece[first : first + _PIECE_STEPS]
            given: Any = code(part)
            activity, state = network.advance(given, state)
            watch(activity)
            outputs = activity.outputs[0, early:]
            yield outputs.to(torch.promote_types(outputs.dtype, torch.float32)).numpy(force=True)
            early = max(early - len(part), 0)


def _features(encoder: StreamEncoder, frames: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(encoder.features(frames, STILL, np.uint64(0)))[None]


def _with_tail(frames: Iterable[np.ndarray], steps: int) -> Iterator[np.ndarray]:
    """The last frame is held until the answers to it have come."""
    last = None
    for last in filter(len, frames):
        yield last
    if last is not None:
        yield last[[-1] * steps]
