import json
import shutil

import pytest

import strsbp
from strsbp.snn import notation
from strsbp.tracking.paper import PAPER_FIGURES, published_beside
from strsbp.tracking.report.files import rewrite_report
from strsbp.tracking.summary import summarize
from strsbp.tracking.terminal_table import as_text
from strsbp.training.setup.config_files import CONFIG_DIR
from tests.tracking.made_up_runs import write_run

FASHION = ("fashion_mnist", "400-R400", "st_rsbp")


def test_statistics_divide_by_n_minus_one(tmp_path):
    for seed, accuracy in enumerate([0.7, 0.9, 0.8]):
        write_run(tmp_path / "deep" / "down" / str(seed), seed, test=accuracy, val=accuracy / 2)
    write_run(tmp_path / "alone", lr=0.01, test=0.5)
    three, one = summarize(tmp_path).records()
    assert [three[key] for key in ("runs", "mean", "std", "best", "val_mean")] == pytest.approx(
        [3, 0.8, 0.1, 0.9, 0.4]
    )
    assert (one["runs"], one["mean"], one["std"]) == (1, 0.5, None)
    assert (three["settings"], one["settings"]) == ({"lr": 0.005}, {"lr": 0.01})


def test_a_copy_counts_once_and_results_that_disagree_are_both_shown(tmp_path):
    for name, accuracy in ("a", 0.9), ("b", 0.6), ("c", 0.9):
        write_run(tmp_path / name, test=accuracy)
    (tmp_path / "link").symlink_to(tmp_path)
    (record,) = summarize(tmp_path).records()
    assert (record["runs"], record["mean"]) == (2, 0.75)
    assert [each["test"] for each in record["disagreements"]] == [0.6, 0.9]
    assert [(run["folder"], run["state"]) for run in record["left_out"]] == [("c", "duplicate")]
    assert "val 80.00, test 60.00; val 80.00, test 90.00" in as_text(summarize(tmp_path))


@pytest.mark.parametrize("codes", [("0ld", "new"), (None, None)], ids=["recorded", "unrecorded"])
def test_before_and_after_are_two_rows_whatever_they_are_called(tmp_path, codes):
    for name, code, scores in zip("ab", codes, [(0.87, 0.88), (0.51, 0.52)], strict=True):
        for seed, score in enumerate(scores):
            write_run(tmp_path / name / str(seed), seed, test=score, code=code)
    data = summarize(tmp_path / "a", tmp_path / "b").as_data()
    assert sorted(row["mean"] for row in data["rows"]) == pytest.approx([0.515, 0.875])
    assert len({row["settings"]["code"] for row in data["rows"]}) == 2
    (tmp_path / "a").rename(tmp_path / "c")
    assert summarize(tmp_path / "b", tmp_path / "c").as_data() == data
    (pooled,) = summarize(tmp_path, pool_code=True).records()
    assert (pooled["runs"], len(pooled["disagreements"])) == (4, 4)


def test_other_data_is_named_even_where_a_setting_differs_too(tmp_path):
    write_run(tmp_path / "a", fingerprint="a" * 32)
    write_run(tmp_path / "b", fingerprint="b" * 32, lr=0.1)
    assert [r["settings"]["data"] for r in summarize(tmp_path).records()] == ["a" * 8, "b" * 8]


def test_folds_share_a_row_with_those_that_spell_out_what_they_derived(tmp_path):
    for fold in (1, 2):
        given = {"folds": 2, "fold": fold, "batch_size": fold}
        write_run(tmp_path / f"a{fold}", 0, derived=["lr", "batch_size"], **given)
        write_run(tmp_path / f"b{fold}", 1, derived=["batch_size"], **given)
    write_run(tmp_path / "c", 0, folds=2, fold=1, batch_size=9, derived=["lr"])
    partial, whole = summarize(tmp_path).records()
    assert (whole["runs"], whole["settings"]) == (4, {"batch_size": "auto"})
    assert partial["warnings"] == ["it lacks 1 of its 2 folds"]


def test_results_has_a_row_for_each_run_and_a_column_for_each_varied_setting(tmp_path):
    write_run(tmp_path / "a" / "x", 0, test=0.7, note="first")
    write_run(tmp_path / "b" / "y", 1, test=0.8, lr=0.1)
    write_run(tmp_path / "b" / "z", 2, state="interrupted", lr=0.1)
    frame = strsbp.results(tmp_path / "a", str(tmp_path / "b"), tmp_path / "a" / "x")
    assert frame[["name", "seed", "lr", "state"]].to_numpy().tolist() == [
        ["x", 0, 0.005, "finished"],
        ["y", 1, 0.1, "finished"],
        ["z", 2, 0.1, "interrupted"],
    ]
    assert frame["test_accuracy"].fillna(0).tolist() == [0.7, 0.8, 0]
    assert frame["note"].fillna("").tolist() == ["first", "", ""]
    assert "model.spec" not in frame


def test_other_data_makes_another_group(tmp_path):
    write_run(tmp_path / "a" / "0", 0, fingerprint="a" * 32)
    write_run(tmp_path / "b" / "1", 1, fingerprint="b" * 32)
    write_run(tmp_path / "b" / "2", 2, state="failed", error="No data.", fingerprint=None)
    found = {r["settings"]["data"]: (r["runs"], r["failed"]) for r in summarize(tmp_path).records()}
    assert found == {"aaaaaaaa": (1, 0), "bbbbbbbb": (1, 1)}


