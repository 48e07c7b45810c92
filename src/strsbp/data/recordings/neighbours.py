"""Which files beside a recording hold its labels."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from strsbp.data.formats import edf
from strsbp.data.recordings import label_files

_LABEL_WORDS = r"label|event|annot|selection|hypno|stag|scor|span|segment|marker"
_LAST_WORD = re.compile(r"[-_. ][A-Za-z]+$")  # As in NAME_eeg.edf and NAME-PSG.edf.
_LABEL_FOLDER = re.compile(rf"(?:{_LABEL_WORDS})\w*", re.I)

# A folder and the beginning of a name in it. * is any folder, and ? any last letter or word.
Key = tuple[Path, str]


def label_files_of(recordings: Sequence[Path], files: Sequence[Path]) -> dict[Path, list[Path]]:
    """Those `files` that label a recording. It is the one whose name begins most like theirs.

    `recordings` may still have label files among them.
    """
    by_key: dict[Key, list[Path]] = defaultdict(list)
    for recording in recordings:
        for key in _keys_of_recording(recording):
            by_key[key].append(recording)
    found = defaultdict(list)
    for file in sorted(files, key=lambda file: (len(file.name), file.suffix != ".txt")):
        if file.suffix.lower() not in (*label_files.TEXT, *edf.SUFFIXES):
            continue
        for key, rest in _keys_of_labels(file):
            if owners := [each for each in by_key.get(key, ()) if each != file]:
                is_named_so = re.search(_LABEL_WORDS, rest, re.I)
                is_track = not rest and (file.suffix.lower() in (".txt", ".lab") or _is_empty(file))
                if label_files.holds_labels(file, bool(is_named_so or is_track)):
                    for owner in owners:
                        found[owner].append(file)
                break
    return dict(found)


def _is_empty(file: Path) -> bool:
    return file.is_file() and not file.stat().st_size


def _keys_of_recording(file: Path) -> Iterator[Key]:
    stem = file.stem.casefold()
    names = {stem, file.name.casefold()}
    if (bare := _LAST_WORD.sub("", stem)) != stem:
        names |= {f"{bare}-?", f"{bare[:-1]}?-?"}
    return ((folder, name) for name in names for folder in (file.parent, file.parent.parent / "*"))


def _keys_of_labels(file: Path) -> Iterator[tuple[Key, str]]:
    """From the closest match on, each with the rest of the name."""
    stem, folders = file.stem.casefold(), [file.parent]
    if is_apart := _LABEL_FOLDER.fullmatch(file.parent.name):
        folders += [file.parent.parent, file.parent.parent / "*"]
    ends = [len(stem), *reversed([found.start() for found in re.finditer(r"[-_. ]", stem)])]
    for end in ends:
        begin, rest = stem[:end], stem[end:] + (file.parent.name if is_apart else "")
        names = [begin, f"{begin}-?"] if re.search(_LABEL_WORDS, rest, re.I) else [begin]
        if "hypno" in rest:  # In Sleep-EDF, its last letter is that of the scorer.
            names.append(f"{begin[:-1]}?-?")
        yield from (((folder, name), rest) for name in names for folder in folders)
