"""A user's loss, rule, optimiser and callbacks in whole runs, on synthetic data."""

import shutil
import sys

import pytest
import torch
from lightning.pytorch import Callback

import strsbp
from strsbp.model.checkpoint import load_checkpoint
from tests.data import long
from tests.processes import train_py
from tests.runs import assert_same_run, metrics, results_below, run_here, weights, write_order_task
from tests.training import own

OWN = own.__name__
SMALL = ["model=16-12", "epochs=3", "batch_size=8"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return [*write_order_task(tmp_path_factory.mktemp("data") / "order.npz"), *SMALL]


def test_each_form_of_a_loss_trains_as_the_built_in_one(data, tmp_path):
    plain = [*data, "optim._target_=torch.optim.SGD", "lr=0.5", "epochs=1", "threads=2"]
    run_here(tmp_path / "built-in", *plain, "loss.smoothing=0")
    expected = weights(tmp_path / "built-in"), float(metrics(tmp_path / "built-in")[0]["val_loss"])
    for target in (f"{OWN}.sparse", f"{OWN}.PlainCrossEntropy", "torch.nn.CrossEntropyLoss"):
        run_here(folder := tmp_path / target, *plain, f"loss._target_={target}")
        found = weights(folder), float(metrics(folder)[0]["val_loss"])
        torch.testing.assert_close(found, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("rule", ["st_rsbp", "per_spike", "bptt"])
def test_a_price_on_hidden_spikes_thins_them(data, tmp_path, rule):
    def rate_at(price):
        settings = f"rule={rule}", f"loss._target_={OWN}.sparse", f"+loss.price={price}"
        result = run_here(tmp_path / str(price), *data, *settings, "epochs=1", "lr=0.03")
        return result["layers"][0]["rate"]

    assert rate_at(100) < 0.7 * rate_at(0)


def test_a_rule_gets_its_own_arguments(data, tmp_path):
    rule = f"rule._target_={OWN}.Scaled", "optim._target_=torch.optim.SGD"
    still = run_here(tmp_path / "still", *data, *rule, "+rule.factor=0")
    run_here(tmp_path / "built-in", *data, rule[1], "epochs=1")
    run_here(tmp_path / "briefer", *data, *rule, "+rule.factor=0", "epochs=1")
    run_here(tmp_path / "moving", *data, *rule, "+rule.factor=1", "epochs=1")
    first = [weights(tmp_path / name)["layers.0.weight"] for name in ("still", "briefer", "moving")]
    assert torch.equal(first[0], first[1]) and not torch.equal(first[0], first[2])
    assert_same_run(tmp_path / "moving", tmp_path / "built-in")
    assert still["rule"] == f"{OWN}.Scaled"


def test_a_subclass_of_a_rule_trains_as_it_does_along_time(tmp_path):
    settings = [f"dataset={long.write_tables(tmp_path / 'logs')}", "model=8", "epochs=1"]
    settings += ["neuron=resonator", "logger=none", "threads=1"]
    run_here(tmp_path / "built-in", *settings)
    run_here(tmp_path / "own", *settings, f"rule._target_={OWN}.Same")
    assert_same_run(tmp_path / "built-in", tmp_path / "own")


def test_an_optimiser_may_replace_the_weights_memory(data, tmp_path):
    for name, target in ("usual", "torch.optim.SGD"), ("rebinding", f"{OWN}.Rebinding"):
        run_here(tmp_path / name, *data, f"optim._target_={target}", "lr=0.5")
    assert_same_run(tmp_path / "usual", tmp_path / "rebinding")


def test_all_of_them_resume_with_their_states(data, tmp_path):
    settings = [*data, "epochs=60", f"loss._target_={OWN}.Tempered"]
    settings += ["optim._target_=torch.optim.SGD", "+optim.momentum=0.9"]
    settings += [f"+callbacks.stop._target_={OWN}.StopsAfter", "+callbacks.stop.epochs=5"]
    assert run_here(tmp_path / "whole", *settings)["epochs"] == 5
    for epoch in 3, 5:

        def stop(row, epoch=epoch):
            if row["epoch"] == epoch:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            run_here(tmp_path / "parts", *settings, listeners=[stop])
    run_here(tmp_path / "parts", *settings)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")
    last = load_checkpoint(tmp_path / "whole/checkpoints/last.ckpt")
    assert last.epoch == 5 and last.training["loss"]["function.sharpness"] != 1


def test_two_processes_take_them_from_the_working_folder(data, tmp_path):
    def settings(module):
        stop = f"+callbacks.stop._target_={module}.StopsAfter", "+callbacks.stop.epochs=2"
        early = "+callbacks.early._target_=lightning.pytorch.callbacks.EarlyStopping"
        parts = [f"loss._target_={module}.sparse", "+loss.price=1", f"rule._target_={module}.Same"]
        parts += ["optim._target_=torch.optim.SGD", "lr=0.5", "trainer.accelerator=cpu"]
        return [*data, *parts, *stop, early, "+callbacks.early.monitor=val_loss"]

    run_here(tmp_path / "one", *settings(OWN))
    shutil.copy(own.__file__, tmp_path / "my_parts.py")
    pair = "batch_size=4", "trainer=ddp", "run_dir=two"
    code, output = train_py(*settings("my_parts"), *pair, cwd=tmp_path)
    assert code == 0, output
    assert results_below(tmp_path / "two")[0]["epochs"] == 2
    torch.testing.assert_close(weights(tmp_path / "two"), weights(tmp_path / "one"))

    with pytest.MonkeyPatch.context() as within:
        within.chdir(tmp_path)
        within.syspath_prepend(tmp_path)
        accuracy = strsbp.load("two").evaluate()["accuracy"]
    assert accuracy == results_below(tmp_path / "two")[0]["test_accuracy"]
    assert "my_parts" not in sys.modules


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["loss._target_=absent.Loss"], r"loss\._target_=absent\.Loss cannot be imported"),
        (["loss._target_=math.pi"], "must be callable"),
        ([f"loss._target_={OWN}.sparse", "+loss.prize=1"], r"loss\._target_.*prize"),
        (["loss._target_=os.path.basename"], r"must take \(outputs, labels\)"),
        (["+loss.price=1"], r"loss\.price is not a setting"),
        ([f"rule._target_={OWN}.Scaled"], r"'factor'.*\+rule\.NAME=VALUE"),
        ([f"rule._target_={OWN}.Tempered"], r"subclass of strsbp\.snn\.rules\.Rule"),
        (["optim._target_=torch.optim.LBFGS"], "needs a closure"),
        (["+callbacks.stop.epochs=2"], r"\+callbacks\.stop\._target_="),
        ([f"loss._target_={OWN}.sparse", "baseline=cnn"], "no spiking layers"),
        ([f"loss._target_={OWN}.sparse", "model=reservoir"], "is for a trained network"),
    ],
)
def test_a_part_that_cannot_work_is_refused_before_the_data_is_read(
    data, tmp_path, monkeypatch, overrides, message
):
    monkeypatch.delattr("strsbp.data.pipeline.preparation.read_corpus")
    with pytest.raises(strsbp.InputError, match=message):
        run_here(tmp_path, *data, *overrides)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        (f"loss._target_={OWN}.detached", "a tensor that has a gradient"),
        (f"+callbacks.odd._target_={OWN}.Unstorable", r"state_dict of callbacks\.odd"),
    ],
)
def test_a_part_that_fails_in_training_is_named(data, tmp_path, override, message):
    with pytest.raises(strsbp.InputError, match=message):
        run_here(tmp_path, *data, override)


