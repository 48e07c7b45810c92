"""Turning a corpus's arrays into signals or spike lists, whichever they hold."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from strsbp.data.corpus.model import Corpus, Problem
from strsbp.data.formats import load
from strsbp.data.formats.base import Signal, check_memory
from strsbp.data.formats.signals import are_counts, counts_time, without_nan_padding
from strsbp.data.listing import some
from strsbp.encoding.base import MAX_INPUTS, MAX_SLOTS, MAX_STEPS
from strsbp.encoding.trains import sparse
from strsbp.errors import InputError

Values = Literal["signals", "spikes"]
_MOST_FILLED_BINS = 0.5  # Whole numbers that are non-zero more often are a signal.


class Interpreted(NamedTuple):
    sources: list[np.ndarray]
    encoder_values: dict[str, Any]
    notes: list[str]


def interpret(
    samples: Callable[[], Iterable[np.ndarray]],
    values: Values | None,
    *,
    counts: bool = True,
    size: int = 0,
) -> Interpreted:
    """`samples` gives each `[time, ...]` in turn, so that dense spikes are never all in memory.

    Without `counts`, only 0 and 1 can be spikes. `size` counts the values to be loaded.
    """
    if values != "signals" and (found := _as_spikes(samples(), values == "spikes", counts)):
        return found
    if values == "spikes":
        raise InputError(f"spikes must hold only 0 and 1, or counts up to {sparse.MAX_COUNT}.")
    check_memory("the signals", 2 * 8 * size)
    signals = [without_nan_padding(sample) for sample in samples()]
    if signals[0].ndim != 2:
        raise InputError(
            f"its samples have shape {signals[0].shape}. Signals are [time, channels]; only spikes "
            "may have more axes."
        )
    gaps = np.mean([~np.isfinite(signal).all(axis=0) for signal in signals], axis=0)
    if dead := [str(channel) for channel in np.flatnonzero(gaps > 0.5)]:
        raise InputError(
            f"channel {some(dead)} (counted from 0) is NaN or infinite in {gaps.max():.0%} of the "
            "samples. Leave it out, or fill its gaps."
        )
    return Interpreted(signals, {"name": "bsa"}, [])


def check_shape(shape: tuple[int, ...]) -> None:
    """Of one `[time, ...]` sample. The error's text follows its name."""
    if math.prod(shape[1:]) > MAX_INPUTS or math.prod(shape) > MAX_SLOTS:
        raise InputError(
            f"has {shape[0]:,} time points of {math.prod(shape[1:]):,} channels. The limits are "
            f"{MAX_INPUTS:,} channels and {MAX_SLOTS:,} values. Downsample it, or check "
            "dataset.channels_first"
        )
    if shape[0] > MAX_STEPS:
        raise InputError(
            f"has {shape[0]:,} time points, and the limit is {MAX_STEPS:,}. Downsample it, or cut "
            "it into windows"
        )


def layout_notes(shape: tuple[int, ...], channels_first: bool) -> list[str]:
    """For a sample `[time, channels]` that looks to be the other way round."""
    note = (
        f"Read as {shape[0]} time points of {shape[-1]} channels. If it is the other way round, "
        f"set dataset.channels_first={str(not channels_first).lower()}."
    )
    return [note] if len(shape) == 2 and shape[1] > shape[0] else []


def time_first(sample: np.ndarray, channels_first: bool) -> np.ndarray:
    if sample.ndim == 1:
        return sample[:, None]
    return np.moveaxis(sample, -1, 0) if channels_first else sample


