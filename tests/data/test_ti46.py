import shutil

import numpy as np
import pytest

from strsbp.data.formats import sphere
from strsbp.data.readers import ti46
from strsbp.data.readers.synthetic_ti46 import synthesize
from strsbp.errors import InputError
from tests.data.builders import labels_by_name, sizes_of, word, write_sound

TAKES = [("train", "set0"), ("train", "set1"), ("test", "s1t0")]
HALVES = {"ti20": [*ti46.DIGITS, "en", "no"], "ti_alpha": list(ti46.LETTERS)}


def write_corpus(root, spell=str.lower, suffix=".wav", big_endian=False, **fields):
    names = [
        f"{half}/{part}/{speaker}/{prompt}{speaker}{take}{suffix}"
        for half, prompts in HALVES.items()
        for prompt in prompts
        for speaker in ("f1", "m3")
        for part, take in TAKES
    ]
    for number, name in enumerate(names):
        path = root / spell(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        audio = word(0, number, seconds=0.05, rate=12_500)
        path.write_bytes(sphere.to_bytes(audio, 12_500, big_endian=big_endian, **fields))
    return root


@pytest.fixture
def corpus(tmp_path):
    return write_corpus(tmp_path / "data/ldc/LDC93S9")


@pytest.mark.parametrize(
    ("name", "classes"),
    [("ti46_digits", "0123456789"), ("ti46_alpha", "abcdefghijklmnopqrstuvwxyz")],
)
def test_the_corpus_is_found_below_data_dir(prepare, corpus, name, classes):
    data = prepare(name)
    assert data.class_names == list(classes)
    assert (sum(sizes_of(data)), len(data.test)) == (6 * len(classes), 2 * len(classes))
    assert all(f"/0{label}" in name for name, label in labels_by_name(data).items())
    assert all("/test/" in name for name in data.test.names)
    assert "published counts" in data.notes[0]
    assert not data.description["paper_data"]


def test_case_extension_and_byte_order_change_nothing(prepare, corpus, tmp_path):
    other = write_corpus(tmp_path / "cd", str.upper, ".sph", big_endian=True)
    assert prepare("ti46_digits", path=other).fingerprint == prepare("ti46_digits").fingerprint


def test_converted_copies_count_once(prepare, corpus):
    expected = prepare("ti46_digits").fingerprint
    folder = corpus / "ti20/train/f1"
    write_sound(folder / "01F1SET0.WAV.wav", word(5))
    write_sound(corpus / "riff/01f1set1_16k.wav", word(6))
    (folder / "02f1set0.sph").write_bytes(
        sphere.to_bytes(word(), 12_500, sample_coding="pcm,embedded-shorten-v1.09")
    )
    assert prepare("ti46_digits").fingerprint == expected


def test_mislabelled_files_are_listed(prepare, corpus):
    for name in ("f1/03m3set7.wav", "f1/03f1s2t1.wav", "m3/three.wav"):
        write_sound(corpus / "ti20/train" / name, word(len(name)))
    with pytest.raises(InputError, match=r"(?s)03f1s2t1.*session s2.*speaker m3.*three\.wav"):
        prepare("ti46_digits")


def test_only_the_whole_real_corpus_is_the_papers(prepare, corpus, tmp_path, monkeypatch):
    monkeypatch.setitem(ti46._PUBLISHED_COUNTS, "ti46_digits", (40, 20))
    stand_in = write_corpus(tmp_path / "data/a stand-in", synthetic="espeak-ng")
    real = prepare("ti46_digits")
    assert (real.description["paper_data"], real.description["synthetic"]) == (True, False)
    assert all(name.startswith("ldc/") for name in labels_by_name(real))
    for options in ({"max_train": 20}, {"test_speakers": ["m3"]}, {"path": stand_in}):
        assert not prepare("ti46_digits", **options).description["paper_data"]
    shutil.rmtree(corpus)
    assert "synthetic" in prepare("ti46_digits").notes[0]


def test_the_authors_cochleagram_folders(prepare, tmp_path):
    random = np.random.default_rng(0)
    for top, classes in (("digits", 10), ("alpha", 26)):
        for number in range(classes):
            for part, take in TAKES:
                folder = tmp_path / "data" / top / part / str(number)
                folder.mkdir(parents=True, exist_ok=True)
                np.savetxt(folder / f"{take}.dat", random.uniform(0, 2e-4, (78, 4)))
    letters, digits = prepare("ti46_alpha"), prepare("ti46_digits")
    assert labels_by_name(letters)["alpha/test/10/s1t0.dat"] == "k"
    assert labels_by_name(digits)["digits/train/7/set1.dat"] == "7"
    assert (len(letters.test), len(digits.test)) == (26, 10)
    assert letters.test.spike_counts().min() > 100


def test_without_the_corpus_the_error_says_what_to_do(prepare, corpus, tmp_path):
    shutil.rmtree(corpus / "ti_alpha")
    with pytest.raises(InputError) as failure:
        prepare("ti46_alpha")
    for part in ("TI46", str(tmp_path / "data"), "LDC93S9", "dataset=fsdd"):
        assert part in str(failure.value)
    with pytest.raises(InputError, match="nowhere, which does not exist"):
        prepare("ti46_digits", path=tmp_path / "nowhere")


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")
def test_the_stand_in_is_read_and_says_what_it_is(prepare, corpus, tmp_path):
    assert synthesize(tmp_path / "fake", speakers=1, train_tokens=2, test_tokens=1) == 46 * 3
    # A part that is copied away from the marker file is still known by its headers.
    shutil.move(tmp_path / "fake/ti20", tmp_path / "moved")
    for name, path, classes in (("ti46_alpha", "fake", 26), ("ti46_digits", "moved", 10)):
        data = prepare(name, path=tmp_path / path)
        assert (len(data.test), data.description["synthetic"]) == (classes, True)
        assert data.train.spike_counts().min() > 200
    with pytest.raises(InputError, match="holds other files"):
        synthesize(corpus, 1, 1, 1)