def test_a_loss_keeps_its_own_default_and_the_config_shows_it(data, tmp_path):
    run_here(tmp_path, *data, f"loss._target_={OWN}.Tempered", "epochs=1")
    assert load_checkpoint(tmp_path).config["loss"]["smoothing"] == 0


def test_settings_that_a_part_has_no_use_for_are_named(data, tmp_path, capsys):
    loss = f"loss._target_={OWN}.Tempered", "loss.smoothing=0.1", "loss.margin=2"
    run_here(tmp_path / "loss", *data, *loss, "epochs=1")
    stop = f"+callbacks.stop._target_={OWN}.StopsAfter", "+callbacks.stop.epochs=2"
    run_here(tmp_path / "solved", *data[:3], "model=reservoir", "model.resonators=8", *stop)
    said = capsys.readouterr().err
    assert "loss.margin has no effect" in said and "loss.smoothing" not in said
    assert "callbacks.stop._target_ has no effect" in said


def test_an_estimator_takes_the_classes_themselves_and_calls_hooks_at_each_step(data):
    x, y = torch.randn(16, 20), torch.arange(16) % 2
    batches, steps = [], []

    def loss(outputs, labels, power):
        batches.append((len(labels), power))
        return torch.nn.functional.cross_entropy(outputs, labels)

    class NoGradient(Callback):
        def on_before_optimizer_step(self, trainer, module, optimizer):
            steps.append(type(optimizer))
            optimizer.zero_grad()

    settings = {"loss.power": 2, "loss": loss, "optim": torch.optim.SGD, "rule": own.Same}
    model = strsbp.SpikingClassifier("8", epochs=1, batch_size=8, callbacks=[NoGradient()])
    with pytest.warns(UserWarning, match="guessing|undecided"):
        model.set_params(settings=settings, threads=2).fit(x, y)
    assert batches == [(8, 2)] * 2 and steps == [torch.optim.SGD] * 2
    assert not model.network_.layers[-1].weight.any()
    with pytest.raises(strsbp.InputError, match="Give the class"):
        model.set_params(settings={"loss": torch.nn.CrossEntropyLoss()}).fit(x, y)
