"""What is derived from the data: validation speakers, and the encoder's settings."""

import numpy as np
import pytest

from strsbp.cli.composition import compose
from strsbp.data.corpus import Corpus, Entry
from strsbp.data.pipeline.encoder_fitting import fit_encoder
from strsbp.encoding.sensors.events import Events
from strsbp.errors import InputError
from strsbp.training.setup.completion import complete
from tests.data.builders import word, write_sound

RANDOM = np.random.default_rng(0)


def derived(tmp_path, *overrides, **arrays):
    np.savez(tmp_path / "x.npz", **arrays)
    return complete(compose([f"dataset={tmp_path}/x.npz", *overrides]))


def speakers_of(split, speakers):
    return {speakers[int(name[2:-1])] for name in split.names}


def test_validation_has_other_speakers_than_training_and_test(tmp_path):
    speakers = np.arange(240) // 12
    arrays = {"x": RANDOM.normal(size=(240, 8, 1)), "y": np.arange(240) % 3, "speaker": speakers}
    config, data = derived(tmp_path, **arrays)
    sets = [speakers_of(split, speakers) for split in (data.train, data.val, data.test)]
    assert list(map(len, sets)) == [14, 2, 4]
    assert len(set.union(*sets)) == 20
    assert (config["dataset"]["validation"], config["keep_epoch"]) == ("speakers", "last")
    _, as_in_the_paper = derived(tmp_path, "recipe=paper", **arrays)
    assert len(speakers_of(as_in_the_paper.val, speakers)) > 8


def test_validation_speakers_cover_every_class(tmp_path):
    speakers = np.arange(200) // 10
    x, split = RANDOM.normal(size=(200, 8, 1)), np.where(speakers < 16, "train", "test")
    _, data = derived(tmp_path, x=x, y=speakers % 4, speaker=speakers, split=split)
    assert set(data.val.labels) == set(data.train.labels) == {0, 1, 2, 3}
    assert not speakers_of(data.val, speakers) & speakers_of(data.train, speakers)


@pytest.mark.parametrize(
    ("labels", "tested", "reason"),
    [
        (np.arange(120) % 2, np.arange(120) % 20 < 4, "the test set has the training set's"),
        (np.arange(120) % 2, np.arange(120) >= 40, "too few speakers"),
        (np.arange(120) // 20 % 5, np.arange(120) >= 100, "no speakers can be spared"),
    ],
)
def test_where_speakers_are_not_held_out_it_says_why(tmp_path, labels, tested, reason):
    arrays = {"x": RANDOM.normal(size=(120, 8, 1)), "y": labels, "speaker": np.arange(120) // 20}
    _, data = derived(tmp_path, **arrays, split=np.where(tested, "test", "train"))
    assert reason in data.description["val"]


def test_asking_for_speakers_that_are_not_there(tmp_path):
    with pytest.raises(InputError, match=r"names no speakers\. Use dataset.validation=random"):
        derived(tmp_path, "dataset.validation=speakers", x=np.ones((20, 8)) / 2, y=[0, 1] * 10)


@pytest.mark.parametrize("spikes", [False, True])
@pytest.mark.parametrize(
    ("samples", "points", "channels", "classes"),
    [(50, 24, 1, 2), (50, 4000, 3, 2), (50_000, 2, 1, 100), (20, 1, 5, 2), (12, 30, 3000, 2)],
)
def test_any_size_gets_a_workable_plan(tmp_path, spikes, samples, points, channels, classes):
    x = RANDOM.normal(size=(samples, points, channels)).astype(np.float32)
    config, data = derived(tmp_path, x=x > 1 if spikes else x, y=np.arange(samples) % classes)
    assert 16 <= data.steps <= 256
    assert data.measurements.cropped == 0
    assert config["model"]["max_delay"] < data.steps / 2
    assert 100 <= config["epochs"] * -(-len(data.train) // config["batch_size"]) <= 20_000
    assert data.train.batch(np.arange(2), 0).shape == data.input_shape


@pytest.mark.parametrize(
    ("seconds", "rates", "highest"), [(0.3, [48_000], 8000), (9, [8000, 22_050], 4000)]
)
def test_sound_gets_its_length_and_band(tmp_path, seconds, rates, highest):
    for take in range(10):
        rate = rates[take % len(rates)]
        audio = word(take % 2, take, seconds, rate)
        write_sound(tmp_path / str(take % 2) / f"{take}.wav", audio, rate)
    _, data = complete(compose([f"dataset={tmp_path}"]))
    assert (data.encoder.name, data.encoder.max_frequency) == ("mel", highest)
    assert data.steps <= 256
    assert 0.7 * seconds < data.steps * data.encoder.step_seconds < 2 * seconds
    assert data.measurements.cropped == 0


def test_events_like_shds_are_pooled_and_binned_to_their_length():
    samples = [Events(RANDOM.uniform(0, 0.8, 8000), RANDOM.integers(0, 700, 8000)) for _ in "abc"]
    entries = (Entry(str(k), events, "a") for k, events in enumerate(samples))
    corpus = Corpus.of(entries, encoder_values={"channels": 700})
    encoder = fit_encoder(compose(["dataset=shd"])["encoder"], corpus, np.arange(3))
    assert (encoder.pool, encoder.steps) == (5, 128)
    assert 0.8 < encoder.steps * encoder.bin_width < 1
    assert len(encoder.delays) > 1
