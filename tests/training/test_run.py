import json

import numpy as np
import pytest
import torch

from strsbp import InputError
from strsbp.cli.composition import compose
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.tasks.measures import Measure
from strsbp.training.callbacks import introduction
from strsbp.training.loop import optimization
from strsbp.training.loop.history import best_row
from strsbp.training.loop.optimization import boosted, lr_factor
from strsbp.training.setup.completion import complete
from tests.networks import HAS_CARD, needs_triton, on_gpu
from tests.runs import assert_same_run, metrics, tiny, train_here, weights


@pytest.mark.parametrize("recipe", ["recipe=derived", "recipe=paper"])
def test_a_run_leaves_its_files_and_reports_what_it_did(tmp_path, capsys, recipe):
    result = train_here(
        tmp_path, recipe, "epochs=4", "backend=numba", "keep_epoch=best", figures=True
    )
    assert result == json.loads((tmp_path / "result.json").read_text())
    expected = {"format": 1, "dataset": "digits", "model": "R24", "rule": "st_rsbp", "seed": 0}
    expected |= {"backend": "numba", "epochs": 4}
    assert {key: result[key] for key in expected} == expected
    assert result["classes"] == list("0123456789")
    assert np.sum(result["test"]["confusion"]) == result["samples"]["test"] == 50
    state = weights(tmp_path)
    assert result["parameters"] == 64 * 24 + 24 * 10 + len(state["layers.0.recurrent_weight"])
    rows = metrics(tmp_path)
    assert [row["epoch"] for row in rows] == ["1", "2", "3", "4"]
    assert result["val_accuracy"] == max(float(row["val_accuracy"]) for row in rows)
    assert float(rows[result["best_epoch"] - 1]["val_accuracy"]) == result["val_accuracy"]
    assert {path.stem for path in (tmp_path / "figures").iterdir()} >= {"confusion", "raster"}
    printed = capsys.readouterr()
    assert printed.err == "".join(f"Warning: {text}\n" for text in result["warnings"])
    assert printed.out.count("silent %") == 4
    assert str(tmp_path) in printed.out


@pytest.mark.parametrize("settings", [[], ["batch_size=8", "threads=2"]], ids=str)
def test_the_same_seed_gives_the_same_run_and_another_does_not(tmp_path, settings):
    for name, seed in ("first", 0), ("again", 0), ("other", 1):
        torch.rand(3)
        train_here(tmp_path / name, f"seed={seed}", "epochs=2", *settings)
    assert_same_run(tmp_path / "first", tmp_path / "again")
    assert metrics(tmp_path / "first") != metrics(tmp_path / "other")


@pytest.mark.parametrize(
    "settings",
    [
        ["rule=st_rsbp", "model=R60"],
        ["rule=hm2bp", "model=60"],
        ["rule=lsm", "model=R200"],
        ["rule=bptt", "model=R60", "batch_size=16"],
        ["model=8C3-P2-R40"],
        ["model=60", "loss.name=cross_entropy", "batch_size=4", "lr=0.02"],
        ["model=60", "optim=paper", "optim.regularization=10", "rule.solve=taylor"],
        pytest.param(["model=R60", "batch_size=4", "trainer=gpu"], marks=on_gpu),
    ],
    ids=" ".join,
)
def test_the_papers_set_up_learns(tmp_path, settings):
    larger = ["recipe=paper", "dataset.max_train=400", "dataset.max_test=100", "epochs=4"]
    assert train_here(tmp_path, *larger, *settings)["test_accuracy"] > 0.7


@pytest.mark.parametrize(
    "setting",
    [
        "backend=torch",
        pytest.param("backend=triton", marks=needs_triton),
        "trainer.precision=64-true",
        "trainer.precision=bf16-mixed",
    ],
)
def test_other_back_ends_and_precisions_train(tmp_path, setting):
    # Each class has its own half of the channels. Triton's interpreter needs so small a task.
    labels = np.arange(12) % 2
    rates = 0.6 * (np.arange(16) % 2 == labels[:, None, None])
    np.savez(
        tmp_path / "two.npz", x=np.random.default_rng(0).random((12, 16, 16)) < rates, y=labels
    )
    task = [f"dataset={tmp_path}/two.npz", "recipe=paper", "encoder.steps=16", "model=8"]
    task += ["model.threshold=3", "model.tau_s=2", "loss.target=4", "loss.rest=0", "loss.margin=0"]
    result = train_here(tmp_path / "run", *task, "batch_size=5", "lr=0.2", setting)
    default = "triton" if HAS_CARD else "numba"
    expected = "torch" if "64" in setting else setting.partition("backend=")[2] or default
    assert result["backend"] == expected
    first, _, last = (float(row["train_loss"]) for row in metrics(tmp_path / "run"))
    assert last < first


