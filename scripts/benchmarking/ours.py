"""Running strsbp for the benchmark."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from strsbp.cli.composition import compose
from strsbp.model.checkpoint import load_checkpoint
from strsbp.snn.network import Network
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.runs import read_runs
from strsbp.training.loop.fitting import Fitting
from strsbp.training.settings import read_settings
from strsbp.training.setup.completion import complete

TRAIN_PY = Path(__file__).parents[2] / "train.py"


@dataclass(frozen=True)
class Run:
    config: dict[str, Any]
    result: dict[str, Any]
    rows: list[dict[str, float]]
    network: Network

    @property
    def seconds_a_sample(self) -> float:
        return 1 / float(self.result["train_samples_per_second"])


def train_py(overrides: Sequence[str]) -> list[Run]:
    """The real runs of a sweep, in a process of their own, with loading and W&B logging."""
    with tempfile.TemporaryDirectory() as name:
        command = [sys.executable, str(TRAIN_PY), "-m", *overrides, "logger=offline"]
        subprocess.run([*command, f"run_dir={name}"], check=True, stdout=subprocess.DEVNULL)
        return [
            Run(
                run.config,
                json.loads(RunFolder(run.path).result_file.read_text()),
                run.metrics,
                cast(Network, load_checkpoint(run.path).build_network()),
            )
            for run in read_runs(Path(name))
        ]


def set_up(overrides: Sequence[str]) -> Fitting:
    """The same run in this process, where it can be watched, up to its first step."""
    config, data = complete(compose(list(overrides)))
    return Fitting(data, read_settings(config))
