"""Cross-validation, and runs without a validation or a test score."""

import json
import statistics

import numpy as np
import pytest

import strsbp
from strsbp import InputError
from strsbp.cli.composition import compose
from strsbp.cli.main import main
from strsbp.training.setup.completion import complete
from tests.processes import train_py
from tests.runs import metrics, results_below, run_here, write_order_task
from tests.tracking.wandb_doubles import offline_runs

BRIEF = ["model=8", "epochs=2"]


@pytest.fixture
def task(tmp_path):
    return write_order_task(tmp_path / "order.npz")


def with_arrays(path, **more):
    np.savez(path, **dict(np.load(path)), **more)


def each_fold(*command, folds=3):
    return [
        complete(compose([*command, f"folds={folds}", f"fold={k + 1}"]))[1] for k in range(folds)
    ]


def test_folds_are_stratified_and_test_each_sample_once(task):
    folds = each_fold(*task)
    tested = [name for data in folds for name in data.test.names]
    assert len(tested) == len(set(tested)) == 60
    for data in folds:
        assert np.bincount(data.test.labels).tolist() == [10, 10]
        assert not {*data.train.names, *data.val.names} & set(data.test.names)


def test_a_speaker_stays_in_one_fold(task, tmp_path):
    with_arrays(tmp_path / "order.npz", speaker=np.arange(60) // 10)
    speakers = [{int(name[2:4]) // 10 for name in data.test.names} for data in each_fold(*task)]
    assert sorted(speaker for fold in speakers for speaker in fold) == list(range(6))
    with pytest.raises(InputError, match=r"more than the 6 speakers.*folds=6"):
        each_fold(*task, folds=7)


@pytest.mark.parametrize("tuning", [[], ["skip_test=true"]])
def test_a_given_test_set_is_in_no_fold(task, tmp_path, tuning):
    with_arrays(tmp_path / "order.npz", split=["train"] * 48 + ["test"] * 12)
    for data in each_fold(*task, *tuning):
        seen = [*data.train.names, *data.val.names, *([] if tuning else data.test.names)]
        assert sorted(seen) == [f"x[{k:02}]" for k in range(48)]


def test_folds_are_one_row_in_the_table_the_report_and_wandb(task, tmp_path):
    sweep = tmp_path / "sweep"
    command = [word for word in task if word != "logger=none"]
    code, output = train_py(*command, *BRIEF, "folds=3", "logger=offline", f"run_dir={sweep}")
    assert code == 0, output
    scores = [result["test_accuracy"] for result in results_below(sweep)]
    (record,) = json.loads((sweep / "summary.json").read_text())
    assert (record["folds"], record["runs"]) == (3, 3)
    assert (record["mean"], record["std"]) == (statistics.fmean(scores), statistics.stdev(scores))
    assert f"{100 * record['mean']:.2f}" in output.partition("test mean")[2]
    (summary,) = offline_runs(next(sweep.glob("summaries/*")))
    assert summary.summary["summary/mean"] == record["mean"]
    main(["report", str(sweep)])
    assert "0 (fold 3)" in (sweep / "report.html").read_text("utf-8")
    second = next(sweep.glob("*fold2"))
    assert strsbp.load(second).evaluate()["accuracy"] == results_below(second)[0]["test_accuracy"]


def test_without_a_validation_set_everything_is_trained_on(task, tmp_path):
    result = run_here(tmp_path / "run", *task, *BRIEF, "dataset.val_share=0", figures=True)
    assert result["samples"] == {"train": 48, "val": 0, "test": 12}
    assert (result["val_accuracy"], result["best_epoch"]) == (None, 2)
    assert "val_accuracy" not in metrics(tmp_path / "run")[0]
    main(["report", str(tmp_path / "run")])
    assert strsbp.load(tmp_path / "run").evaluate()["accuracy"] == result["test_accuracy"]


def test_skip_test_scores_only_the_validation_set(task, tmp_path):
    result = run_here(tmp_path / "run", *task, *BRIEF, "skip_test=true", "dataset.val_share=0.25")
    assert (result["samples"]["val"], result["test_accuracy"], result["test"]) == (12, None, None)
    main(["report", str(tmp_path / "run")])
    (record,) = json.loads((tmp_path / "run/summary.json").read_text())
    assert (record["val_mean"], record["mean"]) == (result["val_accuracy"], None)
