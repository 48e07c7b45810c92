"""Sorting a folder's configurations into one section for each data set."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

from strsbp.tracking.groups import Group, value_order

# These read whatever they are given, so their own names say nothing of the data.
_READERS_OF_ANY_DATA = ("arrays", "audio_folder", "image_folder", "event_folder", "long_recordings")
Source = tuple[str, ...]  # From the outside in, as the parts of a path.


def sections(groups: Sequence[Group]) -> dict[str, list[Group]]:
    """By title: the `dataset.label`, else as much of the path's end as tells it from the others."""
    places = _places(groups)
    members = defaultdict(list)
    for group in groups:
        label = _label(group)
        members[(label,) if label else places[_source(group, group.config)]].append(group)
    titled = dict(zip(told_apart(list(members)), members.values(), strict=True))
    return {title: titled[title] for title in sorted(titled, key=value_order)}


def told_apart(sources: Sequence[Source]) -> list[str]:
    """The shortest end of each that no other has."""
    ends = Counter(source[start:] for source in sources for start in range(len(source)))

    def title(source: Source) -> str:
        own = (source[start:] for start in reversed(range(len(source))))
        return "/".join(next((end for end in own if ends[end] == 1), source))

    return list(map(title, sources))


def _places(groups: Sequence[Group]) -> dict[Source, Source]:
    """Sources that have held the same data, which may have been moved, go by the first used."""
    same: dict[Source, set[Source]] = {}
    first_place: dict[Any, Source] = {}
    for group in sorted(groups, key=lambda group: group.started):
        configs = group.config, *(run.config for run in group.runs if run.config)
        found = [_source(group, config) for config in configs]
        if group.data_fingerprint and group.dataset in _READERS_OF_ANY_DATA:
            found.append(first_place.setdefault(group.data_fingerprint, found[0]))
        joined = set(found).union(*(same.get(source, ()) for source in found))
        same |= dict.fromkeys([*found, *joined], joined)
    order = {source: place for place, source in enumerate(same)}
    return {source: min(joined, key=order.__getitem__) for source, joined in same.items()}


def _label(group: Group) -> str | None:
    labels = (run.config.get("dataset", {}).get("label") for run in group.runs)
    return next((str(label) for label in labels if label is not None), None)


def _source(group: Group, config: dict[str, Any]) -> Source:
    path = config.get("dataset", {}).get("path")
    if group.dataset in _READERS_OF_ANY_DATA and path:
        return PureWindowsPath(str(path)).parts or (group.dataset,)  # It knows both separators.
    if group.dataset == "torch" and (target := group.settings.get("dataset.train._target_")):
        return tuple(str(target).split("."))
    return (group.dataset,)
