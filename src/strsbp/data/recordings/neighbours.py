"""Which files beside a recording hold its labels."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from strsbp.data.corpus.manifest import Dialect, is_manifest, timed_rows
from strsbp.data.formats import edf
from strsbp.data.recordings import label_files

_LABEL_WORDS = r"label|event|annot|selection|hypno|stag|scor|span|segment|marker"
_LAST_WORD = re.compile(r"[-_. ][A-Za-z]+$")  # As in NAME_eeg.edf and NAME-PSG.edf.
_LABEL_FOLDER = re.compile(r"(label|annotation|selection|hypnogram)s?([-_ ]?(files|tables))?", re.I)

# A folder and the beginning of a name in it. * is any folder, and ? any last letter or word.
Key = tuple[Path, str]


def label_files_of(recordings: Sequence[Path], files: Sequence[Path]) -> dict[Path, list[Path]]:
    """For each recording, the `files` that label it, with the closest name first.

    `recordings` may still have label files among them.
    """
    by_key: dict[Key, list[Path]] = defaultdict(list)
    for recording in recordings:
        for key in _keys_of_recording(recording):
            by_key[key].append(recording)
    found = defaultdict(list)
    for file in files:
        if file.suffix.lower() not in (*label_files.TEXT, *edf.SUFFIXES):
            continue
        for key, rest in _keys_of_labels(file):
            if owners := [each for each in by_key.get(key, ()) if each != file]:
                for owner in owners if _labels(file, owners[0], rest) else ():
                    found[owner].append((len(rest), file.suffix != ".txt", file))
                break
    return {owner: [file for *_, file in sorted(own)] for owner, own in found.items()}


def _labels(file: Path, owner: Path, rest: str) -> bool:
    """`rest` is what its name has beyond the owner's."""
    is_apart = file.parent != owner.parent
    is_track = not rest and (file.suffix.lower() in (".txt", ".lab") or _is_empty(file))
    is_named_so = is_apart or is_track or bool(re.search(_LABEL_WORDS, rest))
    if not label_files.holds_labels(file, is_named_so, file.suffix.lower() == owner.suffix.lower()):
        return False
    is_tabled = file.suffix.lower() in label_files.TEXT and is_manifest(file, Dialect())
    return not is_tabled or len({row.path for row in timed_rows(file, Dialect())}) < 2


def _is_empty(file: Path) -> bool:
    return file.is_file() and not file.stat().st_size


def _keys_of_recording(file: Path) -> Iterator[Key]:
    stem = file.stem.casefold()
    names = {stem, file.name.casefold()}
    if (bare := _LAST_WORD.sub("", stem)) != stem:
        names |= {f"{bare}-?", f"{bare[:-1]}?-?"}
    folders = [file.parent]
    if not _LABEL_FOLDER.fullmatch(file.parent.name):
        folders.append(file.parent.parent / "*")
    return ((folder, name) for name in names for folder in folders)


def _keys_of_labels(file: Path) -> Iterator[tuple[Key, str]]:
    """From the closest match on, each with the rest of the name."""
    stem, folders = file.stem.casefold(), [file.parent]
    if _LABEL_FOLDER.fullmatch(file.parent.name):
        folders += [file.parent.parent, file.parent.parent / "*"]
    ends = [len(stem), *reversed([found.start() for found in re.finditer(r"[-_. ]", stem)])]
    for end in ends:
        begin, rest = stem[:end], stem[end:]
        names = [begin, f"{begin}-?"] if re.search(_LABEL_WORDS, rest) else [begin]
        if "hypno" in rest and begin[-1:].isalpha():  # In Sleep-EDF, that letter is the scorer's.
            names.append(f"{begin[:-1]}?-?")
        yield from (((folder, name), rest) for name in names for folder in folders)
