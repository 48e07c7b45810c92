import os
from pathlib import Path

import pytest
import wandb

from tests.processes import TrainPy
from tests.tracking.wandb_doubles import MADE_UP_KEY, wandb_server


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def tiny():
    """Overrides for a run of about a second."""
    subset = ["dataset.max_train=60", "dataset.max_test=50"]
    brief = ["epochs=2", "encoder.steps=60", *subset]
    return ["recipe=derived", "threads=1", "trainer.progress=false", *brief]


@pytest.fixture(scope="session")
def train():
    def run(*overrides, **variables):
        with TrainPy(*overrides, env=os.environ | variables, apart=True) as process:
            return process.wait()

    return run


@pytest.fixture
def go_online(monkeypatch, tmp_path):
    """Point this process's W&B at a loopback address."""

    def point_at(url, key=MADE_UP_KEY):
        wandb.teardown()
        monkeypatch.chdir(tmp_path)  # W&B reads wandb/settings here.
        monkeypatch.setenv("WANDB_BASE_URL", url)
        monkeypatch.setenv("WANDB_MODE", "online")
        monkeypatch.setenv("WANDB_SILENT", "true")
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        monkeypatch.setenv("WANDB_CONFIG_DIR", str(tmp_path / "settings"))
        if key:
            monkeypatch.setenv("WANDB_API_KEY", key)

    yield point_at
    wandb.teardown()


@pytest.fixture
def server(go_online, monkeypatch):
    """A willing server, for a user who has a key and has set no mode."""
    with wandb_server() as mock:
        go_online(mock.url)
        monkeypatch.delenv("WANDB_MODE")
        yield mock
        wandb.teardown()
