"""Real sweeps through train.py, read back from their files."""

import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import wandb
import yaml

from strsbp.tracking.summary import summarize
from strsbp.tracking.wandb.summary import log_repeats
from tests.tracking.wandb_doubles import (
    MADE_UP_KEY,
    closed_port_url,
    files_holding_key,
    offline_runs,
)


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, train, tiny):
    """Five seeds and one that is refused, with a key but with W&B unreachable."""
    folder = tmp_path_factory.mktemp("sweep")
    unreachable = {
        "WANDB_MODE": "online",
        "WANDB_BASE_URL": closed_port_url(),
        "WANDB_API_KEY": MADE_UP_KEY,
        "WANDB_RUN_ID": "shared",
    }
    ended = train("-m", "seed=0,1,-1,2,3,4", "model=R60", *tiny, f"run_dir={folder}", **unreachable)
    return folder, ended


@pytest.fixture(scope="module")
def jobs(sweep):
    """Each finished job's folder, result and W&B run, by seed."""
    found = []
    for file in sorted(sweep[0].glob("*/result.json")):
        (logged,) = offline_runs(file.parent)
        found.append((file.parent, json.loads(file.read_text()), logged))
    assert [result["seed"] for _, result, _ in found] == [0, 1, 2, 3, 4], sweep[1].stderr
    return found


def logged_table(run, key):
    (path,) = (row[f"{key}.path"] for row in run.history if f"{key}.path" in row)
    return json.loads((run.files / path).read_text())


def test_five_seeds_are_five_wandb_runs_of_one_group(jobs):
    assert len({run.start.run_id for _, _, run in jobs}) == 5
    assert {run.start.run_group for _, _, run in jobs} == {jobs[0][1]["group"]}
    for folder, result, run in jobs:
        config = {key: value for key, value in run.config.items() if key != "_wandb"}
        assert config.pop("code_fingerprint") == result["code_fingerprint"]
        assert config.pop("data_fingerprint") == result["data"]["fingerprint"]
        assert run.start.display_name == result["name"] == folder.name
        assert run.summary["superseded"] is False
        assert config == yaml.safe_load((folder / "config.yaml").read_text())
        assert (config["seed"], run.start.job_type) == (result["seed"], "train")
        assert [end.exit_code for end in run.records["exit"]] == [0]


def test_wandb_gets_each_epoch_with_histograms(jobs):
    for folder, _, run in jobs:
        rows = list(csv.DictReader((folder / "metrics.csv").read_text().splitlines()))
        epochs = [row for row in run.history if "val_loss" in row]
        assert len(rows) == 2
        for row, logged in zip(rows, epochs, strict=True):
            assert {key: logged[key] for key in row} == {k: float(v) for k, v in row.items()}
            histograms = [key for key, value in logged.items() if value == "histogram"]
            assert {key.partition("/")[0] for key in histograms} == {"weights", "rates"}
            assert sum(logged["rates/layer1.values"]) == 60
        assert ("*", "epoch") in [(m.glob_name, m.step_metric) for m in run.records["metric"]]


def test_a_run_of_many_epochs_spaces_its_histograms_up_to_the_last(tmp_path, train, tiny):
    train(*tiny, "model=20", "epochs=41", "logger=offline", f"run_dir={tmp_path}")
    (run,) = offline_runs(tmp_path)
    epochs = [row for row in run.history if "val_loss" in row]
    assert len(epochs) == 41
    assert [row["epoch"] for row in epochs if "histogram" in row.values()] == [*range(1, 42, 2)]


