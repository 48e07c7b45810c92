import json

import numpy as np
import pytest
import scipy.io
from sklearn import metrics

import strsbp
from strsbp.cli import evaluate, predict, report
from tests.processes import train_py
from tests.runs import run_here
from tests.tracking.wandb_doubles import offline_runs

QUICK = ["model=48", "epochs=15", "threads=1", "logger=none", "encoder.steps=40"]


def bumps(count=100):
    """Synthetic: the height and the place of a bump, in units far from 1."""
    rng = np.random.default_rng(0)
    height, place = rng.uniform(1, 3, (count, 1)), rng.uniform(8, 32, (count, 1))
    x = height * np.exp(-(((np.arange(40) - place) / 3) ** 2))
    return x, np.hstack([1e3 + 50 * height, 1e-3 * place])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, (x, y) = tmp_path_factory.mktemp("bumps"), bumps()
    np.savez(folder / "bumps.npz", x_train=x[:80], y_train=y[:80], x_test=x[80:], y_test=y[80:])
    overrides = f"dataset={folder}/bumps.npz", *QUICK[:3], QUICK[4], "logger=offline"
    return folder, run_here(folder / "run", *overrides, figures=True)


def test_the_figures_are_those_of_the_predictions(trained):
    (folder, result), (x, y) = trained, bumps()
    found = np.array([each.values for each in strsbp.load(folder / "run").predict(x[80:])])
    assert result["test_accuracy"] is None and result["measure"] == "rmse"
    assert result["test_rmse"] == pytest.approx(
        metrics.mean_squared_error(y[80:], found) ** 0.5, 1e-4
    )
    for k, own in enumerate(result["test"]["targets"]):
        assert own["mae"] == pytest.approx(
            metrics.mean_absolute_error(y[80:, k], found[:, k]), 1e-4
        )
        assert own["r2"] == pytest.approx(metrics.r2_score(y[80:, k], found[:, k]), 1e-4)
        assert own["r2"] > 0.8 and own["of_the_mean"]["r2"] <= 0
    assert not result["warnings"]


def test_the_commands_the_report_and_wandb_show_them(trained, tmp_path, capsys):
    folder, result = trained
    run, rmse = str(folder / "run"), f"{result['test_rmse']:.4g}"
    np.save(tmp_path / "one.npy", bumps()[0][0])
    predict.main([run, str(tmp_path / "one.npy"), "--plot", str(tmp_path)])
    assert "target 1" in capsys.readouterr().out and (tmp_path / "one.png").exists()
    for more in ([], ["--data", str(folder / "bumps.npz"), "--plot", str(tmp_path)]):
        evaluate.main([run, *more])
        assert f"RMSE {rmse} on 20 samples" in capsys.readouterr().out
    assert (tmp_path / "predicted_against_true.png").exists()
    report.main([str(folder)])
    page = (folder / "report.html").read_text()
    assert rmse in page and "Predicted against true" in page
    (logged,) = offline_runs(folder / "run")
    assert logged.summary["test_rmse"] == pytest.approx(result["test_rmse"])
    with pytest.raises(strsbp.InputError, match="strsbp predict"):
        strsbp.load(run).listen(bumps()[0][0])


def as_ts(folder, x, y):
    rows = (
        ",".join(map(str, row)) + f":{round(value)}"
        for row, value in zip(x, y[:, 0] // 30, strict=True)
    )
    (folder / "a.ts").write_text("@classLabel false\n@targetLabel true\n@data\n" + "\n".join(rows))
    return [f"dataset={folder}/a.ts"], ["target"]


def as_mat(folder, x, y):
    scipy.io.savemat(folder / "a.mat", {"x": x.T, "y": y[:, :1]})
    return [f"dataset={folder}/a.mat", "baseline=mlp"], ["target"]


def as_manifest(folder, x, y):
    for k, signal in enumerate(x):
        np.save(folder / f"{k}.npy", signal)
    rows = (f"{k}.npy;{a};{b}".replace(".0", ",0") for k, (a, b) in enumerate(y))
    (folder / "a.csv").write_text("path;height;place\n" + "\n".join(rows))
    return [f"dataset={folder}/a.csv", "dataset.label_column=[height,place]"], ["height", "place"]


@pytest.mark.parametrize("saved", [as_ts, as_mat, as_manifest])
def test_numbers_are_found_in_each_kind_of_file(tmp_path, saved):
    overrides, names = saved(tmp_path, *bumps())
    result = run_here(tmp_path / "run", *overrides, *QUICK)
    assert result["classes"] == names
    assert result["test_rmse"] < 0.7 * result["test"]["of_the_mean"]["rmse"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.readout=spiking", "is for classes"),
        ("loss.name=cross_entropy", "is for classes"),
        ("recipe=paper", "no regression"),
        ("dataset.task=classification", "several labels"),
    ],
)
def test_settings_for_classes_are_refused(trained, tmp_path, override, message):
    with pytest.raises(strsbp.InputError, match=message):
        run_here(tmp_path, f"dataset={trained[0]}/bumps.npz", *QUICK, override)


def test_noise_gets_a_warning_and_a_missing_number_is_named(tmp_path):
    x, y = bumps()[0], np.random.default_rng(1).normal(size=100)
    y[7] = np.inf
    np.savez(tmp_path / "a.npz", x=x, y=y)
    with pytest.raises(strsbp.InputError, match=r"x\[07\] has 'inf', not a number"):
        run_here(tmp_path / "a", f"dataset={tmp_path}/a.npz", *QUICK)
    result = run_here(tmp_path / "b", f"dataset={tmp_path}/a.npz", *QUICK, "dataset.skip_bad=true")
    assert "hardly better than the training set's mean" in result["warnings"][0]


def test_a_search_goes_for_the_lowest_error(trained, tmp_path):
    search = ["sweep=search", "hydra.sweeper.trials=4", "lr=0.00001,0.01", "folds=2"]
    code, output = train_py(
        f"dataset={trained[0]}/bumps.npz", *QUICK, *search, f"run_dir={tmp_path}"
    )
    assert code == 0, output
    records = json.loads((tmp_path / "summary.json").read_text())
    tried = [each["val_mean"] for each in records if each["folds"]]
    assert max(tried) > 2 * min(tried)
    assert f"with RMSE {min(tried):.4g}" in output
