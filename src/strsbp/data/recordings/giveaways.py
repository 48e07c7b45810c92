"""Channels that tell a long recording's labels by themselves, and so would flatter any network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from strsbp.recording import Recording

_PROBED_POINTS, _PROBED_LABELS = 20_000, 5_000
_MOSTLY = 0.97  # Two columns may change a row apart, and resampling blurs their edges.
_TELLING = 0.95  # The balanced accuracy that one channel must not reach.
_LEVELS, _MOST_CODES = 64, 100
_FEWEST_POINTS = 8  # Of a label, for it to count.
_SAME, _NEARLY_SAME = 1 - 1e-7, 0.9995  # Correlations with a target.


class Giveaways(NamedTuple):
    """Places among the channels."""

    twins: list[int]  # Each is the label under another name.
    people: list[int]  # Each is fixed for a person or a split, and differs between them.
    telling: list[int]  # From each one's value alone, the label can be read.


def giveaways(recordings: Sequence[Recording], groups: Sequence[Sequence[object]]) -> Giveaways:
    """Each of the `groups` has a name for every recording."""
    spacing = 1 + sum(len(each.values) for each in recordings) // _PROBED_POINTS
    share = 1 + sum(len(each.spans) for each in recordings) // _PROBED_LABELS
    probed = [_probed(each, spacing, share) for each in recordings]
    values, labels = (np.concatenate(own) for own in zip(*probed, strict=True))
    channels, sizes = list(values.T.astype(np.float64)), [len(own) for own, _ in probed]
    people = [
        k
        for k, own in enumerate(channels)
        if any(_follows(own, np.repeat(np.array(names, str), sizes), 1) for names in groups)
    ]
    if labels.dtype.kind == "f":
        return _of_numbers(channels, labels, people)
    # Stretches may be left unlabelled, whatever happened in them.
    is_dense = np.mean(labels == "") < 0.5 and len({*labels.tolist()} - {""}) > 1
    known = labels != "" if is_dense else np.ones(len(labels), bool)
    twins = [k for k, own in enumerate(channels) if _follows(own[known], labels[known], _MOSTLY)]
    telling = [k for k, own in enumerate(channels) if _tells(own[known], labels[known])]
    are_points = all(span.start == span.end for each in recordings for span in each.spans)
    return Giveaways(twins, people, [] if are_points else telling)  # A peak is what marks a point.


def _probed(recording: Recording, spacing: int, share: int) -> tuple[np.ndarray, np.ndarray]:
    """Values and labels at evenly spaced time points, and in the middle of some spans."""
    count, step = len(recording.values), recording.point_seconds
    points = np.arange(0, count, spacing)
    if recording.numbers is not None:
        return recording.values[points], recording.numbers[points]
    middles = [span.middle / step + 1e-6 for span in recording.spans[::share]]
    points = np.union1d(points, np.clip(middles, 0, count - 1).astype(int))
    labels = np.full(len(points), "", object)
    for span in recording.spans:
        first = int(span.start / step + (1e-6 if span.start == span.end else 0.5))
        edges = np.searchsorted(points, [first, max(int(span.end / step + 0.5), first + 1)])
        labels[slice(*edges)] = span.label
    return recording.values[points], labels.astype(str)


def _follows(values: np.ndarray, labels: np.ndarray, share: float) -> bool:
    """Whether it has one value for each label, but not the same for all."""
    codes, places = np.unique(values, return_inverse=True)
    if len(codes) > max(_MOST_CODES, len(values) // 20):
        return False
    counts = _counts(places, labels)
    if not len(counts) or len({*counts.argmax(axis=1).tolist()}) < 2:
        return False
    return bool((counts.max(axis=1) >= share * counts.sum(axis=1)).all())


def _tells(values: np.ndarray, labels: np.ndarray) -> bool:
    """Each level of the channel stands for a label, by half of the points. The others check it."""
    edges = np.unique(np.quantile(values, np.linspace(0, 1, _LEVELS), method="nearest"))
    codes = np.unique(values)
    levels = np.searchsorted(codes if len(codes) <= _MOST_CODES else edges, values)
    counts = _counts(2 * levels + np.arange(len(levels)) % 2, labels)
    if len(counts) < 2:
        return False
    counts = np.pad(counts, ((0, 0), (0, counts.shape[1] % 2))) / counts.sum(1, keepdims=True)
    learned, checked = counts[:, 0::2], counts[:, 1::2]
    right = checked * (np.arange(len(counts))[:, None] == learned.argmax(axis=0))
    return bool(np.mean(right.sum(axis=1) / checked.sum(axis=1).clip(1e-9)) >= _TELLING)


def _counts(places: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """`[labels, places]`, without the rarest labels."""
    names, rows = np.unique(labels, return_inverse=True)
    width = places.max(initial=0) + 1
    counts = np.bincount(rows * width + places, minlength=len(names) * width).reshape(-1, width)
    return counts[counts.sum(axis=1) >= _FEWEST_POINTS]


def _of_numbers(channels: list[np.ndarray], targets: np.ndarray, people: list[int]) -> Giveaways:
    known = np.isfinite(targets).all(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = [
            np.nan_to_num(np.abs(np.corrcoef(own[known], targets[known].T)[0, 1:])).max()
            for own in (channels if known.sum() > _FEWEST_POINTS else ())
        ]
    twins, telling = ([k for k, r in enumerate(alike) if r > low] for low in (_SAME, _NEARLY_SAME))
    return Giveaways(twins, people, telling)
