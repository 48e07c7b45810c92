"""Which reader a user's file or folder needs."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from strsbp.data.corpus import Split
from strsbp.data.corpus.folders import LAYOUT, read_folders
from strsbp.data.corpus.manifest import Dialect, read_manifests
from strsbp.data.formats import formats_of
from strsbp.data.formats.base import Format, Kind
from strsbp.data.formats.event_files import holds_events
from strsbp.data.listing import census, files_below
from strsbp.data.readers.arrays import whole_set_at
from strsbp.data.readers.long_recordings import LongRecordings, has_labels_along_time
from strsbp.data.readers.ti46_spikes import spike_train_sets
from strsbp.data.recordings.finding import Verdict, holds_long_recordings
from strsbp.encoding.examples import spread
from strsbp.errors import InputError

# For each kind of sample, its reader and what it is called.
KINDS: dict[Kind, tuple[str, str]] = {
    "sound": ("audio_folder", "sound"),
    "image": ("image_folder", "images"),
    "events": ("event_folder", "events"),
    "signal": ("arrays", "signals or spikes"),
}
_TEXT = (".csv", ".tsv", ".txt")
_MOST_STRAYS = 0.1  # The share of files of another kind that are only passed over.
_PROBED_FILES = 5


class Found(NamedTuple):
    reader: str
    account: str


def detect(path: Path, told: Mapping[str, Any]) -> Found:
    """`told` are the `dataset` settings that the user has given."""
    dialect, channels_first = Dialect.of(told), "channels_first" in told
    if trains := spike_train_sets(path):
        return Found("arrays", f"spike trains in TI46's layout, in {census(trains[0].files)}")
    whole = whole_set_at(path)
    verdict = Verdict(False) if whole else holds_long_recordings(path, dialect)
    is_long = verdict.is_sure or (not whole and "label_source" in told)
    is_long = is_long or (verdict.is_possible and not _has_classes(path, dialect))
    if is_long or (whole and _has_steps_labelled(*whole, channels_first)):
        return Found(LongRecordings.names[0], "long recordings, with labels along time")
    if whole:
        return Found("arrays", f"{KINDS['signal'][1]}, as one set in {whole[0].name}")
    files = _samples_in(path, dialect) if path.is_dir() else _listed_in(path, dialect)
    by_kind = _sorted(files)
    if not by_kind:
        raise InputError(
            f"dataset={path} holds {census(files)}, and so no sound, images, signals or events "
            f"that can be read. docs/data.md lists the formats. Give {LAYOUT}."
        )
    kind = max(by_kind, key=lambda kind: len(by_kind[kind]))
    if len(by_kind[kind]) < (1 - _MOST_STRAYS) * sum(map(len, by_kind.values())):
        held = (f"{KINDS[each][1]}: {census(own)}" for each, own in by_kind.items())
        raise InputError(
            f"dataset={path} mixes {'; '.join(held)}. Keep one kind there, or choose one with "
            + " or ".join(f"dataset.name={KINDS[each][0]}" for each in by_kind)
            + "."
        )
    other = (
        ". For the labels beside them, set dataset.label_source=track" if verdict.has_tracks else ""
    )
    return Found(KINDS[kind][0], f"{KINDS[kind][1]}, in {census(by_kind[kind])}{other}")


def _has_classes(path: Path, dialect: Dialect) -> bool:
    with suppress(InputError):
        return path.is_dir() and bool(read_folders(path, _suffixes(), dialect).sources)
    return False


def _suffixes() -> list[str]:
    return [suffix for kind in KINDS for suffix in formats_of(kind)]


def _has_steps_labelled(path: Path, kind: Format, channels_first: bool) -> bool:
    if path.suffix.lower() in (*_TEXT, ".ts"):
        return False
    with suppress(InputError), kind.read(path) as members:  # Its reader says what is wrong.
        return has_labels_along_time(members, channels_first)
    return False


def _samples_in(folder: Path, dialect: Dialect) -> Sequence[Path]:
    """Where the layout is wrong, any files. Their reader then says what is wrong with it."""
    with suppress(InputError):
        return list(read_folders(folder, _suffixes(), dialect).sources)
    return list(files_below(folder, [""]))


def _listed_in(file: Path, dialect: Dialect) -> Sequence[Path]:
    suffix = file.suffix.lower()
    if suffix not in _TEXT and any(suffix in formats_of(kind) for kind in KINDS):
        raise InputError(f"dataset={file} is one sample. Give {LAYOUT}.")
    return list(read_manifests({file: Split.UNASSIGNED}, file.parent, dialect).sources)


def _sorted(files: Sequence[Path]) -> dict[Kind, list[Path]]:
    """Text beside a sample of the same name, such as its transcript, is no sample."""
    stems = Counter(file.with_suffix("") for file in files if file.suffix.lower() not in _TEXT)
    by_suffix = defaultdict(list)
    for file in files:
        if file.suffix.lower() not in _TEXT or not stems[file.with_suffix("")]:
            by_suffix[file.suffix.lower()].append(file)
    by_kind: dict[Kind, list[Path]] = {}
    telling = by_suffix.keys() - {*_TEXT, ".mat"}
    known = (found for kind in KINDS for key, found in formats_of(kind).items() if key in telling)
    has_usual = any(not found.is_last_resort for found in known)
    for suffix, own in by_suffix.items():
        kinds = [kind for kind in KINDS if suffix in formats_of(kind)]
        if kinds == ["events", "signal"]:
            probed = spread(own, _PROBED_FILES)
            kinds = ["events" if 2 * sum(map(holds_events, probed)) > len(probed) else "signal"]
        if kinds and not (has_usual and formats_of(kinds[0])[suffix].is_last_resort):
            by_kind.setdefault(kinds[0], []).extend(own)
    return by_kind
