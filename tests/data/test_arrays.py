import tracemalloc
import zipfile

import numpy as np
import pytest

from strsbp.data.samples import encode_sample
from strsbp.errors import InputError
from tests.data.builders import dense, sizes_of

RANDOM = np.random.default_rng(0)
SIGNALS = RANDOM.normal(0, 2e-5, (20, 70, 3)).cumsum(axis=1)
SPIKES = RANDOM.random((20, 30, 5)) < 0.2
LABELS = np.arange(20) % 2


@pytest.fixture
def read(prepare, tmp_path):
    def read(options=(), **arrays):
        np.savez_compressed(tmp_path / "set.npz", **arrays)
        return prepare("arrays", path=tmp_path / "set.npz", **dict(options))

    return read


def halves(x):
    return {"X_train": x[:14], "y_train": LABELS[:14], "test_x": x[14:], "test_y": LABELS[14:]}


def test_the_gain_is_fitted_on_the_training_set_alone(read):
    data = read(**halves(SIGNALS))
    assert (data.steps, data.input_shape, sizes_of(data)) == (700, (3,), (13, 1, 6))
    assert 0.1 < dense(data.train).mean() < 0.35
    louder = SIGNALS.copy()
    louder[14:] *= 50
    assert read(**halves(louder)).encoder == data.encoder
    assert read(**halves(SIGNALS * 50)).encoder != data.encoder
    assert read({"fitted": data.encoder}, **halves(SIGNALS * 50)).encoder == data.encoder


@pytest.mark.parametrize("x", [SIGNALS, SPIKES])
def test_channels_may_come_first_in_training_and_prediction(read, tmp_path, x):
    expected = dense(read(**halves(x)).test)
    data = read({"channels_first": True}, **halves(x.transpose(0, 2, 1)))
    assert np.array_equal(dense(data.test), expected)
    np.save(tmp_path / "one.npy", x[14].T)
    assert np.array_equal(
        encode_sample(data.encoder, tmp_path / "one.npy").to_dense(), expected[:1]
    )
    with pytest.raises(InputError, match=r"not \[\d, time\]"):
        encode_sample(data.encoder, x[14])


@pytest.mark.parametrize("convert", [np.asarray, np.float32, np.uint8, np.asfortranarray])
def test_spikes_are_taken_as_they_are(read, convert):
    data = read(**halves(convert(SPIKES)))
    assert data.encoder.name == "spikes"
    assert np.array_equal(dense(data.test), SPIKES[14:])


def test_spikes_can_be_cropped_and_have_an_image_shape(read):
    x = SPIKES.reshape(20, 30, 1, 1, 5)
    data = read({"encoder": {"steps": 12}}, **halves(x))
    assert np.array_equal(dense(data.test), x[14:, :12])


def test_labels_splits_and_speakers(read):
    arrays = {"signals": SIGNALS, "labels": np.array(["01", "1"])[LABELS]}
    data = read(**arrays, split=np.repeat(["train", "val", "test"], [10, 4, 6]))
    assert (data.class_names, sizes_of(data)) == (["01", "1"], (10, 4, 6))
    data = read({"test_speakers": [1]}, **arrays, speaker=np.arange(20.0) // 5)
    assert data.test.names == [f"signals[{row:02}]" for row in range(5, 10)]


def test_samples_with_long_gaps_are_listed_or_skipped(read):
    x = SIGNALS.copy()
    x[3, 1:, 1] = x[17, :-1, 0] = np.nan
    with pytest.raises(InputError, match=r"(?s)x\[03\] holds values that are not.*x\[17\]"):
        read(x=x, y=LABELS)
    assert read({"skip_bad": True}, x=x, y=LABELS).train.spike_counts().min() > 0


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"eeg": SIGNALS, "y": LABELS}, "holds eeg, y, but needs x and y"),
        ({"x": SIGNALS, "y": LABELS[1:]}, "one value for each of 20"),
        ({"x": SIGNALS.astype(object), "y": LABELS}, "must be numbers"),
        ({"x": SIGNALS, "y": LABELS.astype(object)}, "Python objects"),
        ({"spikes": SIGNALS, "y": LABELS}, "only 0 and 1"),
        (halves(SIGNALS) | {"test_x": SIGNALS[14:, :, :2]}, "differ in shape"),
    ],
)
def test_unusable_archives(read, arrays, message):
    with pytest.raises(InputError, match=rf"set\.npz: .*{message}"):
        read(**arrays)


def test_a_trained_encoder_refuses_other_data(read):
    options = {"fitted": read(x=SIGNALS, y=LABELS).encoder}
    with pytest.raises(InputError, match="channels 2, but the encoder has channels 3"):
        read(options, x=SIGNALS[..., :2], y=LABELS)
    with pytest.raises(InputError, match="name spikes"):
        read(options, x=SPIKES, y=LABELS)


@pytest.mark.parametrize(
    ("shape", "message"), [((9, 50, 10**6), "65,536 channels"), ((9, 10**6, 4), "limit is 20,000")]
)
def test_limits_are_checked_from_the_header_alone(prepare, tmp_path, shape, message):
    np.savez(tmp_path / "set.npz", y=LABELS)
    with zipfile.ZipFile(tmp_path / "set.npz", "a") as archive, archive.open("x.npy", "w") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match=message):
        prepare("arrays", path=tmp_path / "set.npz")


def test_memory_follows_spikes_and_not_slots(read, prepare, tmp_path):
    x = np.zeros((200, 500, 500), bool)
    x[:, 7, 9] = True
    read(x=x, y=np.arange(200) % 2)
    tracemalloc.start()
    data = prepare("arrays", path=tmp_path / "set.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(data.train.spike_counts()) == {1}
    assert peak < x.size / 8 / 2  # Half of what even one bit a slot would take.
