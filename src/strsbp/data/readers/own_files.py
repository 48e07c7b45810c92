"""Users' own recordings and images: one folder a class, or a manifest."""

from pathlib import Path
from typing import ClassVar

from pydantic import PositiveInt

from strsbp.data.corpus import Corpus, Entry, Problem, Split
from strsbp.data.corpus.manifest import read_manifest
from strsbp.data.corpus.model import SPLIT_WORDS
from strsbp.data.formats.images import IMAGE_SUFFIXES
from strsbp.data.formats.sound import AUDIO_SUFFIXES
from strsbp.data.listing import files_below, plain_text, relative_name, subfolders
from strsbp.data.readers.base import SpeakerReader
from strsbp.errors import InputError

_LAYOUT = "a folder with one folder a class, or a CSV manifest with the columns path and label"


class OwnFiles(SpeakerReader):
    suffixes: ClassVar[tuple[str, ...]]

    text_encoding: str | None = None

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        path = self.required_path(_LAYOUT)
        corpus = self._folders(path) if path.is_dir() else read_manifest(path, self.text_encoding)
        corpus.split_name = "given"
        return corpus

    def _folders(self, root: Path) -> Corpus:
        top = root
        while len(inner := subfolders(top)) == 1 and subfolders(inner[0]):
            top = inner[0]  # An unpacked archive often wraps everything in one more folder.
        parts = {folder: SPLIT_WORDS.get(folder.name.lower()) for folder in subfolders(top)}
        # Without folders inside it, train/ is the class of trains.
        has_splits = any(s == Split.TRAIN and subfolders(folder) for folder, s in parts.items())
        splits = {folder: split for folder, split in parts.items() if split is not None}

        entries, classes, problems = [], set(), []
        for part, split in (splits if has_splits else {top: Split.UNASSIGNED}).items():
            for folder in subfolders(part):
                classes.add(label := plain_text(folder.name))
                entries += [
                    Entry(relative_name(path, root), path, label, split)
                    for path in files_below(folder, self.suffixes)
                ]
            problems += [
                Problem(relative_name(path, root), "has no label: move it into a class's folder")
                for path in files_below(part, self.suffixes, recursive=False)
            ]
        if not entries:
            raise InputError(
                f"dataset.path={root} has no class folders with {', '.join(self.suffixes[:3])} or "
                f"similar files in them. Set it to {_LAYOUT}."
            )
        corpus = Corpus.of(entries, classes, problems=problems)
        if has_splits and (others := [plain_text(f.name) for f in parts if f not in splits]):
            corpus.notes.append(f"Not train, val or test, so not read: {', '.join(others)}.")
        return corpus


class AudioFolder(OwnFiles):
    names = ("audio_folder",)
    encoders = ("lyon_bsa",)
    suffixes = AUDIO_SUFFIXES


class ImageFolder(OwnFiles):
    names = ("image_folder",)
    encoders = ("poisson",)
    suffixes = IMAGE_SUFFIXES

    image_size: PositiveInt | tuple[PositiveInt, PositiveInt] = 28
    color: bool = False

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        corpus = super().read(data_dir, progress)
        size = (self.image_size,) * 2 if isinstance(self.image_size, int) else self.image_size
        corpus.encoder_values = {"shape": (3 if self.color else 1, *size)}
        return corpus
