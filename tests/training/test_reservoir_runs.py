import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

import strsbp
from strsbp.cli import evaluate, report
from strsbp.model.checkpoint import load_checkpoint, save_checkpoint
from tests.data import long
from tests.own_data import write_own_data
from tests.processes import train_py
from tests.runs import assert_same_run, run_here, write_order_task

SMALL = ["model=reservoir", "model.resonators=128"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reservoir")
    overrides = [*write_order_task(folder / "order.npz", 100), *SMALL]
    return folder / "run", overrides, run_here(folder / "run", *overrides, figures=True)


def test_it_is_an_ordinary_run(solved, tmp_path, capsys):
    folder, _, result = solved
    assert (result["model"], result["rule"], result["epochs"]) == ("reservoir", "ridge", 1)
    assert result["test_accuracy"] > 0.9 and not result["warnings"]
    assert (folder / "figures/raster.png").exists()
    capsys.readouterr()
    evaluate.main([str(folder), "--json", "--plot", str(tmp_path)])
    figures = json.loads(capsys.readouterr().out)
    assert figures["accuracy"] == result["test_accuracy"]
    assert figures["spikes_per_sample"] == pytest.approx(result["test"]["spikes_per_sample"])
    report.main([str(folder.parent)])
    assert "ridge" in capsys.readouterr().out
    assert "readout" in (folder.parent / "report.html").read_text("utf-8")


def test_it_predicts_alike_with_and_without_torch(solved):
    x, model = np.load(solved[0].with_name("order.npz"))["x"], strsbp.load(solved[0])
    without = model.predict(x)
    assert "network" not in vars(model) and len({each.label for each in without}) == 2
    assert model.plot(x[0]).axes and model.predict(x) == without


def test_a_seed_repeats_also_after_a_stop_and_whatever_is_idle(solved, tmp_path, capsys):
    folder, overrides, _ = solved
    for _ in range(2):
        (tmp_path / "a/result.json").unlink(missing_ok=True)
        run_here(tmp_path / "a", *overrides, "epochs=5", "model.tau_m=9")
        assert_same_run(folder, tmp_path / "a")
    said = "".join(capsys.readouterr())
    assert said.count("has no effect") == 4 and "Resuming" in said
    run_here(tmp_path / "b", *overrides, "seed=1")
    first, second = (load_checkpoint(each).state_dict for each in (folder, tmp_path / "b"))
    assert not first["thresholds"].equal(second["thresholds"])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("recipe=paper", "is for a trained network"),
        ("neuron=lif", "neuron=lif is for a trained network"),
        ("rule=bptt", "rule=bptt is for a trained network"),
        ("encoder=population", "not by encoder=population"),
        ("compress.flash_kb=2", r"The least .* is 4\.\d kB"),
        ("model.windows=0", "model.windows=0"),
    ],
)
def test_what_cannot_go_with_it_is_named(solved, tmp_path, override, message):
    with pytest.raises(strsbp.InputError, match=message):
        run_here(tmp_path, *solved[1], override)


def test_other_data_and_uses_are_refused(solved, tmp_path):
    for data in (write_own_data("images", tmp_path), long.write_tables(tmp_path / "long")):
        with pytest.raises(strsbp.InputError, match="takes signals"):
            run_here(tmp_path / "run", f"dataset={data}", *SMALL)
    with pytest.raises(strsbp.InputError, match="is a reservoir"):
        run_here(tmp_path / "run", *solved[1][:3], "model=8", f"init_from={solved[0]}")


@pytest.mark.parametrize("name", ["tap_channels", "tap_delays"])
def test_taps_that_point_outside_are_damage(solved, tmp_path, name):
    checkpoint = load_checkpoint(solved[0])
    state = checkpoint.state_dict | {name: checkpoint.state_dict[name] - 1}
    save_checkpoint(replace(checkpoint, state_dict=state), tmp_path / "a.ckpt")
    with pytest.raises(strsbp.InputError, match="damaged"):
        strsbp.load(tmp_path / "a.ckpt")


def test_a_default_run_on_a_small_set_names_it(solved, tmp_path, capsys):
    run_here(tmp_path, *solved[1][:3], "epochs=1")
    assert capsys.readouterr().out.count("model=reservoir") == 1


def test_it_learns_channels_of_unequal_lengths_and_pickles():
    rng, y = np.random.default_rng(0), np.arange(90) % 3
    x = [rng.normal(size=(rng.integers(20, 50), 3)) for _ in y]
    for sample, label in zip(x, y, strict=True):
        sample[:, label] += 2 * np.sin(np.arange(len(sample)))
    model = strsbp.SpikingClassifier("reservoir").fit(x[:60], y[:60])
    assert model.score(x[60:], y[60:]) > 0.9
    assert np.array_equal(
        pickle.loads(pickle.dumps(model)).predict_proba(x), model.predict_proba(x)
    )


def test_noise_is_not_taken_for_learned():
    x = np.random.default_rng(0).normal(size=(200, 30))
    with pytest.warns(UserWarning, match="no better than"):
        strsbp.SpikingClassifier("reservoir").fit(x, np.arange(200) % 2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [strsbp.SpikingClassifier, strsbp.SpikingRegressor])
def test_every_check_of_scikit_learn_passes(kind):
    checks = check_estimator(kind("reservoir", settings={"model.resonators": 64}), on_fail=None)
    failed = {
        each["check_name"]: each["exception"] for each in checks if each["status"] == "failed"
    }
    # Its samples are repeated in one fit and shuffled in the other, which changes the draws.
    assert len(checks) > 40 and list(failed) == ["check_sample_weight_equivalence_on_dense_data"]


def test_a_search_chooses_it_over_a_network_that_hardly_trains(solved, tmp_path):
    search = ["sweep=search", "hydra.sweeper.trials=1", "folds=2", "epochs=1", "lr=1e-9"]
    code, output = train_py(*solved[1][:3], *search, f"run_dir={tmp_path}")
    assert code == 0 and "model=reservoir is best" in output, output
    assert json.loads((tmp_path / "best/result.json").read_text())["model"] == "reservoir"


def test_it_is_tested_later_as_it_would_have_been_at_once(solved, tmp_path):
    run_here(tmp_path / "runs/a", *solved[1], "skip_test=true")
    evaluate.main([str(tmp_path / "runs")])
    assert strsbp.results(tmp_path / "runs")["test_accuracy"][0] == solved[2]["test_accuracy"]
