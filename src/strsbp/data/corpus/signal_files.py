"""Loading a corpus whose samples are files of signals, as one set of like channels."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from statistics import median_high
from typing import Any, NamedTuple, TypeVar

import numpy as np

from strsbp.data import columns
from strsbp.data.corpus.model import Corpus, Problem
from strsbp.data.corpus.signal_sets import check_shape, layout_notes, time_first
from strsbp.data.formats import load
from strsbp.data.formats.base import check_memory
from strsbp.data.listing import gathered
from strsbp.data.signals import channels, repair
from strsbp.errors import InputError
from strsbp.recording import Recording
from strsbp.text import some

WITHOUT_TABLES = {"dataset.time_column dataset.channels dataset.resample": "no table was read"}
T = TypeVar("T")
Signals = dict[int, Recording]  # By their place in the corpus.


class Layout(NamedTuple):
    """What the user has said about the files."""

    channels_first: bool = False
    time_column: bool | None = None
    channels: Sequence[str | int] | None = None
    resample: bool | None = None
    by_place: bool = False  # If some of a file's names differ, none counts.


def load_signal_files(corpus: Corpus, layout: Layout) -> tuple[list[np.ndarray], dict[str, Any]]:
    """Each file's `[time, channels]`, and what an encoder keeps. Bad files leave the corpus."""
    signals = with_like_channels(corpus, dict(_loaded(corpus, layout.channels_first)), layout)
    signals = changed(corpus, signals, repair.filled)
    step = common_step(signals.values(), layout)
    signals = changed(corpus, signals, partial(repair.resampled, step=step))
    noted = ((corpus.names[k], note) for k, each in signals.items() for note in each.notes)
    corpus.notes += gathered(noted)
    traits = traits_of(signals.values(), step)
    if table := next((each for each in signals.values() if each.is_table), None):
        corpus.notes.append(channels_note(traits, table.values.shape[1]))
    signals = changed(corpus, signals, _checked)
    if signals:
        longest = max((each.values.shape for each in signals.values()), key=lambda shape: shape[0])
        corpus.notes += layout_notes(longest, layout.channels_first) + _label_notes(corpus, signals)
    corpus.keep(np.isin(np.arange(len(corpus.names)), list(signals)))
    return [each.values for each in signals.values()], traits


def with_like_channels(corpus: Corpus, signals: Signals, layout: Layout) -> Signals:
    """In the same order and units. `corpus` gets notes and problems."""
    if tables := [each for each in signals.values() if each.is_table]:
        signals = _with_chosen_channels(corpus, signals, tables, layout)
    else:
        corpus.idle |= WITHOUT_TABLES
    shape = _commonest([each.values.shape[1:] for each in signals.values()])
    signals = changed(corpus, signals, partial(_of_shape, shape))
    return changed(
        corpus, signals, partial(channels.in_units, wanted=_usual_units(signals.values()))
    )


def common_step(signals: Iterable[Recording], layout: Layout) -> float | None:
    """The seconds between time points that all are to have."""
    steps = [step for each in signals if (step := repair.usual_step(each))]
    if layout.resample is False or not steps:
        return None
    return _commonest(steps) if 2 * len(set(steps)) < len(steps) else median_high(steps)


def traits_of(signals: Collection[Recording], step: float | None) -> dict[str, Any]:
    """What an encoder keeps, so that it can be given new files."""
    names = _commonest([each.names for each in signals]) or ()
    return {"channel_names": names, "channel_units": _usual_units(signals), "point_seconds": step}


def channels_note(traits: Mapping[str, Any], count: int) -> str:
    names, step = traits["channel_names"], traits["point_seconds"]
    pairs = zip_longest(names, traits["channel_units"])
    shown = [f"{name} ({unit})" if unit and unit not in name else name for name, unit in pairs]
    listed = some(shown, 12) if names else f"{count}, without names"
    return f"Channels: {listed}" + (f", at {1 / step:.4g} Hz." if step else ".")


