import json
import os
import random
import shlex
import signal

import pytest

from strsbp import InputError
from strsbp.cli.composition import compose
from strsbp.configs import flatten
from strsbp.errors import Pruned
from strsbp.tracking.identity import differences
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.search import trials as trial_jobs
from strsbp.training.search.journal import open_study
from strsbp.training.search.plan import Plan, folds_for, plan_for
from strsbp.training.search.study import search
from strsbp.training.setup.completion import complete
from tests.processes import TrainPy, train_py
from tests.runs import results_below, tiny, write_order_task
from tests.tracking.made_up_runs import write_run

optuna = pytest.importorskip("optuna")
PLAN = Plan({"lr": optuna.distributions.FloatDistribution(0.0, 1.0)})
ONE_AT_A_TIME = {"parallel": 1, "seed": 0}


def test_a_search_is_interrupted_resumes_and_trains_its_choice(tmp_path):
    task, folder = write_order_task(tmp_path / "my data.npz", samples=40), tmp_path / "search"
    command = ["sweep=search", "hydra.sweeper.trials=4", "folds=2", "model=16,R16", *task]
    command += ["epochs=3", f"run_dir={folder}"]
    with TrainPy(*command) as process:
        process.wait_until(lambda: len(list(folder.glob("*/metrics.csv"))) >= 3)
        process.send_signal(signal.SIGTERM)
        assert process.wait().returncode == 143
    finished = {path: path.stat().st_mtime_ns for path in folder.glob("*/result.json")}

    code, output = train_py(*command)
    assert code == 0, output
    assert "no effect" not in output
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in finished.items())
    trials = open_study(folder).trials
    assert len(trials) == len(list(folder.glob("*-fold1/config.yaml"))) == 4
    assert {trial.state.name for trial in trials} == {"COMPLETE"}
    defaults, _ = complete(compose([*task, "epochs=3"]))
    assert trials[0].params.items() <= flatten(defaults).items()

    *of_trials, best = results_below(folder)
    assert {(each["setup"], each["test_accuracy"]) for each in of_trials} == {("derived", None)}
    assert best["samples"] == {"train": 32, "val": 0, "test": 8}
    assert best["test_accuracy"] is not None
    scores = [each["val_mean"] for each in json.loads((folder / "summary.json").read_text())]
    assert sorted(filter(None, scores)) == pytest.approx(sorted(trial.value for trial in trials))
    (line,) = (line for line in output.splitlines() if "python train.py" in line)
    assert (
        differences(RunFolder(folder / "best").read_config(), compose(shlex.split(line)[2:])) == []
    )


def test_a_range_over_a_setting_of_the_paper_keeps_all_trials_in_its_set_up(tmp_path):
    fixed = [each for each in tiny("epochs=1") if not each.startswith(("recipe", "encoder"))]
    command = ["sweep=search", "hydra.sweeper.trials=2", "model.tau_m=32,128", "folds=null"]
    code, output = train_py(*command, *fixed, f"run_dir={tmp_path}")
    assert code == 0, output
    assert output.count("add recipe=derived") == 1
    assert [each["setup"] for each in results_below(tmp_path)] == ["paper"] * 3


@pytest.mark.parametrize(
    ("recipe", "keys", "tau_m"),
    [
        ("derived", {"encoder.neurons", "augment.stretch", "augment.shift"}, (3, 24)),
        ("paper", set(), (32, 256)),
    ],
)
def test_the_space_lies_around_the_run_s_own_values(tmp_path, recipe, keys, tau_m):
    config, data = complete(compose([*write_order_task(tmp_path / "x.npz"), f"recipe={recipe}"]))
    around = ["lr", "model.tau_m", "encoder.neurons", "augment.stretch", "augment.shift"]
    plan = plan_for(config, data, around, {})
    assert plan.space.keys() == {"lr", "model.tau_m", *keys}
    assert (plan.space["model.tau_m"].low, plan.space["model.tau_m"].high) == tau_m
    for values in (plan.defaults, *plan.moves):
        assert all(plan.space[key].low <= v <= plan.space[key].high for key, v in values.items())
    assert folds_for(data) == 5


@pytest.mark.parametrize(("gain", "changes"), [(0.05, {}), (0.1, {"lr": 0.5})])
def test_the_defaults_are_left_only_for_a_gain_above_the_noise(tmp_path, gain, changes):
    def launch(batch, fold):
        return [0.8 + gain * bool(values) for _, values in batch]

    plan = Plan(PLAN.space, {"lr": 0.1}, folds=2, samples=100, moves=[{"lr": 0.5}])
    assert search(tmp_path, plan, [], launch, trials=2, **ONE_AT_A_TIME).changes == changes


def test_a_trial_that_lags_is_spared_its_last_folds(tmp_path):
    jobs = []

    def launch(batch, fold):
        ((trial, _),) = batch
        jobs.append(trial)
        return [0.1 if trial == 4 else 0.5 + trial / 100]

    search(tmp_path, Plan(PLAN.space, folds=5), [], launch, trials=6, **ONE_AT_A_TIME)
    assert [jobs.count(trial) for trial in range(6)] == [5, 5, 5, 5, 2, 5]


