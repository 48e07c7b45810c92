"""The role of a table's columns, by their names.

A table's rows are files (a manifest), whole samples, or time points. A name can mean one thing in
one of these and another in the next: `y` is a sample's label, but a sensor's axis.
"""

import re
from collections.abc import Mapping, Sequence

from strsbp.errors import InputError

_LABELS, _PEOPLE, _ID = "label|class|target|activity|gesture", "subject|user", "([ _]?id)?"
_OF_SAMPLE_ROWS = {
    "y": f"{_LABELS}|y|category",
    "speaker": f"({_PEOPLE}|speaker|participant){_ID}",
    "split": "split",
}
# Of a manifest: for each role, names by rank. Two of the same rank are ambiguous.
_NAMES = {
    "path": (
        ("path",),
        ("file", "filename", "filepath", "fname", "slicefilename", "relativepath"),
        ("audiopath", "audiofilepath", "audiofile", "wavfilename", "wavpath", "imagepath"),
        ("audio", "wav", "image", "imagename", "recording"),
    ),
    "label": (
        ("label",),
        ("class", "category", "classname", "labels", "labelname"),
        ("word", "keyword", "command", "emotion", "activity", "gesture", "species"),
        ("target", "classid", "labelid", "categoryid"),
        ("sentence", "transcription", "transcript"),
        ("y", "value"),
    ),
    "split": (("split",), ("set",), ("subset",), ("partition",), ("usage",)),
    "speaker": (
        *(("speaker",), ("speakerid",), ("clientid",), ("subject",), ("subjectid",)),
        *(("participant",), ("participantid",), ("userid",)),
    ),
    "fold": (("fold",),),
    "start": (("start",), ("starttime",), ("onset",), ("begin",), ("starts",), ("start(s)",)),
    "end": (("end",), ("endtime",), ("offset",), ("stop",), ("ends",), ("end(s)",)),
}
ROLES = tuple(_NAMES)
_MARKS, _NUMBER = "event|marker|annotation", r"(id|idx|no\.?|nr|num|number|code|name|index)?"
_LIKE_A_LABEL = re.compile(
    f"[a-z]*({_LABELS}|stage|{_MARKS})s?{_NUMBER}|(state|trigger|condition|groundtruth){_NUMBER}"
)
_OF_GROUPS = {
    "speaker": f"({_PEOPLE}|subj|speaker|participant|patient|person|volunteer){_NUMBER}|pid",
    "split": "(data)?(split|set|subset|partition)",
    "fold": f"(cv|k)?fold{_NUMBER}",
    "take": f"(session|trial|recording|record|run|take|experiment|file){_NUMBER}|id",
}
_SECONDS = "(time)?(in)?(m?s|m?secs?|(milli)?seconds)?"
_OF_LABEL_TABLES = {
    "start": (f"(event|recording)?(start|begin|onset|from){_SECONDS}|t(ime)?(start|0|min)", "time"),
    "end": (f"(event)?(end|stop|offset|to|until){_SECONDS}|t(ime)?(end|stop|1|max)",),
    "duration": (f"(duration|dur|length|delta){_SECONDS}",),
    "label": (
        "(event)?labels?",
        "trialtype|annotations?|(event)?class(name)?|category|species|(sleep)?stage|activity",
        "(event|call|sound)?(type|name)|event|description|text|word|tags?|behaviou?r|value|code",
        _LIKE_A_LABEL.pattern,
    ),
}


def find_columns(
    header: list[str], named: Mapping[str, str | None], literal: bool, where: str
) -> dict[str, int]:
    """The place of each role that the header has. The user has `named` some of them."""
    titles, places = [_plain(cell) for cell in header], {}
    for role, ranks in _NAMES.items():
        wanted = named.get(role)
        if literal:
            ranks = () if role in ("fold", "start", "end") else ranks[:1]
        for names in ((_plain(wanted),),) if wanted else ranks:
            if found := [k for k, title in enumerate(titles) if title in names]:
                places[role] = found
                break
    if not {"path", "label"} <= places.keys():
        return {role: found[0] for role, found in places.items()}
    for role, found in places.items():
        if role in ("start", "end"):
            continue
        if len(found) > 1 and len({titles[k] for k in found}) == 1:
            raise InputError(f"{where} has two columns named {titles[found[0]]}. Rename one.")
        if len(found) > 1:
            options = [header[k].strip() for k in found]
            raise InputError(
                f"In {where}, {' and '.join(options)} could both be the {role}. Choose one, as in "
                f"dataset.{role}_column={options[0]}."
            )
    if missing := [role for role, wanted in named.items() if wanted and role not in places]:
        raise InputError(
            f"dataset.{missing[0]}_column={named[missing[0]]} is not in {where}, which has: "
            f"{', '.join(header)}."
        )
    return {role: found[0] for role, found in places.items()}


def roles_in_sample_rows(titles: list[str]) -> dict[str, list[int]]:
    """The place of each role's first column."""
    found = {
        role: [k for k, title in enumerate(titles) if re.fullmatch(names, title, re.I)]
        for role, names in _OF_SAMPLE_ROWS.items()
    }
    return {role: places[:1] for role, places in found.items() if places}


def is_never_a_channel(title: str) -> bool:
    """Among time points, even if the column holds numbers."""
    return bool(re.fullmatch(f"({_LABELS}|{_PEOPLE}){_ID}", title, re.I))


def label_rank(title: str) -> int:
    """Among time points: 2 for a label's usual name, 1 for one that may be a label's, or 0."""
    if re.fullmatch(f"({_LABELS}|state|stage|{_MARKS})s?{_ID}", title, re.I):
        return 2
    return int(bool(_LIKE_A_LABEL.fullmatch(_plain(title))))


def names_marks(title: str) -> bool:
    """In such a column of numbers, 0 is no label."""
    return bool(re.search(f"{_MARKS}|trigger|stim", title, re.I))


def group_role(title: str) -> str | None:
    """Among time points: a field of `Group`, or "take" for what only numbers the recordings."""
    plain = _plain(title)
    return next((role for role, names in _OF_GROUPS.items() if re.fullmatch(names, plain)), None)


def in_label_table(header: Sequence[str]) -> dict[str, int]:
    """The place of each role in a table whose rows are stretches of one recording's time."""
    places = {role: k for k in reversed(range(len(header))) if (role := group_role(header[k]))}
    return places | {
        role: own[0] for role in _OF_LABEL_TABLES if (own := label_places(header, role))
    }


def label_places(header: Sequence[str], role: str = "label") -> list[int]:
    """Of the columns of such a table that may have a role, with the likeliest first."""
    titles = [_plain(re.sub(r"[(\[].*", "", cell)) for cell in header]
    ranks = _OF_LABEL_TABLES[role]
    return [k for names in ranks for k, own in enumerate(titles) if re.fullmatch(names, own)]


def describes_a_selection(title: str) -> bool:
    """Raven's columns of text that are no labels."""
    return bool(re.search(r"view|file|path|date|time|channel|comment|note|annotator", title, re.I))


def place_of(target: str, header: list[str], where: str) -> int:
    titles = [_plain(cell) for cell in header]
    if _plain(target) not in titles:
        raise InputError(
            f"dataset.label_column names {target}, and {where} has only: {', '.join(header)}."
        )
    return titles.index(_plain(target))


def _plain(title: str) -> str:
    return re.sub(r"[\s_-]", "", title).casefold()
