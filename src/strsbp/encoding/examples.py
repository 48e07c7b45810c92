"""What an encoder may look at to complete its settings, and the aims that all encoders share.

The defaults aim at `USUAL_STEPS` steps whatever the data's own length: fewer lose detail, and
more cost time without helping. A value that is given changes those that follow from it, unless it
is the one that would have been derived.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from strsbp.errors import InputError

USUAL_STEPS, FEWEST_STEPS, MOST_STEPS, PAPER_STEPS = 128, 64, 256, 700
ROOM = 1.25  # For a slower copy of a sample, and for its spikes to pass the delays.
INPUT_BUDGET, CLOCK_INPUTS = 400, 6
_PROBED_SAMPLES = 200
_COVERED = 0.99  # The share of the samples that the steps hold whole.
_GIANT, _MOST_GIANTS = 5, 0.1  # Times the median length, and their share of the samples.

Values = dict[str, Any]


@dataclass(frozen=True)
class Examples:
    """The training set, and nothing else."""

    sources: Sequence[Any]  # Signals, spikes and long recordings are in memory already.
    load: Callable[[Any], Any]
    asked: Values = field(default_factory=dict)  # The user's settings.
    found: Values = field(default_factory=dict)  # Those that the data itself states.
    has_classes: bool = True
    labelling: Any = None  # Of long recordings.

    def probed(self, most: int = _PROBED_SAMPLES) -> Iterator[Any]:
        """Some of them, evenly spread and decoded."""
        sources = spread(self.sources, _PROBED_SAMPLES)
        for source in spread(sources, most):
            with suppress(InputError):  # A bad file is reported with all the others, later.
                yield self.load(source)


def spread(items: Sequence[Any], most: int) -> Sequence[Any]:
    return items[:: -(-len(items) // most) or 1]


def in_turn(*lists: Sequence[Values]) -> list[Values]:
    """The first of each, then the second of each, and so on."""
    return [each for row in zip_longest(*lists) for each in row if each]


def whole_steps(needed: float, most: int = MOST_STEPS) -> int:
    return min(max(16 * math.ceil(needed / 16), FEWEST_STEPS), most)


def covering(lengths: Sequence[float]) -> float:
    """A length that holds nearly all samples."""
    return float(np.quantile(without_giants(lengths), _COVERED))


def usual_length(signals: Sequence[np.ndarray]) -> int:
    """The longest, unless that is far beyond the rest."""
    lengths = [len(signal) for signal in signals]
    return min(int(max(without_giants(lengths))), math.ceil(ROOM * covering(lengths)))


def without_giants(lengths: Sequence[float]) -> Sequence[float]:
    """A few recordings that were left running must not set the step for all."""
    limit = _GIANT * float(np.median(lengths)) if len(lengths) else 0
    usual = [length for length in lengths if length <= limit]
    return usual if limit and len(usual) >= (1 - _MOST_GIANTS) * len(lengths) else lengths or [1]
