"""What the labels of long recordings are like. docs/recordings.md gives the reasons."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from strsbp.encoding.examples import spread
from strsbp.encoding.signals.wild_values import tamed
from strsbp.encoding.speech.spectrum import FRAME_SECONDS
from strsbp.encoding.streams.base import STEPS_A_LABEL
from strsbp.errors import InputError
from strsbp.recording import Recording
from strsbp.tasks.scores.heartbeats import AAMI_CLASSES, Heartbeats
from strsbp.tasks.scores.sound_events import SoundEvents
from strsbp.text import natural_order

_LONGEST_EVENT = 6  # seconds
_PROBED_POINTS = 200_000
_FEW = 0.1
_BEAT = re.compile(r"beat|qrs|r.?peak|normal|ectopic|ventricular|^(pvc|pac|s?veb)$", re.I)
_SLOWEST_BEAT = 3  # seconds


class Labelling(NamedTuple):
    """Of the training set. Times are in seconds."""

    task: str  # The name of the one that was asked for, or that suits them.
    names: list[str]
    length: float  # Of a usual label of the briefer classes; for points, the usual gap.
    lag_share: float  # Of that length, by which an answer may follow.
    are_points: bool = False
    closest: float = 0  # Between the middles of two events, but for a few.
    numbers: np.ndarray | None = None  # `[time points, targets]`, where they are known.
    tolerance: float | None = None  # `dataset.tolerance`
    are_heartbeats: bool = False
    convention: str = ""  # Of scoring, if the field has one.


def labelling_of(
    recordings: Sequence[Recording], asked: str | None, targets: list[str]
) -> Labelling:
    """`asked` is a task along time, or None. `targets` name the numbers, if the user has."""
    first, step = recordings[0], recordings[0].point_seconds
    if first.numbers is not None:
        numbers = np.concatenate([np.asarray(each.numbers) for each in recordings])
        names = targets or [f"target {k}" for k in range(numbers.shape[1])]
        length, known = 2 * _holds_for(recordings, numbers=True), np.isfinite(numbers).all(axis=1)
        return Labelling(asked or "values", names, length, 0.4, numbers=numbers[known])
    if not (spans := [span for each in recordings for span in each.spans]):
        raise InputError("The training recordings have no labels. Check dataset.labels.")
    recordings = [each for each in recordings if each.spans]
    names = sorted({span.label for span in spans}, key=natural_order)
    lasting = [span for span in spans if span.end > span.start]
    covered = sum(span.end - span.start for span in lasting) / sum(e.seconds for e in recordings)
    if len(lasting) >= _FEW * len(spans) or covered >= 2 * _FEW:
        spans = lasting  # Their lengths count, whatever marks without one lie between them.
    lengths = np.array([span.end - span.start for span in spans])
    gaps = np.concatenate([np.diff([span.middle for span in each.spans]) for each in recordings])
    usual, gaps = float(np.median(lengths)), gaps if len(gaps) else np.array([first.seconds])
    share = lengths.sum() / sum(each.seconds for each in recordings)
    closest = float(np.quantile(gaps, 0.002))
    if usual <= 2 * step and share < 0.2 and asked != "stretches":
        length = min(float(np.median(gaps)), STEPS_A_LABEL * _holds_for(recordings))
        points = Labelling(asked or "events", names, length, 0.4, True, closest)
        may_be_beats = first.step and not first.is_sound and np.median(gaps) <= _SLOWEST_BEAT
        return _of_heartbeats(points) if may_be_beats else points
    is_brief = usual <= _LONGEST_EVENT or usual <= 100 * step
    are_apart = share < 0.25 if first.is_dense else share < 0.5 or first.is_sound
    timed = sorted({span.label for span in spans}, key=natural_order)
    task = asked or ("events" if len(timed) == 1 or (is_brief and are_apart) else "stretches")
    by_class = [np.median([s.end - s.start for s in spans if s.label == name]) for name in timed]
    length = max(float(np.quantile(by_class, 0.25)), step)
    if task != "events":  # A label without a length is no stretch.
        return Labelling(task, timed, length, 0.8, False, closest)
    convention = SoundEvents.name if first.is_sound else ""
    return Labelling(task, names, length, 0.6, False, closest, convention=convention)


def _of_heartbeats(points: Labelling) -> Labelling:
    """They are known by WFDB's symbols or by their names."""
    are_symbols = {*points.names} <= {*AAMI_CLASSES} and {*points.names} & {*"NV"}
    if not (are_symbols or all(map(_BEAT.search, points.names))):
        return points
    return points._replace(are_heartbeats=True, convention=Heartbeats.name if are_symbols else "")


def _holds_for(recordings: Sequence[Recording], numbers: bool = False) -> float:
    """The seconds after which the quickest channel's autocorrelation has fallen to a half."""
    if recordings[0].is_sound and not numbers:
        return FRAME_SECONDS
    found = []
    for each in spread(recordings, 8):
        values = np.asarray(each.numbers if numbers else each.values)
        values = np.asarray(tamed([np.nan_to_num(values[:_PROBED_POINTS])])[0])
        values = values[:, np.ptp(values, axis=0) > 0]
        lags, variance = [lag for lag in 2 ** np.arange(13) if lag < len(values) / 2], values.var(0)
        lost = (lag for lag in lags if np.any((values[lag:] - values[:-lag]).var(0) > variance))
        found.append(next(lost, lags[-1] if lags else 1) * each.point_seconds)
    return float(np.median(found))
