"""What W&B holds after a run is cut off, moved, or followed by another."""

from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import wandb

from strsbp import SpikingClassifier
from strsbp.tracking.wandb.log import WandbLog
from tests.runs import run_here, write_order_task
from tests.tracking.wandb_doubles import offline_runs


@pytest.fixture
def command(tmp_path, monkeypatch):
    wandb.teardown()
    monkeypatch.chdir(tmp_path)
    data = write_order_task(tmp_path / "order.npz", samples=20)[0]
    yield [data, "model=4", "epochs=3", "threads=1", "logger=offline"]
    wandb.teardown()


def stop_after_two_epochs(row):
    if row["epoch"] == 2:
        raise KeyboardInterrupt


def checkpoint_in(run):
    (model,) = (artifact for artifact in run.records["artifact"] if artifact.type == "model")
    return Path(model.manifest.contents[0].local_path)


def test_a_resumed_offline_run_supersedes_its_first_part_with_all_epochs(command, monkeypatch):
    monkeypatch.setenv("WANDB_RUN_ID", "job7")
    with pytest.raises(KeyboardInterrupt):
        run_here(Path("run"), *command, "note=my words", listeners=[stop_after_two_epochs])
    run_here(Path("run"), *command)
    wandb.teardown()
    first, second = sorted(offline_runs(Path("run")), key=lambda run: len(run.history))
    assert first.start.run_id == "job7" != second.start.run_id
    assert [row["epoch"] for row in second.history if "train_loss" in row] == [1, 2, 3]
    assert [run.summary["superseded"] for run in (first, second)] == [True, False]
    assert {(run.start.display_name, run.start.notes) for run in (first, second)} == {
        ("run", "my words")
    }
    assert checkpoint_in(second) == Path("run/checkpoints/best.ckpt").absolute()


def test_the_artifact_of_a_run_that_is_moved_aside_is_still_its_network(command):
    run_here(Path("best"), *command, may_move=True)
    moved = Path("best").rename("earlier-best-1")
    wandb.teardown()
    (run,) = offline_runs(moved)
    assert checkpoint_in(run).read_bytes() == (moved / "checkpoints/best.ckpt").read_bytes()


def test_a_run_that_the_server_resumes_gets_only_the_epochs_that_it_lacks():
    run = SimpleNamespace(step=2, define_metric=mock.Mock(), log=mock.Mock())
    log = WandbLog(run, pytest.fail)
    for epoch in (1, 2, 3, 4):
        log.epoch({"epoch": epoch}, {})
    assert [call.args[0]["epoch"] for call in run.log.call_args_list] == [3, 4]


@pytest.mark.filterwarnings("ignore:The model")
@pytest.mark.parametrize("variables", [{}, {"WANDB_RUN_ID": "job7"}])
def test_each_online_fit_is_a_run_of_its_own(server, monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    x, y = np.random.default_rng(0).normal(size=(12, 8)), np.arange(12) % 2
    for _ in range(2):
        SpikingClassifier(model="4", epochs=1, threads=1, logger="online").fit(x, y)
    assert len(server.runs.keys() - {None}) == 2
