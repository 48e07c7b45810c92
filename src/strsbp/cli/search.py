"""From Hydra's sweep syntax to a search, and from its choice to a run and a command."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from strsbp.cli import own_data
from strsbp.cli.admission import Command, admit
from strsbp.cli.composition import command_of, for_hydra
from strsbp.cli.stored_runs import resolved_as, stored_config
from strsbp.compat.searches import ranges_as_begun
from strsbp.configs import AUTO
from strsbp.errors import InputError, import_extra
from strsbp.snn.notation import RESERVOIR
from strsbp.tracking.sweep_folder import SweepFolder
from strsbp.training import console
from strsbp.training.search import trials
from strsbp.training.search.journal import stored_attributes
from strsbp.training.search.plan import Plan, Values, folds_for, has_own_validation, plan_for
from strsbp.training.search.study import data_changed, search
from strsbp.training.setup.completion import complete
from strsbp.training.setup.reservoir import is_worth_trying

# These say where and how a search runs, and may change when it is resumed.
_CIRCUMSTANCES = ("run_dir", "data_dir", "cache_dir", "threads", "logger", "launcher", "note")
_OF_THE_SEARCH = ("sweep", "launcher", "run_dir")
# Whoever sets any of these does not mean a reservoir.
_OF_A_TRAINED_MODEL = ("model", "neuron", "rule", "encoder", "loss", "baseline", "init_from")

Overrides = dict[str, str]  # Each one's text, by its key.


def run_search(
    sweeper: Any, params: Mapping[str, Any], arguments: Sequence[str], options: Mapping[str, int]
) -> None:
    """A key in `arguments` replaces its range in `params`, by another range or one value."""
    for name in ("trials", "parallel"):
        if not isinstance(options[name], int) or options[name] < 1:
            raise InputError(f"hydra.sweeper.{name}={options[name]} should be 1 or more.")
    folder = Path(sweeper.config.hydra.sweep.dir)
    attributes = stored_attributes(folder)
    begun = ranges_as_begun(attributes, params)
    ranges, fixed, around = _sorted(begun or params, arguments)
    shared = [line for key, line in fixed.items() if key.partition(".")[0] not in _CIRCUMSTANCES]
    if attributes and "data" not in attributes:
        _require_data_of_a_trial(folder, _command(sweeper, *fixed.values()).config)
    if begun:
        plan, in_trials, in_best, data = Plan(ranges), fixed, fixed, None
    else:
        plan, in_trials, in_best, data = _planned(sweeper, fixed, ranges, around)
    if not plan.space:
        raise InputError(
            "There is nothing to search. Give a range, as in 'lr=interval(1e-3,1e-2)'."
        )

    def launch(jobs: list[list[str]], first: int) -> list[float | None]:
        sweeper.validate_batch_is_legal(jobs)
        return [job.return_value for job in sweeper.launcher.launch(jobs, first)]

    def launch_trials(batch: Sequence[tuple[int, Values]], fold: int | None) -> list[float | None]:
        jobs = [
            [*in_trials.values(), *_as_overrides(values), f"fold={fold}" if fold else _part(trial)]
            for trial, values in batch
        ]
        return launch(jobs, max(batch[0][0], 0) * (plan.folds or 1) + (fold or 1) - 1)

    shared = list(map(own_data.as_paths, shared))
    choice = search(folder, plan, shared, launch_trials, **options, data=data)
    chosen = _as_overrides(choice.changes)
    number = options["trials"] * (plan.folds or 1)
    (score,) = launch([[*in_best.values(), *chosen, _part(trials.BEST)]], number)
    kept = [line for key, line in in_best.items() if key not in _OF_THE_SEARCH]
    words = ["python", "train.py", *map(_as_typed, [*kept, *chosen])]
    console.say(f"\n{choice.account} To repeat {folder / trials.BEST}:\n    {shlex.join(words)}\n")
    if score is None:
        raise InputError(f"The run in {folder / trials.BEST} failed. The error above says why.")


def _sorted(
    params: Mapping[str, Any], arguments: Sequence[str]
) -> tuple[dict[str, Any], Overrides, list[str]]:
    """The given ranges, the fixed values, and the keys whose ranges are left to the search."""
    given = [for_hydra(f"{key}={v}") for key, v in params.items() if v not in (None, AUTO)]
    parsed = OverridesParser.create().parse_overrides([*given, *arguments])
    overrides = {override.get_key_element(): override for override in parsed}
    ranges = {key: _distribution(o) for key, o in overrides.items() if o.is_sweep_override()}
    fixed = {key: str(o.input_line) for key, o in overrides.items() if key not in ranges}
    around = [key for key, value in params.items() if value == AUTO and key not in overrides]
    return ranges, fixed, around


def _planned(
    sweeper: Any, fixed: Overrides, ranges: Mapping[str, Any], around: Sequence[str]
) -> tuple[Plan, Overrides, Overrides, str]:
    """With the overrides of every trial, those of the chosen run, and the data's fingerprint."""
    command = partial(_command, sweeper)
    if unsearchable := ranges.keys() & {"dataset", "dataset.path", "folds", "fold"}:
        raise InputError(f"A search compares its trials on one {min(unsearchable)}. Give only one.")
    plain = _without(fixed, "folds", "fold", "skip_test")
    some = {key: r.choices[0] if hasattr(r, "choices") else r.low for key, r in ranges.items()}
    plain |= _one_setup(command(*plain.values(), *_as_overrides(some)))
    config, data = complete(admit(command(*plain.values())).config)
    folds = command(*fixed.values()).config["folds"] if "folds" in fixed else folds_for(data)
    if not folds and not len(data.val):
        raise InputError("A search needs folds or a validation set. Leave out dataset.val_share=0.")
    in_trials = _without(plain, "paper_protocol") | _lines(skip_test="true")
    in_trials |= _lines(paper_protocol="false") if config["paper_protocol"] else {}
    if folds:  # A fold is too small to choose an epoch, and the chosen run will have none to.
        in_trials = _without(in_trials, "dataset.val_share")
        in_trials |= _lines(folds=folds, keep_epoch="last")
    in_best = plain if has_own_validation(data) else plain | _lines(**{"dataset.val_share": 0})
    plan = plan_for(config | {"folds": folds}, data, around, ranges)
    is_open = not any(key.partition(".")[0] in _OF_A_TRAINED_MODEL for key in {**fixed, **ranges})
    if is_open and "model.spec" in config.get("derived", ()) and is_worth_trying(data):
        plan = replace(plan, rivals=[{"model": RESERVOIR}])
    return plan, in_trials, in_best, data.fingerprint


