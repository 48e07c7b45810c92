"""Noise augmentation, on synthetic words."""

import numpy as np
import pytest
import soundfile

from strsbp import InputError
from strsbp.cli.composition import compose
from strsbp.data.pipeline import noisy_copies
from strsbp.encoding.speech.noise import with_noise
from strsbp.training.setup.completion import complete
from tests.data.builders import write_audio_folder

TONE = np.sin(np.arange(8000) * 0.7)


@pytest.fixture
def words(tmp_path):
    return write_audio_folder(tmp_path / "words", ("go", "no"), range(10))


def write_hum(folder, seconds=1):
    folder.mkdir()
    soundfile.write(folder / "hum.wav", 0.1 * np.sin(np.arange(seconds * 8000) * 0.3), 8000)
    return folder


def completed(words, *overrides):
    still = "augment.stretch=0", "augment.channel_shift=0"
    recipe = [] if "recipe=paper" in overrides else ["recipe=derived"]
    data = "dataset=audio_folder", f"dataset.path={words}"
    return complete(compose([*data, *recipe, *still, *overrides]))


def versions(data):
    return {data.train.batch(np.arange(1), draw).bits.tobytes() for draw in range(30)}


@pytest.mark.parametrize("backgrounds", [[], [(np.sin(np.arange(999.0)), 22_050)]])
def test_noise_comes_at_the_asked_ratio(backgrounds):
    mixed, faint = (
        with_noise(TONE, 8000, backgrounds, (snr, snr), np.random.default_rng(1))
        for snr in (20, 300)
    )
    assert 10 * np.log10(0.5 / (mixed - faint).var()) == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("recipe", [(), ("recipe=paper", "encoder.steps=200")], ids=["mel", "lyon"])
def test_only_training_draws_are_noisy(words, recipe):
    _, clean = completed(words, *recipe)
    _, noisy = completed(words, *recipe, "augment.noise=generated")
    assert (len(versions(clean)), len(versions(noisy))) == (1, 1 + noisy_copies.COPIES)
    assert versions(clean) < versions(noisy)
    assert noisy.fingerprint == clean.fingerprint
    for split in ("train", "val", "test"):
        ours, theirs = getattr(noisy, split), getattr(clean, split)
        everyone = np.arange(len(ours))
        assert np.array_equal(ours.batch(everyone).bits, theirs.batch(everyone).bits)


def test_a_corpus_s_own_noise_is_used_unasked_except_by_the_paper_s_set_up(words):
    assert "noise" not in completed(words)[0]["augment"]
    write_hum(words / "_background_noise_", seconds=70)  # Longer than a sample may be.
    config, data = completed(words)
    assert (config["augment"]["noise"], len(versions(data))) == ("corpus", 3)
    assert any("1 background recording" in note for note in data.notes)
    for off in ("augment.noise=null",), ("recipe=paper", "encoder.steps=200"):
        assert len(versions(completed(words, *off)[1])) == 1


def test_copies_are_cached_by_their_noise(words, tmp_path, monkeypatch):
    hum = f"augment.noise={write_hum(tmp_path / 'my hum (1)')}"
    first, louder = (versions(completed(words, hum, f"augment.snr={snr}")[1]) for snr in (15, 5))
    assert len(first & louder) == 1
    monkeypatch.setattr(noisy_copies, "with_noise", None)
    assert versions(completed(words, hum, "augment.snr=15")[1]) == first


def test_bad_noise_is_named(words, tmp_path):
    (tmp_path / "empty").mkdir()
    (write_hum(tmp_path / "bad") / "torn.wav").write_text("RIFF")
    for setting, message in [
        (f"augment.noise={tmp_path / 'missing'}", "missing does not exist"),
        (f"augment.noise={tmp_path / 'empty'}", "holds no recordings"),
        (f"augment.noise={tmp_path / 'bad'}", "torn.wav is not sound"),
        ("augment.noise=corpus", "_background_noise_"),
        ("augment.snr=loud", "augment.snr"),
    ]:
        with pytest.raises(InputError, match=message):
            completed(words, setting)