def _usual_units(signals: Iterable[Recording]) -> tuple[str, ...]:
    by_channel = zip(*(each.units for each in signals if any(each.units)), strict=True)
    return tuple(_commonest(list(filter(None, own))) or "" for own in by_channel)


def _with_chosen_channels(
    corpus: Corpus, signals: Signals, tables: list[Recording], layout: Layout
) -> Signals:
    usual = channels.commonest_columns(tables)
    choice, keys = channels.chosen(usual, layout.time_column), channels.keys_of(usual[0])
    if layout.channels:
        choice = channels.named(layout.channels, usual[0], choice)
    names = usual[0].names or [f"column {key}" for key in keys]
    left_out = [name for name, key in zip(names, keys, strict=True) if key not in choice.channels]
    if left_out := left_out + sorted({name for each in tables for name in each.words}):
        corpus.notes.append(f"These columns are not taken as channels: {some(left_out, 8)}.")

    def picked(signal: Recording) -> Recording:
        if not signal.is_table:
            return signal
        own = channels.keys_of(signal)
        if bool(signal.names) == bool(usual[0].names) and set(choice.channels) <= set(own):
            if signal.names or len(own) == len(keys):
                return channels.with_only(choice, signal)
        elif len(own) == len(keys):
            # A column that has one of the usual names keeps it, wherever it stands.
            known = set(own) & set(keys) if signal.names and not layout.by_place else set()
            others = (key for key in keys if key not in known)
            taken = [key if key in known else next(others) for key in own]
            shown = some([names[keys.index(key)] for key in taken], 6)
            note = f"has other names for its columns, which are taken as {shown}"
            return channels.with_only(
                choice, signal.noting(note) if signal.names else signal, taken
            )
        found = channels.in_order_of(choice.channels, channels.chosen([signal], layout.time_column))
        note = "has other channels than most, which stand in for theirs"
        return channels.with_only(found, signal.noting(note))

    return changed(corpus, signals, picked)


def changed(corpus: Corpus, signals: Signals, change: Callable[[Recording], T]) -> dict[int, T]:
    """Each one that can be. The others become problems of the corpus."""
    results = {}
    for index, signal in signals.items():
        try:
            results[index] = change(signal)
        except InputError as error:
            corpus.problems.append(Problem(corpus.names[index], str(error)))
    return results


def _of_shape(shape: tuple[int, ...], signal: Recording) -> Recording:
    if not signal.values.size:
        raise InputError("holds no column of numbers but its clock")
    if signal.values.shape[1:] != shape:
        raise InputError(
            f"has channels of shape {signal.values.shape[1:]}, and most files have {shape}; check "
            "it, and dataset.channels_first"
        )
    return signal


def _checked(signal: Recording) -> Recording:
    check_shape(signal.values.shape)
    return signal


def _label_notes(corpus: Corpus, signals: Signals) -> list[str]:
    note = "has a column that names another class than its own, and is taken whole as one sample"
    return gathered(
        (corpus.names[k], note)
        for k, each in signals.items()
        if any(
            set(column) & set(corpus.class_names) - {corpus.class_names[corpus.labels[k]]}
            for name, column in each.words.items()
            if columns.group_role(name) != "speaker"
        )
    )


def _loaded(corpus: Corpus, channels_first: bool) -> Iterator[tuple[int, Recording]]:
    for index, source in enumerate(corpus.sources):
        try:
            signal = load("signal", source)
            values = signal.values
            if values.dtype.kind not in "biuf" or not values.ndim or not values.size:
                raise InputError(f"holds {values.dtype} of shape {values.shape}, not a signal")
        except InputError as error:
            corpus.problems.append(Problem(corpus.names[index], str(error)))
            continue
        if turned := channels_first and not signal.shows_its_layout:
            signal = signal._replace(lines=None, times=None)
        if index % 256 == 0:
            check_memory("The signals", 2 * 8 * values.size * min(len(corpus.names) - index, 256))
        yield index, signal._replace(values=time_first(values, turned))


def _commonest(values: Sequence[Any]) -> Any:
    return next((value for value, _ in Counter(values).most_common(1)), None)
