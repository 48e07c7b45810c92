"""Folders of runs as data: one record for each configuration, and for each comparison."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from strsbp.tracking.comparisons import Comparison, compare
from strsbp.tracking.groups import Group, Spread
from strsbp.tracking.remarks import warnings
from strsbp.tracking.rows.differing import differing_settings
from strsbp.tracking.rows.grouping import group_runs
from strsbp.tracking.rows.sections import told_apart
from strsbp.tracking.runs import Run, read_runs
from strsbp.tracking.table import Table, tables

COSTS = ("spikes_per_sample", "synaptic_operations_per_sample", "multiplications_per_sample")


@dataclass(frozen=True)
class Summary:
    folders: list[Path]
    groups: list[Group]
    ungrouped: list[Run]  # Their settings cannot be read.
    found_in: dict[Path, Path]  # Which of the folders holds each run.

    @cached_property
    def runs(self) -> list[Run]:
        return [run for group in self.groups for run in group.runs] + self.ungrouped

    @cached_property
    def tables(self) -> list[Table]:
        return tables(self.groups, self._folders_of) if self.folders[1:] else tables(self.groups)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return compare(self.tables)

    @cached_property
    def titles(self) -> dict[str, str]:
        """That of each group's table, by the group's name."""
        return {row.group.name: table.dataset for table in self.tables for row in table.rows}

    @cached_property
    def folder_names(self) -> dict[Path, str]:
        names = told_apart([folder.resolve().parts for folder in self.folders])
        return dict(zip(self.folders, names, strict=True))

    def place(self, run: Run) -> str:
        """Relative, so that what is written names no path of this machine."""
        folder = self.found_in[run.path]
        top = self.folder_names[folder] if self.folders[1:] else ""
        return Path(top, run.path.relative_to(folder)).as_posix()

    def records(self) -> list[dict[str, Any]]:
        """The content of `summary.json`."""
        pairs = zip(self.groups, differing_settings(self.groups), strict=True)
        return [self._record(group, settings) for group, settings in pairs]

    def as_data(self) -> dict[str, Any]:
        return {"rows": self.records(), "comparisons": list(map(_compared, self.comparisons))}

    def _folders_of(self, group: Group) -> str:
        return ", ".join(sorted({self.folder_names[self.found_in[r.path]] for r in group.runs}))

    def _record(self, group: Group, settings: dict[str, Any]) -> dict[str, Any]:
        paper = asdict(group.paper) if group.paper else {}
        return {
            "dataset": group.dataset,
            "label": self.titles[group.name],
            "model": group.model,
            "rule": group.rule,
            "settings": settings,
            "runs": len(group.repeats),
            "failed": len(group.failed),
            "measure": group.measure.key,
            **_statistics("", group.test),
            **_statistics("val_", group.validation),
            **_statistics("paper_protocol_", group.paper_protocol),
            **{f"paper_{name}": paper.get(name) for name in ("mean", "std", "best")},
            "parameters": group.parameters,
            "epochs": group.epochs,
            "synthetic": group.synthetic,
            "subset": group.subset,
            "group": group.name,
            "seeds": list(dict.fromkeys(run.seed for run in group.repeats)),
            "folds": group.folds,
            "left_out": [
                {
                    "folder": self.place(run),
                    "seed": run.seed,
                    "state": "duplicate" if run.result else run.state,
                    "cause": run.cause,
                }
                for run in group.left_out
            ],
            **{cost: group.test_mean(cost) for cost in COSTS},
            "code": ",".join(group.codes) or None,
            "data": group.data_fingerprint,
            "note": group.note,
            "warnings": warnings(group),
            "disagreements": [
                {"seed": r.seed, "fold": r.fold, "val": r.score("val"), "test": r.score("test")}
                for runs in group.disagreements
                for r in runs
            ],
        }


def summarize(*folders: Path, pool_code: bool = False) -> Summary:
    """Read and group every run in or below `folders`. One that several hold is read once."""
    distinct = list({folder.resolve(): folder for folder in folders}.values())
    found: dict[Path, tuple[Run, Path]] = {}
    for folder in sorted(distinct, key=Path.resolve):
        found |= {run.path.resolve(): (run, folder) for run in read_runs(folder)}
    runs = [run for run, _ in found.values()]
    ungrouped = [run for run in runs if not run.config and not run.result]
    found_in = {run.path: folder for run, folder in found.values()}
    return Summary(distinct, group_runs(runs, pool_code), ungrouped, found_in)


def _statistics(prefix: str, spread: Spread | None) -> dict[str, float | None]:
    return {prefix + name: getattr(spread, name, None) for name in ("mean", "std", "best")}


def _compared(comparison: Comparison) -> dict[str, Any]:
    return {
        "a": comparison.a.group.name,
        "b": comparison.b.group.name,
        "difference": comparison.estimate.difference,
        "interval": list(comparison.interval),
        "p": comparison.p,
        "uncorrected_p": comparison.uncorrected_p,
        "among": comparison.among,
        "pairs": comparison.estimate.pairs,
        "split": comparison.split,
        "measure": comparison.a.group.measure.key,
    }