def test_wandb_gets_the_result_its_pictures_and_the_checkpoint(jobs):
    for folder, result, run in jobs:
        for key in ("test_accuracy", "val_accuracy", "best_epoch", "parameters"):
            assert run.summary[key] == result[key]
        operations = "synaptic_operations_per_sample"
        assert run.summary[operations] == result["test"][operations] > 0
        by_class = logged_table(run, "test/class_accuracy")["data"]
        assert [accuracy for _, accuracy in by_class] == result["test"]["class_accuracies"]
        assert sum(count for *_, count in logged_table(run, "test/confusion")["data"]) == 50
        for name in ("raster", "confusion"):
            picture = run.files / run.history[-1][f"figures/{name}.path"]
            assert picture.read_bytes() == (folder / "figures" / f"{name}.png").read_bytes()
        (model,) = (artifact for artifact in run.records["artifact"] if artifact.type == "model")
        assert [entry.path for entry in model.manifest.contents] == ["best.ckpt"]


def test_the_summary_agrees_with_the_results(sweep, jobs):
    folder, ended = sweep
    (record,) = json.loads((folder / "summary.json").read_text())
    accuracies = [result["test_accuracy"] for _, result, _ in jobs]
    expected = [np.mean(accuracies), np.std(accuracies, ddof=1), max(accuracies)]
    assert expected[1] > 0
    assert [record[key] for key in ("mean", "std", "best")] == pytest.approx(expected)
    assert (record["runs"], record["failed"], record["settings"]) == (5, 1, {})
    (row,) = csv.DictReader((folder / "summary.csv").read_text().splitlines())
    assert float(row["mean"]) == record["mean"]
    assert ended.stdout.count(f"Sweep folder: {folder}") == 1
    lines = [line.split()[-3:] for line in ended.stdout.splitlines()]
    assert [f"{100 * value:.2f}" for value in expected] in lines


def test_a_failed_seed_is_shown_and_fails_the_command(sweep):
    _, ended = sweep
    assert "seed -1 failed: seed=-1 should be" in ended.stdout
    assert ended.returncode == 1
    assert "1 job failed" in ended.stderr


def test_the_repeat_has_one_summary_run(sweep, jobs):
    (run,) = offline_runs(sweep[0] / "summaries")
    assert (run.start.job_type, run.start.run_group) == ("summary", jobs[0][1]["group"])
    accuracies = [result["test_accuracy"] for _, result, _ in jobs]
    assert run.summary["summary/mean"] == pytest.approx(np.mean(accuracies))
    table = logged_table(run, "summary/table")
    assert table["data"][0][table["columns"].index("test best")] == f"{100 * max(accuracies):.2f}"
    assert [row[4] for row in logged_table(run, "summary/seeds")["data"]] == [*accuracies, None]


def test_unreachable_wandb_is_reported_and_the_key_is_in_no_file(sweep):
    folder, ended = sweep
    assert ended.stdout.count("W&B is offline (its server does not answer)") == 6
    assert MADE_UP_KEY not in ended.stdout + ended.stderr
    assert not files_holding_key(folder)


def test_starting_again_adds_no_wandb_run_and_forgets_old_failures(sweep, train, tiny):
    folder, _ = sweep
    ended = train("experiment=five_seeds", "model=R60", *tiny, f"run_dir={folder}")
    assert ended.returncode == 0, ended.stderr
    assert "test mean" in ended.stdout
    assert len(offline_runs(folder)) == 6


def test_a_repeat_that_changes_replaces_its_summary(sweep, jobs, tmp_path, go_online):
    go_online(closed_port_url())
    ids = set()
    for folder, _, _ in jobs[:3]:
        shutil.copytree(folder, tmp_path / folder.name, ignore=shutil.ignore_patterns("wandb"))
        log_repeats(summarize(tmp_path), print)
        ids |= {path.stem for path in tmp_path.rglob("*.wandb")}
    wandb.teardown()  # Waits for the logs to be closed.
    assert [run.summary["summary/runs"] for run in offline_runs(tmp_path)] == [3]
    assert len(ids) == 1


def test_summaries_need_no_torch_and_the_callback_loads_nothing_slow(sweep):
    script = f"""
import sys, pathlib, strsbp.cli.sweep_summary as callback
assert not {{"wandb", "matplotlib", "numpy", "pydantic"}} & sys.modules.keys()
callback._summarize(pathlib.Path({str(sweep[0])!r}))
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
