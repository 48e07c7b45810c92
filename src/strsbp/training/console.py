"""What a run prints."""

import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from strsbp.tasks.base import task_of
from strsbp.tasks.measures import measure_in, measure_of
from strsbp.tracking.paper import published_beside

SILENT_SHARE = 0.99
SATURATED_SHARE = 0.5  # Of the highest possible rate, among the neurons that fire at all.

_logs: list[Callable[[str], None]] = []


@contextmanager
def copied_to(log: Callable[[str], None]) -> Iterator[None]:
    """`log` also gets each line that is said in this block, and what ends the block early."""
    _logs.append(log)
    try:
        yield
    except BaseException as error:
        log("".join(traceback.format_exception_only(error)).rstrip())
        raise
    finally:
        _logs.remove(log)


def say(text: str) -> None:
    for log in _logs:
        log(text)
    encoding = sys.stdout.encoding or "utf-8"
    # Above the progress bar, if there is one.
    tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()


def warn(text: str, kind: str = "Warning") -> None:
    for log in _logs:
        log(f"{kind}: {text}")
    tqdm.write(f"{kind}: {text}", file=sys.stderr)


def show_activity(
    names: Sequence[str],
    rates: Sequence[float],
    silent: Sequence[float],
    highest_rate: float,
    calibrated: bool,
) -> None:
    """The rates before training, input first, and a warning for a layer that cannot learn."""
    pairs = [(name, rate) for name, rate in zip(names, rates, strict=True) if name]
    say("Spikes per neuron and step: " + ", ".join(f"{name} {rate:.2%}" for name, rate in pairs))
    if rates[0] == 0:
        warn("The input has no spikes. Check the data, and the encoder's rate or gain.")
        return
    for number in range(1, len(names)):
        # A silent readout recovers through its stand-in spikes.
        if silent[number] > SILENT_SHARE and names[number] != "readout":
            state, change = "silent", "Lower"
        elif rates[number] > (1 - silent[number]) * SATURATED_SHARE * highest_rate:
            state, change = "saturated", "Raise"
        else:
            continue
        fix = f"{change} its entry in model.threshold, or set model.threshold=auto."
        if calibrated and state == "silent":  # It is at the lowest threshold that is stable.
            fix = (
                f"Its input is too weak, at {rates[number - 1]:.2g} spikes a neuron and step. "
                "Check the data's range and the encoder's rate, or use a dense layer here."
            )
        warn(f"Layer {number} ({names[number]}) is {state}, and will hardly learn. {fix}")
        return


def show_epoch(row: Mapping[str, Any], epochs: int, seconds_left: float) -> None:
    def layers(measure: str, style: str) -> str:
        return " ".join(f"{100 * v:{style}}" for key, v in row.items() if key.endswith(measure))

    loss = format(row["train_loss"], "7.3g" if row["train_loss"] < 999 else "7.0f")
    parts = [f"epoch {row['epoch']:>{len(str(epochs))}}/{epochs}", f"loss {loss}"]
    measure = measure_in(row)
    parts += [
        f"{split} {measure.text(row[name], 1):>6}"
        for split in ("train", "val")
        if (name := f"{split}_{measure.key}") in row
    ]
    if "paper_protocol_test_accuracy" in row:
        parts.append(f"test (paper protocol) {row['paper_protocol_test_accuracy']:6.1%}")
    if "layer1_rate" in row:
        parts += [f"rate % {layers('_rate', '.1f')}", f"silent % {layers('_silent', '.0f')}"]
    parts.append(f"{tqdm.format_interval(seconds_left)} left")
    say("  ".join(parts))


def show_result(result: Mapping[str, Any], folder: Path) -> None:
    synthetic = " (synthetic data)" if result["data"]["synthetic"] else ""
    task, measure = task_of(result), measure_of(result)
    epoch = f"epoch {result['best_epoch']} of {result['epochs']}"
    validation = result[f"val_{measure.key}"]
    if test := result["test"]:
        is_last = result.get("keep_epoch") == "last"
        how = "the last; validation" if is_last else "chosen on validation"
        how = "the last" if validation is None else f"{how}: {measure.text(validation)}"
        undecided = f", {test['undecided']} undecided" if "undecided" in test else ""
        tested = task.scored_as.tested(test) or f"{result['samples']['test']:,} {task.unit}"
        say(
            f"Test {measure.name} {measure.text(result[f'test_{measure.key}'])} on "
            f"{tested}{synthetic}{undecided}, at {epoch} ({how})"
        )
        others = published_beside(result["dataset"], measure.key, result["data"]["paper_data"])
        notes = result["data"].get("caveat"), others and f"Published, in %: {others}"
        for line in filter(None, [*task.scored_as.details(test), *notes]):
            say(line)
    elif validation is not None:
        say(
            f"Validation {measure.name} {measure.text(validation)} on "
            f"{result['samples']['val']:,} {task.unit}{synthetic}, at {epoch}. The test set was "
            "not scored."
        )
    if paper := result["paper_protocol"]:
        say(
            f"Paper protocol (epoch chosen on the test set): {paper['test_accuracy']:.2%} at "
            f"epoch {paper['best_epoch']}"
        )
    say(f"Trained at {result['train_samples_per_second']:,.0f} samples a second")
    say(f"Run folder: {folder}")
    for text in result.get("warnings", ()):
        warn(text)
