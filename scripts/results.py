"""Run the studies behind docs/results.md, keep their result.json files, and write its tables.

python scripts/results.py [STUDY ...]

With no study, only the tables are written. docs/results/studies.yaml lists the studies.
$PANEL is the folder of the data sets that the page lists.
"""

import argparse
import csv
import json
import os
import re
import statistics
import subprocess
import sys
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy.stats import ttest_ind

from strsbp import atomic
from strsbp.tracking.groups import Spread
from strsbp.tracking.paper import PAPER_FIGURES, PaperFigure

ROOT = Path(__file__).parents[1]
PAGE, KEPT = ROOT / "docs/results.md", ROOT / "docs/results"
Rows = list[list[str]]


class Study(NamedTuple):
    name: str
    table: str
    label: str
    overrides: str
    against: str | None = None
    logged: dict[int, float] | None = None
    scores: dict[str, str] | None = None
    published: str = ""

    @property
    def results(self) -> list[dict[str, Any]]:
        paths = sorted((KEPT / self.name).glob("*/result.json"))
        return [json.loads(path.read_text()) for path in paths]

    def each(self, key: str) -> list[Any]:
        return [reduce(_part, key.split("."), result) for result in self.results]

    def spread(self, score: str) -> Spread | None:
        """Of a test figure, such as `by_class.V.f1`. `A+J` is the F1 of those classes as one."""
        if "+" in score:
            return Spread.of([_merged_f1(each, score.split("+")) for each in self.results])
        tests = (each["test"] | {"accuracy": each.get("test_accuracy")} for each in self.results)
        return Spread.of([reduce(_part, score.split("."), test) for test in tests])

    @property
    def minutes(self) -> float:
        return statistics.fmean(self.each("wall_seconds")) / 60

    @property
    def folder(self) -> Path:
        return ROOT / "runs/results" / self.name

    def run(self) -> None:
        """A study that was stopped resumes."""
        overrides = map(os.path.expandvars, self.overrides.split())
        command = [sys.executable, str(ROOT / "train.py"), "-m", *overrides]
        subprocess.run([*command, "threads=1", f"run_dir={self.folder}"], check=True)

    def keep(self) -> None:
        results = {path: json.loads(path.read_text()) for path in self.folder.glob("*/result.json")}
        seeds_differ = len({result["seed"] for result in results.values()}) == len(results)
        for path, result in results.items():
            run = f"seed{result['seed']}" if seeds_differ else _held_out(result)
            atomic.write_text(KEPT / self.name / run / "result.json", json.dumps(result) + "\n")
            if self.logged:
                metrics = path.with_name("metrics.csv").read_text()
                atomic.write_text(KEPT / self.name / run / "metrics.csv", metrics)

    @property
    def curve(self) -> dict[int, float]:
        """Seed 0's test accuracy after each epoch, in percent."""
        rows = csv.DictReader((KEPT / self.name / "seed0/metrics.csv").read_text().splitlines())
        return {int(row["epoch"]): 100 * float(row["paper_protocol_test_accuracy"]) for row in rows}


def read_studies() -> dict[str, Study]:
    listed = yaml.safe_load((KEPT / "studies.yaml").read_text())
    return {name: Study(name, **fields) for name, fields in listed.items()}


