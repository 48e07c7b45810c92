"""Users' own long recordings, with labels along time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import PositiveFloat, field_validator

from strsbp.data.corpus import Corpus, Entry, Problem
from strsbp.data.corpus.array_sets import as_label, parts_of
from strsbp.data.corpus.manifest import Dialect
from strsbp.data.corpus.model import split_named
from strsbp.data.corpus.problems import problem_list
from strsbp.data.corpus.signal_files import Layout
from strsbp.data.formats import edf
from strsbp.data.formats.base import Member
from strsbp.data.formats.event_files import holds_events
from strsbp.data.listing import census, files_below
from strsbp.data.readers.arrays import whole_set_at
from strsbp.data.readers.base import SpeakerReader
from strsbp.data.recordings import files, finding, label_columns, label_sources
from strsbp.data.recordings.collection import corpus_of_recordings
from strsbp.data.recordings.label_sources import Asked
from strsbp.errors import InputError, within
from strsbp.recording import Recording
from strsbp.tasks.scores.heartbeats import AAMI_CLASSES

T = TypeVar("T")
FEWEST_POINTS = 9  # With fewer, a row of labels is one sample's targets.
_LAYOUT = "tables with a label column, sound beside label tracks, WFDB records or EDF+ files"


class LongRecordings(SpeakerReader):
    names = ("long_recordings",)
    encoders = ("signal_stream", "sound_stream")

    label_column: str | list[str] | None = None
    label_source: str | None = None
    labels: dict[str, str | None] | None = None
    tolerance: PositiveFloat | None = None
    channels: list[str | int] | None = None
    channels_first: bool = False
    time_column: bool | None = None
    resample: bool | None = None
    literal: bool = False  # As the first release that had them read them.

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        path, problems, notes = self.required_path(_LAYOUT), list[Problem](), list[str]()
        with within(path):
            if (whole := whole_set_at(path)) and path.suffix.lower() not in files.TABLES:
                with whole[1].read(whole[0]) as members:
                    found = list(recordings_in_arrays(members, self.channels_first))
            else:
                found = self._from_files(path, problems, notes)
            layout = Layout(self.channels_first, self.time_column, self.channels, self.resample)
            how = layout._replace(by_place=self.literal), self.task, self.labels or {}
            corpus = corpus_of_recordings(found, *how, literal=self.literal) if found else None
            problems += corpus.problems if corpus else []
            if not corpus or not corpus.sources:
                raise _unusable(path, problems)
        corpus.problems, corpus.target_names = problems, self._label_columns
        corpus.notes, corpus.may_share_samples = [*notes, *corpus.notes], self.literal
        return corpus

    @property
    def _label_columns(self) -> list[str]:
        named = self.label_column
        return [named] if isinstance(named, str) else named or []

    def _from_files(self, path: Path, problems: list[Problem], notes: list[str]) -> list[Entry]:
        listed = finding.listed(path, Dialect.of(dict(self)))
        listed, recordings = _unless_bad(listed, problems, self._recording)
        if not self.literal:
            recordings = label_columns.with_groups_apart(recordings, self.channels or ())
        else:
            listed = [_literally(each) for each in listed]
        names = self._label_columns or label_columns.candidates(recordings, notes)
        if self.literal and not self.label_column:  # Numbers were never taken for labels.
            names = [name for name in names if any(name in each.words for each in recordings)]
        knows_columns = bool(self.channels or self.literal)
        asked = Asked(self.label_source, self._label_columns, self.labels or {}, knows_columns)
        listed, read = _unless_bad(
            listed,
            problems,
            lambda file, own: (own, label_sources.sources_of(file, own, names, asked)),
            recordings,
        )
        recordings, offers = [own for own, _ in read], [sources for _, sources in read]
        source = label_sources.chosen(offers, recordings, asked)
        notes += label_sources.note_on(offers, source)
        listed, recordings = _unless_bad(
            listed, problems, lambda _, own: label_sources.labelled(own[0], own[1], source), read
        )
        pairs = zip(listed, recordings, strict=True)
        return [Entry(file.name, own, "", file.split, file.person) for file, own in pairs]

    def _recording(self, file: finding.Listed) -> Recording:
        if file.rows is not None and holds_events(file.path):
            raise InputError("holds a camera's events; cut it into one file for each start and end")
        recording = files.read_recording(
            file.path, self._label_columns if file.rows is None else ()
        )
        return recording._replace(units=()) if self.literal else recording

    @field_validator("labels", mode="before")
    @classmethod
    def _pairs_are_a_mapping(cls, value: Any) -> Any:
        """`[E:V,Q:]`, since Hydra's dictionaries take few signs in their keys."""
        if isinstance(value, str):
            if value.lower() != "aami":
                raise ValueError("it should be aami, or pairs such as [E:V,Q:]")
            return AAMI_CLASSES
        if isinstance(value, list):
            if not all(":" in str(pair) for pair in value):
                raise ValueError(
                    "it should be pairs such as [E:V,Q:], which makes E a V and drops Q"
                )
            value = dict(str(pair).rsplit(":", 1) for pair in value)
        if isinstance(value, Mapping):
            return {str(key): None if new in (None, "") else str(new) for key, new in value.items()}
        return value


