"""`encoder=direct` on each kind of data, from the command's words to batches."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from strsbp import SpikingClassifier
from strsbp.cli import prepare as command
from strsbp.cli.composition import compose
from strsbp.data.pipeline import module
from strsbp.data.samples import encode_sample
from strsbp.errors import InputError
from strsbp.training.setup.completion import complete
from tests.data import long
from tests.data.builders import write_audio_folder


def direct(tmp_path, path, *more):
    words = [f"dataset={path}", "encoder=direct", f"cache_dir={tmp_path / 'cache'}", *more]
    return complete(compose(words))[1]


def all_of(split, draw=None):
    return split.batch(np.arange(len(split)), draw)


def write_arrays(tmp_path, x):
    np.savez(tmp_path / "set.npz", x=x, y=np.arange(len(x)) % 2)
    return tmp_path / "set.npz"


def test_only_the_training_set_gives_the_scale_and_prediction_agrees(tmp_path):
    x = np.random.default_rng(0).normal(5, 3, (40, 30, 2)) + np.arange(40)[:, None, None]
    data = direct(tmp_path, write_arrays(tmp_path, x))
    assert np.allclose(all_of(data.train).mean(axis=(0, 1)), 0, atol=1e-5)
    assert np.allclose(all_of(data.train).std(axis=(0, 1)), 1, atol=1e-5)
    assert np.array_equal(all_of(data.train, 3), all_of(data.train))
    assert np.array_equal(encode_sample(data.encoder, data.test_sources[0]), all_of(data.test)[:1])


@pytest.mark.parametrize("values", ["auto", "spikes"])
def test_spikes_are_values_too(tmp_path, values):
    x = np.random.default_rng(0).random((40, 30, 3)) < 0.2
    x[:, -4:] = False
    data = direct(tmp_path, write_arrays(tmp_path, x), f"dataset.values={values}")
    rows = [int(name[2:-1]) for name in data.test.names]
    assert np.array_equal(all_of(data.test) > 0, x[rows])


def test_a_sample_with_a_gap_is_named_and_spoils_no_mean(tmp_path):
    x = np.random.default_rng(0).normal(size=(40, 30, 2))
    x[:6, 2:28, 0] = np.nan
    with pytest.raises(InputError, match=r"x\[03\]"):
        direct(tmp_path, write_arrays(tmp_path, x))
    data = direct(tmp_path, tmp_path / "set.npz", "dataset.skip_bad=true")
    assert all_of(data.train).std() == pytest.approx(1, abs=0.05)


def test_cut_sound_gives_its_bands(tmp_path):
    data = direct(tmp_path, write_audio_folder(tmp_path / "words"), "encoder.bands=12")
    batch = all_of(data.train)
    assert batch.shape[1:] == (data.steps, 12)
    assert np.allclose(batch.std(axis=(0, 1)), 1, atol=1e-3)
    assert np.array_equal(encode_sample(data.encoder, data.train_sources[0]), batch[:1])


@pytest.mark.parametrize(
    ("write", "setting", "inputs"),
    [(long.write_tables, "encoder.drift=30", 4), (long.write_sound, "encoder.bands=8", 8)],
)
def test_a_stream_gives_the_values_of_training_in_any_pieces(tmp_path, write, setting, inputs):
    data = direct(tmp_path, write(tmp_path / "long"), setting, "encoder.merge=2", "encoder.lag=3")
    encoder, frames = data.encoder, data.train.frames
    assert (data.input_shape, encoder.merge, encoder.lag) == ((inputs,), 2, 3)
    code = encoder.coder()
    whole = np.concatenate([code(piece)[0] for each in frames for piece in np.array_split(each, 7)])
    lively = whole[:, :6]  # The tones do not reach the top bands.
    assert np.allclose([lively.mean(axis=0), lively.std(axis=0) - 1], 0, atol=1e-3)
    assert np.array_equal(all_of(data.train)[0], whole[: data.steps])
    drawn = all_of(data.train, 1)
    assert (drawn.dtype, drawn.shape[1:]) == (np.float32, (data.steps, inputs))


def test_an_estimators_spikes_become_values():
    x = np.random.default_rng(0).random((20, 30, 3)) < 0.2
    estimator = SpikingClassifier(settings={"encoder": "direct"})
    estimator._is_along_time = False
    _, data = complete(
        estimator._asked(), partial(estimator._corpus, dict(enumerate(x)), ["a", "b"] * 10)
    )
    assert all_of(data.train).std() == pytest.approx(1)


def test_images_are_refused(tmp_path):
    with pytest.raises(InputError, match="encoder=direct does not fit dataset=digits"):
        direct(tmp_path, "digits")


def test_chunks_are_tensors_of_bounded_size(tmp_path, monkeypatch):
    x = np.random.default_rng(0).normal(size=(40, 30, 2))
    monkeypatch.setattr(module, "CHUNK_SLOTS", 8 * 2000)
    loader = module.SpikeDataModule(direct(tmp_path, write_arrays(tmp_path, x)), 0, 4)
    loader.trainer = SimpleNamespace(current_epoch=0, global_rank=0, world_size=1)
    chunks = [chunk.spikes for chunk in loader.train_dataloader()]
    assert all(isinstance(each, torch.Tensor) for each in chunks)
    assert 1000 < max(each.nbytes for each in chunks) <= 2000


@pytest.mark.parametrize("channels", [2, 12])
def test_prepare_speaks_of_values(tmp_path, capsys, channels):
    path = write_arrays(tmp_path, np.random.default_rng(0).normal(size=(20, 30, channels)))
    command.main([f"dataset={path}", "encoder=direct", f"cache_dir={tmp_path}"])
    text = capsys.readouterr().out
    assert "values           least -" in text
    assert "spikes a sample" not in text
    assert len(list(tmp_path.glob("examples/*.png"))) == 1
