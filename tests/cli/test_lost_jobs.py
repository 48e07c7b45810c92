"""Sweeps through the real launchers, in which a job's process is killed. Nothing is trained."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from strsbp.cli import lost_jobs

# Seed 1 is killed. The other job ends only after that, so a sweep that does not wait lacks it.
SWEEP = """
import json, signal, sys, time
from pathlib import Path
from strsbp.cli import train
from strsbp.tracking.run_folder import RunFolder

def job(composed, invocation):
    sweep = Path(composed.run_dir)
    config, path = train.job_folder(train.command_of(composed), sweep)
    with RunFolder(path).claimed(config, "f" * 32):
        if config["seed"] == 1:
            (sweep / "killed").touch()
            signal.raise_signal(signal.SIGKILL)
        while not (sweep / "killed").exists():
            time.sleep(0.01)
        names = {"dataset": "digits", "model": "30", "rule": "st_rsbp", "classes": ["a", "b"]}
        counts = dict.fromkeys(["format", "parameters", "epochs", "best_epoch"], 1)
        rates = dict.fromkeys(["val_accuracy", "test_accuracy", "train_samples_per_second"], 0.75)
        RunFolder(path).write_result({"seed": config["seed"], **names, **counts, **rates})
    return 0.75

if "launcher=submitit_local" in sys.argv:
    import submitit
    submitit.Job._results_timeout_s = 0
train.job = job
train.main()
"""


@pytest.mark.parametrize(
    ("plugin", "launcher"),
    [
        ("joblib", ["launcher=joblib", "hydra.launcher.n_jobs=2"]),
        ("submitit", ["launcher=submitit_local"]),
    ],
)
def test_a_killed_job_is_named_and_the_others_have_their_table(tmp_path, plugin, launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    (tmp_path / "sweep.py").write_text(SWEEP)
    settings = ["-m", "seed=1,0", "model=30", "logger=none", f"run_dir={tmp_path}/runs"]
    ended = subprocess.run(
        [sys.executable, tmp_path / "sweep.py", *settings, *launcher],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "Traceback" not in ended.stderr
    assert (ended.returncode, ended.stderr.count("Error: 1 job failed")) == (1, 1), ended.stderr
    assert "75.00" in ended.stdout
    assert "seed 1 failed: It was killed" in ended.stdout
    (record,) = json.loads((tmp_path / "runs" / "summary.json").read_text())
    assert (record["seeds"], record["failed"]) == ([0], 1)
    (killed,) = record["left_out"]
    assert f"Error in {killed['folder']}: It was killed" in ended.stderr
    status = json.loads((tmp_path / "runs" / killed["folder"] / "status.json").read_text())
    assert status["data_fingerprint"] == "f" * 32  # Or it could not resume.


@pytest.fixture
def causes(monkeypatch):
    """Launching gives each lost job's cause in place of recording it."""
    monkeypatch.setattr(
        lost_jobs, "_recorded", lambda _, __, ends: [getattr(end, "cause", end) for end in ends]
    )


def test_slurm_s_own_verdict_names_the_setting(tmp_path, monkeypatch, causes):
    submitit = pytest.importorskip("submitit")
    states = "JobID|State|NodeList\n7_0|OUT_OF_MEMORY|a\n7_1|TIMEOUT|a\n7_2|NODE_FAIL|a"
    (tmp_path / "sacct").write_text(f"#!/bin/sh\necho '{states}'\n")
    (tmp_path / "sacct").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    monkeypatch.setattr(submitit.SlurmJob, "watcher", type(submitit.SlurmJob.watcher)())
    jobs = [submitit.SlurmJob(tmp_path, f"7_{k}") for k in range(3)]
    launcher = SimpleNamespace(launch=lambda *_: [job.results()[0] for job in jobs])
    memory, time, other = lost_jobs.on_submitit(launcher, [[]] * 3, 0)
    assert "memory ran out. Raise hydra.launcher.mem_gb" in memory
    assert "Raise hydra.launcher.timeout_min" in time
    assert "NODE_FAIL" in other


def test_a_worker_that_ray_has_lost_costs_only_its_job(monkeypatch, causes):
    ray = pytest.importorskip("ray")

    def get(job):
        if job == "killed":
            raise ray.exceptions.WorkerCrashedError
        return job

    monkeypatch.setattr(ray, "get", get)
    launcher = SimpleNamespace(launch=lambda jobs, _: [ray.get(job) for job in jobs])
    cause, other = lost_jobs.on_ray(launcher, ["killed", "finished"], 0)
    assert "hydra.launcher.ray.remote.num_cpus" in cause
    assert (other, ray.get) == ("finished", get)
