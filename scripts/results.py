"""Run the studies behind docs/results.md, keep their result.json files, and write its tables.

python scripts/results.py [STUDY ...]

With no study, only the tables are written. docs/results/studies.yaml lists the studies.
$PANEL is the folder of the data sets that the page lists under "With no setting but the path".
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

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

    @property
    def results(self) -> list[dict[str, Any]]:
        paths = sorted((KEPT / self.name).glob("*/result.json"))
        return [json.loads(path.read_text()) for path in paths]

    def each(self, key: str) -> list[Any]:
        return [result[key] for result in self.results]

    @property
    def folder(self) -> Path:
        return ROOT / "runs/results" / self.name

    def run(self) -> None:
        """A study that was stopped resumes."""
        overrides = map(os.path.expandvars, self.overrides.split())
        command = [sys.executable, str(ROOT / "train.py"), "-m", *overrides]
        subprocess.run([*command, "threads=1", f"run_dir={self.folder}"], check=True)

    def keep(self) -> None:
        for path in self.folder.glob("*/result.json"):
            result = json.loads(path.read_text())
            run = _held_out(result) or f"seed{result['seed']}"
            atomic.write_text(KEPT / self.name / run / "result.json", json.dumps(result) + "\n")


def read_studies() -> dict[str, Study]:
    listed = yaml.safe_load((KEPT / "studies.yaml").read_text())
    return {name: Study(name, **fields) for name, fields in listed.items()}


def with_tables(page: str, studies: dict[str, Study]) -> str:
    """The page with a fresh table after each `<!-- table: NAME -->`."""
    done = [study for study in studies.values() if study.results]
    tables = {
        "defaults": _defaults([study for study in done if study.table == "defaults"], studies),
        "headline": _headline([study for study in done if study.table == "headline"]),
        "speakers": _speakers([study for study in done if study.table == "speakers"]),
        "claims": _claims([study for study in done if study.table == "claims"], studies),
        "commands": _commands([study for study in done if study.table != "baseline"]),
    }

    def replaced(marker: re.Match[str]) -> str:
        header, *rows = tables[marker[1]]
        lines = (f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
        return f"<!-- table: {marker[1]} -->\n{''.join(lines)}"

    return re.sub(r"<!-- table: (\w+) -->\n(\|.*\n)*", replaced, page)


def _defaults(studies: list[Study], by_name: dict[str, Study]) -> Rows:
    rows = [["data set", "classes", "train / test", "runs", "defaults", "`baseline=cnn`"]]
    for study in studies:
        first, baseline = study.results[0], by_name[str(study.against)]
        sizes = f"{first['samples']['train']:,} / {first['samples']['test']:,}"
        figures = (_percent(Spread.of(each.each("test_accuracy"))) for each in (study, baseline))
        rows.append(
            [study.label, str(len(first["classes"])), sizes, str(len(study.results)), *figures]
        )
    return rows


def _headline(studies: list[Study]) -> Rows:
    rows = [["data set, model", "seeds", "validation", "test", "paper (best epoch on test)"]]
    for study in studies:
        first = study.results[0]
        published = PAPER_FIGURES.get((first["dataset"], first["model"], first["rule"]))
        spreads = Spread.of(study.each("val_accuracy")), Spread.of(study.each("test_accuracy"))
        rows.append([study.label, str(len(study.results)), *map(_percent, (*spreads, published))])
    return rows


def _speakers(studies: list[Study]) -> Rows:
    names = sorted({_held_out(result) for study in studies for result in study.results})
    rows = [["", *names, "mean"]]
    for study in studies:
        found = {_held_out(result): 100 * result["test_accuracy"] for result in study.results}
        figures = [*(found[name] for name in names), statistics.fmean(found.values())]
        rows.append([study.label, *(f"{figure:.1f}" for figure in figures)])
    return rows


def _claims(studies: list[Study], by_name: dict[str, Study]) -> Rows:
    rows = [["", "trained weights", "validation", "test", "against", "difference (95% interval)"]]
    for study in studies:
        test, comparison = study.each("test_accuracy"), ["", ""]
        if study.against:
            other = by_name[study.against]
            welch = ttest_ind(test, other.each("test_accuracy"), equal_var=False)
            low, high = (100 * bound for bound in welch.confidence_interval())
            comparison = [other.label, f"{(low + high) / 2:+.2f} ({low:+.2f} to {high:+.2f})"]
        weights = f"{statistics.fmean(study.each('parameters')):,.0f}"
        spreads = Spread.of(study.each("val_accuracy")), Spread.of(test)
        rows.append([study.label, weights, *map(_percent, spreads), *comparison])
    return rows


def _commands(studies: list[Study]) -> Rows:
    rows = [["study", "`python train.py -m threads=1 …`", "epochs", "minutes a run", "processor"]]
    for study in studies:
        words = (f"'{word}'" if "[" in word else word for word in study.overrides.split())
        minutes = f"{statistics.fmean(study.each('wall_seconds')) / 60:.1f}"
        processors = ", ".join(sorted({hardware["cpu"] for hardware in study.each("hardware")}))
        epochs = str(study.results[0]["epochs"])
        rows.append([study.name, f"`{' '.join(words)}`", epochs, minutes, processors])
    return rows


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
