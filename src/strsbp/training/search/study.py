"""A search with Optuna: TPE proposes, the median rule prunes, and a journal resumes.

Trials run in batches. Each is proposed and pruned by the batches before its own alone, so that
a search chooses the same wherever it was cut off.
"""

import warnings
from collections.abc import Callable, Sequence
from copy import copy
from operator import attrgetter
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from strsbp.errors import InputError, import_extra
from strsbp.tracking.code import package_code
from strsbp.tracking.run_folder import exclusive
from strsbp.training import console
from strsbp.training.search.journal import open_study, repair
from strsbp.training.search.plan import Plan, Values

FORMAT = 2
NO_TRIAL = -1  # The id of a rival.
_STARTUP_TRIALS = 4  # Trials that finish before any is pruned, and that TPE draws at random.
_WARMUP_STEPS = 2  # Epochs or folds.
_PLACES_OF_THE_DATA = ("dataset=", "dataset.path=")  # Its fingerprint says whether it is the same.

# Runs a batch of (trial id, values) on a fold or None, and gives each one's score or None.
Launch = Callable[[Sequence[tuple[int, Values]], int | None], Sequence[float | None]]


class _Candidate(NamedTuple):
    name: str
    changes: Values
    value: float


class Choice(NamedTuple):
    changes: Values  # From the defaults.
    account: str


def search(
    folder: Path,
    plan: Plan,
    fixed: Sequence[str],
    launch: Launch,
    *,
    trials: int,
    parallel: int,
    seed: int,
    data: str | None = None,
) -> Choice:
    """Run or resume the study in `folder` until it has `trials` ended trials.

    `fixed` are the overrides that all trials share, and `data` is the fingerprint of their data.
    """
    optuna = import_extra("optuna", "search")
    folder.mkdir(parents=True, exist_ok=True)
    with exclusive(folder):
        repair(folder)
        study = open_study(folder)
        _require_same_search(study, folder, plan, fixed, data)
        for first in range(0, max(trials, len(study.trials)), parallel):
            while len(study.trials) < min(first + parallel, trials):
                study.ask()
            # The runs of trials that were cut off resume from their checkpoints.
            running = study.get_trials(False, [optuna.trial.TrialState.RUNNING])
            batch = [
                optuna.Trial(study, t._trial_id) for t in running if t.number < first + parallel
            ]
            _run(study, {t: _values(t, first, plan, seed) for t in batch}, plan.folds, launch)
        if not _finished(study):
            raise InputError(f"No trial in {folder} finished. The errors above say why.")
        return _choice(study, plan, _rivals(plan, launch))


def lags(trial: Any, step: int, score: float) -> bool:
    """Report its score after an epoch or a fold, and mark it if it is behind the median trial."""
    with warnings.catch_warnings(action="ignore"):  # A resumed trial reports some steps again.
        trial.report(score, step)
    so_far = copy(trial.study.get_trials(False)[trial.number])
    so_far.intermediate_values = {k: v for k, v in so_far.intermediate_values.items() if k <= step}
    pruner = import_extra("optuna", "search").pruners.MedianPruner(_STARTUP_TRIALS, _WARMUP_STEPS)
    if is_behind := bool(pruner.prune(_before_its_batch(trial), so_far)):
        trial.set_user_attr("pruned", True)
    return is_behind


def _require_same_search(
    study: Any, folder: Path, plan: Plan, fixed: Sequence[str], data: str | None
) -> None:
    question = sorted([*fixed, *(f"{key} in {values}" for key, values in plan.space.items())])
    code = package_code().fingerprint
    for name, value in {"format": FORMAT, "data": data, "code": code, "question": question}.items():
        if "question" not in study.user_attrs:
            study.set_user_attr(name, value)
    stored = study.user_attrs
    if stored.get("data", data) != data:
        raise data_changed(folder)
    changes = sorted(set(stored["question"]) ^ set(question))
    if changes := [line for line in changes if not line.startswith(_PLACES_OF_THE_DATA)]:
        raise InputError(
            f"{folder} holds a search that differs in: {'; '.join(changes)}. Repeat its command "
            "to resume it, or choose another run_dir."
        )
    if stored.get("code") != code:
        console.warn("This search began with other code. Its trials keep the scores that they had.")


def _rivals(plan: Plan, launch: Launch) -> list[_Candidate]:
    """They have nothing to tune, so they stay outside the study. Their runs are kept like any."""
    found, folds = [], range(1, plan.folds + 1) if plan.folds else [None]
    for values in plan.rivals:
        scores = [launch([(NO_TRIAL, values)], fold)[0] for fold in folds]
        if len(known := [score for score in scores if score is not None]) == len(scores):
            name = " ".join(f"{key}={value}" for key, value in values.items())
            found.append(_Candidate(name, values, fmean(known)))
    return found


