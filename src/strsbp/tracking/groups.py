"""The seeds and folds of one configuration on the same data, and the statistics over them."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from strsbp.configs import AUTO
from strsbp.tasks.measures import ACCURACY, Measure
from strsbp.text import natural_order
from strsbp.tracking.paper import PAPER_FIGURES, PaperFigure, published_beside
from strsbp.tracking.runs import BASELINE_RULE, NAMING_SETTINGS, Result, Run


@dataclass(frozen=True)
class Spread:
    """A score over runs. `std` divides by n − 1, so a single run has none."""

    mean: float
    std: float | None
    best: float

    @staticmethod
    def of(scores: Iterable[float | None], measure: Measure = ACCURACY) -> "Spread | None":
        if not (values := [score for score in scores if score is not None]):
            return None
        std = statistics.stdev(values) if len(values) > 1 else None
        return Spread(statistics.fmean(values), std, max(values, key=measure.merit))


@dataclass(frozen=True)
class Group:
    """`runs` are ordered by seed and fold, and those that never had their data come last."""

    name: str
    runs: list[Run]

    @cached_property
    def config(self) -> dict[str, Any]:
        return next((run.config for run in self.runs if run.config), {})

    @cached_property
    def all_settings(self) -> dict[str, Any]:
        """Flat, without seed and paths. Without any `config.yaml`, only the three names."""
        named = {key: getattr(r, f) for r in self.results[:1] for key, f in NAMING_SETTINGS.items()}
        settings = dict(self._settled[0].identity.all_settings) if self._settled else {}
        for run in self._settled if self.folds else ():
            own = run.identity.all_settings
            settings |= {key: AUTO for key, v in settings.items() if own.get(key, v) != v}
        if baseline := settings.pop("baseline", None):
            named |= {"model.spec": baseline, "rule.name": BASELINE_RULE}
        return settings | named

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those that can change its results."""
        idle = {key for run in self._settled for key in run.identity.idle} - {*NAMING_SETTINGS}
        return {key: value for key, value in self.all_settings.items() if key not in idle}

    @cached_property
    def derived(self) -> set[str]:
        """The settings that none of its runs was given."""
        lists = [run.config.get("derived") for run in self._settled] or [None]
        return set.intersection(*(set(keys) if isinstance(keys, list) else set() for keys in lists))

    @cached_property
    def _settled(self) -> list[Run]:
        configured = [run for run in self.runs if run.config]
        return [run for run in configured if run.data_fingerprint] or configured

    @cached_property
    def codes(self) -> list[str]:
        """Several only if they were pooled."""
        begun = [run for run in self.runs if run.data_fingerprint]
        return sorted({run.code for run in [run for run in self.runs if run.result] or begun})

    @property
    def started(self) -> str:
        return min(filter(None, (run.recorded.started for run in self.runs)), default="")

    @property
    def note(self) -> str | None:
        return "; ".join(dict.fromkeys(run.note for run in self.runs if run.note)) or None

    @property
    def dataset(self) -> str:
        return str(self.settings["dataset.name"])

    @property
    def model(self) -> str:
        return str(self.settings["model.spec"])

    @property
    def rule(self) -> str:
        return str(self.settings["rule.name"])

    @property
    def data_fingerprint(self) -> str | None:
        return next((run.data_fingerprint for run in self.runs if run.data_fingerprint), None)

    @cached_property
    def repeats(self) -> list[Run]:
        """The finished runs that the statistics use. Copies with the same scores count once."""
        return [run for runs in self._by_repeat for run in runs]

    @property
    def disagreements(self) -> list[list[Run]]:
        """The runs of each seed and fold that has more than one result."""
        return [runs for runs in self._by_repeat if len(runs) > 1]

    @cached_property
    def _by_repeat(self) -> list[list[Run]]:
        kept: dict[tuple[int, int], list[Run]] = defaultdict(list)
        finished = (run for run in self.runs if run.result)
        for run in sorted(finished, key=lambda run: run.score("test") is None):
            others = kept[run.seed, run.fold or 0]
            if not any(_is_copy(run, other) for other in others):
                others.append(run)
        return [kept[repeat] for repeat in sorted(kept)]

    @cached_property
    def left_out(self) -> list[Run]:
        """The runs without a result, and the copies."""
        used = {run.path for run in self.repeats}
        return [run for run in self.runs if run.path not in used]

    @cached_property
    def results(self) -> list[Result]:
        return [run.result for run in self.repeats if run.result]

    @property
    def failed(self) -> list[Run]:
        return [run for run in self.runs if run.state == "failed"]

    @cached_property
    def measure(self) -> Measure:
        begun = (run for run in (*self.repeats, *self.runs) if run.result or run.metrics)
        return next((run.measure for run in begun), ACCURACY)

    @cached_property
    def test(self) -> Spread | None:
        """At the epoch chosen on validation."""
        return Spread.of([result.score("test") for result in self.results], self.measure)

    @cached_property
    def validation(self) -> Spread | None:
        return Spread.of([result.score("val") for result in self.results], self.measure)

    @cached_property
    def paper_protocol(self) -> Spread | None:
        """The best test accuracy of any epoch, for runs with `paper_protocol=true`."""
        return Spread.of([r.paper_protocol.test_accuracy for r in self.results if r.paper_protocol])

    @property
    def parameters(self) -> int | None:
        """A mean, since random wiring differs from seed to seed."""
        counts = [result.parameters for result in self.results]
        return round(statistics.fmean(counts)) if counts else None

    @property
    def merit(self) -> float:
        """Of its validation score, by which rows are ranked. The test score has no say."""
        return self.measure.merit(self.validation.mean) if self.validation else -math.inf

    def test_figure(self, name: str) -> Spread | None:
        """Of a field of `Outcomes`. A baseline has no spikes."""
        return Spread.of(getattr(result.test, name, None) for result in self.results)

    def test_mean(self, name: str) -> float | None:
        return spread.mean if (spread := self.test_figure(name)) else None

    @property
    def lacks_folds(self) -> int:
        """How many have no result, once any has."""
        if not isinstance(self.folds, int) or not self.repeats:
            return 0
        return self.folds - len({run.fold for run in self.repeats})

    @property
    def folds(self) -> int | None:
        return self.config.get("folds")

    @property
    def epochs(self) -> int | None:
        return self.results[0].epochs if self.results else None

    @property
    def synthetic(self) -> bool:
        return any(result.data.synthetic for result in self.results)

    @property
    def subset(self) -> bool:
        return any(result.data.subset for result in self.results)

    @property
    def caveat(self) -> str | None:
        """What to know before the test score is compared with a published one."""
        return next((result.data.caveat for result in self.results if result.test), None)

    @property
    def paper(self) -> PaperFigure | None:
        """The published figure, if row, rule, data and split are all the paper's."""
        row = self.dataset, self.model, self.rule
        return PAPER_FIGURES.get(row) if self._has_published_data else None

    @property
    def published(self) -> str:
        """Others' figures on this benchmark, if its test scores can stand beside them."""
        is_comparable = self._has_published_data and self.test is not None
        return published_beside(self.dataset, self.measure.key, is_comparable)

    @property
    def _has_published_data(self) -> bool:
        is_whole = all(result.data.paper_data for result in self.results)
        return bool(self.results) and is_whole and not self.synthetic


def value_order(value: Any) -> tuple[Any, ...]:
    """Sorts values of any type: numbers by size, and R80 before R400."""
    return (0, value) if isinstance(value, int | float) else (1, natural_order(str(value)))


def _is_copy(run: Run, other: Run) -> bool:
    """One whose test set was not scored can differ only on validation."""
    is_tested_alike = run.score("test") in (None, other.score("test"))
    return is_tested_alike and run.score("val") == other.score("val")