def test_only_failed_runs_are_failures(tmp_path):
    for seed, state in enumerate(["finished", "running", "interrupted", "pruned"]):
        write_run(tmp_path / state, seed, state=state)
    write_run(tmp_path / "late", 4, state="failed", error="Lower lr.")
    write_run(tmp_path / "early", 5, state="failed", error="No data.", fingerprint=None)
    summary = summarize(tmp_path)
    assert [(r["runs"], r["failed"]) for r in summary.records()] == [(1, 2)]
    text = as_text(summary)
    for line in ("1 unfinished after epoch 3", "2 interrupted", "3 pruned", "4 failed: Lower lr."):
        assert f"#1: seed {line}" in text
    assert "seed 5 failed: No data." in text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda result: "{", "result.json is damaged"),
        (lambda result: json.dumps(result | {"format": 2}), "Upgrade strsbp"),
        (lambda result: json.dumps(result | {"test_accuracy": float("nan")}), "test_accuracy"),
        (lambda result: json.dumps(result | {"classes": ["one"]}), "confusion"),
    ],
)
def test_a_bad_result_spoils_only_its_run(tmp_path, change, cause):
    write_run(tmp_path / "good", 0)
    bad = write_run(tmp_path / "bad", 1)
    bad.result_file.write_text(change(bad.read_result()))
    (record,) = summarize(tmp_path).records()
    (left_out,) = record["left_out"]
    assert (record["runs"], record["failed"], left_out["state"]) == (1, 0, "unreadable")
    assert cause in left_out["cause"]
    assert str(tmp_path) not in json.dumps(record)


def test_folders_with_only_some_files(tmp_path):
    folders = [write_run(tmp_path / str(seed), seed) for seed in range(5)]
    for file in (folders[1].config_file, folders[1].status_file, folders[1].metrics_file):
        file.unlink()
    folders[2].config_file.write_text("[")
    folders[2].status_file.write_text("")
    folders[3].result_file.unlink()
    folders[4].result_file.unlink()
    folders[4].config_file.unlink()
    shutil.copytree(CONFIG_DIR, tmp_path / "conf")
    summary = summarize(tmp_path)
    (record,) = summary.records()
    assert record["seeds"] == [0, 1, 2]
    assert [run["cause"] for run in record["left_out"]] == ["result.json is missing."]
    assert [summary.place(run) for run in summary.ungrouped] == ["4"]
    assert "4: unreadable" in as_text(summary)


def test_metrics_end_at_the_first_damaged_row(tmp_path):
    file = write_run(tmp_path / "run").metrics_file
    file.write_text(file.read_text()[:-12])
    assert [row["epoch"] for row in summarize(tmp_path).runs[0].metrics] == [1, 2]


def test_a_refused_value_leaves_valid_json(tmp_path):
    write_run(tmp_path / "a")
    write_run(tmp_path / "b", lr=float("nan"), state="failed", fingerprint=None)
    rewrite_report(tmp_path)
    records = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert [record["settings"]["lr"] for record in records] == [0.005, "NaN"]


@pytest.mark.parametrize(
    ("names", "data", "shown"),
    [
        (FASHION, {"paper_data": True}, "90.00 ± 0.14, best 90.13"),
        (("fashion_mnist", "400-400", "hm2bp"), {"paper_data": True}, "best 88.99"),
        (("fashion_mnist", "400-400", "st_rsbp"), {"paper_data": True}, None),
        (("fashion_mnist", "400-R400", "lsm"), {"paper_data": True}, None),
        (FASHION, {"paper_data": False}, None),
        (FASHION, {"paper_data": True, "synthetic": True}, None),
    ],
)
def test_the_papers_figure_needs_its_row_rule_and_data(tmp_path, names, data, shown):
    write_run(tmp_path / "run", names=names, data=data)
    text = as_text(summarize(tmp_path))
    assert ("synthetic" in text) == ("synthetic" in data)
    if shown:
        assert shown in text
        assert "best test accuracy over all epochs" in text
    else:
        assert "paper" not in text


def test_others_figures_stand_beside_runs_that_keep_to_the_protocol(tmp_path):
    names = ("psmnist", "256-256", "per_spike")
    write_run(tmp_path / "part", names=names, data={"paper_data": False})
    assert "Published" not in as_text(summarize(tmp_path))
    write_run(tmp_path / "whole" / "run", lr=0.01, names=names, data={"paper_data": True})
    assert "in %: ALIF 94.3 (Yin and others 2021)" in as_text(summarize(tmp_path / "whole"))
    assert "in %, to compare with #2: ALIF" in as_text(summarize(tmp_path))
    assert not published_beside("qtdb", "f1", paper_data=True)


def test_the_papers_rows_are_spelled_as_runs_spell_them():
    for dataset, model, rule in PAPER_FIGURES:
        assert (CONFIG_DIR / "dataset" / f"{dataset}.yaml").exists()
        assert (CONFIG_DIR / "rule" / f"{rule}.yaml").exists()
        assert notation.canonical(model) == model


def test_the_paper_protocol_is_labelled_and_kept_apart(tmp_path):
    write_run(tmp_path / "run", test=0.9, paper_protocol=0.95)
    summary = summarize(tmp_path)
    (record,) = summary.records()
    assert (record["best"], record["paper_protocol_best"]) == (0.9, 0.95)
    header, _, row = as_text(summary).splitlines()[1:4]
    assert header.endswith("paper protocol")
    assert row.endswith("95.00")
