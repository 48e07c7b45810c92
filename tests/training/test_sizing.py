import re
import shutil

import numpy as np
import pytest
import soundfile

import strsbp
from strsbp.cli import export
from strsbp.cli.composition import compose
from strsbp.configs import flatten
from strsbp.training.setup.completion import complete
from tests.data import long
from tests.own_data import write_own_data
from tests.runs import assert_same_run, run_here, write_order_task, write_spectra

USUAL = ["threads=1", "logger=none", "trainer.progress=false"]
needs_arm = pytest.mark.skipif(
    not (shutil.which("make") and shutil.which("arm-none-eabi-gcc")), reason="needs gcc for ARM"
)


def write_sound_that_c_cannot_take(root):
    """Its usual transform has a length that is no power of two."""
    words = write_own_data("sound", root)
    for file in words.rglob("*.wav"):
        soundfile.write(file, soundfile.read(file)[0], 11_025)
    return words


def write_spikes(root):
    write_order_task(root.with_suffix(".npz"), spikes=True)
    return root.with_suffix(".npz")


def write_curves(root):
    return write_spectra(root.with_suffix(".npz"))


CASES = {
    "sound": (write_sound_that_c_cannot_take, 22, []),
    "curves": (write_curves, 12, []),
    "spikes": (write_spikes, 16, ["compress.density=0.1"]),
    "images": (lambda root: write_own_data("images", root), 14, ["compress.bits=8"]),
    "camera": (lambda root: write_own_data("events", root), 16, []),
    "beats": (long.write_wfdb, 20, []),
    "words": (long.write_sound, 40, ["model=64-R64", "model.wiring=random", "model.density=0.2"]),
}


@pytest.fixture
def curves(tmp_path):
    return [f"dataset={write_curves(tmp_path / 'curves')}", *USUAL]


def flash_kb_of(run, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")  # Or the export is scored too.
    return strsbp.load(run).export_c(run / "device")["flash_bytes"] / 1000


def settled(*overrides):
    return flatten(complete(compose(list(overrides)))[0])


def least_for(*overrides):
    with pytest.raises(strsbp.InputError, match="too little") as refusal:
        settled(*overrides, "compress.flash_kb=1")
    return float(re.search(r"can take is ([\d.]+) kB", str(refusal.value))[1])


@needs_arm
@pytest.mark.parametrize("kind", CASES)
def test_the_export_fills_the_flash_and_no_more(kind, tmp_path, capsys, monkeypatch):
    write, size, overrides = CASES[kind]
    given = f"dataset={write(tmp_path / 'data')}", "epochs=1", f"compress.flash_kb={size}"
    run_here(tmp_path / "run", *given, *USUAL, *overrides)
    promised = float(re.search(r"the run chose .* at most ([\d.]+) kB", capsys.readouterr().out)[1])
    assert 0.6 * size < flash_kb_of(tmp_path / "run", monkeypatch) <= promised <= size


@needs_arm
def test_the_least_that_is_named_is_enough_and_less_is_not(curves, tmp_path, monkeypatch):
    least = least_for(*curves)
    with pytest.raises(strsbp.InputError, match=f"is {least} kB"):
        settled(*curves, f"compress.flash_kb={least - 0.11}")
    run_here(tmp_path / "run", *curves, "epochs=1", f"compress.flash_kb={least}")
    assert flash_kb_of(tmp_path / "run", monkeypatch) <= least


def test_a_size_that_the_usual_network_meets_changes_nothing(curves):
    assert settled(*curves, "compress.flash_kb=500") == settled(*curves) | {
        "compress.flash_kb": 500
    }


@pytest.mark.parametrize(
    ("key", "value"), [("model.spec", "64-32"), ("encoder.neurons", 16), ("compress.bits", 6)]
)
def test_what_is_given_stays_and_the_rest_gives_way(curves, key, value):
    unsized, sized = (
        settled(*curves, f"{key}={value}", *more) for more in ([], ["compress.flash_kb=11"])
    )
    changed = {name for name in sized if sized[name] != unsized[name]}
    assert sized[key] == value and changed & {"model.spec", "encoder.neurons", "compress.bits"}
    assert least_for(*curves, f"{key}={value}") > least_for(*curves)


def test_a_data_sets_own_model_gives_way_but_one_that_is_typed_does_not():
    small = "dataset=digits", "dataset.max_train=50", *USUAL
    assert "model.spec" in settled(*small, "compress.flash_kb=12")["derived"]
    assert least_for(*small, "model=R200-200") > 12


def test_a_resumed_run_chooses_the_same(curves, tmp_path):
    def stop(metrics):
        raise RuntimeError("stopped")

    given = *curves, "epochs=2", "compress.flash_kb=10"
    run_here(tmp_path / "whole", *given)
    with pytest.raises(RuntimeError, match="stopped"):
        run_here(tmp_path / "parts", *given, listeners=[stop])
    with pytest.raises(strsbp.InputError, match=r"compress\.bits was 4 and is now 8"):
        run_here(tmp_path / "parts", *given, "compress.bits=8")
    run_here(tmp_path / "parts", *given)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


@needs_arm
def test_a_checkpoint_brings_its_own_wiring_and_more_bits_are_warned_of(
    curves, tmp_path, capsys, monkeypatch
):
    run_here(tmp_path / "first", *curves, "epochs=1", "model=R128", "model.wiring=full")
    given = *curves, "epochs=1", f"init_from={tmp_path / 'first'}"
    least = least_for(*given)
    run_here(tmp_path / "run", *given, f"compress.flash_kb={least}")
    assert flash_kb_of(tmp_path / "run", monkeypatch) <= least
    export.main([str(tmp_path / "run"), "--c", str(tmp_path / "wide"), "--bits", "8"])
    assert "more than the run's compress.flash_kb" in "".join(capsys.readouterr())


@pytest.mark.parametrize("override", ["encoder=bsa", "baseline=mlp"])
def test_what_cannot_be_exported_is_refused_before_training(curves, override):
    with pytest.raises(strsbp.InputError, match="cannot be exported as C"):
        settled(*curves, override, "compress.flash_kb=500")


def test_an_estimator_takes_a_size():
    x = np.random.default_rng(0).normal(size=(20, 30, 2))
    settings = {"compress.flash_kb": 10}
    fitted = strsbp.SpikingClassifier(epochs=1, settings=settings).fit(x, np.arange(20) % 2)
    assert sum(each.numel() for each in fitted.network_.parameters()) / 2 < 10_000
