import gzip
import hashlib
import shutil
import threading
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import torchvision
from filelock import FileLock, Timeout
from torchvision.datasets import MNIST

from strsbp.data.readers import event_files, fsdd, mnist, reader_from_config
from strsbp.errors import InputError
from tests.data.builders import (
    IMAGES,
    LABELS,
    idx_files,
    sizes_of,
    word,
    write_idx_files,
    write_sound,
)


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def mnist_server(server, monkeypatch):
    resources = []
    for name, content in idx_files().items():
        (server.folder / f"{name}.gz").write_bytes(packed := gzip.compress(content))
        resources.append((f"{name}.gz", hashlib.md5(packed).hexdigest()))
    monkeypatch.setattr(MNIST, "mirrors", [server.url + "gone/", server.url])
    monkeypatch.setattr(MNIST, "resources", resources)
    return server


@pytest.fixture
def fsdd_archive(server, monkeypatch, tmp_path):
    with zipfile.ZipFile(server.folder / "v1.zip", "w") as archive:
        archive.writestr("fsdd-1/README.md", "text")
        for digit in range(2):
            for take in range(3, 8):
                path = write_sound(tmp_path / "take.wav", word(digit, take))
                archive.write(path, f"fsdd-1/recordings/{digit}_ann_{take}.wav")
    for name, value in {"URL": server.url + "v1.zip", "TRAIN_COUNT": 6, "TEST_COUNT": 4}.items():
        monkeypatch.setattr(fsdd, name, value)
    return server.folder / "v1.zip"


def test_mnist_is_downloaded_once(prepare, mnist_server, tmp_path):
    data = prepare("mnist")
    assert np.array_equal(data.test.store.images[:, 0], IMAGES[50:])
    assert np.array_equal(data.test.labels, LABELS[50:])
    assert files_in(tmp_path / "data/MNIST/raw") == files_in(mnist_server.folder)
    assert not data.description["paper_data"]
    assert "published counts are 60,000 and 10,000" in data.notes[0]
    shutil.rmtree(mnist_server.folder)
    assert prepare("mnist").fingerprint == data.fingerprint


@pytest.mark.parametrize("fault", ["404|not found", "checksum", "connection closed"])
def test_a_failed_download_says_why_and_leaves_no_file(prepare, mnist_server, tmp_path, fault):
    first = mnist_server.folder / f"{mnist.FILES[0]}.gz"
    if fault == "checksum":
        first.write_text("<html>Please log in</html>")
    elif fault == "connection closed":
        mnist_server.hangs_up = True
    else:
        first.unlink()
    with pytest.raises(InputError, match=fault) as failure:
        prepare("mnist")
    assert str(tmp_path / "data/MNIST/raw") in str(failure.value)
    assert files_in(tmp_path / "data") == []


def test_files_that_are_there_are_used_as_they_are(prepare, mnist_server, tmp_path):
    folder = tmp_path / "data/MNIST/raw"
    write_idx_files(folder)
    assert sizes_of(prepare("mnist")) == (45, 5, 20)
    assert sizes_of(prepare("mnist", path=folder)) == (45, 5, 20)
    assert files_in(tmp_path / "data") == sorted(mnist.FILES)

    (folder / mnist.FILES[2]).write_bytes(idx_files()[mnist.FILES[2]][:-1])
    with pytest.raises(InputError, match="t10k-images-idx3-ubyte is truncated"):
        prepare("mnist")


@pytest.mark.parametrize("source", mnist.SOURCES.values(), ids=mnist.SOURCES)
def test_torchvision_has_a_checksum_for_every_file(source):
    listed = dict(getattr(torchvision.datasets, source.folder).resources)
    assert listed.keys() == {f"{name}.gz" for name in mnist.FILES}


def test_fsdd_is_downloaded_and_unpacked(prepare, fsdd_archive, tmp_path):
    data = prepare("fsdd")
    assert data.test.names == ["0_ann_3.wav", "0_ann_4.wav", "1_ann_3.wav", "1_ann_4.wav"]
    assert len(files_in(tmp_path / "data/fsdd/recordings")) == 10


