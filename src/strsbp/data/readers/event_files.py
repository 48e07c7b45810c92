"""N-TIDIGITS and SHD: the events of a silicon or simulated cochlea, in HDF5 files."""

import errno
import gzip
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from strsbp.data.corpus import Corpus, Entry, Problem, Split
from strsbp.data.readers.base import SpeakerReader
from strsbp.data.readers.fetching.archives import unpack_file
from strsbp.data.readers.fetching.download import download
from strsbp.encoding.sensors.events import Events
from strsbp.errors import InputError

NTIDIGITS_FILE = "n-tidigits.hdf5"
NTIDIGITS_URL = (
    "https://www.dropbox.com/scl/fi/1x4lxt9yyw25sc3tez8oi/n-tidigits.hdf5"
    "?e=2&rlkey=w8gi5udvib2zqzosusa5tr3wq&dl=1"
)
NTIDIGITS_MD5 = "360a2d11e5429555c9197381cf6b58e0"
SHD_URLS = ("https://zenkelab.org/datasets/", "https://compneuro.net/datasets/")
SHD_MD5 = {"train": "f3252aeb598ac776c1b526422d90eecb", "test": "1503a5064faa34311c398fb0a1ed0a6f"}

_PARTS = {"train": Split.TRAIN, "test": Split.TEST}
_NTIDIGITS_COUNTS = {"official": (2464, 2486), "repetition": (2475, 2475)}
_NTIDIGITS_LABEL = re.compile(r"(?P<speaker>[a-z]+-\w+)-(?P<repetition>[ab])-(?P<digits>[1-9oz]+)")


class NTidigits(SpeakerReader):
    """The single digits of N-TIDIGITS (Anumula, Neil, Delbruck and Liu 2018)."""

    names = ("ntidigits",)
    encoders = ("events",)

    split: Literal["official", "repetition"] = "official"

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        entries, problems = [], []
        with _hdf5(self._locate(data_dir, progress), "N-TIDIGITS") as file:
            for part, split in _PARTS.items():
                times, channels = file[f"{part}_timestamps"], file[f"{part}_addresses"]
                for label in dict.fromkeys(_texts(file[f"{part}_labels"])):
                    name, match = f"{part}/{label}", _NTIDIGITS_LABEL.fullmatch(label)
                    if len(label.rpartition("-")[2]) > 1:
                        continue
                    if not match:
                        problems.append(Problem(name, "is not labelled like man-ae-a-7"))
                    elif label not in times or label not in channels:
                        problems.append(Problem(name, "has a label but no events"))
                    else:
                        if self.split == "repetition":
                            split = Split.TRAIN if match["repetition"] == "a" else Split.TEST
                        events = Events(times[label][:], channels[label][:])
                        digit, speaker = match["digits"], match["speaker"]
                        entries.append(Entry(name, events, digit, split, speaker))
        corpus = Corpus.of(entries, split_name=self.split, problems=problems)
        corpus.encoder_values = {"channels": 64}
        complete = corpus.check_counts(*_NTIDIGITS_COUNTS[self.split])
        corpus.paper_data = complete and self.split == "repetition"
        return corpus

    def _locate(self, data_dir: Path, progress: bool) -> Path:
        given = self.given_path()
        if given and given.is_file():
            return given
        if found := _find(given or data_dir, self.name, NTIDIGITS_FILE):
            return found
        if given:
            raise InputError(
                f"dataset.path={given} holds no {NTIDIGITS_FILE}. Set it to that file."
            )
        target = data_dir / self.name / NTIDIGITS_FILE
        download([NTIDIGITS_URL], target, NTIDIGITS_MD5, progress=progress)
        return target


class Shd(SpeakerReader):
    """The Spiking Heidelberg Digits (Cramer, Stradmann, Schemmel and Zenke)."""

    names = ("shd",)
    encoders = ("events",)

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        entries = []
        for part, split in _PARTS.items():
            with _hdf5(self._locate(part, data_dir, progress), "SHD") as file:
                labels = file["labels"][:].tolist()
                words = _texts(file["extra/keys"]) if "extra/keys" in file else []
                words = words or [str(number) for number in range(max(labels) + 1)]
                speakers = [""] * len(labels)
                if "extra/speaker" in file:
                    speakers = _texts(file["extra/speaker"])
                events = map(Events, file["spikes/times"][:], file["spikes/units"][:])
                rows = enumerate(zip(events, labels, speakers, strict=True))
                for row, (own, label, speaker) in rows:
                    entries.append(Entry(f"{part}/{row:05}", own, words[label], split, speaker))
        corpus = Corpus.of(entries, encoder_values={"channels": 700})
        corpus.order_classes(words)
        return corpus

    def _locate(self, part: str, data_dir: Path, progress: bool) -> Path:
        given, name = self.given_path(), f"shd_{part}.h5"
        root = (given.parent if given.is_file() else given) if given else data_dir
        if found := _find(root, self.name, name) or _find(root, self.name, f"{name}.gz"):
            return found
        archive = _find(root, self.name, f"{name}.zip")
        if archive is None:
            if given:
                raise InputError(
                    f"dataset.path={given} holds no {name}, {name}.gz or {name}.zip. Set it to the "
                    "folder of SHD's two files, or leave it out to download them."
                )
            archive = data_dir / self.name / f"{name}.zip"
            urls = [host + archive.name for host in SHD_URLS]
            download(urls, archive, SHD_MD5[part], progress=progress)
        unpack_file(archive, archive.with_name(name))
        return archive.with_name(name)


def _find(root: Path, folder: str, name: str) -> Path | None:
    places = (root / folder / name, root / folder.upper() / name, root / name)
    return next((path for path in places if path.is_file()), None)


@contextmanager
def _hdf5(path: Path, corpus: str) -> Iterator[Any]:
    import h5py

    try:
        # Nothing writes to these files, and locks fail on some cluster file systems.
        with _unzipped(path) as source, h5py.File(source, "r", locking=False) as file:
            yield file
    except (OSError, EOFError, zlib.error, LookupError, ValueError, TypeError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(
                f"{tempfile.gettempdir()} has no room to unpack {path}. Unpack it with gunzip."
            ) from error
        raise InputError(
            f"{path} is truncated or is not laid out as {corpus}: {error}. Get the file again."
        ) from error


@contextmanager
def _unzipped(path: Path) -> Iterator[Path | IO[bytes]]:
    """Into a temporary file, because HDF5 seeks and the corpus's folder may be read-only."""
    with path.open("rb") as file:
        is_gzipped = file.read(2) == b"\x1f\x8b"  # Browsers may unpack it and keep the name.
    if not is_gzipped:
        yield path
        return
    with gzip.open(path) as packed, tempfile.TemporaryFile() as plain:
        shutil.copyfileobj(packed, plain)
        plain.flush()
        yield plain


def _texts(dataset: Any) -> list[str]:
    values = np.asarray(dataset).tolist()
    return [value.decode() if isinstance(value, bytes) else str(value) for value in values]
