"""An .npz of analogue signals or of spikes: `x` and `y`, or `x_train`, `y_train` and so on."""

import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil
from numpy.lib import format as npy

from strsbp.data.corpus import Corpus, Entry, Problem, Split
from strsbp.data.corpus.model import SPLIT_WORDS
from strsbp.data.listing import plain_text
from strsbp.data.readers.base import SpeakerReader
from strsbp.encoding import sparse
from strsbp.encoding.base import MAX_INPUTS, MAX_SLOTS, MAX_STEPS
from strsbp.errors import InputError

_LAYOUT = "an .npz with x [samples, time, channels] and y [samples]"
_ROLES = {
    **dict.fromkeys(["x", "data", "signals", "spikes"], "x"),
    **dict.fromkeys(["y", "label", "labels"], "y"),
    **dict.fromkeys(["split", "splits"], "split"),
    **dict.fromkeys(["speaker", "speakers"], "speaker"),
}


class Arrays(SpeakerReader):
    names = ("arrays",)
    encoders = ("bsa", "spikes")

    channels_first: bool = False

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        path = self.required_path(_LAYOUT)
        try:
            with zipfile.ZipFile(path) as archive:
                return self._read(archive)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, IsADirectoryError) as error:
            raise InputError(
                f"{path} is truncated or is not an .npz ({error}). "
                f"Write {_LAYOUT}: numpy.savez(path, x=x, y=y)."
            ) from None

    def _read(self, archive: zipfile.ZipFile) -> Corpus:
        parts = _parts(archive)
        stored = [_Member(archive, roles["x"]) for roles in parts.values()]
        shapes = [self._sample_shape(member) for member in stored]
        if len(set(shapes)) > 1:
            raise InputError(f"its samples differ in shape: {shapes}. Pad them to one.")
        length, *shape = shapes[0]
        sources: Any = self._spike_lists(stored) if length <= MAX_STEPS else None
        values: dict[str, Any] = {"name": "spikes", "steps": length, "shape": tuple(shape)}
        if sources is None:
            sources, values = self._signals(stored, shapes[0]), {"name": "bsa"}

        entries, problems, row = [], [], 0
        for (split, roles), member in zip(parts.items(), stored, strict=True):
            count = member.shape[0]
            columns = (_column(archive, roles.get(r), count) for r in ("y", "split", "speaker"))
            for index, (label, word, speaker) in enumerate(zip(*columns, strict=True)):
                name = f"{member.name}[{index:0{len(str(count - 1))}}]"
                if label in ("", "nan"):
                    problems.append(Problem(name, "has no label"))
                elif word and word.lower() not in SPLIT_WORDS:
                    problems.append(Problem(name, f"has split {word!r}; use train, val or test"))
                else:
                    own_split = SPLIT_WORDS.get(word.lower(), split)
                    entries.append(Entry(name, row + index, label, own_split, speaker))
            row += count
        values["channels_first"] = self.channels_first
        corpus = Corpus.of(entries, split_name="given", problems=problems, encoder_values=values)
        rows = list(corpus.sources)
        corpus.sources = sources[rows] if values["name"] == "bsa" else [sources[k] for k in rows]
        if len(shape) == 1 and shape[0] > length:
            corpus.notes.append(
                f"Read as {length} time points of {shape[0]} channels. If it is the other way "
                f"round, set dataset.channels_first={str(not self.channels_first).lower()}."
            )
        return corpus

    def _sample_shape(self, member: "_Member") -> tuple[int, ...]:
        """`(time, *channels)`, checked against the limits before any sample is read."""
        if member.dtype.kind not in "biuf" or len(member.shape) < 2 or 0 in member.shape:
            raise InputError(
                f"{member.name} is {member.dtype} of shape {member.shape}. It must be numbers of "
                "shape [samples, time, channels], with the samples padded to one length."
            )
        shape = self._time_first(np.broadcast_to(0, member.shape[1:])).shape
        if math.prod(shape[1:]) > MAX_INPUTS or math.prod(shape) > MAX_SLOTS:
            raise InputError(
                f"a sample of {member.name} has {shape[0]:,} time points of "
                f"{math.prod(shape[1:]):,} channels. The limits are {MAX_INPUTS:,} channels and "
                f"{MAX_SLOTS:,} values. Downsample it, or check dataset.channels_first."
            )
        return shape

    def _time_first(self, sample: np.ndarray) -> np.ndarray:
        if sample.ndim == 1:
            return sample[:, None]
        return np.moveaxis(sample, -1, 0) if self.channels_first else sample

    def _spike_lists(self, stored: list["_Member"]) -> list[np.ndarray] | None:
        """None as soon as a value is neither 0 nor 1. One sample is in memory at a time."""
        trains = []
        for member in stored:
            for sample in member.samples():
                if sample.dtype != bool and np.any((sample != 0) & (sample != 1)):
                    if "spikes" in member.name.lower():
                        raise InputError(f"{member.name} must hold only 0 and 1.")
                    return None
                trains.append(sparse.from_raster(self._time_first(sample)))
        return trains

    def _signals(self, stored: list["_Member"], shape: tuple[int, ...]) -> np.ndarray:
        if shape[0] > MAX_STEPS:
            raise InputError(
                f"its samples have {shape[0]:,} time points, and the limit is {MAX_STEPS:,}. "
                "Downsample them, or cut them into windows."
            )
        if len(shape) != 2:
            raise InputError(
                f"its samples have shape {shape}. Signals are [time, channels]; only spikes "
                "(0 and 1) may have more axes."
            )
        count = sum(member.shape[0] for member in stored)
        _check_memory("the signals", 2 * 8 * count * math.prod(shape))  # They are sorted once.
        signals = np.empty((count, *shape), np.result_type(*(member.dtype for member in stored)))
        for row, sample in enumerate(sample for member in stored for sample in member.samples()):
            signals[row] = self._time_first(sample)
        return signals