def test_lagging_trials_are_pruned_and_failed_ones_do_not_end_the_search(tmp_path, monkeypatch):
    def launch(batch, fold):
        ((trial, _),) = batch
        monkeypatch.setenv(trial_jobs.VARIABLE, str(trial))
        (report,) = trial_jobs.listeners(tmp_path)
        if trial == 0:
            return [None]
        score = 0.1 if trial == 6 else 0.5 + trial / 100
        try:
            for epoch in (1, 2, 3):
                report({"epoch": epoch, "val_accuracy": score})
        except Pruned:
            return [None]
        return [score]

    choice = search(tmp_path, PLAN, [], launch, trials=8, **ONE_AT_A_TIME)
    trials = open_study(tmp_path).trials
    assert [t.state.name[0] for t in trials] == list("FCCCCCPC")
    assert choice.changes == trials[7].params
    assert len({trial.params["lr"] for trial in trials}) == 8


def test_a_choice_that_is_overtaken_is_kept_beside_the_new_one(tmp_path, monkeypatch):
    best = write_run(tmp_path / "best")
    config = best.read_config()
    monkeypatch.setenv(trial_jobs.VARIABLE, trial_jobs.BEST)
    assert trial_jobs.folder_of_job(tmp_path / "job", config) == best.path
    assert best.result_file.exists()
    assert trial_jobs.folder_of_job(tmp_path / "job", config | {"lr": 1}) == best.path
    assert [path.parent.name for path in tmp_path.glob("*/result.json")] == ["earlier-best-1"]


def test_a_search_needs_no_symbolic_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refuse)
    choice = search(tmp_path, PLAN, [], lambda *_: [0.5], trials=1, **ONE_AT_A_TIME)
    assert "50.00%" in choice.account


def test_another_search_in_the_same_folder_is_refused(tmp_path):
    options = {"trials": 3, "parallel": 2, "seed": 0}
    search(tmp_path, PLAN, ["epochs=1"], lambda batch, _: [0.5] * len(batch), **options)
    with pytest.raises(InputError, match="epochs=1; epochs=2"):
        search(tmp_path, PLAN, ["epochs=2"], list, **options)


def scores_by_lr(batch, fold):
    return [1 - abs(values["lr"] - 0.3) + (fold or 0) * values["lr"] / 9 for _, values in batch]


def course_of(folder):
    return [(trial.state.name, trial.params, trial.value) for trial in open_study(folder).trials]


@pytest.mark.parametrize(("parallel", "torn_bytes"), [(3, 0), (1, 20)], ids=["batches", "torn"])
def test_a_search_takes_the_same_course_wherever_it_is_cut_off(tmp_path, parallel, torn_bytes):
    plan, options = Plan(PLAN.space, folds=4), {"parallel": parallel, "seed": 0}
    search(tmp_path / "whole", plan, [], scores_by_lr, trials=12, **options)
    whole = course_of(tmp_path / "whole")
    assert {state for state, _, _ in whole} == {"COMPLETE", "PRUNED"}
    lines = (tmp_path / "whole/study.log").read_bytes().splitlines(keepends=True)
    for cut in random.Random(0).sample(range(len(lines)), 6):
        (tmp_path / str(cut)).mkdir()
        journal = b"".join([*lines[:cut], lines[cut][:torn_bytes]])
        (tmp_path / str(cut) / "study.log").write_bytes(journal)
        search(tmp_path / str(cut), plan, [], scores_by_lr, trials=12, **options)
        assert course_of(tmp_path / str(cut)) == whole
    for trials in (4, 8, 12):
        search(tmp_path / "extended", plan, [], scores_by_lr, trials=trials, **options)
    assert course_of(tmp_path / "extended") == whole


def test_a_journal_that_was_written_to_after_a_torn_line_is_repaired(tmp_path):
    search(tmp_path, PLAN, [], scores_by_lr, trials=2, **ONE_AT_A_TIME)
    journal, before = tmp_path / "study.log", course_of(tmp_path)
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join([*lines[:-1], lines[-1][:30], lines[0], lines[0]]))
    search(tmp_path, PLAN, [], scores_by_lr, trials=2, **ONE_AT_A_TIME)
    assert course_of(tmp_path) == before
    journal.write_bytes(b"".join([lines[0], b"?\n", *lines[1:]]))
    with pytest.raises(InputError, match=r"Line 2 of .*study\.log is damaged"):
        search(tmp_path, PLAN, [], scores_by_lr, trials=2, **ONE_AT_A_TIME)


def test_a_full_disk_stops_a_search_which_goes_on_with_moved_but_not_changed_data(tmp_path):
    data, folder = tmp_path / "a.npz", tmp_path / "search"
    command = ["sweep=search", "hydra.sweeper.trials=2", "folds=null", "model=4", "epochs=1"]
    command += [*write_order_task(data, samples=40)[1:], f"run_dir={folder}"]
    full = "def write(path, content, **_): raise OSError(28, 'No space left on device', str(path))"
    (tmp_path / "full.py").write_text(
        f"import strsbp.atomic\n{full}\nstrsbp.atomic.write_bytes = write"
    )
    code, output = train_py(*command, f"dataset={data}", before=tmp_path / "full.py")
    assert (code, "Free some space" in output) == (1, True), output
    assert [state for state, _, _ in course_of(folder)] == ["RUNNING"]

    moved = data.rename(tmp_path / "b.npz")
    write_order_task(data, samples=42)
    code, output = train_py(*command, f"dataset={data}")
    assert (code, "The data has changed since the search" in output) == (1, True), output
    code, output = train_py(*command, f"dataset={moved}")
    assert code == 0, output
    assert [state for state, _, _ in course_of(folder)] == ["COMPLETE"] * 2
