"""A search over settings with Optuna: TPE proposes, the median rule prunes, a journal resumes.

Trials are scored on validation accuracy. Their jobs may run in other processes, and find their
trial through the journal in the sweep's folder.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from strsbp.errors import InputError, Pruned, import_extra
from strsbp.tracking.run_folder import exclusive

TRIAL_VARIABLE = "STRSBP_TRIAL"
_STARTUP_TRIALS = 4  # Trials that finish before any is pruned, and that TPE draws at random.
_WARMUP_EPOCHS = 2

# Runs a batch of (trial id, values), and gives each one's validation accuracy or None.
Launch = Callable[[Sequence[tuple[int, dict[str, Any]]]], Sequence[float | None]]


def search(
    folder: Path,
    space: Mapping[str, Any],
    fixed: Sequence[str],
    launch: Launch,
    *,
    trials: int,
    parallel: int,
    seed: int,
) -> Any:
    """Run or resume the study in `folder` until it has `trials` ended trials. Returns the best.

    `space` holds Optuna distributions, and `fixed` the overrides that all trials share.
    """
    optuna = import_extra("optuna", "search")
    folder.mkdir(parents=True, exist_ok=True)
    with exclusive(folder):
        study = _open_study(folder)
        _require_same_search(study, folder, space, fixed)
        # Trials that were cut off go first; their runs resume from their checkpoints.
        running = study.get_trials(states=[optuna.trial.TrialState.RUNNING])
        waiting = [optuna.Trial(study, t._trial_id) for t in running]
        while waiting or len(study.trials) < trials:
            while len(waiting) < parallel and len(study.trials) < trials:
                waiting.append(study.ask())
            batch, waiting = waiting[:parallel], waiting[parallel:]
            values = [_values(study, trial, space, seed) for trial in batch]
            scores = launch([(t._trial_id, v) for t, v in zip(batch, values, strict=True)])
            for trial, score in zip(batch, scores, strict=True):
                _tell(study, trial, score)
        if not study.get_trials(states=[optuna.trial.TrialState.COMPLETE]):
            raise InputError(f"No trial in {folder} finished. The errors above say why.")
        return study.best_trial


def trial_listeners(folder: Path) -> list[Callable[[dict[str, Any]], None]]:
    """In a job of a search, what reports each epoch and prunes. Elsewhere, nothing."""
    if TRIAL_VARIABLE not in os.environ:
        return []
    trial = import_extra("optuna", "search").Trial(
        _open_study(folder), int(os.environ[TRIAL_VARIABLE])
    )

    def report(row: dict[str, Any]) -> None:
        trial.report(row["val_accuracy"], row["epoch"])
        if trial.should_prune():
            trial.set_user_attr("pruned", True)
            raise Pruned(f"Pruned after epoch {row['epoch']}: behind the median trial")

    return [report]


def _open_study(folder: Path) -> Any:
    optuna = import_extra("optuna", "search")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    path = str(folder / "study.log")
    # The default lock is a symbolic link, which takes privileges on Windows.
    lock = optuna.storages.journal.JournalFileOpenLock(path)
    journal = optuna.storages.journal.JournalFileBackend(path, lock)
    return optuna.create_study(
        study_name="strsbp",
        storage=optuna.storages.JournalStorage(journal),
        direction="maximize",
        pruner=optuna.pruners.MedianPruner(_STARTUP_TRIALS, _WARMUP_EPOCHS),
        load_if_exists=True,
    )


def _require_same_search(
    study: Any, folder: Path, space: Mapping[str, Any], fixed: Sequence[str]
) -> None:
    question = sorted([*fixed, *(f"{key} in {values}" for key, values in space.items())])
    earlier = study.user_attrs.get("question", question)
    if changes := sorted(set(earlier) ^ set(question)):
        raise InputError(
            f"{folder} holds a search that differs in: {'; '.join(changes)}. Repeat its command "
            "to resume it, or choose another run_dir."
        )
    study.set_user_attr("question", question)


def _values(study: Any, trial: Any, space: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """A sampler of its own for each trial, or a resumed search would repeat its first draws."""
    optuna = import_extra("optuna", "search")
    study.sampler = optuna.samplers.TPESampler(
        seed=(seed * 100_003 + trial.number) % 2**32, n_startup_trials=_STARTUP_TRIALS
    )
    values = {}
    for key, wanted in space.items():
        if hasattr(wanted, "choices"):
            values[key] = trial.suggest_categorical(key, wanted.choices)
        else:
            suggest = trial.suggest_int if isinstance(wanted.low, int) else trial.suggest_float
            values[key] = suggest(key, wanted.low, wanted.high, step=wanted.step, log=wanted.log)
    return values


def _tell(study: Any, trial: Any, score: float | None) -> None:
    states = import_extra("optuna", "search").trial.TrialState
    if score is not None:
        study.tell(trial, score)
    elif study.trials[trial.number].user_attrs.get("pruned"):
        study.tell(trial, state=states.PRUNED)
    else:
        study.tell(trial, state=states.FAIL)