def data_changed(folder: Path) -> InputError:
    return InputError(
        f"The data has changed since the search in {folder} began. Restore the data, or choose "
        "another run_dir."
    )


def _before_its_batch(trial: Any) -> Any:
    """A study in memory, of the trials that had ended when this one's batch began."""
    earlier = import_extra("optuna", "search").create_study(direction="maximize")
    first = trial.user_attrs.get("batch", trial.number)
    earlier.add_trials(t for t in trial.study.get_trials(False)[:first] if t.state.is_finished())
    return earlier


def _finished(study: Any) -> list[Any]:
    states = import_extra("optuna", "search").trial.TrialState
    return study.get_trials(states=[states.COMPLETE])


def _values(trial: Any, first: int, plan: Plan, seed: int) -> Values:
    """`first` is the number of the first trial in its batch."""
    trial.set_user_attr("batch", first)
    samplers, earlier = import_extra("optuna", "search").samplers, _before_its_batch(trial)
    # A sampler of its own for each trial, or a resumed search would repeat its first draws.
    own_seed = (seed * 100_003 + trial.number) % 2**32
    sampler = samplers.TPESampler(seed=own_seed, n_startup_trials=_STARTUP_TRIALS)
    opening = plan.opening(trial.number, earlier.best_params if _finished(earlier) else {})
    is_defaults = trial.number == 0 and plan.defaults is not None
    space = {key: each for key, each in plan.space.items() if key in opening or not is_defaults}
    with warnings.catch_warnings(action="ignore"):  # It is marked as experimental.
        earlier.sampler = samplers.PartialFixedSampler(opening, sampler)
        trial.study.sampler = samplers.PartialFixedSampler(earlier.ask(space).params, sampler)
    for key, wanted in space.items():
        if hasattr(wanted, "choices"):
            trial.suggest_categorical(key, wanted.choices)
        else:
            suggest = trial.suggest_int if isinstance(wanted.low, int) else trial.suggest_float
            suggest(key, wanted.low, wanted.high, step=wanted.step, log=wanted.log)
    return plan.changes(trial.params)


def _run(study: Any, batch: dict[Any, Values], folds: int | None, launch: Launch) -> None:
    """Fold by fold, so that a trial that lags is spared the rest."""
    states = import_extra("optuna", "search").trial.TrialState
    scores: dict[Any, list[float]] = {trial: [] for trial in batch}

    def end(trial: Any) -> None:
        is_pruned = study.get_trials(False)[trial.number].user_attrs.get("pruned")
        study.tell(trial, state=states.PRUNED if is_pruned else states.FAIL)
        del scores[trial]

    for trial in batch:
        if trial.user_attrs.get("pruned"):  # The search was cut off just afterwards.
            end(trial)
    for fold in range(1, folds + 1) if folds else [None]:
        jobs = [(trial._trial_id, batch[trial]) for trial in scores]
        for trial, score in zip(list(scores), launch(jobs, fold) if jobs else [], strict=True):
            if score is None:
                end(trial)
                continue
            scores[trial].append(score)
            # Optuna judges by the best that was reported, so the first fold alone is not.
            done = len(scores[trial])
            if _WARMUP_STEPS <= done < (folds or 0) and lags(trial, done, fmean(scores[trial])):
                end(trial)
    for trial, own in scores.items():
        study.tell(trial, fmean(own))


def _choice(study: Any, plan: Plan, rivals: Sequence[_Candidate]) -> Choice:
    trial, first, measure = study.best_trial, study.trials[0], plan.measure
    of_trials = _Candidate(f"Trial {trial.number}", plan.changes(trial.params), trial.value)
    best = max([of_trials, *rivals], key=attrgetter("value"))

    def shown(trial: Any) -> str:
        score = measure.text(measure.merit(trial.value))
        return score if measure.is_share else f"{measure.name} {score}"

    how = f"over {plan.folds} folds" if plan.folds else "on validation"
    account = f"{best.name} is best, with {shown(best)} {how}."
    if plan.defaults is None or first.value is None:
        return Choice(best.changes, account)
    if best is of_trials and trial.number == 0:
        return Choice({}, f"No trial beat the defaults, with {shown(best)} {how}.")
    gain, noise = best.value - first.value, measure.noise(best.value, first.value, plan.samples)
    account += (
        f" The defaults have {shown(first)}, and the noise of {plan.samples:,} samples is "
        f"{measure.cell(noise, 1)}{' points' if measure.is_share else ''}, so "
    )
    if gain > noise:
        return Choice(best.changes, account + "it is chosen.")
    return Choice({}, account + "they stay.")
