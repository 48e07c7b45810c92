"""One long recording, parted at its pauses and wherever its person, split or fold changes.

An error's text follows the file's name.
"""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from strsbp.data.corpus.model import split_named
from strsbp.data.recordings import labels
from strsbp.data.recordings.label_columns import groups_in
from strsbp.data.signals import pauses, repair
from strsbp.errors import InputError
from strsbp.recording import Group, Recording


class Part(NamedTuple):
    recording: Recording
    group: Group


class Parted(NamedTuple):
    whole: Recording  # It still has the spans.
    parts: list[Part]

    @classmethod
    def of(cls, whole: Recording, step: float | None, by_clock: bool, literal: bool) -> Self:
        """`step` is the set's usual one. Without `by_clock`, rows count as evenly spaced."""
        cuts: list[int] = []
        if not by_clock:
            whole = whole._replace(step=repair.usual_step(whole), times=None)
        elif not literal:
            whole, cuts = pauses.on_its_clock(whole, step)
        whole = whole._replace(step=repair.usual_step(whole, step) or step)
        whole = whole if literal else labels.on_its_clock(whole)
        whole = whole._replace(origin=0) if whole.is_dated else whole
        groups = _merged(groups_in(whole), _groups_of_rows(whole))
        if literal:
            people = {group.speaker for group in groups.values()}
            groups = {0: Group(people.pop() if len(people) == 1 else "")}
        for group in groups.values():
            if group.split and split_named(group.split) is None:
                raise InputError(
                    f"has the split {group.split!r}; use train, val or test, or rename that column"
                )
        firsts, found = list(groups), pauses.parts_of_whole(whole, [*cuts, *groups])
        return cls(
            whole, [Part(own, groups[firsts[bisect_right(firsts, k) - 1]]) for k, own in found]
        )

    @property
    def longest(self) -> Recording:
        return max((part.recording for part in self.parts), key=lambda own: len(own.values))

    def labelled(
        self, step: float | None, dtype: type, as_numbers: bool, as_stretches: bool
    ) -> list[Part]:
        """The parts with a time point every `step` seconds, and with their spans or numbers."""
        whole, even = self.whole, [_even(own, step, dtype, as_numbers) for own, _ in self.parts]
        if whole.by_point is None:
            seconds = even[-1].origin - whole.origin + even[-1].seconds
            whole = labels.checked(whole._replace(notes=even[0].notes), seconds, as_stretches)
            even[0] = even[0]._replace(notes=whole.notes, spans=whole.spans)
            if len(even) > 1 or even[0].origin != whole.origin:
                even = labels.dealt_out(whole, even)
        return [Part(own, group) for own, (_, group) in zip(even, self.parts, strict=True)]


def _even(part: Recording, step: float | None, dtype: type, as_numbers: bool) -> Recording:
    rows = None if part.by_point is None else np.arange(len(part.values))
    even = repair.resampled(part._replace(lines=rows), step)
    rows = None if even.values is part.values else even.lines
    own_step, values = repair.usual_step(even, step) or step, repair.as_float(even.values, dtype)
    even = even._replace(values=values, step=own_step, times=None, lines=None, words={}, groups=())
    return labels.from_cells(even, rows, as_numbers)


def _merged(of_table: dict[int, Group], of_labels: dict[int, Group]) -> dict[int, Group]:
    """What the labels' rows leave blank, the table's columns may say."""
    groups, below, above = {}, Group(), Group()
    for first in sorted({0, *of_table, *of_labels}):
        below, above = of_table.get(first, below), of_labels.get(first, above)
        groups[first] = Group(*(own or other for own, other in zip(above, below, strict=True)))
    return groups


def _groups_of_rows(whole: Recording) -> dict[int, Group]:
    """By their first time point, which is halfway from the label before."""
    rows = sorted(whole.groups)
    groups = {0: rows[0][1]} if rows else {}
    for (span, group), (following, other) in pairwise(rows):
        if other == group:
            continue
        if other[1:] != group[1:] and span.end - following.start > whole.point_seconds:
            raise InputError(f"has labels of two splits or folds at {following.start:g} s")
        edge = (span.end + following.start - whole.point_seconds) / 2
        if whole.times is None:
            first = int(edge / whole.point_seconds) + 1
        else:
            first = int(np.searchsorted(whole.times, edge))
        groups[min(max(first, next(reversed(groups))), len(whole.values))] = other
    return groups
