"""Sorting runs into groups by their identities. Their folders' names and order have no say."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from strsbp.configs import AUTO
from strsbp.tracking.groups import Group, value_order
from strsbp.tracking.identity import Identity, differences, group_settings
from strsbp.tracking.runs import Run
from strsbp.tracking.stored_settings import digest


def group_runs(runs: Iterable[Run], pool_code: bool = False) -> list[Group]:
    """Ordered by their settings, never by score. A run of unknown settings is in no group."""
    runs = sorted(runs, key=_run_order)
    settled = [run for run in runs if run.config and (run.data_fingerprint or run.result)]
    groups = _with_folds_joined(_by_identity(settled, pool_code), pool_code)
    if not pool_code:
        groups = [part for group in groups for part in _by_unrecorded_code(group)]
    groups = _named_apart(groups)
    members = {group.name: list(group.runs) for group in groups}
    unsettled = [run for run in runs if run.config and not (run.data_fingerprint or run.result)]
    for run, relative in _with_relatives(unsettled, groups):
        if not relative:
            members.setdefault(run.identity.group_name, []).append(run)
        elif run.repeat not in {finished.repeat for finished in relative.repeats}:
            members[relative.name].append(run)
    for run in runs:
        if run.result and not run.config:
            members.setdefault(_recorded_name(run), []).append(run)
    return sorted((Group(name, found) for name, found in members.items()), key=_order)


def _by_identity(runs: Sequence[Run], pool_code: bool) -> list[Group]:
    identities = _without_code(runs) if pool_code else [run.identity for run in runs]
    names, members = {}, defaultdict(list)
    codes_of_finished: dict[str, str] = {}
    for run, identity in zip(runs, identities, strict=True):
        if run.result:
            codes_of_finished.setdefault(identity.of_group, run.code)
    for run, identity in zip(runs, identities, strict=True):
        # An earlier release named its commit only in a result, so its other runs join those.
        code = run.code if run.result else codes_of_finished.get(identity.of_group, run.code)
        key = identity.of_group, None if pool_code else code
        names[key] = identity.group_name
        members[key].append(run)
    return [Group(names[key], found) for key, found in members.items()]


def _without_code(runs: Sequence[Run]) -> list[Identity]:
    """A run that does not say which settings were idle takes that from one that is like it."""
    identities = [replace(run.identity, code=None) for run in runs]
    known = {identity.of_group for identity in identities if identity.idle}
    idle_lists = sorted({tuple(sorted(identity.idle)) for identity in identities if identity.idle})

    def informed(identity: Identity) -> Identity:
        candidates = (replace(identity, idle=idle) for idle in idle_lists)
        return next((each for each in candidates if each.of_group in known), identity)

    return [identity if identity.idle else informed(identity) for identity in identities]


def _with_folds_joined(groups: Sequence[Group], pool_code: bool) -> list[Group]:
    """Folds are grouped by what was given, but a value that all derive may as well be given."""
    alike = defaultdict(list)
    for group in groups:
        if group.folds:
            key = digest(group.settings, group.data_fingerprint, pool_code or group.codes)
            alike[key].append(group)
    joined = (
        Group(min(g.name for g in same), sorted((r for g in same for r in g.runs), key=_run_order))
        for same in alike.values()
    )
    return [*(group for group in groups if not group.folds), *joined]


def _by_unrecorded_code(group: Group) -> list[Group]:
    """Where no code is on record, two sweeps that disagree on a seed show that it differed."""
    if not group.disagreements or any(run.recorded.code_fingerprint for run in group.runs):
        return [group]
    sweeps = defaultdict(list)
    for run in group.runs:
        sweeps[run.path.parent].append(run)
    if len(sweeps) == 1:
        return [group]
    return [
        Group(group.name, [replace(run, variant=f".{number}") for run in runs])
        for number, runs in enumerate(sweeps.values(), 1)
    ]


def _named_apart(groups: Sequence[Group]) -> list[Group]:
    """The name of an earlier release's group does not depend on its code."""
    counts = Counter(group.name for group in groups)
    return [
        group if counts[group.name] == 1 else Group(f"{group.name}-{group.codes[0]}", group.runs)
        for group in groups
    ]


def _with_relatives(
    runs: Sequence[Run], groups: Sequence[Group]
) -> Iterator[tuple[Run, Group | None]]:
    """Each run that failed before its data was ready, and the group that it would have joined."""
    by_open_keys = defaultdict(list)
    for run in runs:
        settings = group_settings(run.config)
        by_open_keys[frozenset(key for key in settings if settings[key] == AUTO)].append(run)
    for open_keys, alike in by_open_keys.items():
        candidates = defaultdict(list)
        for group in groups:
            candidates[_given(group.config, open_keys)].append(group)
        for run in alike:
            found = [g for g in candidates[_given(run.config, open_keys)] if _would_join(run, g)]
            yield run, max(found, key=lambda group: _nearness(run, group), default=None)


def _given(config: dict[str, Any], open_keys: Collection[str]) -> str:
    settings = group_settings(config).items()
    return digest({key: v for key, v in settings if key not in open_keys and v is not None})


def _would_join(run: Run, group: Group) -> bool:
    repeat = {key: group.config[key] for key in ("seed", "fold") if key in group.config}
    return not differences(group.config, run.config | repeat)


def _nearness(run: Run, group: Group) -> tuple[bool, str]:
    """Its own sweep knows best, and there the latest code."""
    return any(other.path.parent == run.path.parent for other in group.runs), group.started


def _recorded_name(run: Run) -> str:
    """A lone `result.json` names its group, but a name of the user's proves no equal settings."""
    name = (run.result and run.result.group) or ""
    return name if re.search(r"-[0-9a-f]{8}$", name) else str(run.path)


def _run_order(run: Run) -> list[Any]:
    """The path decides only among copies."""
    repeat = value_order(run.seed), value_order(run.fold or 0)
    scores = run.score("val") or 0, run.score("test") or 0
    return [repeat, run.recorded.started, run.code, scores, run.state, run.path]


def _order(group: Group) -> list[Any]:
    names = [value_order(name) for name in (group.dataset, group.model, group.rule)]
    settings = [(key, value_order(value)) for key, value in sorted(group.all_settings.items())]
    return [names, settings, group.started, group.name]
