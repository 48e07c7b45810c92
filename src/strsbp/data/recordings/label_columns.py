"""A long table's columns that are not measured: its labels, people, splits and folds."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from strsbp.data import columns
from strsbp.data.corpus.model import split_named
from strsbp.data.formats.clocks import is_named_as_clock
from strsbp.data.recordings.labels import plain_label
from strsbp.data.signals.channels import key_of
from strsbp.errors import InputError
from strsbp.recording import Group, Recording, runs_in

_MOST_CODES, _FEW_CODES = 100, 20
_SHORTEST_HOLD = 10  # The rows for which a code holds, on average.


def candidates(tables: Sequence[Recording], notes: list[str]) -> list[str]:
    """For the column of labels: those that vary first, then by name, and text before numbers."""
    ranks: dict[str, tuple[bool, int, bool]] = {}
    for name in dict.fromkeys(name for each in tables for name in (*each.words, *each.names)):
        is_text, rank = any(name in each.words for each in tables), columns.label_rank(name)
        if (rank == 2 and is_text) or (rank and 1 < len(_codes(tables, name)) <= _MOST_CODES):
            cells = {cell for each in tables for cell in each.words.get(name, ())}
            ranks[name] = len(cells) != 1, rank, is_text
    names = sorted(ranks, key=ranks.__getitem__, reverse=True)
    if others := [name for name in names[1:] if any(has(e, [names[0], name]) for e in tables)]:
        notes.append(
            f"The labels' column is {names[0]}. For another, set dataset.label_column={others[0]}."
        )
    return names


def has(table: Recording, wanted: Sequence[str]) -> bool:
    return bool(wanted) and all(_cells(table, name) is not None for name in wanted)


def labelled(table: Recording, wanted: Sequence[str]) -> Recording:
    """With those columns as its labels, and not among its channels."""
    cells = np.array([_cells(table, name) for name in wanted]).T
    if cells.dtype.kind == "f" and columns.names_marks(wanted[0]):
        cells = np.where(cells == 0, np.nan, cells)
    return _without(table, wanted)._replace(by_point=cells, spans=())


def require_none_unnamed(tables: Sequence[Recording]) -> None:
    """Before files' names are taken for classes."""
    for name in dict.fromkeys(name for each in tables for name in (*each.words, *each.names)):
        varies = 2 * sum(len(_codes([each], name)) > 1 for each in tables) > len(tables)
        if varies and not columns.group_role(name) and len(_codes(tables, name)) <= _FEW_CODES:
            raise InputError(
                f"the column {name} may hold its labels. If so, set dataset.label_column={name}. "
                "If each file is one class, set dataset.label_source=names."
            )


def with_groups_apart(tables: Sequence[Recording], kept: Iterable[Any]) -> list[Recording]:
    """Columns that number people, splits or takes become `words`, unless they are `kept`."""
    named = {name for each in tables for name in each.names if columns.group_role(name)}
    named = {name for name in named if key_of(name) not in map(key_of, map(str, kept))}
    apart = [name for name in sorted(named) if _codes(tables, name)]
    return [
        _without(each, apart)._replace(words={**each.words, **own})
        if (own := {name: cells for name in apart if (cells := _cells(each, name)) is not None})
        else each
        for each in tables
    ]


def groups_in(table: Recording) -> dict[int, Group]:
    """From each row at which a person, split or fold begins. A blank cell is as the one above."""
    changes: dict[int, dict[str, str]] = {}
    for role in Group._fields:
        for name in [name for name in table.words if columns.group_role(name) == role][:1]:
            cells = np.asarray(table.words[name])[: len(table.values)]
            own = {k: plain_label(cells[k]) for k, _ in runs_in(cells)}
            is_split = any(split_named(text) is not None for text in own.values())
            if role != "split" or is_split or name.lower() == "split":  # A set may be any kind.
                for order, row in enumerate(row for row in own if own[row]):
                    changes.setdefault(row if order else 0, {})[role] = own[row]
    groups, current = {}, Group()
    for row in sorted(changes):
        if (group := current._replace(**changes[row])) != current:
            groups[row] = current = group
    return groups


def _cells(table: Recording, name: str) -> Any:
    for own, cells in table.words.items():
        if own.casefold() == name.casefold():
            return cells
    places = [k for k, own in enumerate(table.names) if own.casefold() == name.casefold()]
    return table.values[:, places[0]] if places else None


def _without(table: Recording, names: Sequence[str]) -> Recording:
    folded = [name.casefold() for name in names]
    kept = [k for k, own in enumerate(table.names) if own.casefold() not in folded]
    return table if len(kept) == len(table.names) else table.with_channels(kept)


def _codes(tables: Sequence[Recording], name: str) -> set[Any]:
    """Its values, if they are text or whole numbers and hold for a while. Otherwise none."""
    codes, runs, rows = set(), 0, 0
    for table in tables:
        if (cells := _cells(table, name)) is None:
            continue
        cells = np.asarray(cells)
        if cells.dtype.kind == "f":
            cells = np.nan_to_num(cells)
            if (cells % 1).any() or (is_named_as_clock(name, cells) and np.ptp(cells)):
                return set()
        firsts = np.append(0, np.flatnonzero(cells[1:] != cells[:-1]) + 1)
        codes |= set(cells[firsts].tolist())
        runs, rows = runs + len(firsts), rows + len(cells)
    return codes if rows >= _SHORTEST_HOLD * runs else set()
