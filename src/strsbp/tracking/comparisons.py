"""Whether two rows differ by more than their seeds or folds do, by corrected t-tests."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean, variance
from typing import NamedTuple

from strsbp.tracking.groups import Group
from strsbp.tracking.rows.columns import Row
from strsbp.tracking.table import Table

ALPHA = 0.05
_MOST_ROWS_IN_ALL_PAIRS = 8
_NO_SPREAD = 1e-24  # A variance that only rounding makes.

Scores = dict[tuple[int, ...], float]  # By fold, or by seed within one fold or none.


class Estimate(NamedTuple):
    difference: float
    error: float  # Its standard error.
    freedom: float
    pairs: int  # 0 if it is not paired.


@dataclass(frozen=True)
class Comparison:
    """`a` minus `b`. The interval and `p` allow for all `among` comparisons of the report."""

    a: Row
    b: Row
    split: str
    estimate: Estimate
    among: int

    @property
    def uncorrected_p(self) -> float:
        from scipy.stats import t

        difference, error, freedom, _ = self.estimate
        return float(2 * t.sf(abs(difference) / error, freedom)) if difference else 1.0

    @property
    def p(self) -> float:
        return min(self.uncorrected_p * self.among, 1.0)

    @property
    def interval(self) -> tuple[float, float]:
        """It leaves out 0 exactly when `p` is below `ALPHA`."""
        from scipy.stats import t

        difference, error, freedom, _ = self.estimate
        reach = float(t.isf(ALPHA / 2 / self.among, freedom)) * error
        return difference - reach, difference + reach


def compare(tables: Sequence[Table]) -> list[Comparison]:
    """Within each table, the rows that have the same measure and folds, and two seeds or folds."""
    found, among = [], 0
    for rows in (alike for table in tables for alike in _comparable(table)):
        if len(rows) <= _MOST_ROWS_IN_ALL_PAIRS:
            pairs, unshown = list(combinations(rows, 2)), 0
        else:
            best = max(rows, key=lambda row: (not row.group.lacks_folds, row.group.merit))
            pairs = [(row, best) for row in rows if row is not best]
            unshown = math.comb(len(rows) - 1, 2)  # Any row might have come out best.
        for a, b in pairs:
            split = "test" if a.group.test and b.group.test else "val"
            if estimate := _estimate(a.group, b.group, split):
                found.append((a, b, split, estimate))
        among += unshown
    return [Comparison(*each, among + len(found)) for each in found]


def _comparable(table: Table) -> Iterator[list[Row]]:
    alike = defaultdict(list)
    for row in table.rows:
        if len(row.group.repeats) > 1:
            alike[row.group.measure, row.group.folds].append(row)
    yield from alike.values()


def _estimate(a: Group, b: Group, split: str) -> Estimate | None:
    first, second = _scores(a, split), _scores(b, split)
    fewer, shared = min(len(first), len(second)), sorted(first.keys() & second.keys())
    if fewer < 2:
        return None
    step = max(_step(a, split), _step(b, split))
    if len(shared) >= max(fewer / 2, 2):
        gaps = [first[key] - second[key] for key in shared]
        error = math.sqrt(_variance(gaps, step * math.sqrt(2)) / len(gaps))
        estimate = Estimate(fmean(gaps), error, len(gaps) - 1, len(gaps))
    elif len({run.fold for run in (*a.repeats, *b.repeats)}) > 1:
        return None  # Other folds are other samples.
    else:
        estimate = _welch(list(first.values()), list(second.values()), step)
    return estimate if estimate.error or not estimate.difference else None


def _welch(first: list[float], second: list[float], step: float) -> Estimate:
    is_flat = max(variance(first), variance(second)) <= _NO_SPREAD
    parts = [(_variance(each, step * is_flat) / len(each), len(each)) for each in (first, second)]
    total = sum(part for part, _ in parts)
    freedom = total**2 / sum(part**2 / (count - 1) for part, count in parts) if total else 1
    return Estimate(fmean(first) - fmean(second), math.sqrt(total), freedom, 0)


def _scores(group: Group, split: str) -> Scores:
    """Runs of one fold share their samples, and those of one seed their draws, so count once."""
    by_fold, found = len({run.fold for run in group.repeats}) > 1, defaultdict(list)
    for run in group.repeats:
        if (score := run.score(split)) is not None:
            found[(run.fold,) if by_fold else (run.fold, run.seed)].append(score)
    return {unit: fmean(scores) for unit, scores in found.items()}


def _step(group: Group, split: str) -> float:
    """What one sample adds to a share."""
    samples = min(result.samples.get(split, 0) for result in group.results)
    return 1 / samples if samples and group.measure.is_share else 0


def _variance(values: Sequence[float], step: float) -> float:
    """Equal values are no certainty: a score that moves in steps hides any smaller spread."""
    return spread if (spread := variance(values)) > _NO_SPREAD else step**2 / 12