def test_shd_comes_from_its_second_host_if_the_first_lacks_it(
    prepare, server, monkeypatch, tmp_path
):
    hosts = [url.split("/")[2] for url in event_files.SHD_URLS]
    assert hosts == ["zenkelab.org", "compneuro.net"]
    monkeypatch.setattr(event_files, "SHD_URLS", [server.url + "gone/", server.url])
    for part, first in ("train", 0), ("test", 20):
        name, numbers = f"shd_{part}.h5", np.arange(first, first + 20)
        with h5py.File(tmp_path / name, "w") as file:
            file["labels"], file["spikes/units"] = numbers % 2, numbers[:, None]
            file["spikes/times"] = np.full((20, 1), 0.01)
        with zipfile.ZipFile(zipped := server.folder / f"{name}.zip", "w") as archive:
            archive.write(tmp_path / name, name)
        monkeypatch.setitem(event_files.SHD_MD5, part, hashlib.md5(zipped.read_bytes()).hexdigest())
    assert len(prepare("shd").test) == 20
    assert server.requests[:2] == ["/gone/shd_train.h5.zip", "/shd_train.h5.zip"]


def test_mnist_outlasts_a_busy_mirror_and_asks_a_missing_one_once(prepare, mnist_server):
    mnist_server.faults = [(404, {}), (503, {}), (502, {})]
    assert sizes_of(prepare("mnist")) == (45, 5, 20)
    first = f"/{mnist.FILES[0]}.gz"
    assert mnist_server.requests[:4] == [f"/gone{first}", first, first, first]
    assert mnist_server.waits == [1, 3]


@pytest.mark.parametrize("name", ["mnist", "fsdd"])
def test_parallel_jobs_download_and_unpack_once(
    mnist_server, fsdd_archive, monkeypatch, tmp_path, capsys, name
):
    waiting, acquire, read = threading.Event(), FileLock.acquire, zipfile.ZipFile.read
    members = []

    def noting_a_wait(lock, **options):
        try:
            return acquire(lock, **options)
        except Timeout:
            waiting.set()
            raise

    monkeypatch.setattr(FileLock, "acquire", noting_a_wait)
    monkeypatch.setattr(zipfile.ZipFile, "read", lambda *of: members.append(of[1]) or read(*of))
    mnist_server.on_request = lambda: waiting.wait(5)  # No answer until the jobs have met.
    reader = reader_from_config({"name": name})
    with ThreadPoolExecutor(3) as pool:
        corpora = list(pool.map(reader.read, [tmp_path / "data"] * 3, [True] * 3))
    assert [len(corpus.names) for corpus in corpora] == [{"mnist": 70, "fsdd": 10}[name]] * 3
    assert set(Counter(mnist_server.requests + members).values()) == {1}
    assert "Waiting for another job to download" in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.lock"))


def test_an_incomplete_fsdd_archive_is_not_unpacked(prepare, fsdd_archive, monkeypatch, tmp_path):
    monkeypatch.setattr(fsdd, "TRAIN_COUNT", 7)
    with pytest.raises(InputError, match=r"10 \.wav files, not 11"):
        prepare("fsdd")
    assert not (tmp_path / "data/fsdd/recordings").exists()


def test_a_web_page_is_not_kept_as_the_archive(prepare, fsdd_archive, tmp_path):
    fsdd_archive.write_text("<html>Please log in</html>")
    with pytest.raises(InputError, match="not a zip archive"):
        prepare("fsdd")
    assert files_in(tmp_path / "data") == []


@pytest.mark.parametrize("name", ["mnist", "fsdd", "shd", "ntidigits", "audio_folder", "arrays"])
def test_a_missing_or_empty_path_is_an_error_and_not_a_download(prepare, tmp_path, name):
    with pytest.raises(InputError, match=r"dataset\.path=.*nowhere does not exist"):
        prepare(name, path=tmp_path / "nowhere")
    (tmp_path / "nowhere").mkdir()
    with pytest.raises(InputError, match="nowhere"):
        prepare(name, path=tmp_path / "nowhere")


@pytest.mark.parametrize("name", ["mnist", "fashion_mnist"])
def test_the_real_image_sets(prepare, reference_dir, name):
    data = prepare(name, data_dir=reference_dir / "data")
    assert (sizes_of(data), data.input_shape) == ((55_000, 5_000, 10_000), (1, 28, 28))
    assert data.description["paper_data"]
    subset = prepare(name, data_dir=reference_dir / "data", max_test=9_990)
    assert not subset.description["paper_data"]


def test_the_real_fsdd(prepare, reference_dir):
    options = {"data_dir": reference_dir / "data", "encoder": {"steps": 10}}
    assert sizes_of(prepare("fsdd", max_train=100, **options)) == (100, 100, 300)
    data = prepare("fsdd", max_train=100, test_speakers=["theo"], **options)
    assert len(data.test) == 500
    assert all("theo" in name for name in data.test.names)
    assert not any("theo" in name for name in [*data.train.names, *data.val.names])
