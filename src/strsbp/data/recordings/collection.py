"""From long recordings to a corpus of unbroken parts with like channels, and their labels."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from strsbp.data.corpus import Corpus, Entry, Problem, Split, signal_files
from strsbp.data.corpus.manifest import with_last_fold_tested
from strsbp.data.corpus.model import split_named
from strsbp.data.corpus.signal_files import Layout
from strsbp.data.corpus.signal_sets import time_first
from strsbp.data.listing import gathered
from strsbp.data.recordings import labels
from strsbp.data.recordings.parts import Part, Parted
from strsbp.data.signals import pauses, repair
from strsbp.errors import InputError
from strsbp.recording import Recording
from strsbp.tasks.base import TASKS

_UNLABELLED = "has no labels, and is left out; if nothing happened in it, give it an empty track"


def corpus_of_recordings(
    entries: Sequence[Entry],
    layout: Layout,
    task: str | None,
    renamed: Mapping[str, str | None],
    *,
    literal: bool = False,
) -> Corpus:
    """`renamed` maps labels to others, or to None to drop them. "*" stands for all the rest.

    If `literal`, nothing is parted.
    """
    corpus = Corpus.of([], ["all"], split_name="given", is_along_time=True)
    corpus.names = [entry.name for entry in entries]
    wholes = _with_like_channels(corpus, [entry.source for entry in entries], layout)
    as_numbers = not TASKS[task].has_classes if task else labels.are_numbers(wholes.values())
    step = signal_files.common_step(map(pauses.roughly_even, wholes.values()), layout)
    part = partial(Parted.of, step=step, by_clock=layout.resample is not False, literal=literal)
    parted = signal_files.changed(corpus, wholes, part)
    if corpus.encoder_values["name"] == "signal_stream":
        step = signal_files.common_step((each.longest for each in parted.values()), layout)
        corpus.encoder_values |= signal_files.traits_of(wholes.values(), step)
    dtype = repair.narrowest_float(each.longest for each in parted.values())
    found = {}
    for index, each in parted.items():
        try:
            found[index] = each.labelled(step, dtype, as_numbers, task == "stretches")
        except InputError as error:
            corpus.problems.append(Problem(corpus.names[index], str(error)))
    _fill(corpus, entries, _with_labels(corpus, found, renamed, as_numbers, literal))
    return corpus


def _with_like_channels(
    corpus: Corpus, given: list[Recording], layout: Layout
) -> dict[int, Recording]:
    if all(each.is_sound for each in given):
        corpus.encoder_values = {"name": "sound_stream"}
        return dict(enumerate(given))
    if any(each.is_sound for each in given):
        raise InputError("it mixes sound and other signals. Keep one kind there.")
    turned = layout.channels_first
    corpus.encoder_values = {"name": "signal_stream", "channels_first": turned}
    signals = [e._replace(values=time_first(e.values, turned and not e.is_table)) for e in given]
    return signal_files.with_like_channels(corpus, dict(enumerate(signals)), layout)


def _with_labels(
    corpus: Corpus,
    found: Mapping[int, list[Part]],
    renamed: Mapping[str, str | None],
    as_numbers: bool,
    literal: bool,
) -> list[tuple[int, Part]]:
    """Each part that is labelled, if only with nothing, after the place of its file."""
    spellings = labels.usual_spellings(part.recording for own in found.values() for part in own)
    kept, noted = list[tuple[int, Part]](), []
    for index, parts in found.items():
        before = len(kept)
        for recording, group in parts:
            noted += [(corpus.names[index], note) for note in recording.notes]
            recording = labels.renamed(labels.renamed(recording, spellings), renamed)
            is_quiet = (recording.is_labelled or recording.is_dense) and not (as_numbers or literal)
            if is_quiet or recording.spans or recording.numbers is not None:
                kept.append((index, Part(recording._replace(notes=()), group)))
        noted += [(corpus.names[index], _UNLABELLED)] if len(kept) == before else []
    corpus.notes += gathered(dict.fromkeys(noted))
    return kept


def _fill(corpus: Corpus, entries: Sequence[Entry], parts: list[tuple[int, Part]]) -> None:
    """A row's split goes before its folder's. A file's name says whose it is, unless its rows name
    several people, or show that two files are of one."""
    own = [entries[index] for index, _ in parts]
    groups, fold_note = with_last_fold_tested([part.group for _, part in parts])
    speakers: dict[int, set[str]] = {}
    for index, part in parts:
        speakers.setdefault(index, set()).add(part.group.speaker)
    in_names, in_rows = {entry.speaker for entry in own}, {group.speaker for group in groups}
    by_name = not 1 < len(in_rows) < len(in_names)
    people = [
        (by_name and len(speakers[k]) == 1 and entries[k].speaker) or part.group.speaker
        for k, part in parts
    ]
    splits = [split_named(group.split) for group in groups]
    takes: dict[tuple[int, object], int] = {}
    corpus.takes = np.array([takes.setdefault((k, part.group), len(takes)) for k, part in parts])
    corpus.names, corpus.sources = [e.name for e in own], [part.recording for _, part in parts]
    corpus.labels = np.zeros(len(parts), np.int64)
    given = (e.split if split is None else split for e, split in zip(own, splits, strict=True))
    corpus.splits = np.fromiter(map(Split, given), np.int8, len(parts))
    corpus.speakers = np.array(people) if any(people) else None
    corpus.folds = np.array([group.fold for group in groups]) if fold_note else None
    corpus.notes += fold_note
