"""An encoder that never looks ahead, and so gives the same spikes in any chunking.

A front turns time points into one frame a step, and a coder turns frames into spikes. Each keeps
its state from call to call. Training takes crops of `steps` frames from whole recordings.
"""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from strsbp.encoding.trains.frames import FrameEncoder, Variation, fire
from strsbp.packed import PackedSpikes, words_for

STILL = Variation()
Front = Callable[[np.ndarray], np.ndarray]  # From `[points, channels]` to the frames they complete.


class StreamEncoder(FrameEncoder):
    merge: PositiveInt  # Time points a step.
    lag: NonNegativeInt  # The steps by which the network's answer follows the signal.

    @abstractmethod
    def front(self) -> Front: ...

    def crops(self, frames: np.ndarray) -> bool:
        return False

    def coder(self) -> Callable[[np.ndarray], PackedSpikes]:
        """From frames to their spikes, as a batch of one."""
        delays, charge = np.array(self.delays, np.int64), self.first_charge()
        on_the_way = np.zeros((max(self.delays), words_for(math.prod(self.input_shape))), np.uint64)

        def code(frames: np.ndarray) -> PackedSpikes:
            nonlocal on_the_way
            bits = np.pad(on_the_way, ((0, len(frames)), (0, 0)))
            fire(self.rates(frames, STILL, np.uint64(0)), delays, charge, bits)
            on_the_way = bits[len(frames) :]
            return PackedSpikes(bits[None, : len(frames)], self.input_shape)

        return code


def in_blocks(size: int) -> Callable[[np.ndarray], np.ndarray]:
    """From pieces of `[points, channels]` to `[blocks, size, channels]`. It keeps what is left."""
    left = None

    def blocks(points: np.ndarray) -> np.ndarray:
        nonlocal left
        points = points if left is None else np.concatenate([left, points])
        whole = len(points) - len(points) % size
        left = points[whole:].copy()
        return points[:whole].reshape(-1, size, points.shape[1])

    return blocks
