"""Splits, classes and columns as real corpora give them."""

import os
import subprocess
import sys

import numpy as np
import pytest

from strsbp.data.corpus import Split
from strsbp.data.readers import reader_from_config
from strsbp.errors import InputError
from tests.data.builders import sizes_of, write_audio_folder

CLASSES = ("cat", "dog")
FILES = [f"{label}/{label}{take}.wav" for label in CLASSES for take in range(4)]
TESTED = [file for file in FILES if file.endswith("3.wav")]


def laid_out(root, files, texts=(), path="", **settings):
    """Listing opens no sample, so they can be empty."""
    for name, text in (dict.fromkeys(files, "") | dict(texts)).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    config = {"name": "audio_folder", "path": root / path, **settings}
    return reader_from_config(config).read(root, progress=False)


def names_in(corpus, split):
    return sorted(np.array(corpus.names)[corpus.splits == split].tolist())


def table(header, row, files=FILES):
    return "\n".join([header, *(row.format(file, *file.split("/")) for file in files)]) + "\n"


@pytest.mark.parametrize(
    ("train", "test"),
    [
        ("training_set", "test_set"),
        ("TrainData", "TestData"),
        ("seg_train", "seg_test"),
        ("trainset", "eval"),
    ],
)
def test_split_folders_of_any_usual_name(tmp_path, train, test):
    corpus = laid_out(tmp_path, [f"{test if file in TESTED else train}/{file}" for file in FILES])
    assert corpus.class_names == list(CLASSES)
    assert names_in(corpus, Split.TEST) == [f"{test}/{file}" for file in TESTED]


def test_splits_within_the_classes(tmp_path):
    corpus = laid_out(
        tmp_path, [f.replace("/", "/test/" if f in TESTED else "/train/") for f in FILES]
    )
    assert (corpus.class_names, len(names_in(corpus, Split.TEST))) == (list(CLASSES), 2)


def test_split_folders_without_classes(tmp_path):
    files = [
        f"{part}/{label}_{k}.wav" for part in ("train", "test") for label in CLASSES for k in (1, 2)
    ]
    assert laid_out(tmp_path / "named", files).class_names == list(CLASSES)
    numbered = [f"{part}/{k}.wav" for part in ("train", "test") for k in range(4)]
    with pytest.raises(InputError, match="train/CLASS/FILE"):
        laid_out(tmp_path / "bare", numbered)
    assert laid_out(tmp_path / "bare", numbered, literal=True).class_names == ["test", "train"]


def test_words_that_sound_like_splits_stay_classes(tmp_path):
    names = ["bus", "freight_train", "plane", "test_tone"]
    assert laid_out(tmp_path, [f"{name}/ann/1.wav" for name in names]).class_names == names


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("testing_list.txt", "\n".join(TESTED)),
        ("test.txt", "\ufeff" + "\r\n".join(f".\\{file} 0".replace("/", "\\") for file in TESTED)),
        ("TestFiles.csv", "name\ncat3\ndog3"),
        ("test.csv", table("file,class", "{},{}", TESTED)),
    ],
)
def test_a_list_beside_the_classes_is_obeyed(tmp_path, name, text):
    corpus = laid_out(tmp_path, FILES, {name: text, "validation_list.txt": FILES[0]})
    assert (names_in(corpus, Split.TEST), names_in(corpus, Split.VAL)) == (TESTED, FILES[:1])
    assert f"{name} gives 2 test samples." in corpus.notes


def test_a_list_that_names_nothing_is_reported(tmp_path):
    corpus = laid_out(tmp_path, FILES, {"test.txt": "elsewhere.wav"})
    assert corpus.notes == ["test.txt names no labelled sample here, so it is NOT used."]


def test_a_table_for_each_split(tmp_path):
    parts = {"train": FILES[:2] + FILES[4:6], "val": FILES[2::4], "test": TESTED}
    texts = {
        f"{part}.csv": table("file,class", "dataset/{},{}", own) for part, own in parts.items()
    }
    corpus = laid_out(tmp_path, [*(f"dataset/{f}" for f in FILES), "images/a.wav"], texts)
    for split, files in zip((Split.TRAIN, Split.VAL, Split.TEST), parts.values(), strict=True):
        assert names_in(corpus, split) == [f"dataset/{file}" for file in files]


