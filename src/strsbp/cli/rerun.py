"""Train a run again from its folder alone, and say what differs and whether the result does."""

import argparse
import shlex
import signal
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from strsbp.cli.arguments import home_path
from strsbp.cli.composition import fresh_folder
from strsbp.cli.stored_runs import reach_own_modules, resolved_as, stored_config
from strsbp.configs import flatten
from strsbp.errors import InputError, interrupt
from strsbp.tasks.measures import measure_of
from strsbp.tracking import provenance
from strsbp.tracking.code import changed_files
from strsbp.tracking.identity import PATH_SETTINGS, SHORT, title
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.runs import metrics_of
from strsbp.training import console
from strsbp.training.resolved import Resolved
from strsbp.training.run import Circumstances, run
from strsbp.training.setup.config_files import config_file, options_of

_AS_TEXT = (*PATH_SETTINGS, "init_from", "dataset.label", "note")
_AS_VALUES = (
    *("threads", "backend", "trainer.accelerator", "trainer.progress"),
    *("logger.mode", "logger.project", "logger.entity", "logger.group", "logger.tags"),
)


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="strsbp rerun", description=__doc__)
    parser.add_argument("run", metavar="RUN", type=home_path, help="a run's folder")
    text = f"any of {', '.join([*_AS_TEXT, 'logger', *_AS_VALUES])}"
    parser.add_argument("overrides", metavar="key=value", nargs="*", help=text)
    options = parser.parse_args(arguments)
    signal.signal(signal.SIGTERM, interrupt)

    original, changes = RunFolder(options.run), _changes(options.overrides)
    config = stored_config(original, changes)
    path = home_path(changes.get("run_dir") or str(fresh_folder(f"{title(config)}-rerun")))
    if path.resolve() == original.path.resolve():
        raise InputError(f"run_dir={path} is the run itself. Give a new folder, or none.")
    config["run_dir"], repeat = str(path), RunFolder(path)
    repeat.require_same_config(config)
    reach_own_modules(original)
    resolved = resolved_as(original, config)
    before = original.read_result() or {}
    for line in _what_differs(original, before, resolved):
        console.say(line)
    command = shlex.join(["strsbp", "rerun", *arguments])
    try:
        after = run(config, repeat, Circumstances(command), resolved=resolved)
    except KeyboardInterrupt as stop:
        stop.add_note(f"To go on, repeat the command with run_dir={path}")
        raise
    console.say(_verdict(before, after, _losses(original.path) == _losses(path)))


def _changes(overrides: list[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for word in overrides:
        key, _, value = word.partition("=")
        if key == "logger" and value in options_of("logger"):
            changes |= flatten({"logger": config_file(f"logger/{value}")})
        elif key in _AS_TEXT and value:
            changes[key] = None if value == "null" else value
        elif key in _AS_VALUES and value:
            changes[key] = _value_of(word, value)
        else:
            raise InputError(
                f"{word} cannot be given to a rerun, which keeps the run's settings. It takes "
                f"{', '.join(_AS_TEXT + _AS_VALUES)} and logger={'|'.join(options_of('logger'))}."
            )
    return changes


def _value_of(word: str, value: str) -> Any:
    try:
        return yaml.safe_load(value)
    except yaml.YAMLError:
        raise InputError(f"Cannot read the argument {word}. Write a list as [a,b].") from None


def _what_differs(original: RunFolder, result: Mapping[str, Any], now: Resolved) -> Iterator[str]:
    status, code, data = original.read_status() or {}, now.code.fingerprint, now.data.fingerprint
    if not (old_code := status.get("code_fingerprint")):
        yield "Code: differs. The run is of a release that did not record its code."
    elif old_code == code:
        yield "Code: the same."
    else:
        files = changed_files(original.read_code().get("files", {}), now.code.files)
        yield f"Code: differs{f' in {files}' if files else ''} (was {old_code}, is {code})."
    if (old_data := status["data_fingerprint"]) == data:
        yield "Data: the same."
    else:
        yield f"Data: differs (was {old_data[:SHORT]}, is {data[:SHORT]})."
    if stored := result.get("versions"):
        changed = _changed(stored, provenance.versions())
        yield f"Versions: differ in {changed}." if changed else "Versions: the same."


def _verdict(before: Mapping[str, Any], after: Mapping[str, Any], same_losses: bool) -> str:
    if not before:
        return "The first run has not finished, so there is no result to compare with."
    measure, splits = measure_of(after), {"val": "validation", "test": "test"}
    scores = {
        f"{name} {measure.name}": (before[key], after[key])
        for split, name in splits.items()
        if None not in (before.get(key := f"{split}_{measure.key}"), after[key])
    }
    changed = [
        f"{name} was {measure.text(old)} and is {measure.text(new)}"
        for name, (old, new) in scores.items()
        if old != new
    ]
    if not changed and same_losses:
        kept = (f"{name} {measure.text(new)}" for name, (_, new) in scores.items())
        return f"The result is the same: {', '.join([*kept, 'the losses of every epoch'])}."
    machines = [each.get("hardware", {}) | {"backend": each["backend"]} for each in (before, after)]
    machine = f" So does the machine: {text}." if (text := _changed(*machines)) else ""
    what = "; ".join(changed) or "the scores are equal, but the epochs' losses are not"
    return f"The result differs: {what}.{machine}"


def _changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} (was {old}, is {after[name]})"
        for name, old in before.items()
        if after.get(name, old) != old
    )


def _losses(run: Path) -> list[tuple[float | None, ...]]:
    return [(row.get("train_loss"), row.get("val_loss")) for row in metrics_of(run)]
