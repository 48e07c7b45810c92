"""However W&B is turned off, the server sees no connection."""

import sys

import pytest
import wandb
from click.testing import CliRunner
from omegaconf import OmegaConf
from wandb.cli.cli import cli

from strsbp.cli.sweep_summary import SweepSummary
from strsbp.errors import InputError
from strsbp.tracking.wandb.dashboard import save_dashboard
from strsbp.tracking.wandb.session import wandb_session
from strsbp.tracking.wandb.starting import restart_service
from strsbp.tracking.wandb.switches import turned_off
from tests.runs import train_here
from tests.tracking.made_up_runs import write_run
from tests.tracking.wandb_doubles import offline_runs

LOGGER = {"mode": "auto", "project": "strsbp", "entity": None, "group": None, "tags": []}


@pytest.fixture
def switch(server, monkeypatch, tmp_path):
    def command(name):
        assert CliRunner().invoke(cli, [name]).exit_code == 0
        wandb.teardown()  # The command would have had a process of its own.

    def command_under_wandb_dir(name):
        monkeypatch.setenv("WANDB_DIR", str(tmp_path / "elsewhere"))
        command(name)

    def global_file(text):
        (tmp_path / "settings").mkdir()
        (tmp_path / "settings" / "settings").write_text(f"[default]\n{text}\n")

    def variable(assignment):
        monkeypatch.setenv(*assignment.split("="))

    def setup(mode):
        wandb.setup(wandb.Settings(mode=mode))

    ways = command, command_under_wandb_dir, global_file, variable, setup
    return lambda way, value: {each.__name__: each for each in ways}[way](value)


@pytest.mark.parametrize(
    ("way", "value", "mode"),
    [
        ("command", "disabled", "disabled"),
        ("command", "offline", "offline"),
        ("command_under_wandb_dir", "disabled", "disabled"),
        ("global_file", "mode = disabled", "disabled"),
        ("global_file", "mode = dryrun", "offline"),
        ("global_file", "mode = disabled\ndisabled = true", "disabled"),
        ("variable", "WANDB_MODE=disabled", "disabled"),
        ("variable", "WANDB_MODE=offline", "offline"),
        ("variable", "WANDB_MODE=dryrun", "offline"),
        ("variable", "WANDB_DISABLED=true", "disabled"),
        ("setup", "disabled", "disabled"),
        ("setup", "offline", "offline"),
    ],
)
def test_nothing_is_sent_even_with_logger_online(server, switch, tmp_path, way, value, mode):
    switch(way, value)
    with wandb_session(tmp_path / "run", LOGGER | {"mode": "online"}, print):
        pass
    with pytest.raises(InputError, match=f"W&B is {mode}. Run `wandb enabled`"):
        save_dashboard(None, "strsbp", "view", [])
    wandb.teardown()
    assert len(offline_runs(tmp_path)) == (mode == "offline")
    assert server.connections == 0


def test_wandb_can_be_turned_on_again(switch):
    switch("global_file", "mode = disabled")
    switch("command", "enabled")
    switch("variable", "WANDB_DISABLED=false")
    assert turned_off("auto") is None


def test_a_restart_of_the_service_does_not_turn_wandb_on(switch):
    switch("setup", "offline")
    restart_service()
    assert turned_off("auto") == "offline"


def end_a_sweep(folder, mode):
    for seed in range(2):
        write_run(folder / f"seed{seed}", seed=seed, logger=LOGGER)
    config = {"hydra": {"sweep": {"dir": str(folder)}}, "logger": {"mode": mode}}
    SweepSummary().on_multirun_end(OmegaConf.create(config))


@pytest.mark.parametrize(("mode", "command"), [("offline", "enabled"), ("auto", "disabled")])
def test_earlier_online_runs_get_no_online_summary(server, switch, tmp_path, mode, command):
    switch("command", command)
    end_a_sweep(tmp_path / "sweep", mode)
    wandb.teardown()
    assert len(offline_runs(tmp_path)) == (mode == "offline")
    assert server.connections == 0


def test_logger_none_does_not_import_wandb(tmp_path, monkeypatch, capsys):
    for name in list(sys.modules):
        if name.startswith(("strsbp.tracking.wandb.", "strsbp.training.callbacks.wandb")):
            package, _, module = name.rpartition(".")
            monkeypatch.delattr(sys.modules[package], module)
            monkeypatch.delitem(sys.modules, name)
        elif name.partition(".")[0] == "wandb":
            monkeypatch.setitem(sys.modules, name, None)
    small = "epochs=1", "dataset.max_train=30", "dataset.max_test=10", "encoder.steps=40"
    assert train_here(tmp_path / "run", "logger=none", *small)["epochs"] == 1
    end_a_sweep(tmp_path / "sweep", "disabled")
    assert "W&B" not in capsys.readouterr().out
