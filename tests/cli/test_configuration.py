import subprocess
import sys

import pytest

from strsbp.cli import train
from strsbp.cli.composition import compose
from strsbp.training.settings import read_settings
from strsbp.training.setup.config_files import CONFIG_DIR
from tests.processes import ROOT

GROUPS = ["dataset", "model", "rule", "optim", "trainer", "logger", "experiment", "sweep"]
OPTIONS = [
    f"{group}={file.stem}"
    for group in GROUPS
    for file in sorted(CONFIG_DIR.glob(f"{group}/*.yaml"))
]
RECIPES = sorted(CONFIG_DIR.glob("recipe/*/*.yaml"))
# data set, model, τ_m, epochs
PAPER_ROWS = [
    ("ti46_alpha", "R800", 128, 75),
    ("ti46_alpha", "400-R400-400", 128, 57),
    ("ti46_digits", "R100-100", 128, 75),
    ("ti46_digits", "R200-200", 128, 28),
    ("ti46_digits", "200-R200-200", 128, 23),
    ("ntidigits", "250-R250", 128, 268),
    ("ntidigits", "400-R400-400", 128, 287),
    ("fashion_mnist", "400-R400", 64, 36),
    ("mnist", "12C5-p2-64C5-p2", 64, 100),
    ("mnist", "15C5-P2-40C5-P2-300", 64, 100),
]


@pytest.mark.parametrize("option", OPTIONS)
def test_every_option_composes_into_valid_settings(option):
    data = ["dataset=psmnist"] if option == "model=reservoir" else []  # It takes no images.
    assert read_settings(compose([option, *data])).epochs > 0


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_recipe_applies_by_itself(recipe):
    pair = [f"dataset={recipe.parent.name}", f"model={recipe.stem}"]
    assert read_settings(compose(pair)) != read_settings(compose([*pair, "recipe=paper"]))


@pytest.mark.parametrize(("dataset", "model", "tau_m", "epochs"), PAPER_ROWS)
def test_each_row_of_the_paper_has_its_recipe(dataset, model, tau_m, epochs):
    settings = read_settings(compose([f"dataset={dataset}", f"model={model}"]))
    assert (settings.model.tau_m, settings.epochs, settings.batch_size) == (tau_m, epochs, 1)
    assert (settings.optim.schedule, settings.optim.boosting) == ("inverse_sqrt", True)
    assert settings.model.wiring == "one_way" or "R" not in model
    assert not settings.encoder.get("normalize")


def test_groups_and_the_command_line_win_over_a_recipe():
    config = compose(["dataset=fashion_mnist", "model=400-R400", "optim=cosine", "lr=0.3"])
    assert (config["optim"]["schedule"], config["lr"], config["epochs"]) == ("cosine", 0.3, 36)


@pytest.mark.parametrize(
    ("typed", "spec"), [("800", "800"), ("r7-3", "R7-3"), ("2c3-p2", "2C3-P2")]
)
def test_any_model_works_without_a_file(typed, spec):
    assert read_settings(compose([f"model={typed}"])).model.spec == spec


@pytest.mark.parametrize("name", ["my data", "café,1", "${seed}", "=1+1", "it's", "a\\", "123"])
def test_paths_stay_text(tmp_path, name):
    (tmp_path / name).mkdir()
    assert compose([f"dataset.path={tmp_path / name}"])["dataset"]["path"] == str(tmp_path / name)


