"""What tells the groups of a table apart."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from strsbp.configs import PAPER
from strsbp.tracking.groups import Group
from strsbp.tracking.identity import SHORT
from strsbp.tracking.runs import NAMING_SETTINGS

DATA, CODE = "data", "code"  # Their fingerprints are shown as if they were settings.
_IN_OTHER_COLUMNS = (*NAMING_SETTINGS, "folds", "skip_test")

Settings = dict[str, Any]


def differing_settings(groups: Sequence[Group]) -> list[Settings]:
    """For each group, its values of the settings that vary, besides data set, model and rule.

    What it derived from its data follows from the rest, and is left out unless another group of
    its set-up was given that setting.
    """
    swept = varying([group.all_settings for group in groups]) - {*_IN_OTHER_COLUMNS}
    given: dict[str | None, set[str]] = defaultdict(set)
    data_by_split = defaultdict(set)
    for group in groups:
        given[group.settings.get("setup")] |= group.settings.keys() - group.derived
        data_by_split[_split_by(group)].add(group.data_fingerprint)
    has_other_code = len({tuple(group.codes) for group in groups if group.codes}) > 1
    differing = []
    for group in groups:
        shown = swept & given[group.settings.get("setup")]
        own = {key: value for key, value in group.settings.items() if key in shown}
        if group.data_fingerprint and len(data_by_split[_split_by(group)] - {None}) > 1:
            own[DATA] = group.data_fingerprint[:SHORT]
        if has_other_code and group.codes:
            own[CODE] = ",".join(group.codes)
        differing.append(own)
    return _with_no_two_alike(groups, differing)


def with_the_papers_implied(
    groups: Sequence[Group], differing: Sequence[Settings]
) -> list[Settings]:
    """`setup=paper` stands for all in which only the two set-ups differ."""
    is_paper = [group.settings.get("setup") == PAPER for group in groups]
    rows = list(zip(groups, differing, is_paper, strict=True))
    kept = varying([group.all_settings if paper else own for group, own, paper in rows])
    kept |= {DATA, CODE}
    told = [{k: v for k, v in own.items() if k in kept or not paper} for _, own, paper in rows]
    return _with_no_two_alike(groups, told)


def usual_settings(settings: Sequence[Settings]) -> Settings:
    """The values that most rows have, and at least two. The rest must have the setting too."""
    usual = {}
    for key in settings[0]:
        values = [own[key] for own in settings if key in own]
        ((commonest, count),) = Counter(map(repr, values)).most_common(1)
        if len(values) == len(settings) and count > max(len(settings) / 2, 1):
            usual[key] = next(value for value in values if repr(value) == commonest)
    return usual


def varying(settings: Sequence[Settings]) -> set[str]:
    """Among those that have the setting."""
    first: Settings = {}
    return {key for own in settings for key, v in own.items() if first.setdefault(key, v) != v}


def _split_by(group: Group) -> str:
    """The settings that explain another fingerprint of the same files."""
    settings = group.all_settings
    keys = ("folds", "dataset.name", "dataset.max_train", "dataset.max_test", "dataset.val_share")
    keys_of_speakers = "dataset.validation", "dataset.test_speakers", "dataset.val_speakers"
    folds_validate = bool(group.folds and settings.get("skip_test"))
    return repr([folds_validate, *map(settings.get, (*keys, *keys_of_speakers))])


def _with_no_two_alike(groups: Sequence[Group], differing: Sequence[Settings]) -> list[Settings]:
    """Groups that would look the same show all in which they differ, even if it was derived."""
    alike = defaultdict(list)
    for place, (group, own) in enumerate(zip(groups, differing, strict=True)):
        columns = group.dataset, group.model, group.rule, group.folds, group.test is None
        alike[repr([columns, sorted(own.items())])].append(place)
    told = list(differing)
    for places in alike.values():
        settings = [groups[place].settings for place in places]
        keys = {key for own in settings for key in own} if len(places) > 1 else set()
        apart = varying([{key: own.get(key) for key in keys} for own in settings])
        for place, own in zip(places, settings, strict=True):
            told[place] = told[place] | {key: v for key, v in own.items() if key in apart}
    return told