@pytest.mark.parametrize(
    ("place", "name", "header", "row"),
    [
        ("audio", "meta/esc50.csv", "filename,fold,target,category", "{2},1,7,{1}"),
        ("audio/fold1", "metadata/sounds.csv", "slice_file_name,fsID,classID,class", "{2},5,7,{1}"),
        ("clips", "validated.tsv", "client_id\tpath\tsentence", "ann\t{2}\t{1}"),
        ("data", "metadata.csv", "file_name,label,speaker_id", "data/{2},{1},ann"),
    ],
    ids=["ESC-50", "UrbanSound8K", "Common Voice", "Hugging Face"],
)
@pytest.mark.parametrize("by_folder", [False, True])
def test_other_corporas_manifests(tmp_path, place, name, header, row, by_folder):
    files = [f"{place}/{file.partition('/')[2]}" for file in FILES]
    corpus = laid_out(tmp_path, files, {name: table(header, row)}, "" if by_folder else name)
    assert corpus.class_names == list(CLASSES)
    assert [path.is_file() for path in corpus.sources] == [True] * 8
    assert (corpus.speakers is not None) == ("ann" in row)


def test_the_last_fold_is_the_test_set(tmp_path):
    rows = [f"{file},{file[:3]},{10 if file in TESTED else 9}" for file in FILES]
    corpus = laid_out(tmp_path, FILES, {"a.csv": "\n".join(["path,label,fold", *rows])}, "a.csv")
    assert names_in(corpus, Split.TEST) == TESTED


def test_ambiguous_columns_are_asked_about(tmp_path):
    texts = {"a.csv": table("file,class,category", "{},{},pet")}
    with pytest.raises(InputError, match=r"class and category .* dataset\.label_column=class"):
        laid_out(tmp_path, FILES, texts, "a.csv")
    assert laid_out(tmp_path, FILES, texts, "a.csv", label_column="Category").class_names == ["pet"]


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize(
    "remarks", [{2: '"open'}, {1: '"open', 5: 'shut"'}, {2: '"two\nlines"'}], ids=str
)
@pytest.mark.parametrize("order", ["{2}|{0}|{1}", "{0}|{1}|{2}"])
def test_quotes_in_a_remark_lose_no_row(tmp_path, delimiter, remarks, order):
    rows = [
        ("path", "label", "remark"),
        *((f, f[:3], remarks.get(k, "")) for k, f in enumerate(FILES)),
    ]
    text = "\n".join(order.format(*row).replace("|", delimiter) for row in rows)
    corpus = laid_out(tmp_path, FILES, {"a.csv": text}, "a.csv")
    assert (corpus.names, corpus.problems) == (FILES, [])


def test_what_is_passed_over_or_doubtful_gets_a_line(prepare, tmp_path):
    root = write_audio_folder(tmp_path / "words", ("Yes", "yes", "_background_noise_"))
    (root / "yes/take.xyz").write_text("?")
    data = prepare("audio_folder", path=root)
    assert (data.class_names, sum(sizes_of(data))) == (["Yes", "yes"], 10)
    for line in (
        "_background_noise_ is not a class",
        "1 other file: yes/take.xyz",
        "'Yes' and 'yes'",
    ):
        assert sum(line in note for note in data.notes) == 1


def test_accented_paths_under_an_ascii_locale(tmp_path):
    write_audio_folder(tmp_path, ("thé", "café"))
    rows = [f"{name}/{take}.wav,{name}" for name in ("thé", "café") for take in range(5)]
    (tmp_path / "a.csv").write_text("\n".join(["path,label", *rows]), "utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    code = "import sys; from strsbp.cli.main import main; main(sys.argv[1:])"
    command = [sys.executable, "-c", code, "prepare", "dataset=audio_folder", "dataset.path=a.csv"]
    done = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True, text=True)
    assert "10 samples in 2 classes" in done.stdout, done.stderr
