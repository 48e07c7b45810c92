"""However the server misbehaves, the work inside a session goes on and its log is kept."""

import shlex
from unittest import mock

import psutil
import pytest
import wandb
from click.testing import CliRunner
from wandb.cli.cli import cli

from strsbp.tracking.wandb import server as probing
from strsbp.tracking.wandb import session as sessions
from strsbp.tracking.wandb import starting
from strsbp.tracking.wandb.log import WandbLog
from tests.tracking.wandb_doubles import (
    REFUSAL,
    closed_port_url,
    files_holding_key,
    offline_runs,
    wandb_server,
)

LOGGER = {"mode": "auto", "project": "strsbp", "entity": None, "tags": []}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(probing, "_PROBE_SECONDS", 1)
    monkeypatch.setattr(starting, "_INIT_SECONDS", 3)
    monkeypatch.setattr(starting, "_UPLOAD_SECONDS", 1)


def log_an_epoch(folder, meanwhile=lambda: None):
    said = []
    with sessions.wandb_session(folder, LOGGER, said.append, config={"lr": 1}) as run:
        meanwhile()
        WandbLog(run, said.append).epoch({"epoch": 1, "val_accuracy": 0.5}, {})
    wandb.teardown()  # As at exit. W&B's service closes the log only after `finish` returns.
    return "\n".join(said)


@pytest.mark.parametrize(
    ("head", "post", "reason"),
    [
        (503, 503, "does not answer"),
        ("stall", "stall", "does not answer"),
        ("garble", "garble", "does not answer"),
        (200, 401, f"took no run: {REFUSAL}"),
        (200, 500, "took no run"),
        (200, "stall", "took no run"),
    ],
)
def test_a_bad_server_means_an_offline_run(tmp_path, go_online, head, post, reason):
    with wandb_server(head, post) as server:
        go_online(server.url)
        said = log_an_epoch(tmp_path)
    (run,) = offline_runs(tmp_path)
    assert reason in said
    assert said.endswith(f"wandb sync {run.files.parent}")
    assert [row["val_accuracy"] for row in run.history] == [0.5]
    assert not files_holding_key(tmp_path)


def test_no_key_means_an_offline_run_and_no_prompt(tmp_path, go_online):
    go_online(closed_port_url(), key=None)
    assert "there is no API key" in log_an_epoch(tmp_path)
    assert len(offline_runs(tmp_path)) == 1


def test_a_server_that_stalls_during_the_run_does_not_hold_it(tmp_path, go_online):
    with wandb_server() as server:
        go_online(server.url)
        said = log_an_epoch(tmp_path, meanwhile=lambda: setattr(server, "post", "stall"))
    assert said.startswith(f"W&B: {server.url}/team/strsbp/runs/")
    (log,) = tmp_path.glob("wandb/run-*/*.wandb")
    command = shlex.split(said.partition("given up. To complete it: ")[2])
    assert command[:2] == ["wandb", "sync"]
    with mock.patch("wandb.errors.term.termlog") as shown:
        CliRunner().invoke(cli, [*command[1:], "--dry-run"])
    assert mock.call("Would sync 1 run(s):") in shown.call_args_list
    assert command[-1] == str(log.parent)
    assert b"val_accuracy" in log.read_bytes()
    assert not files_holding_key(tmp_path)


def test_the_job_after_a_crash_of_wandbs_service_is_logged(tmp_path, go_online):
    go_online(closed_port_url())
    said = []
    with sessions.wandb_session(tmp_path / "first", LOGGER, said.append):
        (service,) = (child for child in psutil.Process().children() if "wandb" in child.name())
        service.kill()
    assert "did not finish" in said[-1]
    log_an_epoch(tmp_path / "second")
    (run,) = offline_runs(tmp_path / "second")
    assert [row["val_accuracy"] for row in run.history] == [0.5]