def with_tables(page: str, studies: dict[str, Study]) -> str:
    """The page with a fresh table after each `<!-- table: NAME -->`."""
    done = [s for s in studies.values() if s.results and studies[s.against or s.name].results]
    tables = {
        "defaults": _in_pairs(done, "defaults", studies, "defaults", "`baseline=cnn`"),
        "reservoir": _in_pairs(done, "reservoir", studies, "`model=reservoir`", "defaults"),
        "recordings": _recordings([each for each in done if each.table == "recordings"], studies),
        "benchmarks": _benchmarks([study for study in done if study.table == "benchmarks"]),
        "tuned": _tuned([study for study in done if study.table == "tuned"]),
        "curves": _curves([study for study in done if study.table == "curves"]),
        "letters": _letters([study for study in done if study.table == "letters"], studies),
    }

    def replaced(marker: re.Match[str]) -> str:
        header, *rows = tables[marker[1]]
        lines = (f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
        return f"<!-- table: {marker[1]} -->\n{''.join(lines)}"

    return re.sub(r"<!-- table: (\w+) -->\n(\|.*\n)*", replaced, page)


def _in_pairs(studies: list[Study], table: str, by_name: dict[str, Study], *titles: str) -> Rows:
    """Each study of that table, beside the one that it is against."""
    rows = [["data set", "classes", "train / test", "runs", *titles]]
    for study in (each for each in studies if each.table == table):
        first, baseline = study.results[0], by_name[str(study.against)]
        sizes = f"{first['samples']['train']:,} / {first['samples']['test']:,}"
        figures = (_percent(Spread.of(each.each("test_accuracy"))) for each in (study, baseline))
        rows.append(
            [study.label, str(len(first["classes"])), sizes, str(len(study.results)), *figures]
        )
    return rows


def _recordings(studies: list[Study], by_name: dict[str, Study]) -> Rows:
    rows = [["data set", "score", "defaults", "`baseline=cnn`"]]
    for study in studies:
        both = study, by_name[str(study.against)]
        label = study.label
        for title, score in (study.scores or {}).items():
            rows.append([label, title, *(_percent(each.spread(score)) for each in both)])
            label = ""
    return rows


def _merged_f1(result: dict[str, Any], names: list[str]) -> float:
    matches, own = np.array(result["test"]["matches"]), list(map(result["classes"].index, names))
    return 2 * matches[np.ix_(own, own)].sum() / (matches[own].sum() + matches[:, own].sum())


def _benchmarks(studies: list[Study]) -> Rows:
    costs = ["spikes", "synaptic_operations", "multiplications"]
    rows = [["", "model", "seeds", "validation", "test", *(c.replace("_", " ") for c in costs)]]
    for study in studies:
        spreads = Spread.of(study.each("val_accuracy")), Spread.of(study.each("test_accuracy"))
        means = (statistics.fmean(study.each(f"test.{cost}_per_sample")) for cost in costs)
        figures = *map(_percent, spreads), *(f"{float(f'{mean:.3g}'):,.0f}" for mean in means)
        rows.append([study.label, study.results[0]["model"], str(len(study.results)), *figures])
    return rows


def _tuned(studies: list[Study]) -> Rows:
    rows = [["`experiment=`", "model", "seeds", "validation", "test", "paper", "minutes a seed"]]
    for study in studies:
        first = study.results[0]
        published = PAPER_FIGURES.get((first["dataset"], first["model"], first["rule"]))
        spreads = Spread.of(study.each("val_accuracy")), Spread.of(study.each("test_accuracy"))
        minutes = f"{study.minutes:.0f}"
        figures = map(_percent, (*spreads, published))
        rows.append([study.label, first["model"], str(len(study.results)), *figures, minutes])
    return rows


def _curves(studies: list[Study]) -> Rows:
    epochs = sorted({epoch for study in studies for epoch in study.logged or {}})

    def cells(curve: dict[int, float]) -> list[str]:
        return [f"{curve[epoch]:.2f}" if epoch in curve else "" for epoch in epochs]

    rows = [["test accuracy after epoch", *map(str, epochs), "best", "chosen on validation"]]
    for study in studies:
        best, chosen = max(study.curve.values()), 100 * study.results[0]["test_accuracy"]
        rows.append([f"**{study.label}**", *cells(study.curve), f"{best:.2f}", f"{chosen:.2f}"])
        rows.append(["the authors' log", *cells(study.logged or {}), "", ""])
    return rows


def _letters(studies: list[Study], by_name: dict[str, Study]) -> Rows:
    chosen = ["epoch chosen on the test set", "difference", "epoch kept without it", "difference"]
    rows = [["", "seeds", "the paper", *chosen]]
    for study in studies:
        row = [study.label, str(len(study.results)), study.published]
        for key in ("paper_protocol.test_accuracy", "test_accuracy"):
            own, other = study.each(key), study.against and by_name[study.against].each(key)
            row += [_percent(Spread.of(own)), _difference(own, other) if other else ""]
        rows.append(row)
    return rows


def _difference(own: list[float], other: list[float]) -> str:
    """In points, with Welch's 95% interval."""
    welch = ttest_ind(own, other, equal_var=False)
    low, high = (100 * bound for bound in welch.confidence_interval())
    return f"{(low + high) / 2:+.2f} ({low:+.2f} to {high:+.2f})"


def _part(figures: Any, name: str) -> Any:
    return {f["name"]: f for f in figures}[name] if isinstance(figures, list) else figures[name]


def _held_out(result: dict[str, Any]) -> str:
    return str(result["data"]["split"].partition("test speakers: ")[2])


def _percent(spread: Spread | PaperFigure | None) -> str:
    if spread is None or spread.mean is None:
        return ""
    return f"{100 * spread.mean:.2f}" + ("" if spread.std is None else f" ± {100 * spread.std:.2f}")


def main() -> None:
    studies = read_studies()
    parser = argparse.ArgumentParser(description="Run studies, and write docs/results.md's tables.")
    parser.add_argument("names", nargs="*", metavar="STUDY", help=f"any of {', '.join(studies)}")
    names = parser.parse_args().names
    if unknown := [name for name in names if name not in studies]:
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(studies)}")
    for name in names:
        studies[name].run()
    for name in names:  # Only now, or later runs would record a changed checkout.
        studies[name].keep()
    atomic.write_text(PAGE, with_tables(PAGE.read_text("utf-8"), studies))


if __name__ == "__main__":
    main()
