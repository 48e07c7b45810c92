"""Freezing layers and adding classes, on synthetic waves of three paces."""

import numpy as np
import pytest
import torch

import strsbp
from tests.runs import assert_same_run, run_here, weights

QUIET = ["logger=none", "threads=1", "epochs=3"]
NETWORK = ["model=16-R12", "encoder=direct", "neuron=[resonator,lif]", "model.learn_delays=true"]
PACES = {"b": 0.3, "c": 0.9, "a": 2.0}


def waves(path, names, channels=1):
    rng, y = np.random.default_rng(0), np.array(list(names) * 30)
    phases = np.outer([PACES[name] for name in y], np.arange(40)) + rng.uniform(0, 6, (len(y), 1))
    np.savez(path, x=np.sin(phases)[..., None].repeat(channels, 2), y=y)
    return f"dataset={path}"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    run_here(folder / "run", waves(folder / "two.npz", "bc"), *NETWORK, *QUIET)
    return folder / "run"


def changed_layers(before, after):
    same = {key: torch.equal(before[key], after[key]) for key in before.keys() & after.keys()}
    return {int(key.split(".")[1]) + 1 for key in same if not same[key]}


@pytest.mark.parametrize(
    ("freeze", "rule", "changed"),
    [("1", "auto", {2, 3}), ("[2,3]", "auto", {1}), ("hidden", "bptt", {3})],
)
def test_frozen_layers_stay_as_they_were(trained, tmp_path, freeze, rule, changed):
    data = f"dataset={trained.parent / 'two.npz'}"
    moving = "neuron.max_rate=0.001", "optim.weight_decay=0.1", "model.learn_delays=true"
    start = f"init_from={trained}", f"freeze={freeze}", f"rule={rule}", "batch_size=2"
    run_here(tmp_path, data, *QUIET, *start, *moving, "epochs=1")
    assert changed_layers(weights(trained, "best"), weights(tmp_path)) == changed


def test_a_new_class_is_learned_while_all_else_stays_also_on_resuming(trained, tmp_path, capsys):
    settings = [waves(tmp_path / "three.npz", "abc"), *QUIET, f"init_from={trained}", "freeze=all"]
    result = run_here(tmp_path / "whole", *settings)
    assert result["classes"] == ["a", "b", "c"]
    assert "the others start from their weights: a." in capsys.readouterr().out.replace("\n", " ")
    before, after = weights(trained, "best"), weights(tmp_path / "whole")
    assert torch.equal(after["layers.2.weight"][1:], before["layers.2.weight"])
    assert after["layers.2.weight"][0].any() and changed_layers(before, after) == {3}

    def stop(row):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_here(tmp_path / "parts", *settings, listeners=[stop])
    run_here(tmp_path / "parts", *settings)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.parametrize(
    ("override", "channels", "message"),
    [
        ("model=16-12", 1, "Add model=16-R12"),
        ("neuron=adaptive", 1, "has the neurons resonator, lif, not adaptive, adaptive"),
        ("seed=1", 2, "of channels 1, and this data needs channels 2"),
        ("encoder=population", 1, r"takes input of shape \(1,\)"),
        ("freeze=[4]", 1, "must name layers from 1 to 3"),
        ("freeze=3", 1, "leave one to train"),
        ("freeze=true", 1, "'hidden' or 'all'"),
    ],
)
def test_what_does_not_fit_is_refused_before_any_sample_is_encoded(
    trained, tmp_path, monkeypatch, override, channels, message
):
    for step in "encode_corpus", "screen":
        monkeypatch.delattr(f"strsbp.data.pipeline.preparation.{step}")
    data = waves(tmp_path / "data.npz", "bc", channels)
    with pytest.raises(strsbp.InputError, match=message):
        run_here(tmp_path / "run", data, *QUIET, f"init_from={trained}", override)
