"""What the third release stored, and what its manual shows, still works."""

import json
import pickle
import shutil
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import torch

import strsbp
from strsbp.cli.composition import as_typed
from strsbp.cli.main import main
from strsbp.cli.train import job_folder
from strsbp.training.search.journal import open_study
from tests.processes import train_py
from tests.runs import metrics, run_here

HERE = Path(__file__).parent  # 3d33a7b/README.md says what the files are.
ANSWERS = json.loads((HERE / "3d33a7b/answers.json").read_text())
COMMON = ["model=4-4", "logger=none", "threads=1"]
NARROW = ["encoder.neurons=2", "encoder.delays=[0]"]
ALONG_TIME = [*NARROW, "encoder.steps=64", "encoder.lag=6", "lr=0.1"]
RUNS = {
    "classification": ["dataset=words", "encoder.bands=4", "encoder.delays=[0]", "cache_dir=cache"],
    "regression": ["dataset=numbers.npz", *NARROW],
    **{task: [f"dataset={task}.npz", *ALONG_TIME] for task in ("stretches", "events", "values")},
}
SHOWN_IMPORTS = {
    "strsbp": "CountCrossEntropy InputError MarginLoss Network SpikingClassifier SpikingRegressor "
    "load set_threads",
    "strsbp.atomic": "write_bytes write_text",
    "strsbp.data.corpus": "Corpus Entry",
    "strsbp.data.listing": "files_below",
    "strsbp.data.readers.base": "Reader",
    "strsbp.data.samples": "encode_sample recording_cochleagram",
    "strsbp.encoding.speech": "LyonBsaEncoder",
    "strsbp.snn.rules": "Bptt Hm2bp Lsm PerSpike Rule StRsbp",
}
SPIKES = torch.arange(2 * 30 * 5).view(2, 30, 5) % 3 == 0


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "3d33a7b", tmp_path / "copy"))
    shutil.copytree(HERE / "1bb6bbe/words", "words")
    shutil.copy(HERE / "1bb6bbe/signals.npz", ".")


def x_of(name):
    return np.load(f"{name}.npz")["x"]


def assert_holds(found, expected):
    """All that was there, up to the rounding in which processors differ."""
    if isinstance(expected, dict):
        for key in expected:
            assert_holds(found[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-5)
    else:
        assert found == expected


@pytest.mark.parametrize("module", SHOWN_IMPORTS)
def test_the_imports_of_the_manual_stay(module):
    assert all(callable(getattr(import_module(module), n)) for n in SHOWN_IMPORTS[module].split())


def test_commands_name_their_folders_as_they_did(tmp_path):
    for command, name in json.loads(Path("job_names.json").read_text()).items():
        assert job_folder(as_typed(command.split()), tmp_path / "new")[1].name == name


@pytest.mark.parametrize("task", RUNS)
def test_a_run_answers_and_scores_as_it_did_and_is_known_as_finished(task, capsys):
    trained = strsbp.load(task)
    if task == "classification":
        answers = trained.predict("words")
    elif task == "regression":
        answers = trained.predict(x_of("numbers")[:6])
    else:
        answers = list(trained.listen(x_of(task)[0], threshold=0.2))[:12]
    assert_holds(
        {"answers": list(map(asdict, answers)), "evaluate": trained.evaluate()}, ANSWERS[task]
    )
    run_here(Path(task), *RUNS[task], *COMMON, "epochs=6")
    assert "finished already" in capsys.readouterr().out


def test_a_run_on_long_recordings_goes_on_as_it_would_have():
    assert len(metrics(Path("cut_off"))) == 2
    run_here(Path("cut_off"), *RUNS["stretches"], *COMMON, "epochs=6", "keep_epoch=best")
    losses = [float(row["train_loss"]) for row in metrics(Path("cut_off"))]
    assert_holds(losses, list(map(float, ANSWERS["cut_off"])))


def test_a_run_that_closed_its_pauses_keeps_that_reading():
    given = "dataset=paused", *ALONG_TIME, *COMMON, "epochs=4", "keep_epoch=last"
    accuracy = run_here(Path("paused_run"), *given)["test_accuracy"]
    losses = [float(row["train_loss"]) for row in metrics(Path("paused_run"))]
    expected = json.loads(Path("paused_run.json").read_text())
    assert_holds({"losses": losses, "accuracy": accuracy}, expected)
    assert_holds(
        strsbp.load("paused_run").evaluate(), {"same_data_as_run": True, "accuracy": accuracy}
    )


def test_a_run_can_be_repeated(capsys):
    main(["rerun", "regression", "run_dir=again"])
    assert "Data: the same." in capsys.readouterr().out
    losses = [
        [float(row["train_loss"]) for row in metrics(Path(n))] for n in ("again", "regression")
    ]
    assert_holds(*losses)


SEARCH = ["sweep=search", "hydra.sweeper.trials=3", "dataset=signals.npz", "epochs=2", *COMMON]
SEARCH += [*NARROW, "dataset.val_share=0.3", "run_dir=search"]


def test_a_search_is_refused_on_other_data():
    signals = dict(np.load("signals.npz"))
    np.savez("signals.npz", **signals | {"x": -signals["x"]})
    code, output = train_py(*SEARCH)
    assert (code, "The data has changed since the search" in output) == (1, True), output


def test_a_search_goes_on():
    code, output = train_py(*SEARCH)
    assert code == 0, output
    assert output.count("finished already") == 1
    assert [trial.state.name for trial in open_study(Path("search")).trials] == ["COMPLETE"] * 3


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("classifier", lambda model: model.predict_proba(x_of("numbers")[:4])),
        ("edited_classifier", lambda model: model.predict_proba(x_of("numbers")[:4])),
        ("spiking_readout", lambda model: model.predict_proba(x_of("numbers")[:4])),
        ("regressor", lambda model: model.predict(x_of("numbers")[:4])),
        ("along_time", lambda model: model.predict_proba(x_of("stretches")[:1])[0, ::50]),
        ("loaded_run", lambda run: np.array([each.probabilities for each in run.predict("words")])),
        *(
            (f"network_{readout}", lambda net: net(SPIKES).detach().reshape(2, -1)[:, -3:])
            for readout in ("spiking", "integrator", "leaky")
        ),
    ],
)
def test_a_pickle_answers_as_it_did_and_can_be_pickled_again(name, answer):
    model = pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())
    assert_holds(answer(model).tolist(), ANSWERS[name])
    assert_holds(answer(pickle.loads(pickle.dumps(model))).tolist(), ANSWERS[name])
