"""Going online on other people's terms: their networks, variables and sweeps."""

import shutil
import subprocess

import pytest
import wandb

from strsbp.cli.composition import compose
from strsbp.errors import InputError
from strsbp.tracking.wandb.server import obstacle
from strsbp.tracking.wandb.session import wandb_session
from strsbp.tracking.wandb.switches import user_settings
from tests.tracking.wandb_doubles import (
    MADE_UP_KEY,
    REFUSAL,
    closed_port_url,
    offline_runs,
    wandb_server,
)

LOGGER = {"mode": "auto", "project": "strsbp", "entity": None, "group": None, "tags": []}
TRIAL = {"WANDB_SWEEP_ID": "sweep1", "WANDB_RUN_ID": "trial1"}


@pytest.fixture
def export(monkeypatch):
    def set_all(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return set_all


def start(folder, in_multirun=False, **logger):
    """The settings of a run that has been started and finished, and what was printed."""
    said, details = [], {"group": "derived", "name": "derived-seed0", "in_multirun": in_multirun}
    with wandb_session(folder, LOGGER | logger, said.append, **details) as run:
        settings = run.settings
    return settings, "\n".join(said)


def test_wandbs_own_proxy_is_used(server, export, tmp_path):
    export(WANDB_BASE_URL=closed_port_url(), WANDB_HTTP_PROXY=server.url, NO_PROXY="127.0.0.1")
    settings, _ = start(tmp_path)
    assert settings.run_id in server.runs


def test_a_dead_proxy_is_named(server, export):
    export(WANDB_HTTP_PROXY=closed_port_url())
    assert obstacle(user_settings()) == "its proxy does not answer"
    assert server.connections == 0


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_wandb_is_the_judge_of_certificates(go_online, export, tmp_path):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=mock -keyout key -out cert"
    subprocess.run(request.split(), cwd=tmp_path, check=True, capture_output=True)
    pem = tmp_path / "both.pem"
    pem.write_text((tmp_path / "key").read_text() + (tmp_path / "cert").read_text())
    with wandb_server(certificate=pem) as server:
        go_online(server.url)
        export(WANDB_INSECURE_DISABLE_SSL="true")
        settings, _ = start(tmp_path)
    assert settings.run_id in server.runs


def test_the_key_of_wandb_login_is_found(server, monkeypatch, tmp_path):
    monkeypatch.delenv("WANDB_API_KEY")
    assert obstacle(user_settings()) == "there is no API key"
    host = server.url.removeprefix("http://")
    (tmp_path / "netrc").write_text(f"machine {host}\n  login user\n  password {MADE_UP_KEY}\n")
    assert obstacle(user_settings()) is None


@pytest.mark.parametrize(
    ("override", "variables"), [("logger=online", {}), ("logger=wandb", TRIAL)]
)
def test_a_run_that_must_be_online_is_or_fails(server, export, tmp_path, override, variables):
    export(**variables)
    mode = compose([override])["logger"]["mode"]
    server.head, server.post = 503, 403
    with pytest.raises(InputError, match=f"must reach W&B.*{REFUSAL}\n.*logger=offline"):
        start(tmp_path, mode=mode)
    server.post = 200
    settings, said = start(tmp_path, mode=mode)
    assert said == f"W&B: {server.url}/team/strsbp/runs/{settings.run_id}"
    assert not offline_runs(tmp_path)


def test_a_trial_that_is_asked_to_be_offline_says_what_that_costs(server, export, tmp_path):
    export(**TRIAL)
    assert "sweep gets no metric" in start(tmp_path, mode="offline")[1]
    assert server.connections == 0


def test_a_trial_cannot_be_a_multirun(server, export, tmp_path):
    export(**TRIAL)
    with pytest.raises(InputError, match="make seed one of its parameters"):
        start(tmp_path, in_multirun=True)


def test_a_deleted_run_is_replaced_once(server, tmp_path):
    first, _ = start(tmp_path)
    server.deleted.add(first.run_id)
    second, said = start(tmp_path)
    assert "was deleted" in said
    assert second.run_id in server.runs.keys() - server.deleted
    third, said = start(tmp_path)
    assert (third.run_id, said) == (second.run_id, f"W&B: {second.run_url}")


def test_the_users_variables_count(server, export, tmp_path):
    export(WANDB_TAGS="a,b", WANDB_RUN_GROUP="mine", WANDB_NAME="first", WANDB_RUN_ID="job7")
    export(WANDB_INIT_TIMEOUT="300", WANDB_FINISH_TIMEOUT="0")
    settings, _ = start(tmp_path, tags=["b", "c"])
    sent = server.runs["job7"]
    assert [sent[key] for key in ("tags", "groupName")] == [["a", "b", "c"], "mine"]
    assert sent["displayName"] == "first"
    assert (settings.init_timeout, settings.finish_timeout) == (300, 0)


def test_the_seeds_of_a_multirun_do_not_share_an_id(server, export, tmp_path):
    export(WANDB_RUN_ID="job7", WANDB_RUN_GROUP="mine")
    runs = [start(tmp_path / seed, in_multirun=True, group="typed")[0] for seed in "010"]
    assert runs[0].run_id == runs[2].run_id != runs[1].run_id
    for run in runs:
        assert run.run_id.startswith("job7-")
        assert server.runs[run.run_id]["groupName"] == "typed"
        assert (run.init_timeout, run.finish_timeout) == (30, 120)


def test_the_probe_waits_as_long_as_wandb_http_timeout(server, export, monkeypatch):
    monkeypatch.setattr("strsbp.tracking.wandb.server._PROBE_SECONDS", 0)
    export(WANDB_HTTP_TIMEOUT="20")
    assert obstacle(wandb.setup().settings) is None
