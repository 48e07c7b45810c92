"""The paper's table, as cells that the terminal, the files, the page and W&B all show alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from strsbp.tracking.code import changed_files
from strsbp.tracking.groups import Group
from strsbp.tracking.rows.columns import ON_SCREEN, Row, as_overrides, cell_of
from strsbp.tracking.rows.differing import (
    DATA,
    differing_settings,
    usual_settings,
    with_the_papers_implied,
)
from strsbp.tracking.rows.sections import sections
from strsbp.tracking.run_folder import RunFolder

BLANK = "-"
_SCORES = (
    "Accuracy in %, at the epoch chosen on validation (or, with keep_epoch=last, the last); sd is "
    "over seeds (n - 1)."
)
_COSTS = "spikes, operations: spikes and synaptic operations for each test sample."
_LEGENDS = {
    **dict.fromkeys(["test mean", "test", "val mean", "val"], _SCORES),
    "measure": "measure: what the row's scores are, where that is not accuracy. RMSE and MAE are "
    "in the targets' units, and the mean's RMSE is that of always giving the training set's mean.",
    "folds": "folds: cross-validation. Mean and sd are over the folds, and any seeds of each.",
    **dict.fromkeys(["spikes", "operations"], _COSTS),
    "paper protocol": "paper protocol: these runs' best test accuracy over all epochs.",
    "paper": "paper: the published figure, which is the best test accuracy over all epochs.",
}


@dataclass(frozen=True)
class Table:
    """The configurations of one data set. A column that would be empty is not in `header`."""

    dataset: str
    rows: list[Row]
    footnote: str  # Caveats, others' figures, what differs in code and data, the usual settings.
    columns: Sequence[str] = ON_SCREEN

    def with_columns(self, columns: Sequence[str]) -> "Table":
        return replace(self, columns=columns)

    @cached_property
    def _filled(self) -> dict[str, list[str]]:
        columns = {name: list(map(cell_of(name), self.rows)) for name in self.columns}
        return {name: cells for name, cells in columns.items() if any(cells)}

    @cached_property
    def header(self) -> list[str]:
        return list(self._filled)

    @cached_property
    def cells(self) -> list[list[str]]:
        lines = zip(*self._filled.values(), strict=True)
        return [[one_line(cell) or BLANK for cell in line] for line in lines]


def tables(
    groups: Sequence[Group], folders_of: Callable[[Group], str] = lambda _: ""
) -> list[Table]:
    made, number = [], 0
    for dataset, members in sections(groups).items():
        differing = with_the_papers_implied(members, differing_settings(members))
        usual, rows = usual_settings(differing), []
        for group, own in zip(members, differing, strict=True):
            number += 1
            departures = {
                key: value for key, value in own.items() if (key, value) not in usual.items()
            }
            rows.append(Row(number, group, own, departures, folders_of(group)))
        notes = list(dict.fromkeys(group.caveat for group in members if group.caveat))
        notes += [*_published(rows), *_on_code(members), *_on_data(rows)]
        if usual:
            notes.append(f"Unless a row says otherwise: {as_overrides(usual)}")
        made.append(Table(one_line(dataset), rows, one_line(" ".join(notes))))
    return made


def legend(shown: Sequence[Table]) -> list[str]:
    columns = {name for table in shown for name in table.header}
    return list(dict.fromkeys(text for name, text in _LEGENDS.items() if name in columns))


def one_line(text: str) -> str:
    """Without line breaks and control characters, which would break a row or a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _published(rows: Sequence[Row]) -> list[str]:
    """It names the rows that keep to the published protocol, unless all do."""
    if not (kept := [row for row in rows if row.group.published]):
        return []
    which = "" if kept == rows else f", to compare with {', '.join(f'#{r.number}' for r in kept)}"
    return [f"Published test accuracy in %{which}: {kept[0].group.published}."]


def _on_code(groups: Sequence[Group]) -> Iterator[str]:
    """How each version of the code differs from the one that was used before it."""
    runs = [run for group in groups for run in group.runs if run.code in group.codes]
    first_runs: dict[str, RunFolder] = {}
    for run in sorted(runs, key=lambda run: (run.recorded.started, run.code)):
        first_runs.setdefault(run.code, RunFolder(run.path))
    for (old, before), (new, after) in pairwise(first_runs.items()):
        files = changed_files(*(each.read_code().get("files", {}) for each in (before, after)))
        yield f"Code {new} differs from {old}{f' in {files}' if files else ''}."


def _on_data(rows: Sequence[Row]) -> Iterator[str]:
    sizes: dict[str, dict[str, int]] = {}
    for row in rows:
        if DATA in row.settings and row.group.results:
            sizes.setdefault(row.settings[DATA], row.group.results[0].samples)
    for data, samples in sizes.items():
        if samples:
            counts = ", ".join(f"{count:,} {split}" for split, count in samples.items())
            yield f"Data {data} has these samples: {counts}."
