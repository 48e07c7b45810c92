import os
import subprocess
import sys

import numpy as np
import pytest

from strsbp.data.formats import sphere
from strsbp.data.pipeline import corpus_encoding
from tests.data.builders import RATE, dense, spikes_by_name, word, write_audio_folder, write_sound

# Prepares `words`. Given a number, it dies between writing and renaming that entry.
RUN = """
import os, sys
from pathlib import Path
from strsbp import parallel
from strsbp.data.pipeline.preparation import prepare_data
from tests.data.builders import ENCODERS
root, renamed, rename = Path(sys.argv[1]), [], Path.replace
def replace(old, new):
    renamed.append(new)
    return os._exit(9) if [str(len(renamed))] == sys.argv[2:] else rename(old, new)
Path.replace = replace
parallel.set_threads(1)
dataset = {"name": "audio_folder", "path": root / "words"}
prepare_data(dataset, ENCODERS["lyon_bsa"], {}, data_dir=root, cache_dir=root / "cache")
"""


@pytest.fixture
def load(prepare, tmp_path, monkeypatch):
    """Prepares ten recordings, and returns the data and how many of them had to be encoded."""
    root, encoded, encode = (
        write_audio_folder(tmp_path / "words"),
        [],
        corpus_encoding.encode_decoded,
    )

    def counting(*arguments):
        encoded.append(None)
        return encode(*arguments)

    def load(**options):
        encoded.clear()
        return prepare("audio_folder", path=root, **options), len(encoded)

    monkeypatch.setattr(corpus_encoding, "encode_decoded", counting)
    return load


def assert_same(one, other):
    np.testing.assert_equal(spikes_by_name(one), spikes_by_name(other))
    assert one.fingerprint == other.fingerprint


def test_a_warm_cache_gives_the_same_without_encoding(load):
    (cold, first), (warm, second) = load(), load()
    assert (first, second) == (10, 0)
    assert_same(cold, warm)
    np.testing.assert_equal(cold.measurements, warm.measurements)


def test_a_changed_file_is_encoded_again_even_at_the_same_size_and_time(load, tmp_path):
    before, _ = load()
    path = tmp_path / "words" / before.train.names[0]
    status = path.stat()
    write_sound(path, word(3))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    after, encoded = load()
    assert (encoded, path.stat().st_size) == (1, status.st_size)
    assert after.fingerprint != before.fingerprint
    assert not np.array_equal(dense(after.train)[0], dense(before.train)[0])


@pytest.mark.parametrize(
    "setting", [{"steps": 201}, {"trim": False}, {"normalize": False}, {"max_frequency": None}]
)
def test_a_changed_setting_is_encoded_again(load, setting):
    assert [load()[1], load(encoder=setting)[1], load()[1]] == [10, 10, 0]


def test_other_delays_need_no_new_encoding(load):
    (plain, _), (delayed, encoded) = load(), load(encoder={"delays": [0, 9]})
    assert encoded == 0
    assert np.array_equal(dense(delayed.train)[:, 9:, 78:], dense(plain.train)[:, :-9])


def test_only_a_sphere_file_whose_surplus_was_cached_as_sound_is_encoded_again(
    load, tmp_path, monkeypatch
):
    exact, padded = sorted((tmp_path / "words").rglob("*.wav"))[:2]
    exact.write_bytes(sphere.to_bytes(word(3), RATE))
    content = sphere.to_bytes(word(4), RATE)
    padded.write_bytes(content + b"\x7f" * 400)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(sphere, "without_surplus", lambda content: content)
        misread, _ = load()
    corrected, encoded = load()
    assert (encoded, corrected.fingerprint == misread.fingerprint) == (1, False)
    padded.write_bytes(content)
    (tmp_path / "cache").rename(tmp_path / "first cache")
    assert_same(corrected, load()[0])


def test_damaged_entries_are_encoded_again(load, tmp_path):
    before, _ = load()
    empty, cut, flipped, *_ = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-4])
    flipped.write_bytes(flipped.read_bytes()[:-1] + b"\xff")
    after, encoded = load()
    assert encoded == 3
    assert_same(before, after)


def test_a_cache_that_cannot_be_written_only_costs_time(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    data, encoded = load()
    assert encoded == 10
    assert "cache_dir=" in data.notes[0]


@pytest.mark.parametrize(
    ("runs", "codes", "left"), [([[]] * 5, [0] * 5, 0), ([["4"]], [9], 7)], ids=["five", "killed"]
)
def test_rival_and_killed_runs_leave_a_sound_cache(load, tmp_path, request, runs, codes, left):
    expected, _ = load()
    (tmp_path / "cache").rename(tmp_path / "first cache")
    command = [sys.executable, "-c", RUN, tmp_path]
    processes = [subprocess.Popen([*command, *run], cwd=request.config.rootpath) for run in runs]
    assert [process.wait() for process in processes] == codes
    data, encoded = load()
    assert encoded == left
    assert_same(data, expected)