def _as_spikes(samples: Iterable[np.ndarray], insist: bool, counts: bool) -> Interpreted | None:
    trains: list[np.ndarray] = []
    longest, most, filled, bins, shape, is_signal = 0, 0.0, 0, 0, (), False
    for sample in map(without_nan_padding, samples):
        most = max(most, float(sample.max(initial=0)))
        if not are_counts(sample) or (most > 1 and not counts):
            return None
        train = sparse.from_raster(sample)
        shape, longest = sample.shape[1:], max(longest, len(sample))
        filled += len(train)
        if len(train):  # Zeros after the last value may be padding.
            bins += (int(sparse.steps_and_channels(train)[0][-1]) + 1) * math.prod(shape)
        is_signal = (
            most > 1 and not insist and len(shape) == 1 and filled > _MOST_FILLED_BINS * bins
        )
        if is_signal and len(trains) > 10:
            return None
        trains.append(sparse.from_counts(sample) if most > 1 else train)
    if is_signal:
        return None
    note = (
        f"The values are whole numbers up to {most:g} and mostly 0, so they are taken as spike "
        "counts. If they are signals, set dataset.values=signals."
    )
    found = {"name": "spikes", "steps": longest, "shape": shape}
    return Interpreted(trains, found, [note] if most > 1 and not insist else [])


def load_signal_files(
    corpus: Corpus, channels_first: bool, time_column: bool | None
) -> tuple[list[np.ndarray], tuple[str, ...]]:
    """Each file's `[time, channels]`, and the channels' names. Bad files leave the corpus."""
    signals = dict(_loaded(corpus, channels_first))
    if not any(each.is_table for each in signals.values()):
        corpus.idle["dataset.time_column"] = "no table was read"
    if time_column is None:  # One file's first channel may happen to rise, but not every file's.
        bare = [each for each in signals.values() if each.is_table and not each.passed_over]
        time_column = bool(bare) and all(
            each.values.shape[1] > 1 and counts_time(each.values[:, 0]) for each in bare
        )
    passed_over = {name for each in signals.values() for name in each.passed_over}
    for index, each in signals.items():
        if time_column and each.is_table and not each.passed_over:
            signals[index] = each._replace(values=each.values[:, 1:], names=each.names[1:])
            passed_over.add(each.names[0] if each.names else "the first, which counts time")
    if passed_over:
        corpus.notes.append(
            f"These columns are not taken as channels: {some(sorted(passed_over))}."
        )

    shape = _commonest((each.values.shape[1:] for each in signals.values()), ())
    names = _commonest(
        (each.names for each in signals.values() if each.values.shape[1:] == shape), ()
    )
    names = names if len(set(names)) == len(names) else ()
    arrays = {}
    for index, each in signals.items():
        if names and set(each.names) >= set(names):
            arrays[index] = each.values[:, [each.names.index(name) for name in names]]
        elif each.values.shape[1:] == shape:
            arrays[index] = each.values
        else:
            reason = (
                f"has channels of shape {each.values.shape[1:]}, and most files have {shape}; "
                "check it, and dataset.channels_first"
            )
            corpus.problems.append(Problem(corpus.names[index], reason))
    corpus.keep(np.isin(np.arange(len(corpus.names)), list(arrays)))
    return list(arrays.values()), names


def _loaded(corpus: Corpus, channels_first: bool) -> Iterator[tuple[int, Signal]]:
    for index, source in enumerate(corpus.sources):
        try:
            signal = load("signal", source)
            if (
                signal.values.dtype.kind not in "biuf"
                or not signal.values.ndim
                or not signal.values.size
            ):
                raise InputError(
                    f"holds {signal.values.dtype} of shape {signal.values.shape}, not a signal"
                )
            turned = channels_first and not signal.shows_its_layout
            signal = signal._replace(values=time_first(signal.values, turned))
            check_shape(signal.values.shape)
        except InputError as error:
            corpus.problems.append(Problem(corpus.names[index], str(error)))
            continue
        if index % 256 == 0:
            check_memory(
                "The signals", 2 * 8 * signal.values.size * min(len(corpus.names) - index, 256)
            )
        yield index, signal


def _commonest(values: Iterable[Any], default: Any) -> Any:
    return next((value for value, _ in Counter(values).most_common(1)), default)
