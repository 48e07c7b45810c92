"""Everything that `evaluate` reports, from one simulation of each sample."""

from copy import copy
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import torch
from scipy.stats import binomtest
from torch import Tensor

from strsbp.data.tracks.crops import TrackSet
from strsbp.errors import InputError
from strsbp.inference.labelled_data import LabelledData
from strsbp.snn.network import Network
from strsbp.snn.readout import UNDECIDED, decide, highest
from strsbp.snn.tally import Tally
from strsbp.tasks.along_time.tasks import AlongTime
from strsbp.tasks.base import Task
from strsbp.tasks.classification import Confusion
from strsbp.tasks.regression import Regression, Residuals
from strsbp.training.outcome.evaluation import activities, evaluate


def score(network: Network, task: Task, data: LabelledData, batch_size: int) -> dict[str, Any]:
    """JSON primitives."""
    of_task = _of_numbers if isinstance(task, Regression) else _of_classes
    of_task = _along_time if task.is_along_time else of_task
    tally, figures = of_task(network, task, data, batch_size)
    spikes, operations = tally.spikes_per_sample(), tally.synaptic_operations(network)
    return {
        "data": data.description,
        "same_data_as_run": data.as_in_run,
        "synthetic": data.synthetic,
        "task": task.name,
        "samples": tally.score.samples,
        **figures,
        "input_spikes_per_sample": spikes[0],
        "spikes_per_sample": sum(spikes[1:]),
        "synaptic_operations_per_sample": sum(operations),
        "layers": [
            {"name": str(layer.plan.item), "spikes": fired, "synaptic_operations": accumulates}
            for layer, fired, accumulates in zip(
                network.layers, [*spikes[1:], 0.0], operations, strict=False
            )
        ],
        "notes": data.notes,
        "unusable": [{"name": name, "reason": reason} for name, reason in data.unusable],
    }


def _along_time(
    network: Network, task: Task, data: LabelledData, batch_size: int
) -> tuple[Tally, dict[str, Any]]:
    """No interval is given, since neighbouring points are not independent."""
    samples = copy(data.samples)
    assert isinstance(samples, TrackSet) and isinstance(task, AlongTime)
    samples.task = task
    tally = evaluate(network, task, samples, batch_size)
    figures = {
        task.measure.key: tally.score.value,
        **tally.score.figures(),
        "steps_a_sample": tally.steps,
    }
    if isinstance(tally.score, Confusion):
        figures["classes"] = _classes(tally.score, task.names)
    return tally, figures


def _of_numbers(
    network: Network, task: Any, data: LabelledData, batch_size: int
) -> tuple[Tally, dict[str, Any]]:
    assert isinstance(data.task, Regression)
    if len(data.task.names) != len(task.names):
        raise InputError(
            f"The data has {data.task.outline()}, and the network {task.outline()}. Give the same."
        )
    samples = copy(data.samples)
    samples.labels = task.standardised(data.task.values(samples.labels))
    tally = evaluate(network, task, samples, batch_size)
    found = tally.score
    assert isinstance(found, Residuals)
    pairs = {"true": found.true.tolist(), "predicted": found.predicted.tolist()}
    return tally, found.figures() | pairs


def _of_classes(
    network: Network, task: Task, data: LabelledData, batch_size: int
) -> tuple[Tally, dict[str, Any]]:
    """Classes are in the network's order, whatever the data's."""
    numbers = _class_numbers(data, task.names)
    tallies, correct_by_step = [], []
    for activity, own_labels in activities(network, data.samples, batch_size):
        labels = numbers[own_labels]
        tallies.append(Tally.of(activity, labels, task))
        last = activity.trains[-1].to_dense().cpu()
        if activity.integrated:
            decisions = highest(running_logits(network, last).flatten(0, 1)).view(last.shape[:2])
        else:
            decisions = running_decisions(last)
        correct_by_step.append((decisions == labels[:, None]).sum(0).numpy())
    tally = reduce(add, tallies)
    found = tally.score
    assert isinstance(found, Confusion)
    interval = binomtest(found.correct, found.samples).proportion_ci(0.95, method="wilson")
    return tally, {
        "correct": found.correct,
        "undecided": found.undecided,
        "accuracy": found.value,
        "balanced_accuracy": found.balanced_accuracy,
        "accuracy_interval": [float(interval.low), float(interval.high)],
        "classes": _classes(found, task.names),
        "confusion": found.counts.tolist(),
        "accuracy_by_steps": (np.sum(correct_by_step, axis=0) / found.samples).tolist(),
    }


@torch.no_grad()
def running_logits(network: Network, hidden: Tensor) -> Tensor:
    """What an integrating readout holds after each step of `[batch, time, neurons]` spikes."""
    readout = network.layers[-1]
    by_sample = (train.to(readout.weight.device).cumsum(0).float() for train in hidden)
    return torch.stack([readout(counts, hidden.shape[1]) for counts in by_sample]).cpu()


def running_decisions(readout: Tensor) -> Tensor:
    """From boolean `[batch, time, classes]`, what would be decided after each step.

    No spike depends on later input, so this equals a simulation of each shorter sample.
    """
    batch, steps, _ = readout.shape
    counts = readout.cumsum(1)
    last_spike_times = (readout * torch.arange(steps)[:, None]).cummax(1).values
    return decide(counts.flatten(0, 1), last_spike_times.flatten(0, 1)).view(batch, steps)


def _class_numbers(data: LabelledData, class_names: list[str]) -> Tensor:
    """For each of the data's classes, the readout neuron of that name."""
    numbers = {name: number for number, name in enumerate(class_names)}
    present = [data.task.names[label] for label in np.unique(data.samples.labels)]
    if unknown := [name for name in present if name not in numbers]:
        raise InputError(
            f"The data has classes that the network lacks: {', '.join(map(repr, unknown))}. "
            f"Remove them, or rename them to the network's: {', '.join(map(repr, class_names))}."
        )
    return torch.tensor([numbers.get(name, UNDECIDED) for name in data.task.names])


def _classes(found: Confusion, class_names: list[str]) -> list[dict[str, Any]]:
    confusion, recalls = found.counts, found.class_accuracies()
    chosen = confusion.sum(0)
    return [
        {
            "name": name,
            "samples": int(confusion[k].sum()),
            "recall": recalls[k],
            "precision": float(confusion[k, k] / chosen[k]) if chosen[k] else None,
            "undecided": int(confusion[k, UNDECIDED]),
        }
        for k, name in enumerate(class_names)
    ]
