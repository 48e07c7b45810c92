"""The task and the encoder that long recordings need. docs/recordings.md gives the reasons."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from strsbp.auto import given
from strsbp.data.formats.signals import are_counts
from strsbp.data.listing import natural_order
from strsbp.data.tracks.track import Track
from strsbp.encoding.signals.population import OUTER_QUANTILE, spaced
from strsbp.encoding.speech import mel
from strsbp.encoding.streams.base import StreamEncoder
from strsbp.encoding.streams.signals import SignalStream
from strsbp.encoding.streams.sound import SoundStream
from strsbp.errors import InputError
from strsbp.tasks.along_time.tasks import (
    MIDDLE_SHARE,
    NOTHING,
    AlongTime,
    Events,
    Stretches,
    Values,
)

_STEPS_A_LABEL, _CROP_STEPS, _LONGEST_LAG = 64, 512, 64
_LAG_SHARES = {"points": 0.4, "values": 0.4, "events": 0.6, "stretches": 0.8}  # Of a label.
_LONGEST_EVENT = 6  # seconds
_INPUT_BUDGET, _MOST_COPIES, _MOST_TUNED_COPIES = 400, 12, 4
_PROBED_POINTS = 200_000


class Labelling(NamedTuple):
    """Of the training set. Times are in seconds."""

    kind: str  # The task's name.
    names: list[str]
    are_points: bool
    length: float  # Of a usual label of the briefer classes; for points, the usual gap.
    closest: float  # Between the middles of two events, but for a few.


def labelling_of(tracks: Sequence[Track], asked: str | None) -> Labelling:
    if tracks[0].numbers is not None:
        return Labelling("values", [], False, 2 * _holds_for(tracks, numbers=True), 0)
    spans, step = [span for track in tracks for span in track.spans], tracks[0].step
    if not spans:
        raise InputError("The training recordings have no labels. Check dataset.labels.")
    names = sorted({span.label for span in spans}, key=natural_order)
    lengths = np.array([span.end - span.start for span in spans])
    gaps = np.concatenate([np.diff([span.middle for span in track.spans]) for track in tracks])
    usual, gaps = float(np.median(lengths)), gaps if len(gaps) else np.array([tracks[0].seconds])
    share = lengths.sum() / sum(track.seconds for track in tracks)
    if usual <= 2 * step and share < 0.2 and asked != "stretches":
        length = min(float(np.median(gaps)), _STEPS_A_LABEL * _holds_for(tracks))
        return Labelling("events", names, True, length, float(np.quantile(gaps, 0.002)))
    is_brief = usual <= _LONGEST_EVENT or usual <= 100 * step
    are_apart = share < 0.25 if tracks[0].is_dense else share < 0.5 or tracks[0].is_sound
    kind = "events" if len(names) == 1 or (is_brief and are_apart) else "stretches"
    by_class = [np.median([s.end - s.start for s in spans if s.label == name]) for name in names]
    length = max(float(np.quantile(by_class, 0.25)), step)
    return Labelling(
        asked if asked in ("events", "stretches") else kind,
        names,
        False,
        length,
        float(np.quantile(gaps, 0.002)),
    )


def _holds_for(tracks: Sequence[Track], numbers: bool = False) -> float:
    """The seconds after which the quickest channel has lost half its likeness to itself."""
    if tracks[0].is_sound and not numbers:
        return mel.FRAME_SECONDS
    found = []
    for track in tracks[:: -(-len(tracks) // 8)]:
        values = np.nan_to_num(
            np.asarray(track.numbers if numbers else track.signal.values)[:_PROBED_POINTS]
        )
        values = values[:, np.ptp(values, axis=0) > 0]
        lags = [lag for lag in 2 ** np.arange(13) if lag < len(values) / 2]
        lost = (
            lag
            for lag in lags
            if np.any(np.var(values[lag:] - values[:-lag], axis=0) > values.var(axis=0))
        )
        found.append(next(lost, lags[-1] if lags else 1) * track.step)
    return float(np.median(found))


def fit_stream(
    asked: Mapping[str, Any],
    known: Mapping[str, Any],
    tracks: Sequence[Track],
    labelling: Labelling,
) -> StreamEncoder:
    """`asked` is the config's node, and `known` what the data says of itself."""
    settings = {**known, **given(asked)}
    if settings["name"] != known["name"]:
        raise InputError(f"encoder={settings['name']} does not fit these recordings. Leave it out.")
    is_sound, first = tracks[0].is_sound, tracks[0]
    is_spikes = not is_sound and all(
        are_counts(t.signal.values) and np.mean(t.signal.values == 0) > 0.5 for t in tracks
    )
    point = mel.FRAME_SECONDS if is_sound else first.step
    merge = _whole(settings, "merge", max(int(labelling.length / point / _STEPS_A_LABEL + 0.2), 1))
    label_steps = labelling.length / point / merge
    share = _LAG_SHARES["points" if labelling.are_points else labelling.kind]
    lag = _whole(
        settings, "lag", 0 if is_spikes else min(max(round(share * label_steps), 4), _LONGEST_LAG)
    )
    longest = max(track.seconds for track in tracks) / point / merge
    settings = {
        "merge": merge,
        "lag": lag,
        "steps": max(min(_CROP_STEPS, math.ceil(longest) + lag), 32),
    } | settings
    encoder: StreamEncoder
    if is_sound:
        highest = min(min(round(1 / track.step) for track in tracks) // 2, mel.FULL_BAND)
        encoder = SoundStream.parse({"max_frequency": highest} | settings, "encoder")
    else:
        drift = round(0.35 * label_steps) if labelling.are_points else 0
        usual = {"channels": first.signal.values.shape[1], "neurons": 8, "drift": drift}
        encoder = SignalStream.parse(usual | settings, "encoder")
        encoder = encoder if is_spikes or "centres" in settings else _tuned(encoder, tracks)
    if encoder.lag > encoder.steps / 2:
        raise InputError(
            f"encoder.lag={encoder.lag} is over half of encoder.steps={encoder.steps}. Raise "
            f"that, or lower the lag."
        )
    if "delays" in settings:
        return encoder
    copies = min(
        max(_INPUT_BUDGET // encoder.undelayed_channels, 1),
        _MOST_COPIES if is_spikes else _MOST_TUNED_COPIES,
    )
    reach = min(4 * copies, encoder.steps // 4)
    delays = sorted({round(reach * (k / copies) ** 1.3) for k in range(copies)})
    return type(encoder).parse(encoder.settings() | {"delays": delays}, "encoder")


def _whole(settings: Mapping[str, Any], key: str, usual: int) -> int:
    """Any other value is refused when the encoder is made."""
    value = settings.get(key)
    return value if isinstance(value, int) and value >= (key == "merge") else usual


def _tuned(encoder: SignalStream, tracks: Sequence[Track]) -> SignalStream:
    probed = [
        t.signal.values[: max(_PROBED_POINTS * 10 // len(tracks), 100 * encoder.merge)]
        for t in tracks
    ]
    spreads = np.median([values.std(axis=0) for values in probed], axis=0)
    scales = np.where(spreads > 0, spreads, 1).astype(float).tolist()
    scaled = SignalStream.parse(encoder.settings() | {"scales": scales}, "encoder")
    frames = np.concatenate([scaled.front()(values) for values in probed]).astype(np.float64)
    if not len(frames):
        raise InputError(f"encoder.merge={encoder.merge} is more time points than a recording has.")
    centres = spaced(frames, encoder.neurons, OUTER_QUANTILE / 4).tolist()
    fitted = SignalStream.parse(scaled.settings() | {"centres": centres}, "encoder")
    return fitted if fitted.drift else fitted.having_seen([track.signal.values for track in tracks])


def task_for(
    labelling: Labelling,
    encoder: StreamEncoder,
    tracks: Sequence[Track],
    targets: list[str],
    tolerance: float | None,
) -> AlongTime:
    """`targets` name the numbers, and `tolerance` is in seconds."""
    step = encoder.seconds_a_step or encoder.merge
    if labelling.kind == "values":
        numbers = np.concatenate([np.asarray(track.numbers) for track in tracks])
        names = targets or [f"target {k}" for k in range(numbers.shape[1])]
        return Values.fitted(names, numbers[np.isfinite(numbers).all(axis=1)])
    if labelling.kind == "stretches":
        if len(labelling.names) < 2:
            raise InputError(
                "Stretches need two classes or more. For one, set dataset.task=events."
            )
        return Stretches(labelling.names, reach=encoder.lag // 3)
    width = max(labelling.length * (0.14 if labelling.are_points else MIDDLE_SHARE) / step, 3)
    spacing = (
        min(0.8 * labelling.closest, labelling.length * (0.3 if labelling.are_points else 0.5))
        / step
    )
    tolerance = tolerance or _round(
        max(labelling.length * (0.2 if labelling.are_points else 0.1), 2 * step)
    )
    return Events(
        [*labelling.names, NOTHING], width, labelling.are_points, spacing, tolerance / step
    )


def _round(seconds: float) -> float:
    decade = 10.0 ** math.floor(math.log10(seconds))
    return min((decade * k for k in (1, 1.5, 2, 3, 5, 10)), key=lambda value: abs(value - seconds))
