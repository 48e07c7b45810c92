"""Train the defaults on sets of the UCR archive, and set them beside published figures.

scripts/install.sh benchmark
python scripts/ucr.py FOLDER PUBLISHED.csv
python scripts/ucr.py FOLDER PUBLISHED.csv model=reservoir --name ucr_reservoir

PUBLISHED.csv has a column `name`, and accuracies in percent under any of the names in `OTHERS`.
FOLDER has each set as NAME.npz, or as the archive's own folder NAME. A stopped run resumes.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

from strsbp import atomic
from strsbp.cli.failures import reported
from strsbp.errors import InputError
from strsbp.plots import Figure, save
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.runs import read_runs

ROOT = Path(__file__).parents[1]
OTHERS = ("1NN-DTW", "InceptionTime", "MiniRocket", "HIVE-COTE2")
COSTS = ("synaptic_operations", "multiplications")
FAR_BEHIND = 10  # points


def train(folder: Path, names: list[str], seeds: int, runs: Path, more: list[str]) -> pd.DataFrame:
    """Each set's mean over the seeds."""
    paths = [next((p for p in (folder / f"{n}.npz", folder / n) if p.exists()), n) for n in names]
    if missing := [path for path in paths if isinstance(path, str)]:
        raise InputError(f"{folder} lacks {', '.join(missing)}. Add them, or remove their rows.")
    overrides = [
        "dataset=" + ",".join(json.dumps(str(path)) for path in paths),
        *(f"seed=range({seeds})", "dataset.val_share=0", "logger=none", f"run_dir={runs}"),
        "launcher=joblib",
        *more,
    ]
    subprocess.run([sys.executable, ROOT / "train.py", "-m", *overrides], check=True)
    rows = []
    for run in read_runs(runs):
        if run.config["seed"] < seeds:
            result = json.loads(RunFolder(run.path).result_file.read_text())
            name, test = Path(run.config["dataset"]["path"]).stem, result["test"]
            costs = (test[f"{cost}_per_sample"] for cost in COSTS)
            rows.append((name, 100 * result["test_accuracy"], *costs))
    table = pd.DataFrame(rows, columns=["name", "strsbp", *COSTS])
    return table.groupby("name").mean().loc[names]


def set_against_set(table: pd.DataFrame) -> Figure:
    figure = Figure((5, 5), layout="constrained")
    axes = figure.subplots()
    low = 5 * (table[["strsbp", "MiniRocket"]].to_numpy().min() // 5)
    axes.plot([low, 100], [low, 100], color="0.7", lw=1)
    axes.scatter(table["MiniRocket"], table["strsbp"], s=18, zorder=2)
    for name, row in table[(table["strsbp"] - table["MiniRocket"]).abs() >= 6].iterrows():
        place = row["MiniRocket"], row["strsbp"]
        axes.annotate(name, place, (4, -3), textcoords="offset points", size=7, parse_math=False)
    axes.set(xlabel="MiniRocket, % (published)", ylabel="strsbp, %", aspect="equal")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Run sets of the UCR archive with the defaults.")
    add = parser.add_argument
    add("folder", type=Path, help="where the sets are")
    add("published", type=Path, help="a table of their names and published accuracies")
    add("overrides", nargs="*", help="for every run")
    add("--seeds", type=int, default=3)
    add("--name", default="ucr", help="of the table and the figure")
    add("--runs", type=Path, help="where the runs go (default: runs/NAME)")
    add("--out", type=Path, default=ROOT / "docs/results", help="for NAME.csv and NAME.png")
    options = parser.parse_intermixed_args()
    published = pd.read_csv(options.published, index_col="name").filter(OTHERS)
    runs, names = options.runs or ROOT / "runs" / options.name, list(published.index)
    ours = train(options.folder.resolve(), names, options.seeds, runs, options.overrides)
    kept = ours.round({"strsbp": 2} | dict.fromkeys(COSTS, 0))
    atomic.write_text(options.out / f"{options.name}.csv", kept.to_csv())
    table = published.join(ours["strsbp"])
    print(f"\nMean accuracy over {len(table)} sets, %:\n{table.mean().round(2).to_string()}")
    for cost in COSTS:
        print(f"Median {cost.replace('_', ' ')} a sample: {ours[cost].median():,.0f}")
    if "MiniRocket" in table:
        behind = table.index[table["MiniRocket"] - table["strsbp"] >= FAR_BEHIND]
        print(f"{FAR_BEHIND} points or more behind MiniRocket: {', '.join(behind) or 'none'}")
        save(set_against_set(table), options.out / f"{options.name}.png")


if __name__ == "__main__":
    with reported():
        main()