def test_the_test_set_is_read_once_after_training(tmp_path, monkeypatch):
    reads = []
    introduce = introduction.introduce

    def spy_on_the_test_set(fitting):
        introduce(fitting)
        test = fitting.data.test
        assert isinstance(test, SpikeSet)
        batch = type(test).batch

        def counting(samples, indices, *rest):
            if samples is test:
                reads.extend((fitting.module.epochs_done, index) for index in indices)
            return batch(samples, indices, *rest)

        monkeypatch.setattr(type(test), "batch", counting)

    monkeypatch.setattr(introduction, "introduce", spy_on_the_test_set)
    train_here(tmp_path)
    assert reads == [(3, index) for index in range(50)]


def test_the_paper_protocol_is_labelled_and_leaves_the_headline_alone(tmp_path, capsys):
    plain = train_here(tmp_path / "plain")
    assert plain["paper_protocol"] is None
    both = train_here(tmp_path / "both", "paper_protocol=true")
    watched = [float(row["paper_protocol_test_accuracy"]) for row in metrics(tmp_path / "both")]
    assert both["test_accuracy"] == plain["test_accuracy"] == watched[both["best_epoch"] - 1]
    assert both["paper_protocol"]["test_accuracy"] == max(watched)
    assert "Paper protocol (epoch chosen on the test set)" in capsys.readouterr().out


@pytest.mark.parametrize(("threshold", "state"), [(1e5, "silent"), (0.001, "saturated")])
def test_a_layer_that_cannot_learn_is_named_at_the_start(tmp_path, capsys, threshold, state):
    train_here(tmp_path, "recipe=paper", "epochs=1", "model=200", f"model.threshold={threshold}")
    assert f"Layer 1 (200) is {state}" in capsys.readouterr().err


def test_a_non_finite_weight_stops_the_run_and_keeps_the_last_good_checkpoint(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(optimization, "lr_factor", lambda _, epoch, __: 1e40 if epoch >= 2 else 1)
    with pytest.raises(InputError, match=r"finite in epoch 3\. Lower lr"):
        train_here(tmp_path)
    assert len(metrics(tmp_path)) == 2
    assert all(value.isfinite().all() for value in weights(tmp_path).values())
    assert json.loads((tmp_path / "status.json").read_text())["state"] == "failed"
    assert not (tmp_path / "result.json").exists()


def test_a_batch_too_large_for_memory_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"GiB of memory.*batch_size"):
        train_here(
            tmp_path,
            "rule=bptt",
            "model=90000",
            "batch_size=100",
            "encoder.steps=9000",
            "encoder.train_steps=null",
        )


def test_the_stored_config_is_the_resolved_one(tmp_path):
    from strsbp.tracking.run_folder import RunFolder

    train_here(tmp_path, "epochs=1", "logger.project=p${seed}")
    resolved, _ = complete(compose(tiny("epochs=1", "logger.project=p0")))
    assert RunFolder(tmp_path).read_config() == resolved


def test_ties_in_validation_accuracy_go_to_the_lower_loss():
    rows = [{"val_accuracy": a, "val_loss": b} for a, b in [(0.5, 1), (0.9, 7), (0.9, 5), (0.9, 6)]]
    assert best_row(rows, Measure.named("accuracy")) is rows[2]


def test_schedules():
    assert [lr_factor("inverse_sqrt", epoch, 9) for epoch in (0, 3)] == [1, 0.5]
    assert [lr_factor("cosine", epoch, 6) for epoch in (0, 2, 3)] == pytest.approx([1, 0.75, 0.5])


def test_boosting_raises_the_wrong_samples_by_their_class_s_weighted_error():
    before, wrong = torch.tensor([3.0, 1, 1, 1]), torch.tensor([1.0, 0, 0, 1])
    after = boosted(before, wrong, torch.tensor([0, 0, 2, 2]))
    assert after.tolist() == pytest.approx([3 * np.exp(0.75 / 20), 1, 1, np.exp(0.5 / 20)])
