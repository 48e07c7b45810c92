"""What is wrong with a finished run, and what to try next."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from strsbp.data.listing import some
from strsbp.snn.tally import Tally
from strsbp.tasks.classification import Confusion
from strsbp.tasks.regression import Residuals
from strsbp.training.settings import Settings
from strsbp.training.setup.derivation import is_uneven

_LUCK = 0.005  # A result that guessing reaches more often than this shows no learning.
_GUESSES = 20_000
_CLEAR = 0.9  # A balanced accuracy that passes, however few samples show it.
_LEAST_LEAD = 0.05  # Over chance, or half of chance if that is less.
_FEWEST_TO_MISS = 5  # With fewer samples, a class can go unnamed in a sound run.
RUNAWAY_SHARE = 0.3  # Of the highest possible rate.
_MOST_NAMED = 8
_FEWEST_FOUND = 0.3


def warnings_about(
    test: Tally, settings: Settings, class_names: Sequence[str], layer_names: Sequence[str]
) -> list[str]:
    """Empty for a sound run."""
    found = [_runaway(test, settings, layer_names)]
    if isinstance(score := test.score, Confusion):
        found[:0] = _guessing(score, settings), _unnamed(score, settings, class_names)
    elif isinstance(score, Residuals):
        found.insert(0, _no_better_than_the_mean(score, settings))
    elif score.value < _FEWEST_FOUND:
        found.insert(
            0, f"The model finds few events: its F1 is {score.value:.1%}. {_advice(settings)}"
        )
    return [text for text in found if text]


def _no_better_than_the_mean(test: Residuals, settings: Settings) -> str | None:
    failed = [
        repr(each["name"])
        for each in test.figures()["targets"]
        if each["r2"] is not None and each["rmse"] > (1 - _LEAST_LEAD) * each["of_the_mean"]["rmse"]
    ]
    if not failed:
        return None
    which = f" for {some(failed)}" * (len(test.task.names) > 1)
    return f"The model is hardly better than the training set's mean{which}. {_advice(settings)}"


def _advice(settings: Settings) -> str:
    if settings.baseline:
        return "Check the labels, and look at the samples with strsbp prepare."
    if settings.setup == "paper":
        return "Try recipe=derived, for defaults derived from the data."
    return (
        "Try baseline=cnn: if that learns, raise epochs; if not, check the labels, and look at "
        "the samples with strsbp prepare."
    )


def _guessing(test: Confusion, settings: Settings) -> str | None:
    sizes = test.counts.sum(1)
    present = np.flatnonzero(sizes)
    if len(present) < 2 or test.balanced_accuracy >= _CLEAR:
        return None
    # A guesser that names each class as often as this model does.
    shares = test.counts.sum(0)[present] / test.samples
    hits = np.random.default_rng(0).binomial(sizes[present], shares, (_GUESSES, len(present)))
    luck = np.mean((hits / sizes[present]).mean(1) >= test.balanced_accuracy - 1e-9)
    chance = 1 / len(sizes)
    if luck <= _LUCK and test.balanced_accuracy >= chance + min(_LEAST_LEAD, chance / 2):
        return None
    return (
        f"The model is no better than guessing, as far as {test.samples:,} test samples can tell: "
        f"its balanced accuracy is {test.balanced_accuracy:.1%}, and chance is {chance:.1%}. "
        + _advice(settings)
    )


def _unnamed(test: Confusion, settings: Settings, class_names: Sequence[str]) -> str | None:
    named, sizes = test.counts.sum(0)[:-1], test.counts.sum(1)
    missed = list(compress(class_names, (named == 0) & (sizes >= _FEWEST_TO_MISS)))
    if not missed:
        return None
    listed = ", ".join(map(repr, missed[:_MOST_NAMED])) + ", …" * (len(missed) > _MOST_NAMED)
    advice = (
        "loss.balanced=true" if is_uneven(sizes) and not settings.loss.balanced else "more epochs"
    )
    return (
        f"The model never names the class{'es' * (len(missed) > 1)} {listed} on the test set. Try "
        f"{advice} or more samples, and see in figures/confusion.png what it names instead."
    )


def _runaway(test: Tally, settings: Settings, layer_names: Sequence[str]) -> str | None:
    limit = RUNAWAY_SHARE / (settings.model.refractory + 1)
    hidden = zip(test.rates()[1:], layer_names[:-1], strict=False)
    for number, (rate, name) in enumerate(hidden, 1):
        if rate > limit:
            kept = " with recipe=derived" * (settings.setup == "derived")
            passes_error = getattr(settings.rule, "silent_slope", None)
            advice = "rule.silent_slope=0" if passes_error else f"a lower lr than {settings.lr:g}"
            return (
                f"Layer {number} ({name}) has runaway firing: its neurons fire on {rate:.0%} of "
                f"the steps. Try {advice}, or a higher model.threshold{kept}."
            )
    return None
