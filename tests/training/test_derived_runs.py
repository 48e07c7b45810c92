"""Whole runs under the derived defaults, on small synthetic tasks."""

import json

import numpy as np
import pytest
import torch

import strsbp
from strsbp import InputError
from strsbp.errors import Pruned
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.summary import summarize
from strsbp.tracking.terminal_table import as_text
from strsbp.training.setup import derivation
from tests.processes import train_py
from tests.runs import assert_same_run, metrics, run_here, weights, write_order_task


@pytest.fixture
def task(tmp_path):
    return write_order_task(tmp_path / "order.npz")


def stop_after_one_epoch(row):
    raise Pruned


@pytest.mark.parametrize(
    "settings",
    [["model=32-32"], ["model=32-R32"], ["model=32-32", "rule=hm2bp"], ["model=32-32", "spikes"]],
    ids=" ".join,
)
def test_it_learns_an_order_and_says_what_it_did(tmp_path, capsys, settings):
    task = write_order_task(tmp_path / "order.npz", spikes="spikes" in settings)
    result = run_here(tmp_path / "run", *task, "epochs=10", *(s for s in settings if "=" in s))
    assert result["test_accuracy"] > 0.9
    assert result["warnings"] == []
    assert (result["setup"], result["keep_epoch"], result["best_epoch"]) == ("derived", "last", 10)
    printed = capsys.readouterr()
    assert printed.err == ""
    for line in (
        "Classes: 0, 1",
        "Test set: a random 20% of each class. Validation set: a random 10%",
        "5 validation samples cannot choose an epoch, so the last epoch is kept",
        "Encoder: " + ("spikes" if "spikes" in settings else "population"),
        "Chance is 50.00%, and the largest class is 50.00%",
    ):
        assert line in printed.out


@pytest.mark.parametrize("model", ["8C3-P2-32", "R64"])
def test_convolutional_and_recurrent_networks_learn_images(tmp_path, model):
    small = ["dataset.max_train=400", "epochs=3", "logger=none", "threads=1"]
    result = run_here(tmp_path, f"model={model}", *small)
    assert result["setup"] == "derived"
    assert result["test_accuracy"] > 0.85


@pytest.mark.parametrize("model", ["model=24-R24", "baseline=cnn"])
def test_a_resumed_run_is_the_unbroken_one_even_if_the_defaults_have_moved(
    tmp_path, task, model, monkeypatch
):
    command = [*task, model, "epochs=3"]
    run_here(tmp_path / "whole", *command)
    with pytest.raises(Pruned):
        run_here(tmp_path / "parts", *command, listeners=[stop_after_one_epoch])
    monkeypatch.setattr(derivation, "_SMALLEST_BATCH", 9)
    with pytest.raises(InputError, match="epochs was 3 and is now auto"):
        run_here(tmp_path / "parts", *command[:-1])
    run_here(tmp_path / "parts", *command)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")
    config = RunFolder(tmp_path / "parts").read_config()
    assert "batch_size" in config["derived"]
    assert "epochs" not in config["derived"]


def test_two_processes_take_the_steps_of_one(tmp_path, task):
    command = [*task, "model=24-24", "epochs=1", "trainer.accelerator=cpu", "lr=0.0001"]
    run_here(tmp_path / "one", *command, "batch_size=14")  # 43 samples leave a batch of one.
    code, output = train_py(*command, "batch_size=7", "trainer=ddp", f"run_dir={tmp_path}/two")
    assert code == 0, output
    torch.testing.assert_close(
        weights(tmp_path / "two"), weights(tmp_path / "one"), rtol=0, atol=1e-5
    )


def test_init_from_brings_its_network_and_tuning(tmp_path, task, capsys):
    run_here(tmp_path / "first", *task, "model=32-24", "epochs=10", "encoder.neurons=6")
    other = write_order_task(tmp_path / "other.npz", samples=30)
    result = run_here(
        tmp_path / "next", *other, f"init_from={tmp_path}/first", "epochs=1", "lr=1e-6"
    )
    assert (result["model"], result["test_accuracy"]) == ("32-24", 1)
    first, following = strsbp.load(tmp_path / "first"), strsbp.load(tmp_path / "next")
    of_the_data = {"ranges", "least_swing"}  # They check new files, and change no spike.
    assert first.encoder.model_dump(exclude=of_the_data) == following.encoder.model_dump(
        exclude=of_the_data
    )
    assert torch.equal(first.network.layers[1].delays, following.network.layers[1].delays)
    assert capsys.readouterr().err == ""


def test_baselines_share_the_splits_and_the_table(tmp_path, task):
    names = ["mlp", "gru", "lstm", "cnn"]
    spiking = run_here(tmp_path / "spiking", *task, "model=16", "epochs=1")
    for name in names:
        result = run_here(tmp_path / name, *task, f"baseline={name}", "epochs=30")
        assert (result["model"], result["rule"]) == (name, "non_spiking")
        assert result["data"]["fingerprint"] == spiking["data"]["fingerprint"]
        assert float(metrics(tmp_path / name)[-1]["train_accuracy"]) > 0.8
    differing = {row["model"]: row["settings"] for row in summarize(tmp_path).records()}
    assert differing == {"16": {"epochs": 1}} | {name: {"epochs": 30} for name in names}
    with pytest.raises(InputError, match="non-spiking baseline=cnn"):
        strsbp.load(tmp_path / "cnn")


@pytest.mark.parametrize("rare_share", [0.5, 0.05])
def test_noise_gets_its_warning(tmp_path, capsys, rare_share):
    random = np.random.default_rng(0)
    np.savez(
        tmp_path / "x.npz", x=random.normal(size=(400, 20, 2)), y=np.arange(400) < 400 * rare_share
    )
    data = [f"dataset={tmp_path}/x.npz", "logger=none", "threads=1"]
    run_here(tmp_path / "run", *data, "model=32", "epochs=3")
    warning = json.loads((tmp_path / "run/result.json").read_text())["warnings"][0]
    assert "no better than guessing" in warning
    printed = capsys.readouterr()
    assert warning in printed.err
    assert ("balanced accuracy" in printed.out) == (rare_share < 0.5)
    assert "seed 0 warned: The model is no better than guessing" in as_text(summarize(tmp_path))


def test_a_rare_class_is_learned(tmp_path):
    random, rare = np.random.default_rng(0), np.arange(1000) < 50
    np.savez(tmp_path / "x.npz", x=random.normal(size=(1000, 4)) + 0.9 * rare[:, None], y=rare)
    data = [f"dataset={tmp_path}/x.npz", "logger=none", "threads=1"]
    plain, weighted = (
        run_here(tmp_path / name, *data, "model=16", "epochs=2", *more)["test"]["balanced_accuracy"]
        for name, more in (("plain", ["loss.balanced=false"]), ("weighted", []))
    )
    assert weighted > plain + 0.1
