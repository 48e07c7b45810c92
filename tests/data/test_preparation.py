import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from sklearn.datasets import load_digits

from strsbp import parallel
from strsbp.cli.composition import compose
from strsbp.data.folders import default_cache_dir, default_data_dir
from strsbp.data.readers import reader_from_config, readers
from strsbp.data.samples import encode_sample
from strsbp.errors import InputError
from tests.data.builders import dense, sizes_of, splits_of, write_audio_folder

CONF = Path(__file__).parents[2] / "conf"


def test_digits_are_scikit_learns_in_disjoint_stratified_splits(prepare):
    data, (pixels, labels) = prepare("digits"), load_digits(return_X_y=True)
    assert (sizes_of(data), data.input_shape) == ((1294, 144, 359), (1, 8, 8))
    rows = {key: [int(name) for name in split.names] for key, split in splits_of(data).items()}
    assert sorted(rows["train"] + rows["val"] + rows["test"]) == list(range(1797))
    assert np.array_equal(data.test.labels, labels[rows["test"]])
    assert np.abs(np.bincount(data.test.labels) - 0.2 * np.bincount(labels)).max() < 1
    sample = encode_sample(data.encoder, pixels[rows["test"][7]])
    assert np.array_equal(sample.to_dense()[0], dense(data.test)[7])
    assert json.loads(json.dumps(data.description)) == data.description


def test_splits_ignore_the_global_generator(prepare):
    np.random.seed(1)
    first = prepare("digits")
    np.random.seed(2)
    assert prepare("digits").fingerprint == first.fingerprint


def test_subsets_are_balanced_and_nested(prepare):
    whole, large = prepare("digits"), prepare("digits", max_train=205)
    small = prepare("digits", max_train=50, max_test=30)
    assert sizes_of(small) == (50, 100, 30)
    assert set(np.bincount(large.train.labels)) == {20, 21}
    assert set(np.bincount(small.test.labels)) == {3}
    assert set(small.train.names) < set(large.train.names) < set(whole.train.names)
    assert set(small.test.names) < set(whole.test.names)
    assert prepare("digits", max_train=10**6).fingerprint == whole.fingerprint != small.fingerprint


@pytest.fixture(params=["images", "sound"])
def plain_and_augmented(request, prepare, tmp_path):
    if request.param == "images":
        options, augment = {"name": "digits", "max_train": 10}, {"rotation": 12, "elastic": 1}
    else:
        options = {"name": "audio_folder", "path": write_audio_folder(tmp_path / "words")}
        augment = {"stretch": 0.2, "shift": 9}
    return prepare(**options).train, prepare(**options, augment=augment).train


def test_only_training_draws_are_augmented(plain_and_augmented):
    plain, augmented = plain_and_augmented
    assert np.array_equal(dense(plain), dense(augmented))
    assert not np.array_equal(dense(plain, 0), dense(augmented, 0))
    assert not np.array_equal(dense(augmented, 0), dense(augmented, 1))


@pytest.mark.parametrize("draw", [None, 0, 2**63 - 1])
def test_a_draw_ignores_batch_and_threads(plain_and_augmented, draw, monkeypatch):
    _, split = plain_and_augmented
    monkeypatch.setattr(parallel, "_chosen_threads", 1)
    expected = dense(split, draw)
    parallel.set_threads(3)
    order = np.array([5, 0, 3, 3])
    assert np.array_equal(split.batch(order, draw).to_dense(), expected[order])
    assert len(split.batch(order[:0], draw)) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_train": 0}, "dataset.max_train=0 .* greater than 0"),
        ({"max_train": 4}, "dataset.max_train=4 .* 10 or more"),
        ({"max_test": "all"}, "dataset.max_test='all' .* integer"),
        ({"max_trian": 9}, "dataset.max_trian does not apply.*max_train"),
        ({"path": "words"}, "dataset=PATH"),
        ({"encoder": {"name": "lyon_bsa"}}, "does not fit dataset=digits.*encoder=poisson"),
        ({"augment": {"stretch": 0.1}}, "augment.stretch does not apply"),
        ({"augment": {"scale": 12}}, "augment.scale=12 .* less than 1"),
    ],
)
def test_bad_settings_are_named(prepare, options, message):
    with pytest.raises(InputError, match=message):
        prepare("digits", **options)


@pytest.mark.parametrize("name", sorted(readers().keys() - {"python"}))
def test_every_reader_has_a_config_with_all_its_options(name):
    config = yaml.safe_load((CONF / "dataset" / f"{name}.yaml").read_text())
    reader = reader_from_config(config["dataset"])
    common = yaml.safe_load((CONF / "config.yaml").read_text())["dataset"]
    for_resuming = {"long_recordings": ["literal"]}.get(name, [])  # Only compat sets it.
    options = {*common, *config["dataset"], *for_resuming}
    assert (reader.name, options) == (name, set(type(reader).model_fields))
    usual = compose([f"dataset={name}", "recipe=paper"])["encoder"]["name"]
    chosen = {"torch": "auto", "long_recordings": "auto", "qtdb": "direct"}
    assert usual == (chosen.get(name) or reader.encoders[0])


def test_default_folders_follow_the_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("STRSBP_DATA", str(tmp_path))
    monkeypatch.setenv("STRSBP_CACHE", "")
    assert default_data_dir() == tmp_path
    assert "strsbp" in default_cache_dir().parts


def test_preparing_data_loads_no_heavy_library(tmp_path):
    script = """
import sys
from pathlib import Path
from strsbp.data.pipeline.preparation import prepare_data
encoder = {"name": "poisson", "steps": 5, "peak_rate": 1}
prepare_data({"name": "digits"}, encoder, {}, data_dir=Path(), cache_dir=Path())
print({"torch", "librosa", "sklearn", "hydra", "omegaconf", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"set()"


@pytest.mark.parametrize("key", ["shift", "channel_shift"])
def test_a_shift_that_would_empty_the_samples_is_refused(prepare, tmp_path, key):
    with pytest.raises(InputError, match=f"augment.{key}=900 would move samples out"):
        prepare("audio_folder", path=write_audio_folder(tmp_path / "words"), augment={key: 900})