def test_a_run_dir_may_interpolate():
    assert compose(["seed=3", "run_dir=nowhere/${seed}"])["run_dir"] == "nowhere/3"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model=400-X400", "'X400' is not a layer. Join layers"),
        ("model=400-", "'' is not a layer"),
        ("model=big", "not a file in conf/model, nor a network"),
        ("model=R0", "is empty"),
        ("dataset=fsd", "Did you mean fsdd?"),
        ("epoch=3", "Did you mean epochs?"),
        ("tau_m=3", "Did you mean model.tau_m?"),
        ("+epoch=3", "epoch is not a setting"),
        ("epochs=0", "epochs=0 should be greater than or equal to 1"),
        ("lr=fast", "lr=fast should be a valid number"),
        ("lr=nan", "finite"),
        ("backend=gpu", "'auto', 'numba', 'torch' or 'triton'"),
        ("rule.solve=qr", "rule.solve=qr should be 'exact' or 'taylor'"),
        ("seed=0,1", "Add -m"),
        ("epochs 3", "Write key=value"),
        ("model.threshold=[1,2]", "has 2 values, but model=R200-200 needs 3"),
        ("model.threshold=-1", "above 0"),
        ("dataset=audio_folder dataset.path=no/such/folder", "no/such/folder"),
        ("model=900000-900000", "GiB of memory"),
        ("model=4C9", "Layer 1 (4C9) of model=4C9 has a 9×9 window"),
        ("model=10-4C3", "Layer 2 (4C3)"),
        ("trainer=gpu trainer.devices=99", "trainer.accelerator=cpu"),
    ],
)
def test_a_mistake_ends_with_its_cause_and_fix(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["train.py"])
    monkeypatch.setattr(train.signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit) as stop:
        train.main(arguments.split())
    assert message in stop.value.code
    assert len(stop.value.code.splitlines()) <= 4
    assert "Error executing job" not in capsys.readouterr().err


def modules_loaded_by(code):
    watched = "{'torch', 'numba', 'lightning', 'hydra', 'wandb'}"
    script = f"import atexit, sys\natexit.register(lambda: print(*{watched} & set(sys.modules)))\n"
    done = subprocess.run(
        [sys.executable, "-c", script + code], cwd=ROOT, capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("argument", ["--help", "model.threshold=[1]", "lr=-1"])
def test_help_and_config_errors_come_before_the_slow_imports(argument):
    code = f"from strsbp.cli.main import main; main(['train', '{argument}'])"
    assert modules_loaded_by(code) == {"hydra"}


def test_the_library_needs_neither_lightning_hydra_nor_wandb():
    code = "import strsbp, torch; strsbp.Network.from_spec('R5', (3,), 2)(torch.ones(1, 4, 3))"
    assert modules_loaded_by(code) - {"numba"} == {"torch"}


@pytest.mark.parametrize("flags", [["--help"], ["-m", "-h"]])
def test_help_lists_the_groups_and_the_settings_as_they_would_be_used(capsys, monkeypatch, flags):
    monkeypatch.setattr(train.signal, "signal", lambda *_: None)
    train.main(["dataset=fsdd", "model=400-R400-400", *flags])
    output = capsys.readouterr().out
    assert "rule: auto, bptt, hm2bp, lsm, per_spike, st_rsbp" in output
    assert "tau_m: 128" in output
    assert "in the paper's notation" in output


def test_a_tuned_experiment_takes_another_rule():
    assert compose(["experiment=fashion_mnist_tuned"])["rule"]["unit_omega"]
    other = compose(["experiment=fashion_mnist_tuned", "model=400-400", "rule=hm2bp"])
    assert read_settings(other).rule.name == "hm2bp"


@pytest.mark.parametrize("corpus", ["ti46_alpha", "ti46_digits", "ntidigits", "shd"])
def test_the_speech_experiments_share_the_settings_that_were_run(corpus):
    run, other = (compose([f"experiment={name}_tuned"]) for name in ("arabic_commands", corpus))
    assert (other["dataset"]["name"], other["setup"]) == (corpus, "derived")
    assert all(other[key] == run[key] for key in ("model", "optim", "loss", "epochs", "lr"))


def test_only_the_papers_ear_takes_a_fixed_band_for_ti46():
    assert compose(["dataset=ti46_alpha", "recipe=paper"])["encoder"]["max_frequency"] is None
    assert compose(["dataset=ti46_alpha"])["encoder"]["max_frequency"] == "auto"
