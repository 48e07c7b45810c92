"""How the time of `strsbp report` grows from 200 runs to 2,000. The runs are made-up copies of one.

python scripts/benchmark_report.py
"""

import io
import json
import random
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from benchmarking.measuring import interleaved, print_table

from strsbp.cli import report
from strsbp.tracking.report.files import PAGE
from strsbp.tracking.run_folder import RunFolder

TRAIN_PY = Path(__file__).parents[1] / "train.py"
FEW, MANY, ROUNDS = 200, 2000, 3


def write_copies(original: RunFolder, folder: Path, runs: int, seeds: int) -> None:
    config, result, luck = original.read_config(), original.read_result() or {}, random.Random(0)
    config["derived"] = [key for key in config["derived"] if key not in ("lr", "batch_size")]
    for number in range(runs):
        row, seed = divmod(number, seeds)
        copy = RunFolder(folder / str(number))
        copy.path.mkdir(parents=True)
        shutil.copy(original.status_file, copy.path)
        shutil.copy(original.metrics_file, copy.path)
        settings = {"seed": seed, "lr": (1 + row // 20) / 1000, "batch_size": 1 + row % 20}
        copy.config_file.write_text(json.dumps(config | settings))
        scores = {f"{split}_accuracy": luck.uniform(0.8, 0.9) for split in ("val", "test")}
        copy.result_file.write_text(json.dumps(result | scores | {"seed": seed}))


def seconds_of_report(folder: Path) -> float:
    started = time.process_time()
    with redirect_stdout(io.StringIO()):
        report.main([str(folder)])
    return time.process_time() - started


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        original = RunFolder(Path(name, "original"))
        settings = "model=32", "epochs=10", "logger=none", f"run_dir={original.path}"
        subprocess.run([sys.executable, TRAIN_PY, *settings], check=True, capture_output=True)
        seconds_of_report(original.path)  # The imports are no part of the growth.
        for seeds in (1, 5, 100):
            folders = {runs: Path(name, f"{seeds}-{runs}") for runs in (FEW, MANY)}
            for runs, folder in folders.items():
                write_copies(original, folder, runs, seeds)
            trials = {runs: partial(seconds_of_report, folder) for runs, folder in folders.items()}
            few, many = interleaved(trials, ROUNDS).values()
            size = (folders[MANY] / PAGE).stat().st_size / 1e6
            rows.append(
                [seeds, f"{few:.1f} s", f"{many:.1f} s", f"{many / few:.1f}", f"{size:.1f} MB"]
            )
    header = ["seeds a row", f"{FEW} runs", f"{MANY:,} runs", "ratio", "larger page"]
    print_table("Processor time of a report", header, rows)


if __name__ == "__main__":
    main()
