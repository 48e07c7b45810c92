import json
import logging
import random
import signal

import hydra
import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import strsbp
from strsbp import SpikingClassifier, SpikingRegressor
from strsbp.cli import evaluate, predict
from strsbp.parallel import thread_count
from tests.runs import run_here, weights
from tests.tracking.wandb_doubles import offline_runs

QUICK = {"model": "32", "epochs": 6, "threads": 1}


@pytest.mark.parametrize("kind", [SpikingClassifier, SpikingRegressor])
def test_it_ends_with_the_weights_of_the_command(order, tmp_path, kind):
    x, y = order[0], order[1] if kind is SpikingClassifier else order[0].std(1)
    np.savez(tmp_path / "a.npz", x_train=x[:50], y_train=y[:50], x_test=x[50:], y_test=y[50:])
    same = ["epochs=3", "threads=1", "seed=5", "dataset.val_share=0", "logger=none"]
    run_here(tmp_path / "run", f"dataset={tmp_path}/a.npz", *same)
    model = kind(epochs=3, threads=1, random_state=5).fit(x[:50], y[:50])
    torch.testing.assert_close(
        model.network_.state_dict(), weights(tmp_path / "run"), rtol=0, atol=0
    )


def tones(y):
    return [np.sin(np.arange(2000 + 9 * k) * (0.2 + 0.6 * label)) for k, label in enumerate(y)]


def events(y):
    rng, fields = np.random.default_rng(0), [(name, int) for name in "xytp"]
    columns = (
        (
            rng.integers(0, 4, 300) + 4 * label,
            rng.integers(0, 8, 300),
            np.arange(300) * 900,
            np.ones(300),
        )
        for label in y
    )
    return [np.array(list(zip(*each, strict=True)), fields) for each in columns]


def digits(shape):
    x, y = load_digits(n_class=2, return_X_y=True)
    return (x[:60] / 16).reshape(60, *shape), y[:60]


KINDS = {
    "tensor": lambda x, y: (torch.tensor(x[..., None]), torch.tensor(y), {}, "population"),
    "ragged": lambda x, y: ([s[: 36 + k % 5] for k, s in enumerate(x)], list(y), {}, "population"),
    "turned": lambda x, y: (np.stack([x, -x], 1), y, {"channels_first": True}, "population"),
    "spikes": lambda x, y: (np.stack([x > 0.3, x < -0.3], 2), y, {}, "spikes"),
    "sound": lambda x, y: (tones(y), y, {"sample_rate": 8000}, "mel"),
    "grey": lambda x, y: (*digits((8, 8)), {"kind": "images"}, "poisson"),
    "images": lambda x, y: (*digits((8, 8, 1)), {}, "poisson"),
    "events": lambda x, y: (events(y), y, {}, "camera"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_sample_is_learned_and_drawn(order, kind):
    x, y, options, encoder = KINDS[kind](*order)
    model = SpikingClassifier(**QUICK | options | {"epochs": 12}).fit(x, y)
    assert model.encoder_.name == encoder
    assert model.score(x, y) > 0.85
    assert isinstance(model.plot_sample(x[0]), Figure)


def test_it_leaves_the_process_and_the_folder_as_they_were(order, tmp_path, monkeypatch, capsys):
    def state():
        loggers = [logging.getLogger(name) for name in ("", "lightning.pytorch")]
        return [
            (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()),
            (torch.get_num_threads(), thread_count(), torch.is_grad_enabled()),
            [(each.level, list(each.handlers)) for each in loggers],
            [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        ]

    monkeypatch.chdir(tmp_path)
    before = state()
    model = SpikingClassifier(**QUICK).fit(*order)
    model.predict(order[0])
    assert model.network_.classes == 2
    assert state() == before
    assert not list(tmp_path.iterdir()) and capsys.readouterr() == ("", "")


def test_it_trains_inside_another_hydra_application(order):
    with hydra.initialize(version_base=None):
        theirs = hydra.compose(overrides=["+model.tau_m=9", "+encoder.delays=[0,3]"])
        model = SpikingClassifier(**QUICK, settings=theirs).fit(*order)
        assert hydra.compose(overrides=["+a=1"]).a == 1
    assert model.network_.layers[0].neuron.tau_m == 9 and model.encoder_.delays == (0, 3)


def test_it_validates_only_if_asked_and_obeys_callbacks(order, tmp_path):
    assert "val_loss" not in SpikingClassifier(**QUICK).fit(*order).history_
    callbacks = [
        EarlyStopping("val_loss", min_delta=9, patience=2),
        ModelCheckpoint(tmp_path, "best", monitor="val_loss"),
    ]
    model = SpikingClassifier(**QUICK, val_share=0.2, callbacks=callbacks).fit(*order)
    assert model.history_["epoch"] == [1, 2, 3] and len(model.history_["val_accuracy"]) == 3
    assert (tmp_path / "best.ckpt").exists()
    for figure in (model.plot_history(), model.plot_confusion(*order)):
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_wandb_gets_each_epoch(order, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = SpikingClassifier(**QUICK, logger="offline").fit(*order)
    (run,) = offline_runs(tmp_path)
    assert [row["train_loss"] for row in run.history] == model.history_["train_loss"]


def test_a_setting_that_cannot_act_warns(order):
    with pytest.warns(UserWarning, match="model.wiring has no effect"):
        SpikingClassifier(**QUICK, settings={"model.wiring": "full"}).fit(*order)


def test_the_commands_take_what_it_saves(order, tmp_path, capsys):
    x, y = order
    model, saved = SpikingClassifier(**QUICK).fit(x, y), tmp_path / "net.ckpt"
    model.save(saved)
    np.save(tmp_path / "one.npy", x[1])
    np.savez(tmp_path / "all.npz", x=x, y=y)
    predict.main([str(saved), str(tmp_path / "one.npy"), "--json"])
    assert json.loads(capsys.readouterr().out)[0]["label"] == str(model.predict(x[1:2])[0])
    evaluate.main([str(saved), "--data", str(tmp_path / "all.npz"), "--json"])
    assert json.loads(capsys.readouterr().out)["accuracy"] == model.score(x, y)
    loaded = strsbp.load(saved)
    assert list(loaded.listen(np.concatenate(x[:4])))
    loaded.export_nir(tmp_path / "net.nir")
    with pytest.raises(strsbp.InputError, match=r"fitted in Python.*--data"):
        loaded.evaluate()
    model.network_.layers[-1].weight.data.neg_()
    model.save(saved)
    assert strsbp.load(saved).evaluate(tmp_path / "all.npz")["accuracy"] < 0.5
