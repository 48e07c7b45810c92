import os
import shlex
import signal

import pytest

from strsbp import InputError
from strsbp.cli.composition import compose
from strsbp.errors import Pruned
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.search import study as search
from tests.runs import results_below, start, tiny, train_py, wait_until

optuna = pytest.importorskip("optuna")
SPACE = {"lr": optuna.distributions.FloatDistribution(0.0, 1.0)}


def test_a_search_is_interrupted_resumes_and_prints_its_best_command(tmp_path):
    fixed = [setting for setting in tiny("dataset.max_train=60") if "model=" not in setting]
    command = ["-m", "sweep=search", "hydra.sweeper.trials=12", "model=16,R16", *fixed]
    command += ["model.tau_m=64", f"run_dir={tmp_path}"]
    with start(*command) as process:
        wait_until(lambda: len(list(tmp_path.glob("*/metrics.csv"))) >= 3, process)
        process.send_signal(signal.SIGTERM)
        process.communicate()
    assert process.returncode == 143
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/result.json")}

    code, output = train_py(*command)
    assert code == 0, output
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in finished.items())
    trials = search._open_study(tmp_path).trials
    assert len(trials) == len(list(tmp_path.glob("*/config.yaml"))) == 12
    assert {trial.state.name for trial in trials} <= {"COMPLETE", "PRUNED"}

    (line,) = (line for line in output.splitlines() if "python train.py" in line)
    wanted = compose(shlex.split(line)[2:]) | {"run_dir": str(tmp_path)}
    folders = [RunFolder(path) for path in tmp_path.iterdir() if (path / "result.json").exists()]
    (best,) = (folder for folder in folders if folder.read_config() == wanted)
    scores = [result["val_accuracy"] for result in results_below(tmp_path)]
    assert best.read_result()["val_accuracy"] == max(scores)


def test_lagging_trials_are_pruned_and_failed_ones_do_not_end_the_search(tmp_path, monkeypatch):
    def launch(batch):
        ((trial, _),) = batch
        monkeypatch.setenv(search.TRIAL_VARIABLE, str(trial))
        (report,) = search.trial_listeners(tmp_path)
        if trial == 0:
            return [None]
        score = 0.1 if trial == 6 else 0.5 + trial / 100
        try:
            for epoch in (1, 2, 3):
                report({"epoch": epoch, "val_accuracy": score})
        except Pruned:
            return [None]
        return [score]

    best = search.search(tmp_path, SPACE, [], launch, trials=8, parallel=1, seed=0)
    trials = search._open_study(tmp_path).trials
    assert [t.state.name[0] for t in trials] == list("FCCCCCPC")
    assert best.number == 7
    assert len({trial.params["lr"] for trial in trials}) == 8


def test_a_search_needs_no_symbolic_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refuse)
    best = search.search(tmp_path, SPACE, [], lambda batch: [0.5], trials=1, parallel=1, seed=0)
    assert best.value == 0.5


def test_another_search_in_the_same_folder_is_refused(tmp_path):
    options = {"trials": 3, "parallel": 2, "seed": 0}
    search.search(tmp_path, SPACE, ["epochs=1"], lambda batch: [0.5] * len(batch), **options)
    with pytest.raises(InputError, match="epochs=1; epochs=2"):
        search.search(tmp_path, SPACE, ["epochs=2"], list, **options)
