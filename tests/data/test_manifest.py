import unicodedata

import pytest

from strsbp.errors import InputError
from tests.data.builders import labels_by_name, word, write_sound

LABELS = ["01", "1", "=né"]
SPEAKERS = ["ann", "bob", "007", "Zoë"]
ROWS = [
    (f"clips/é {number}{take}.wav", label, "test" if take == 3 else "train", speaker)
    for number, label in enumerate(LABELS)
    for take, speaker in enumerate(SPEAKERS)
]
CLEAN = "".join(",".join(row) + "\n" for row in [("path", "label", "split", "speaker"), *ROWS])

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "dos code page": CLEAN.encode("cp850") + b"\x1a",
    "old mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "semicolons": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "other case": CLEAN.replace("path,label", " Path , LABEL").replace("test", "Test").encode(),
    "title and empty rows": ("My words, take 2\n\n" + CLEAN.replace("\n", ",\n,,,,\n\n")).encode(),
    "backslashes": CLEAN.replace("clips/", ".\\Clips\\").encode(),
    "a drive's paths": CLEAN.replace("clips/", "C:\\Users\\ann\\words\\clips\\").encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "quotes": ('"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1]).encode(),
    "order and repeats": "\n".join(CLEAN.splitlines()[:3] + CLEAN.splitlines()[::-1]).encode(),
}


@pytest.fixture
def read(prepare, tmp_path):
    for take, (path, *_) in enumerate(ROWS):
        write_sound(tmp_path / path, word(take // 4, take))

    def read(content, **options):
        (tmp_path / "list.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return prepare("audio_folder", path=tmp_path / "list.csv", **options)

    return read


def test_a_clean_manifest(read):
    data = read(CLEAN)
    assert labels_by_name(data) == {path: label for path, label, *_ in ROWS}
    assert data.test.names == [path for path, _, split, _ in ROWS if split == "test"]


@pytest.mark.parametrize("form", FORMS)
def test_a_manifest_reads_alike_however_it_was_saved(read, form):
    clean, data = read(CLEAN), read(FORMS[form])
    assert (data.fingerprint, data.notes) == (clean.fingerprint, [])


def test_a_guessed_code_page_is_reported_and_can_be_set(read, tmp_path):
    for path in list((tmp_path / "clips").iterdir()):
        path.rename(path.with_name(path.name.replace("é", "e")))
    content = CLEAN.replace("=né", "да").replace("é", "e").replace("ë", "e").encode("cp1251")
    assert "dataset.text_encoding=" in read(content).notes[0]
    assert "да" in read(content, text_encoding="cp1251").class_names


def speakers_in(split):
    return {speaker for path, _, _, speaker in ROWS if path in split.names}


def test_speakers_can_be_chosen(read):
    data = read(CLEAN, test_speakers=["007"], val_speakers="bob")
    found = [speakers_in(split) for split in (data.train, data.val, data.test)]
    assert found == [{"ann", "Zoë"}, {"bob"}, {"007"}]
    with pytest.raises(InputError, match="names 7, but the speakers are: 007, Zoë, ann, bob"):
        read(CLEAN, test_speakers=[7])


def test_without_a_split_a_speaker_is_held_out(read):
    data = read(CLEAN.replace("split", "unused"))
    (held_out,) = speakers_in(data.test)
    assert held_out not in speakers_in(data.train) | speakers_in(data.val)
    assert data.description["split"] == f"test speakers: {held_out}"


def test_speakers_are_not_held_out_when_they_are_the_classes(read):
    data = read("path,label,speaker\n" + "".join(f"{row[0]},{row[3]},{row[3]}\n" for row in ROWS))
    assert data.description["split"] == "random 20% test set"


def test_bad_rows_are_listed_together(read):
    with pytest.raises(InputError, match="4 problems") as failure:
        read(CLEAN + f"gone.wav,1\nx.wav,\ny.wav,1,tset\n{ROWS[3][0]},01,train\n")
    for line in ("gone.wav does not exist", "line 15 (x.wav) has no label", "'tset'", "in both"):
        assert line in str(failure.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("clip,kind\na.wav,1\n", "columns path and label.*clip,kind.*dataset.path_column"),
        ("path,label\n", "no rows"),
        ("path,label,Label\n", "two columns named label"),
        ("path,label\na.wav,yes, please\n", "line 2 .* more cells"),
        ('path,label\na.wav,"yes\nb.wav,no\n', "quotation marks"),
        (CLEAN.encode() + b"a.wav,n\xe9", "stray byte on line 14"),
        (b"PK\x03\x04....", "Save it as CSV"),
    ],
)
def test_unusable_manifests(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
