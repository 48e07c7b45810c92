"""From Hydra's sweep syntax to a search, and from its best trial back to a command."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser

from strsbp.cli.composition import for_hydra
from strsbp.errors import InputError, import_extra
from strsbp.training.search.study import TRIAL_VARIABLE, search

# These say where and how a search runs, and may change when it is resumed.
_CIRCUMSTANCES = ("run_dir", "data_dir", "cache_dir", "threads", "logger", "launcher")


def run_search(
    sweeper: Any, defaults: Sequence[str], arguments: Sequence[str], options: Mapping[str, int]
) -> None:
    """A key in `arguments` replaces its range in `defaults`, by another range or one value."""
    for name in ("trials", "parallel"):
        if not isinstance(options[name], int) or options[name] < 1:
            raise InputError(f"hydra.sweeper.{name}={options[name]} should be 1 or more.")
    parsed = OverridesParser.create().parse_overrides([*map(for_hydra, defaults), *arguments])
    overrides = {override.get_key_element(): override for override in parsed}
    space = {key: _distribution(o) for key, o in overrides.items() if o.is_sweep_override()}
    fixed = {key: str(o.input_line) for key, o in overrides.items() if key not in space}
    if not space:
        raise InputError(
            "There is nothing to search. Give a range, as in 'lr=interval(1e-3,1e-2)'."
        )

    def launch(batch: Sequence[tuple[int, dict[str, Any]]]) -> list[float | None]:
        jobs = [
            [
                *fixed.values(),
                *_as_overrides(values),
                f"+hydra.job.env_set.{TRIAL_VARIABLE}='{trial}'",
            ]
            for trial, values in batch
        ]
        sweeper.validate_batch_is_legal(jobs)
        return [job.return_value for job in sweeper.launcher.launch(jobs, batch[0][0])]

    shared = [line for key, line in fixed.items() if key.partition(".")[0] not in _CIRCUMSTANCES]
    best = search(Path(sweeper.config.hydra.sweep.dir), space, shared, launch, **options)
    kept = [line for key, line in fixed.items() if key not in ("sweep", "launcher", "run_dir")]
    words = ["python", "train.py", *kept, *_as_overrides(best.params)]
    command = shlex.join(w.replace("'", "") if w.startswith("model=") else w for w in words)
    print(f"\nBest validation accuracy: {best.value:.2%}, in trial {best.number}. To repeat it:")
    print(f"    {command}\n")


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