class _Member:
    """One array of the archive. `numpy.load` can give neither its shape alone nor a part of it."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive, self.name = archive, name
        with archive.open(f"{name}.npy") as file:
            self.shape, self._fortran, self.dtype = _read_header(file)

    def whole(self) -> np.ndarray:
        _check_memory(self.name, math.prod(self.shape) * self.dtype.itemsize)
        with self._archive.open(f"{self.name}.npy") as file:
            return npy.read_array(file)

    def samples(self) -> Iterator[np.ndarray]:
        if self._fortran:
            yield from self.whole()
            return
        size = math.prod(self.shape[1:]) * self.dtype.itemsize
        with self._archive.open(f"{self.name}.npy") as file:
            _read_header(file)
            for _ in range(self.shape[0]):
                yield np.frombuffer(file.read(size), self.dtype).reshape(self.shape[1:])


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    first_version = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)


def _parts(archive: zipfile.ZipFile) -> dict[Split, dict[str, str]]:
    """For each split that the names mention, the names of its arrays by role."""
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    parts: dict[Split, dict[str, str]] = {}
    for name in names:
        words = re.split(r"[_\-/ ]", name.lower())
        splits = [SPLIT_WORDS[word] for word in words if word in SPLIT_WORDS]
        role = _ROLES.get("_".join(word for word in words if word not in SPLIT_WORDS))
        if role:
            roles = parts.setdefault(splits[0] if splits else Split.UNASSIGNED, {})
            if roles.setdefault(role, name) != name:
                raise InputError(f"{roles[role]} and {name} could both be {role}. Keep one.")
    if not parts or not all("x" in roles and "y" in roles for roles in parts.values()):
        raise InputError(
            f"it holds {', '.join(names) or 'no arrays'}, but needs x and y, or x_train and "
            "y_train with the same for test. Write it with numpy.savez(path, x=x, y=y)."
        )
    return dict(sorted(parts.items()))


def _column(archive: zipfile.ZipFile, name: str | None, count: int) -> list[str]:
    if name is None:
        return [""] * count
    member = _Member(archive, name)
    if member.dtype.hasobject:
        raise InputError(f"{name} holds Python objects. Save it as numpy.array({name}, dtype=str).")
    if math.prod(member.shape) != count:
        raise InputError(
            f"{name} has shape {member.shape}, but needs one value for each of {count} samples."
        )
    return [_text(value) for value in member.whole().ravel().tolist()]


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return plain_text(str(value).strip())


def _check_memory(what: str, needed: int) -> None:
    free = psutil.virtual_memory().available
    if needed > free:
        raise InputError(
            f"{what} would take up to {needed / 2**30:,.1f} GB, and {free / 2**30:,.1f} GB is "
            "free. Save fewer or shorter samples."
        )
