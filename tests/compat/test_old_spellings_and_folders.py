"""Which set-up a command gets, and that what the first release stored still works."""

import json
import re
import shutil
from pathlib import Path

import pytest

import strsbp
from strsbp import InputError
from strsbp.cli.admission import admit
from strsbp.cli.composition import as_typed, compose
from strsbp.cli.train import job_folder
from strsbp.tracking.summary import summarize
from tests.processes import TrainPy, train_py
from tests.runs import metrics, results_below, run_here

# Made by the commit 1bb6bbe: see its README.
FIRST_RELEASE = Path(__file__).parent / "1bb6bbe"
COMMON = ["model=R4", "epochs=2", "logger=none", "threads=1"]
SOUND = ["dataset=audio_folder", "dataset.path=words", *COMMON]
SIGNALS = ["dataset=arrays", "dataset.path=signals.npz", *COMMON]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIRST_RELEASE, tmp_path / "copy"))


@pytest.mark.parametrize(
    ("command", "setup"),
    [
        ("dataset=audio_folder", "derived"),
        ("dataset=shd model=R64 epochs=3 lr=0.01 batch_size=8 rule=bptt", "derived"),
        ("dataset=fsdd encoder.trim=false augment.stretch=0.1 rule.silent_slope=0.5", "derived"),
        ("dataset=fsdd encoder=mel encoder.steps=100 model.tau_m=8", "derived"),
        ("dataset=fsdd model=400-R400-400 recipe=auto model.tau_m=8", "derived"),
        ("dataset=fsdd model.readout=integrator loss.name=cross_entropy", "derived"),
        ("dataset=fsdd model=400-R400-400", "paper"),
        ("dataset=ti46_digits", "paper"),
        ("dataset=arrays recipe=none", "paper"),
        ("dataset=arrays encoder.hold=3", "paper"),
        ("dataset=arrays loss.target=35", "paper"),
        ("dataset=fsdd encoder=lyon_bsa", "paper"),
        ("dataset=fsdd encoder.delays=[0,50]", "paper"),
        ("dataset=image_folder model.threshold=[5,5,5]", "paper"),
        ("dataset=shd optim=paper", "paper"),
        ("experiment=fsdd_tuned", "paper"),
    ],
)
def test_the_set_up_of_a_command(command, setup):
    config = compose(command.split())
    assert config["setup"] == setup
    if setup == "paper":
        assert (config["rule"]["silent_slope"], config["model"]["readout"]) == (0.5, "spiking")


def test_commands_of_the_papers_set_up_name_their_folders_as_they_did():
    """The name is a hash of every setting."""
    for command, name in json.loads((FIRST_RELEASE / "job_names.json").read_text()).items():
        assert job_folder(as_typed(command.split()), FIRST_RELEASE / "fashion")[1].name == name


def test_only_a_begun_sweep_keeps_the_regulariser_that_was_too_strong(tmp_path):
    def regularization(sweep, *overrides):
        typed = as_typed(["dataset=fashion_mnist", "model=400-R400", *overrides])
        return job_folder(typed, sweep)[0]["optim"]["regularization"]

    assert regularization(tmp_path) == 0.1
    assert regularization(FIRST_RELEASE / "fashion", "seed=1") == 0.5
    assert regularization(FIRST_RELEASE / "fashion", "optim.regularization=0.1") == 0.1
    assert regularization(FIRST_RELEASE / "fashion", "recipe=none") == 0


def test_naming_a_setting_of_the_paper_gets_a_warning(stored, tmp_path):
    with TrainPy(*SIGNALS, "encoder.hold=2", f"run_dir={tmp_path}/run", apart=True) as process:
        assert process.wait().returncode == 0, process.stderr
    warning = process.stderr.splitlines()[0]
    assert warning.startswith(
        "Warning: This run has the paper's whole set-up, because encoder.hold"
    )
    assert {"model.readout=spiking", "model.tau_m=64", "batch_size=1"} <= set(warning.split())
    assert "add recipe=derived" in warning
    assert "Encoder: bsa" in process.stdout


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("dataset=ti46_alpha model=400-R400-400", "recipe ti46_alpha/400-R400-400 .* epochs=57"),
        ("dataset=ti46_alpha model=400-R400-400 recipe=paper", None),
        ("dataset=ti46_alpha model=400-R400", None),
        ("experiment=fsdd_tuned", None),
    ],
)
def test_a_pair_s_recipe_says_that_it_applies(command, said):
    remark = admit(as_typed(command.split())).remark
    assert re.search(f"{said}.*recipe=derived", remark[0]) if said else remark is None


@pytest.mark.parametrize(("old", "new"), [("auto", "derived"), ("none", "paper")])
def test_the_recipes_older_names(old, new):
    pair = ["dataset=fsdd", "model=400-R400-400", "model.tau_m=9"]
    assert compose([*pair, f"recipe={old}"]) == compose([*pair, f"recipe={new}"])


def test_only_under_the_older_name_are_an_image_s_steps_also_those_of_training():
    for recipe, train_steps in ("auto", None), ("derived", "auto"):
        encoder = compose([f"recipe={recipe}", "encoder.steps=100"])["encoder"]
        assert encoder["train_steps"] == train_steps


def test_a_begun_folder_resumes_under_its_command(stored, capsys):
    (first,) = metrics(Path("begun"))
    with pytest.raises(InputError, match="setup was paper and is now derived"):
        run_here(Path("begun"), *SOUND, "recipe=auto")
    result = run_here(Path("begun"), *SOUND)
    assert (result["setup"], result["epochs"], metrics(Path("begun"))[0]) == ("paper", 2, first)
    assert "because this folder was begun with it" in capsys.readouterr().err
    assert run_here(Path("begun"), *SOUND) == result
    assert strsbp.load("begun").encoder.name == "lyon_bsa"


def test_a_begun_sweep_goes_on_and_can_be_pooled(stored):
    (before,) = results_below(Path("sweep"))
    code, output = train_py("-m", "seed=0,1", *SIGNALS, "run_dir=sweep")
    assert code == 0, output
    assert output.count("finished already") == 1
    earlier, later = summarize(Path("sweep")).records()
    assert (earlier["group"], earlier["code"]) == (before["group"], "earlier-1bb6bbe")
    assert (earlier["settings"].keys(), later["seeds"]) == ({"code"}, [1])
    (group,) = summarize(Path("sweep"), pool_code=True).groups
    assert len(group.repeats) == 2


@pytest.mark.parametrize(("recipe", "setup"), [([], "paper"), (["recipe=auto"], "derived")])
def test_init_from_takes_its_checkpoints(stored, recipe, setup):
    result = run_here(Path("next"), *SOUND, "init_from=begun", *recipe)
    assert result["setup"] == setup
    assert strsbp.load("next").encoder == strsbp.load("begun").encoder


def test_its_cache_is_read(stored, monkeypatch):
    monkeypatch.delattr("strsbp.data.pipeline.corpus_encoding.encode_decoded")
    assert run_here(Path("begun"), *SOUND, "cache_dir=cache")["epochs"] == 2


def test_a_begun_run_keeps_its_reading_of_the_data(stored, capsys):
    """The first release did not look at such a list."""
    Path("words/testing_list.txt").write_text("no/0.wav\nyes/0.wav\n")
    for _ in range(2):
        assert run_here(Path("begun"), *SOUND, "recipe=none")["samples"]["test"] == 1
    assert "It keeps that reading" in capsys.readouterr().out
    assert strsbp.load("begun").evaluate()["same_data_as_run"]
    assert run_here(Path("new"), *SOUND)["samples"]["test"] == 2
