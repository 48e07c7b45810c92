"""What a run prints."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

SILENT_SHARE = 0.99
SATURATED_SHARE = 0.5  # Of the highest possible rate, among the neurons that fire at all.


def say(text: str) -> None:
    tqdm.write(text)  # Above the progress bar, if there is one.
    sys.stdout.flush()


def warn(text: str) -> None:
    tqdm.write(f"Warning: {text}", file=sys.stderr)


def show_activity(
    names: Sequence[str], rates: Sequence[float], silent: Sequence[float], refractory: int
) -> None:
    """The rates before training, input first, and a warning for a layer that cannot learn."""
    pairs = zip(names, rates, strict=True)
    say("Spikes per neuron and step: " + ", ".join(f"{name} {rate:.2%}" for name, rate in pairs))
    if rates[0] == 0:
        warn("The input has no spikes. Check the data, and the encoder's rate or gain.")
        return
    for number in range(1, len(names)):
        is_readout = number == len(names) - 1  # A silent one recovers through its stand-in spikes.
        if silent[number] > SILENT_SHARE and not is_readout:
            state, change = "silent", "Lower"
        elif rates[number] > (1 - silent[number]) * SATURATED_SHARE / (refractory + 1):
            state, change = "saturated", "Raise"
        else:
            continue
        warn(
            f"Layer {number} ({names[number]}) is {state}, and will hardly learn. {change} its "
            "entry in model.threshold, or set model.threshold=auto."
        )
        return


def show_epoch(row: Mapping[str, Any], epochs: int, seconds_left: float) -> None:
    def layers(measure: str, style: str) -> str:
        return " ".join(f"{100 * v:{style}}" for key, v in row.items() if key.endswith(measure))

    parts = [
        f"epoch {row['epoch']:>{len(str(epochs))}}/{epochs}",
        f"loss {row['train_loss']:7.3g}"
        if row["train_loss"] < 999
        else f"loss {row['train_loss']:7.0f}",
        f"train {row['train_accuracy']:6.1%}",
        f"val {row['val_accuracy']:6.1%}",
        f"rate % {layers('_rate', '.1f')}",
        f"silent % {layers('_silent', '.0f')}",
        f"{tqdm.format_interval(seconds_left)} left",
    ]
    if "paper_protocol_test_accuracy" in row:
        parts.insert(4, f"test (paper protocol) {row['paper_protocol_test_accuracy']:6.1%}")
    say("  ".join(parts))


def show_result(result: Mapping[str, Any], folder: Path) -> None:
    synthetic = " (synthetic data)" if result["data"]["synthetic"] else ""
    say(
        f"Test accuracy {result['test_accuracy']:.2%} on {result['samples']['test']:,} samples"
        f"{synthetic}, {result['test']['undecided']} undecided, at epoch {result['best_epoch']} of "
        f"{result['epochs']} (chosen on validation: {result['val_accuracy']:.2%})"
    )
    if paper := result["paper_protocol"]:
        say(
            f"Paper protocol (epoch chosen on the test set): {paper['test_accuracy']:.2%} at "
            f"epoch {paper['best_epoch']}"
        )
    say(f"Trained at {result['train_samples_per_second']:,.0f} samples a second")
    say(f"Run folder: {folder}")
