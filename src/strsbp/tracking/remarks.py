"""What a reader must know about a row, besides its figures. Every table carries these."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence

from strsbp.tracking.groups import Group
from strsbp.tracking.runs import Run
from strsbp.tracking.table import Table, one_line

_MOST_LISTED_SEEDS, _LONGEST_CAUSE = 10, 300


def remarks_under(table: Table) -> list[str]:
    return [f"#{row.number}: {text}" for row in table.rows for text in remarks(row.group)]


def remarks(group: Group) -> list[str]:
    """What became of the runs that are not in the statistics, and then the `warnings`."""
    seeds = defaultdict(list)
    for run in group.left_out:
        seeds[fate(run)].append(run.repeat)
    return [one_line(f"{_listed(found)} {what}") for what, found in seeds.items()] + warnings(group)


def warnings(group: Group) -> list[str]:
    """The reasons to doubt its figures, with each run's own in full."""
    found = [_disagreement(runs) for runs in group.disagreements]
    if len(group.codes) > 1:
        found.append(f"it pools the code {', '.join(group.codes)}")
    if group.lacks_folds:
        found.append(f"it lacks {group.lacks_folds} of its {group.folds} folds")
    if group.test and (untested := [r.repeat for r in group.repeats if r.score("test") is None]):
        found.append(f"its test figures are without {_listed(untested)}; see strsbp evaluate")
    seeds = defaultdict(list)
    for run, result in zip(group.repeats, group.results, strict=True):
        for warning in result.warnings:
            seeds[warning].append(run.repeat)
    found += [f"{_listed(repeats)} warned: {warning}" for warning, repeats in seeds.items()]
    return list(map(one_line, found))


def fate(run: Run) -> str:
    if run.result:
        return "finished in another folder too, with the same scores, and counted once"
    if run.cause:
        return f"{run.state}: {textwrap.shorten(run.cause, _LONGEST_CAUSE, placeholder=' ...')}"
    if not run.metrics:
        return run.state
    stopped, measure = f"{run.state} after epoch {len(run.metrics)}", run.measure
    if (best := run.best_validation) is None:
        return stopped
    way = "up" if measure.is_share else "down"
    return f"{stopped}, with validation {measure.name} {way} to {measure.text(best)}"


def _disagreement(runs: Sequence[Run]) -> str:
    def scores(run: Run) -> str:
        known = ((split, run.score(split)) for split in ("val", "test"))
        return ", ".join(f"{split} {run.measure.cell(s)}" for split, s in known if s is not None)

    results = "; ".join(map(scores, runs))
    return f"seed {runs[0].repeat} has {len(runs)} results that disagree, and all count: {results}"


def _listed(seeds: Sequence[str]) -> str:
    seeds = list(dict.fromkeys(seeds))
    more = len(seeds) - _MOST_LISTED_SEEDS
    listed = ", ".join(seeds[:_MOST_LISTED_SEEDS]) + (f" and {more} more" if more > 0 else "")
    return f"seeds {listed}" if len(seeds) > 1 else f"seed {listed}"
