"""Which of the tables' columns are channels. It is decided once for a whole set."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from strsbp.data.formats import clocks, units
from strsbp.errors import InputError
from strsbp.recording import Recording
from strsbp.text import some

_MOST_FILES = 0.9
_SAME_PACE = 0.1
_PROBED_ROWS = 20_000


class Choice(NamedTuple):
    """By `keys_of`."""

    channels: list[str]
    clocks: list[str]


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    return re.sub(r"[\s_]", "", units.in_name(name)[0]).casefold()


def keys_of(signal: Recording) -> list[str]:
    """Of its columns: their names in any letter case and unit, or else their numbers.

    Names that repeat are counted, so that they are matched in order.
    """
    keys, seen = list(map(key_of, signal.names)), Counter[str]()
    spellings = Counter(map(key_of, set(signal.names)))
    for k, name in enumerate(signal.names):
        key = name if spellings[keys[k]] > 1 else keys[k]  # Such as t and T.
        seen[key] += 1
        keys[k] = key if seen[key] == 1 else f"{key}#{seen[key]}"
    return keys or [str(k + 1) for k in range(signal.values.shape[1])]


def chosen(tables: Sequence[Recording], time_column: bool | None = None) -> Choice:
    """`tables` have the same columns. A clock or counter would tell when a class was recorded.

    `time_column` says whether the first column counts time, where no name does.
    """
    columns = defaultdict(list)
    for table in tables:
        names = table.names or [""] * table.values.shape[1]
        probed = table.values[:_PROBED_ROWS].T
        for key, name, column in zip(keys_of(table), names, probed, strict=True):
            columns[key].append((name, column))

    def in_most(verdicts: Sequence[bool]) -> bool:
        return sum(verdicts) >= _MOST_FILES * len(verdicts)

    keys = [key for key, own in columns.items() if not in_most([np.isnan(c).all() for _, c in own])]
    found = [key for key in keys if in_most([clocks.is_named_as_clock(*c) for c in columns[key]])]
    is_bare = bool(keys) and not found and not any(table.words for table in tables)
    if is_bare and len(keys) > 1:
        rises = all(clocks.counts_time(column) for _, column in columns[keys[0]])
        if rises if time_column is None else time_column:
            found.append(keys[0])
    for key in keys if time_column is not False else ():
        is_spare = key not in found and len(found) + 1 < len(keys)
        if is_spare and _keeps_one_pace([column for _, column in columns[key]]):
            found.append(key)
    return Choice([key for key in keys if key not in found], found)


def named(wanted: Sequence[str | int], table: Recording, choice: Choice) -> Choice:
    """With `dataset.channels` in place of the channels that were found."""
    keys = keys_of(table)
    by_name = dict(zip(map(key_of, table.names[::-1]), keys[::-1], strict=False))
    known = {str(k + 1): key for k, key in enumerate(keys)} | by_name
    if missing := [str(name) for name in wanted if key_of(str(name)) not in known]:
        raise InputError(
            f"dataset.channels names {some(missing)}, but the columns of numbers are "
            f"{some(list(table.names or keys), 20)}."
        )
    channels = [str(name) if name in keys else known[key_of(str(name))] for name in wanted]
    return Choice(channels, [key for key in choice.clocks if key not in channels])


def in_order_of(wanted: Sequence[str], choice: Choice) -> Choice:
    """If they are as many, channels with a wanted name take its place, and others those left."""
    if len(wanted) != len(choice.channels):
        return choice
    others = iter(key for key in choice.channels if key not in wanted)
    channels = [key if key in choice.channels else next(others) for key in wanted]
    return choice._replace(channels=channels)


def with_only(choice: Choice, table: Recording, keys: Sequence[str] | None = None) -> Recording:
    """The channels in the choice's order, and the finest clock as `times`."""
    places = {key: place for place, key in enumerate(keys or keys_of(table))}
    names = table.names or [""] * len(places)
    read = (
        clocks.clock_of_numbers(names[places[key]], table.values[:, places[key]])
        for key in choice.clocks
        if key in places
    )
    own = clocks.Clock(table.times, table.origin, table.is_unit_guessed, table.is_dated)
    if found := list(filter(None, [None if table.times is None else own, *read])):
        table = table._replace(**(max(found, key=_fineness) if found[1:] else found[0])._asdict())
    return table.with_channels([places[key] for key in choice.channels])


def in_units(signal: Recording, wanted: Sequence[str]) -> Recording:
    """Where both units are stated."""
    if len(signal.units) != len(wanted) or signal.units == tuple(wanted):
        return signal
    found = list(map(units.conversion, signal.units, wanted))
    for unit, other, how in zip(signal.units, wanted, found, strict=True):
        if how != (1, 0):
            outcome = "is converted to" if how else "cannot be converted to"
            note = f"has a channel in {unit}, which {outcome} {other}"
            signal = signal if note in signal.notes else signal.noting(note)
    if set(found) <= {None, (1, 0)}:
        return signal
    factors, offsets = np.transpose([how or (1, 0) for how in found])
    return signal._replace(values=signal.values * factors + offsets, units=tuple(wanted))


def _fineness(clock: clocks.Clock) -> tuple[int, bool]:
    return 0 if clock.times is None else len(np.unique(clock.times)), not clock.is_unit_guessed


def commonest_columns(tables: Sequence[Recording]) -> list[Recording]:
    """Those of the tables that have the columns which most have, in any order."""
    layouts = [frozenset(keys_of(table)) for table in tables]
    ((usual, _),) = Counter(layouts).most_common(1)
    return [table for table, layout in zip(tables, layouts, strict=True) if layout == usual]


def _keeps_one_pace(columns: Sequence[np.ndarray]) -> bool:
    """A ramp whose slope differs from file to file is a measurement."""
    steps = [step for column in columns if (step := clocks.steady_step(column)) is not None]
    if len(steps) < _MOST_FILES * len(columns):
        return False
    usual = median(steps)
    is_unix_time = min(np.nanmin(column, initial=np.inf) for column in columns) >= 1e9
    steady = sum(abs(step - usual) <= _SAME_PACE * usual for step in steps)
    return bool(is_unix_time) or steady > 0.75 * len(steps)
