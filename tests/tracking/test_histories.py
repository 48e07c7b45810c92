"""Random months of research. All is real but the training, which writes down a made-up score."""

import json
import random
import statistics
import sys
import zlib
from collections import defaultdict
from contextlib import suppress
from copy import deepcopy
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from strsbp.cli.admission import Admitted
from strsbp.cli.composition import compose
from strsbp.cli.sweep_jobs import run_job
from strsbp.tracking import code
from strsbp.tracking.summary import summarize
from strsbp.tracking.sweep_folder import SweepFolder
from strsbp.training.run import Circumstances
from tests.runs import write_order_task
from tests.tracking.made_up_runs import write_run

DERIVED_LR = 0.015
MONTH = "from helper import GAIN\nfrom strsbp.neurons.resonator import Resonator as Mine"


class Killed(BaseException):
    pass


class Lab:
    """It knows what it has asked for, and nothing of how runs are told apart."""

    def __init__(self, config, result, seed):
        self.config, self.result, self.random = config, result, random.Random(seed)
        self.sweep_dir, self.data_file = Path("sweep"), Path("data.npz")
        self.code_version = self.data_version = 0
        self.trained, self.wanted, self.lives = [], set(), None
        self.edit_code()
        self.edit_data()

    def sweep(self, lives=None):
        self.lives = lives
        lrs = self.random.sample(["auto", DERIVED_LR, 0.1], 2)
        with suppress(Killed):
            for lr, seed in product(lrs, self.random.sample(range(3), 2)):
                config = deepcopy(self.config) | {"lr": lr, "seed": seed}
                config["dataset"]["path"] = str(self.data_file)
                config["model"]["density"] = self.random.choice([0.03, 0.5])  # It has no effect.
                folder, varied = SweepFolder(self.sweep_dir), {"lr": str(lr)}
                run_job(Admitted(config), folder, Circumstances(), varied, "token")
                self.wanted.add(self.truth(DERIVED_LR if lr == "auto" else lr, seed))

    def killed_sweep(self):
        self.sweep(lives=self.random.randrange(2))

    def edit_code(self):
        self.code_version = self.random.randrange(3)
        Path("helper.py").write_text(f"GAIN = {self.code_version}")
        Path("notes.md").write_text(str(self.random.random()))
        code._code_with.cache_clear()  # As a new process would have it.

    def edit_data(self):
        self.data_version = self.random.randrange(2)
        x = np.random.default_rng(self.data_version).normal(size=(20, 8))
        np.savez(self.data_file, x=x, y=np.arange(20) % 2)

    def move_data(self):
        self.data_file = self.data_file.rename(f"{self.new_name()}.npz")

    def move_runs(self):
        if self.sweep_dir.exists():
            self.sweep_dir = self.sweep_dir.rename(self.new_name())
        for status in sorted(self.sweep_dir.rglob("status.json")):
            shelf = self.sweep_dir / self.random.choice([".", "old"])
            shelf.mkdir(exist_ok=True)
            status.parent.rename(shelf / self.new_name())

    def new_name(self):
        return f"{self.random.getrandbits(48):x}"

    def truth(self, lr, seed):
        return self.code_version, self.data_version, lr, seed

    def train(self, resolved, folder, earlier, circumstances, record):
        folder.last_checkpoint.parent.mkdir(exist_ok=True)
        folder.last_checkpoint.touch()
        if self.lives == 0:
            raise Killed
        self.lives = self.lives and self.lives - 1
        truth = self.truth(resolved.config["lr"], resolved.config["seed"])
        self.trained.append(truth)
        own = {"seed": truth[-1], "test_accuracy": zlib.crc32(repr(truth).encode()) / 2**32}
        own |= {"truth": truth, "data": {"fingerprint": resolved.data.fingerprint}}
        folder.write_result(self.result | record | own)
        return self.result

    def table(self, pooled):
        """From the single results."""
        scores = defaultdict(list)
        for file in self.sweep_dir.rglob("result.json"):
            result = json.loads(file.read_text())
            scores[tuple(result["truth"][pooled:-1])].append(result["test_accuracy"])
        return sorted((len(each), statistics.fmean(each), max(each)) for each in scores.values())


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    data = write_order_task(tmp_path_factory.mktemp("data") / "order.npz")
    return compose([*data, "model=4", "neuron._target_=month.Mine"])


@pytest.mark.parametrize("seed", range(6))
def test_every_table_is_that_of_the_single_runs_and_none_is_trained_twice(
    config, seed, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("month.py").write_text(MONTH)
    for name in ("month", "helper"):  # Those of another test's folder.
        sys.modules.pop(name, None)
    lab = Lab(config, write_run(tmp_path / "template").read_result(), seed)
    monkeypatch.setattr("strsbp.training.run._train", lab.train)
    monkeypatch.setattr("strsbp.training.console.show_result", lambda *_: None)
    changes = [lab.edit_code, lab.edit_data, lab.move_data, lab.move_runs, lab.killed_sweep]
    for _ in range(6):
        for change in lab.random.sample(changes, 2):
            change()
        lab.sweep()
        for pooled in (False, True):
            rows = summarize(lab.sweep_dir, pool_code=pooled).records()
            found = sorted((row["runs"], row["mean"], row["best"]) for row in rows if row["runs"])
            assert found == lab.table(pooled)
            assert len({repr(row["settings"]) for row in rows}) == len(rows)
        assert sorted(lab.trained) == sorted(lab.wanted)
    before = summarize(lab.sweep_dir).as_data()
    lab.move_runs()
    after = summarize(lab.sweep_dir).as_data()
    for row in (*before["rows"], *after["rows"]):
        row["left_out"] = [run | {"folder": None} for run in row["left_out"]]
    assert after == before
