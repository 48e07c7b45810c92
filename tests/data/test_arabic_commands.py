import zipfile

import pytest

from strsbp.data.readers import arabic_commands
from strsbp.errors import InputError
from tests.data.builders import splits_of, word, write_sound

SPEAKERS = {"train": "00000001", "val": "00000002", "test": "00000003"}


@pytest.fixture
def archive(server, tmp_path, monkeypatch):
    """Synthetic recordings in the corpus's layout."""
    with zipfile.ZipFile(server.folder / "v1.0.zip", "w") as file:
        for take, (split, speaker) in enumerate(SPEAKERS.items()):
            rows = ["file,class"]
            for label, name in enumerate(["left", "right"]):
                path = f"dataset/{name}/{speaker}_NO_01.wav"
                file.write(write_sound(tmp_path / "a.wav", word(label, take)), f"top/{path}")
                rows.append(f"{path},{name}")
            file.writestr(f"top/{split}.csv", "\n".join(rows))
        file.writestr("top/../outside.txt", "")
    monkeypatch.setattr(arabic_commands, "URL", server.url + "v1.0.zip")
    monkeypatch.setattr(arabic_commands, "TRAIN_COUNT", 4)
    monkeypatch.setattr(arabic_commands, "TEST_COUNT", 2)
    return server.folder / "v1.0.zip"


def test_it_is_downloaded_once_and_has_its_official_split(prepare, archive, tmp_path):
    prepare("arabic_commands")
    archive.unlink()
    data = prepare("arabic_commands")
    for split, samples in splits_of(data).items():
        assert samples.names == [
            f"dataset/{c}/{SPEAKERS[split]}_NO_01.wav" for c in ("left", "right")
        ]
    assert data.description["new_val_speakers"] == 1
    assert not list(tmp_path.rglob("outside.txt"))


def test_an_incomplete_archive_is_not_unpacked(prepare, archive, tmp_path, monkeypatch):
    monkeypatch.setattr(arabic_commands, "TEST_COUNT", 3)
    with pytest.raises(InputError, match=r"6 \.wav files, not 7"):
        prepare("arabic_commands")
    assert not (tmp_path / "data/arabic_commands/corpus").exists()


def test_a_wrong_folder_or_list_is_named(prepare, tmp_path):
    with pytest.raises(InputError, match=r"holds no train\.csv"):
        prepare("arabic_commands", path=tmp_path)
    for split in SPEAKERS:
        (tmp_path / f"{split}.csv").write_text("a,b\n1,2")
    with pytest.raises(InputError, match=r"train\.csv is not the corpus's list"):
        prepare("arabic_commands", path=tmp_path)
