"""Sorting a folder's configurations into one section for each data set."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

from strsbp.tracking.groups import Group, value_order

# These read whatever they are given, so their own names say nothing of the data.
_READERS_OF_ANY_DATA = ("arrays", "audio_folder", "image_folder", "event_folder")
Source = tuple[str, ...]  # From the outside in, as the parts of a path.


def sections(groups: Sequence[Group]) -> dict[str, list[Group]]:
    """By title: the `dataset.label`, else as much of the path's end as tells it from the others."""
    first_found: dict[Any, Source] = {}
    members = defaultdict(list)
    for group in groups:
        source, label = _source(group), _label(group)
        if group.data_fingerprint and group.dataset in _READERS_OF_ANY_DATA:
            # The same data may have been reached by another path.
            source = first_found.setdefault(group.data_fingerprint, source)
        members[(label,) if label else source].append(group)
    titled = {_title(source, list(members)): found for source, found in members.items()}
    return {title: titled[title] for title in sorted(titled, key=value_order)}


def usual_settings(settings: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The values that most rows have, and at least two. The rest must have the setting too."""
    usual = {}
    for key in settings[0]:
        values = [own[key] for own in settings if key in own]
        ((commonest, count),) = Counter(map(repr, values)).most_common(1)
        if len(values) == len(settings) and count > max(len(settings) / 2, 1):
            usual[key] = next(value for value in values if repr(value) == commonest)
    return usual


def _label(group: Group) -> str | None:
    labels = (run.config.get("dataset", {}).get("label") for run in group.runs)
    return next((str(label) for label in labels if label is not None), None)


def _source(group: Group) -> Source:
    path = group.config.get("dataset", {}).get("path")
    if group.dataset in _READERS_OF_ANY_DATA and path:
        return PureWindowsPath(str(path)).parts or (group.dataset,)  # It knows both separators.
    if group.dataset == "torch" and (target := group.settings.get("dataset.train._target_")):
        return tuple(str(target).split("."))
    return (group.dataset,)


def _title(source: Source, everyone: Sequence[Source]) -> str:
    for length in range(1, len(source) + 1):
        if sum(other[-length:] == source[-length:] for other in everyone) == 1:
            break
    return "/".join(source[-length:])
