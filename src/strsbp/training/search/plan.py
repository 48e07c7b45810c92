"""What a search tries around a run's defaults, how it scores that, and when it leaves them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from strsbp.configs import flatten
from strsbp.errors import InputError, import_extra
from strsbp.snn.notation import RESERVOIR
from strsbp.tasks.measures import ACCURACY, Measure

if TYPE_CHECKING:
    from strsbp.data.pipeline.prepared import PreparedData

Values = dict[str, Any]

# The least and the most of a setting, as multiples of its default. A node stands for its settings.
_REACH = {
    "lr": (1 / 3, 3),
    "model.tau_m": (1 / 2, 4),
    "encoder.neurons": (1, 3),
    "augment": (0, 1.5),
}
# A few trials cannot cover a space, so the first each change one thing of the best so far.
_MOVES = (
    *(("augment", 0), ("encoder.neurons", 2), ("augment", 1 / 4), ("lr", 0.4)),
    *(("model.tau_m", 3), ("encoder.neurons", 3), ("lr", 2), ("augment", 1.5)),
)
_ENOUGH_TO_VALIDATE, _MANY_SAMPLES = 400, 1000
_FOLDS_OF_FEW, _FOLDS_OF_MANY = 5, 3


@dataclass(frozen=True)
class Plan:
    space: Mapping[str, Any]  # Optuna's distributions.
    defaults: Values | None = None  # Of the ranges that lie around them. None: no trial has them.
    folds: int | None = None  # None: the validation set scores a trial.
    samples: int = 0  # That a score rests on.
    moves: Sequence[Values] = field(default_factory=list)
    measure: Measure = ACCURACY
    rivals: Sequence[Values] = ()  # Other models, which are tried as they are.

    def opening(self, trial: int, best: Values) -> Values:
        """The values that a trial is given. The sampler draws the rest."""
        if self.defaults is None or trial > len(self.moves):
            return {}
        kept = self.defaults | {key: best[key] for key in self.defaults if key in best}
        return kept | self.moves[trial - 1] if trial else self.defaults

    def changes(self, values: Values) -> Values:
        defaults = (self.defaults or {}).items()
        return {key: value for key, value in values.items() if (key, value) not in defaults}


def plan_for(
    config: Values, data: "PreparedData", around: Collection[str], ranges: Mapping[str, Any]
) -> Plan:
    """`config` and `data` are those of the defaults. The keys `around` get ranges around them."""
    settled = flatten(config)
    defaults = {key: settled[key] for key in around if _can_vary(key, settled)}
    space = {key: _range(key, value) for key, value in defaults.items()}
    moves = [
        {key: _scaled(key, value, factor) for key, value in defaults.items() if _kind(key) == kind}
        for kind, factor in _MOVES
    ]
    samples = len(data.train) + len(data.val) if config["folds"] else len(data.val)
    tried, measure = list(filter(None, moves)), data.task.measure
    return Plan({**space, **ranges}, defaults, config["folds"], samples, tried, measure)


def folds_for(data: "PreparedData") -> int | None:
    """None if the validation set is the data's own, or large enough to tell trials apart."""
    if len(data.val) >= _ENOUGH_TO_VALIDATE or has_own_validation(data):
        return None
    folds = _FOLDS_OF_FEW if len(data.train) < _MANY_SAMPLES else _FOLDS_OF_MANY
    by_speakers = data.description["new_val_speakers"]
    return min(folds, data.description["speakers"] if by_speakers else len(data.train))


def has_own_validation(data: "PreparedData") -> bool:
    return "dataset.val_share" in data.idle


def _kind(key: str) -> str:
    return "augment" if key.startswith("augment.") else key


def _can_vary(key: str, settled: Values) -> bool:
    if _kind(key) not in _REACH:
        raise InputError(f"hydra.sweeper.params.{key}=auto has no range of its own. Give one.")
    is_of_network = _kind(key) in ("model.tau_m", "encoder.neurons")
    is_fixed = settled["baseline"] or settled["init_from"]
    if settled["model.spec"] == RESERVOIR:
        return False
    return bool(settled.get(key)) and not (is_of_network and is_fixed)


def _is_whole(key: str) -> bool:
    return key.endswith(("shift", "neurons"))


def _scaled(key: str, value: float, factor: float) -> float:
    return round(value * factor) if _is_whole(key) else float(f"{value * factor:.4g}")


def _range(key: str, value: float) -> Any:
    kinds = import_extra("optuna", "search").distributions
    low, high = (_scaled(key, value, factor) for factor in _REACH[_kind(key)])
    kind = kinds.IntDistribution if _is_whole(key) else kinds.FloatDistribution
    return kind(low, high, log=low > 0)
