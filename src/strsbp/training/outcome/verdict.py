"""What is wrong with a finished run, and what to try next."""

from collections.abc import Sequence

from strsbp.model.evaluation.tally import Tally
from strsbp.snn.notation import by_layer
from strsbp.training.settings import Settings

RUNAWAY_SHARE = 0.3  # Of the highest possible rate.


def warnings_about(
    test: Tally, settings: Settings, layer_names: Sequence[str], advice: str | None = None
) -> list[str]:
    """Empty for a sound run. `advice` is for a useless one, in place of commands to try."""
    found = test.score.warnings(advice or _advice(settings), settings.loss.balanced)
    return found + list(filter(None, [_runaway(test, settings, layer_names)]))


def _advice(settings: Settings) -> str:
    if settings.baseline:
        return "Check the labels, and look at the samples with strsbp prepare."
    if settings.is_reservoir:
        return "Check the labels, and try the trained network, by leaving out model=."
    if settings.setup == "paper":
        return "Try recipe=derived, for defaults derived from the data."
    return (
        "Try baseline=cnn: if that learns, raise epochs; if not, check the labels, and look at "
        "the samples with strsbp prepare."
    )


def _runaway(test: Tally, settings: Settings, layer_names: Sequence[str]) -> str | None:
    if settings.baseline or settings.is_reservoir:
        return None
    held = by_layer(settings.model.refractory, settings.model.spec, "model.refractory")
    hidden = zip(test.rates()[1:], layer_names[:-1], held, strict=False)
    for number, (rate, name, refractory) in enumerate(hidden, 1):
        if rate > RUNAWAY_SHARE / (refractory + 1):
            kept = " with recipe=derived" if settings.setup == "derived" else ""
            passes_error = getattr(settings.rule, "silent_slope", None)
            advice = "rule.silent_slope=0" if passes_error else f"a lower lr than {settings.lr:g}"
            return (
                f"Layer {number} ({name}) has runaway firing: its neurons fire on {rate:.0%} of "
                f"the steps. Try {advice}, or a higher model.threshold{kept}."
            )
    return None