def _command(sweeper: Any, *lines: str) -> Command:
    loader = sweeper.hydra_context.config_loader
    return command_of(loader.load_sweep_config(sweeper.config, list(lines)))


def _require_data_of_a_trial(folder: Path, asked: Mapping[str, Any]) -> None:
    """An earlier release's study does not know its data, but the runs of its trials do."""
    places = {"dataset.path": asked["dataset"].get("path")}
    places |= {key: asked[key] for key in ("data_dir", "cache_dir")}
    for trial, status in SweepFolder(folder).statuses():
        if stored := trial.stored_config():
            is_same_kind = stored["dataset"]["name"] == asked["dataset"]["name"]
            now = resolved_as(trial, stored_config(trial, places)) if is_same_kind else None
            if not now or now.data.fingerprint != status["data_fingerprint"]:
                raise data_changed(folder)
            return


def _one_setup(trial: Command) -> Overrides:
    """What keeps every trial in the set-up of this one, whichever settings it names."""
    if trial.has_pair_recipe:
        return _lines(setup=trial.config["setup"])
    if trial.config["setup"]:
        return {}
    config, remark = admit(trial)
    if remark:
        console.warn(*remark)
    return _lines(recipe=config["setup"])


def _lines(**values: Any) -> Overrides:
    return {key: f"{key}={value}" for key, value in values.items()}


def _without(overrides: Overrides, *keys: str) -> Overrides:
    return {key: line for key, line in overrides.items() if key not in keys}


def _part(trial: int | str) -> str:
    return f"+hydra.job.env_set.{trials.VARIABLE}='{trial}'"


def _as_typed(line: str) -> str:
    return line.replace("'", "") if line.startswith("model=") else own_data.as_paths(line)


def _as_overrides(values: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in values.items()
    ]


def _distribution(override: Any) -> Any:
    kinds = import_extra("optuna", "search").distributions
    sweep = override.value()
    if override.is_interval_sweep():
        whole = isinstance(sweep.start, int) and isinstance(sweep.end, int)
        kind = kinds.IntDistribution if whole else kinds.FloatDistribution
        try:
            return kind(sweep.start, sweep.end, log="log" in sweep.tags)
        except ValueError as error:
            raise InputError(f"{override.input_line} cannot be searched: {error}") from None
    # As text, so that lists and config groups can be choices too.
    return kinds.CategoricalDistribution(list(override.sweep_string_iterator()))
