"""What the second release stored still works."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import strsbp
from strsbp.cli.composition import as_typed
from strsbp.cli.train import job_folder
from strsbp.tracking.summary import summarize
from strsbp.training.search.journal import open_study
from tests.processes import train_py
from tests.runs import metrics, results_below, run_here

HERE = Path(__file__).parent  # 44a44b5/README.md says how the files were made.
COMMON = ["model=4-4", "epochs=2", "logger=none", "threads=1"]
SOUND = ["dataset=audio_folder", "dataset.path=words", "encoder.bands=4", "encoder.delays=[0]"]
SIGNALS = ["dataset=arrays", "dataset.path=signals.npz", *COMMON]


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "44a44b5", tmp_path / "copy"))
    shutil.copytree(HERE / "1bb6bbe/words", "words")
    shutil.copy(HERE / "1bb6bbe/signals.npz", ".")


def test_commands_name_their_folders_as_they_did(tmp_path):
    for command, name in json.loads(Path("job_names.json").read_text()).items():
        assert job_folder(as_typed(command.split()), tmp_path / "new")[1].name == name


def test_a_begun_run_predicts_and_resumes_from_its_cache(monkeypatch):
    assert len(strsbp.load("begun").predict("words")) == 6
    (first,) = metrics(Path("begun"))
    monkeypatch.delattr("strsbp.data.pipeline.corpus_encoding.encode_decoded")
    result = run_here(Path("begun"), *SOUND, *COMMON, "cache_dir=cache")
    assert (result["setup"], result["epochs"], metrics(Path("begun"))[0]) == ("derived", 2, first)


def test_a_finished_run_scores_as_it_did():
    (result,) = results_below(Path("sweep"))
    scores = strsbp.load(next(Path("sweep").glob("*seed0"))).evaluate()
    assert scores["same_data_as_run"]
    assert scores["confusion"] == result["test"]["confusion"]
    assert scores["spikes_per_sample"] == result["test"]["spikes_per_sample"]


def test_a_sweep_that_was_cut_off_goes_on_and_can_be_pooled():
    (before,) = results_below(Path("sweep"))
    encoder = ["encoder.neurons=2", "encoder.delays=[0]"]
    moved = f"dataset.path={Path('signals.npz').rename('moved.npz')}"
    code, output = train_py("-m", "seed=0,1", SIGNALS[0], moved, *COMMON, *encoder, "run_dir=sweep")
    assert code == 0, output
    assert output.count("finished already") == output.count("Resuming after epoch 1") == 1
    assert results_below(Path("sweep"))[0] == before
    assert summarize(Path("sweep")).groups[0].name == before["group"]
    assert [len(group.repeats) for group in summarize(Path("sweep")).groups] == [1, 1]
    (group,) = summarize(Path("sweep"), pool_code=True).groups
    assert len(group.repeats) == 2


def test_a_search_that_was_cut_off_goes_on_with_its_ranges():
    code, output = train_py("sweep=search", "hydra.sweeper.trials=3", *SIGNALS, "run_dir=search")
    assert code == 0, output
    assert output.count("Resuming after epoch 1") == 1
    trials = open_study(Path("search")).trials
    assert [trial.state.name for trial in trials] == ["COMPLETE"] * 3
    assert {trial.params["model.tau_m"] for trial in trials} <= {"32", "64", "128"}
    assert {result["setup"] for result in results_below(Path("search"))} == {"paper"}


def test_a_network_that_is_trained_further_gets_no_new_views():
    origin = next(Path("sweep").glob("*seed0"))
    signals = dict(np.load("signals.npz"))
    np.savez("longer.npz", **signals | {"x": signals["x"].repeat(8, axis=1)})
    run_here(Path("new"), "dataset=longer.npz", *COMMON)
    run_here(Path("further"), "dataset=longer.npz", *COMMON, f"init_from={origin}")
    assert strsbp.load("new").encoder.time_scales
    assert strsbp.load("further").encoder.centres == strsbp.load(origin).encoder.centres
