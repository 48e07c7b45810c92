"""`dataset=PATH`."""

import shutil

import pytest

from strsbp import InputError
from strsbp.cli.composition import compose
from tests.own_data import KINDS, write_own_data
from tests.processes import train_py
from tests.runs import results_below

READERS = dict(zip(KINDS, ("audio_folder", "arrays", "image_folder", "event_folder"), strict=True))


@pytest.mark.parametrize("kind", KINDS)
def test_the_kind_is_found_said_and_takes_its_settings(kind, tmp_path, capsys):
    path = write_own_data(kind, tmp_path)
    config = compose([f"dataset={path}", "dataset.skip_bad=true", "model.tau_m=9"])
    assert (config["dataset"]["name"], config["dataset"]["path"]) == (READERS[kind], str(path))
    assert (config["setup"], config["dataset"]["skip_bad"]) == ("derived", True)
    assert f"holds {kind}" in capsys.readouterr().out


def test_the_papers_set_up_is_one_word_away(tmp_path):
    config = compose([f"dataset={write_own_data('sound', tmp_path)}", "recipe=paper"])
    assert (config["encoder"]["name"], config["model"]["readout"]) == ("lyon_bsa", "spiking")


@pytest.mark.parametrize(
    "name", ["my data [v2] (ü).npz", "a,b.npz", "it's ${x}.npz", "k=v.npz", "数据.npz", "800"]
)
def test_a_name_is_taken_as_the_shell_passes_it(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_own_data("signals", tmp_path).rename(name)
    assert compose([f"dataset={name}"])["dataset"]["path"] == name


def test_a_built_in_name_wins_over_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_own_data("images", tmp_path).rename("mnist")
    assert compose(["dataset=mnist"])["dataset"]["name"] == "mnist"
    assert "dataset=./mnist" in capsys.readouterr().err
    assert compose(["dataset=./mnist"])["dataset"]["name"] == "image_folder"


def test_mixed_contents_are_named_and_one_can_be_chosen(tmp_path):
    words = write_own_data("sound", tmp_path)
    shutil.copytree(write_own_data("images", tmp_path), words, dirs_exist_ok=True)
    with pytest.raises(InputError, match=r"mixes images: 16 \.png files; sound: 16 \.wav files"):
        compose([f"dataset={words}"])
    chosen = compose([f"dataset={words}", "dataset.name=audio_folder"])
    assert chosen["dataset"]["name"] == "audio_folder"


def test_unknown_contents_are_named(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/letter.docx").write_text("x")
    with pytest.raises(InputError, match=r"holds 1 \.docx file"):
        compose([f"dataset={tmp_path}"])
    with pytest.raises(InputError, match=r"dataset=gone\.npz does not exist"):
        compose(["dataset=gone.npz"])


def test_a_sweep_goes_over_sets_of_two_kinds(tmp_path):
    sets = ",".join(str(write_own_data(kind, tmp_path)) for kind in ("signals", "images"))
    brief = ["model=8", "epochs=1", "logger=none", "threads=1", f"run_dir={tmp_path}/sweep"]
    code, output = train_py("-m", f"dataset={sets}", *brief)
    assert code == 0, output
    assert [each["dataset"] for each in results_below(tmp_path / "sweep")] == [
        "arrays",
        "image_folder",
    ]
    assert {"order.npz", "images"} <= set(output.splitlines())