def _unless_bad(
    listed: list[finding.Listed], problems: list[Problem], work: Callable[..., T], *more: Any
) -> tuple[list[finding.Listed], list[T]]:
    """The files for which `work` can be done, and what it gives. `more` has an item for each."""
    kept, results = [], []
    for file, *own in zip(listed, *more, strict=True):
        try:
            results.append(work(file, *own))
            kept.append(file)
        except InputError as error:
            problems.append(Problem(file.name, str(error)))
    return kept, results


def _literally(file: finding.Listed) -> finding.Listed:
    """An EDF had only its own annotations, and a file had the split of its first row."""
    if file.rows:
        split = split_named(file.rows[0][1].split)
        return file._replace(
            split=file.split if split is None else split, person=file.rows[0][1].speaker
        )
    return file._replace(beside=(), folder="") if file.path.suffix.lower() in edf.SUFFIXES else file


def _unusable(path: Path, problems: list[Problem]) -> InputError:
    if problems:
        return InputError(f"no recording can be used:\n{problem_list(problems)}")
    held = census(list(files_below(path, [""])) if path.is_dir() else [path])
    return InputError(f"of its {held}, none is a recording with labels. Give {_LAYOUT}.")


def has_labels_along_time(members: Mapping[str, Member], channels_first: bool) -> bool:
    """Whether y is `[samples, time]` or `[samples, time, targets]`, with the time of x."""
    with suppress(InputError):
        roles = next(iter(parts_of(members).values()))
        x, y = members[roles["x"]].shape, members[roles["y"]].shape
        points = x[-1] if channels_first else x[1] if len(x) > 1 else 0
        return len(y) > 1 and y[:2] == (x[0], points) and points >= FEWEST_POINTS
    return False


def recordings_in_arrays(members: Mapping[str, Member], channels_first: bool) -> Iterator[Entry]:
    """A y of `[time]` makes x one recording."""
    for split, roles in parts_of(members).items():
        x, y = members[roles["x"]], members[roles["y"]]
        is_one = len(y.shape) == 1 and isinstance(y.whole()[0], np.generic)
        pairs = [(x.whole(), y.whole())] if is_one else zip(x.samples(), y.samples(), strict=False)
        words, people = (
            [as_label(v) for v in members[roles[r]].whole().ravel().tolist()] if r in roles else []
            for r in ("split", "speaker")
        )
        for index, (values, labels) in enumerate(pairs):
            name, person = f"{x.name}[{index}]", people[index] if people and not is_one else ""
            own = split_named(words[index]) if words and not is_one else None
            recording = recording_of_arrays(name, values, labels, channels_first)
            yield Entry(name, recording, "", split if own is None else own, person)


def recording_of_arrays(
    name: str, values: np.ndarray, labels: np.ndarray, channels_first: bool
) -> Recording:
    points = values.shape[-1 if channels_first else 0] if values.ndim else 0
    if values.ndim > 2 or values.dtype.kind not in "biuf" or len(labels) != points:
        raise InputError(
            f"{name} is {values.dtype} of shape {values.shape}, with {len(labels)} labels. It "
            "must be numbers of shape [time, channels], with a label for each time point."
        )
    return Recording(values, by_point=labels.reshape(points, -1))
