import gzip
import hashlib
import zipfile

import h5py
import numpy as np
import pytest

from strsbp.data.readers import event_files
from strsbp.data.samples import encode_sample
from strsbp.errors import InputError
from tests.data.builders import labels_by_name, sizes_of, spikes_by_name

SPEAKERS = {"train": ["man-ae", "woman-ac"], "test": ["woman-bk"]}
WORDS = ["zero", "one", "null", "eins"]


def write_ntidigits(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        for part, speakers in SPEAKERS.items():
            labels = [
                f"{speaker}-{repetition}-{digits}"
                for speaker in speakers
                for repetition in "ab"
                for digits in ("1", "o", "z", "12z")
            ]
            file[f"{part}_labels"] = np.array(labels, "S")
            for number, label in enumerate(labels):
                file[f"{part}_addresses/{label}"] = np.array([number, 63], np.uint8)
                file[f"{part}_timestamps/{label}"] = np.array([0.003, 0.051], np.float32)
    return path


def write_shd(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for part, count in (("train", 12), ("test", 4)):
        with h5py.File(folder / f"shd_{part}.h5", "w") as file:
            times = file.create_dataset("spikes/times", (count,), h5py.vlen_dtype(np.float16))
            units = file.create_dataset("spikes/units", (count,), h5py.vlen_dtype(np.uint16))
            for row in range(count):
                times[row], units[row] = [0.003, 0.051, 0.9], [row, 699, 5]
            file["labels"] = np.arange(count, dtype=np.uint16) % 4
            file["extra/keys"] = np.array(WORDS, "S")
            file["extra/speaker"] = np.arange(count, dtype=np.uint16) // 4
    return folder


def test_ntidigits_has_single_digits_in_either_split(prepare, tmp_path):
    write_ntidigits(tmp_path / "data/n-tidigits.hdf5")
    official, repetition = prepare("ntidigits"), prepare("ntidigits", split="repetition")
    assert (official.class_names, official.input_shape) == (["1", "o", "z"], (64,))
    assert (sizes_of(official), sizes_of(repetition)) == ((11, 1, 6), (8, 1, 9))
    assert all("woman-bk" in name for name in official.test.names)
    assert all("-b-" in name for name in repetition.test.names)
    assert [data.description["split"] for data in (official, repetition)] == [
        "official",
        "repetition",
    ]
    assert all(name.endswith(label) for name, label in labels_by_name(official).items())
    spikes = spikes_by_name(official)["train/man-ae-a-z"]
    assert np.argwhere(spikes).tolist() == [[1, 2], [25, 63]]
    events = np.array([[0.003, 2], [0.051, 63]])
    assert np.array_equal(encode_sample(official.encoder, events).to_dense()[0], spikes)


def test_shd_keeps_its_class_order_and_can_be_pooled(prepare, tmp_path):
    folder = write_shd(tmp_path / "heidelberg")
    data = prepare("shd", path=folder, encoder={"pool": 5, "bin_width": 0.01})
    assert (data.class_names, data.input_shape) == (WORDS, (140,))
    assert data.test.labels.tolist() == [0, 1, 2, 3]
    assert np.argwhere(spikes_by_name(data)["train/00011"]).tolist() == [[0, 2], [5, 139]]
    assert data.measurements.cropped == 16
    by_speaker = prepare("shd", path=folder, test_speakers=[2])
    assert by_speaker.test.names == [f"train/{row:05}" for row in range(8, 12)]


def test_shd_is_read_gzipped(prepare, server, monkeypatch, tmp_path):
    monkeypatch.setattr(event_files, "SHD_URL", server.url)
    folder = write_shd(tmp_path / "data/shd")
    expected = prepare("shd").fingerprint
    train, test = (path.rename(f"{path}.gz") for path in sorted(folder.iterdir(), reverse=True))
    train.write_bytes(packed := gzip.compress(train.read_bytes()))  # `test` is so only by name.
    for path in (None, folder, train):
        assert prepare("shd", path=path).fingerprint == expected
    assert (set(folder.iterdir()), server.requests) == ({train, test}, [])
    for damaged in (packed[:-20], packed[:30] + bytes(20) + packed[50:]):
        train.write_bytes(damaged)
        with pytest.raises(InputError, match=r"shd_train\.h5\.gz is truncated"):
            prepare("shd")


def test_both_are_downloaded(prepare, server, monkeypatch):
    def md5(path):
        return hashlib.md5(path.read_bytes()).hexdigest()

    monkeypatch.setattr(event_files, "NTIDIGITS_URL", server.url + "n.hdf5")
    monkeypatch.setattr(
        event_files, "NTIDIGITS_MD5", md5(write_ntidigits(server.folder / "n.hdf5"))
    )
    monkeypatch.setattr(event_files, "SHD_URL", server.url)
    write_shd(server.folder)
    for part in ("train", "test"):
        with zipfile.ZipFile(path := server.folder / f"shd_{part}.h5.zip", "w") as archive:
            archive.write(server.folder / path.stem, path.stem)
        monkeypatch.setitem(event_files.SHD_MD5, part, md5(path))
    server.faults = [(503, {})]
    assert (sizes_of(prepare("ntidigits")), sizes_of(prepare("shd"))) == ((11, 1, 6), (11, 1, 4))


def test_damage_is_named(prepare, tmp_path):
    path = write_ntidigits(tmp_path / "n.hdf5")
    with h5py.File(path, "r+") as file:
        file["train_addresses/man-ae-a-1"][0] = 64
        del file["test_timestamps/woman-bk-b-z"]
    with pytest.raises(InputError, match=r"(?s)bk-b-z has a label but no.*ae-a-1 has channels"):
        prepare("ntidigits", path=path)
    with pytest.raises(InputError, match="not laid out as N-TIDIGITS"):
        prepare("ntidigits", path=write_shd(tmp_path) / "shd_test.h5")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"n\.hdf5 is truncated"):
        prepare("ntidigits", path=path)
