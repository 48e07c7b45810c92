"""Everything that `evaluate` reports, from one simulation of each sample."""

from typing import Any

import numpy as np
from torch import Tensor

from strsbp.model.baselines import SpikingModel
from strsbp.model.evaluation.labelled_data import LabelledData
from strsbp.model.evaluation.tally import tally_of
from strsbp.snn.activity import Activity
from strsbp.snn.compression.quantization import in_integers, model_size
from strsbp.snn.network import Network
from strsbp.tasks.base import Task


def score(network: SpikingModel, task: Task, data: LabelledData, batch_size: int) -> dict[str, Any]:
    """JSON primitives."""
    right_by_step = []

    def watch(activity: Activity, labels: Tensor) -> float:
        if task.has_classes and isinstance(network, Network):  # A reservoir needs all its counts.
            decisions = network.head.running_decisions(activity.trains[-1].to_dense().cpu())
            right_by_step.append((decisions == labels.cpu()[:, None]).sum(0).numpy())
        return 0

    samples = data.samples.for_task(task, data.task)
    tally = tally_of(network, task, samples, batch_size=batch_size, loss=watch)
    figures = {task.measure.key: tally.score.value, **tally.score.evaluation()}
    if right_by_step:
        figures["accuracy_by_steps"] = (np.sum(right_by_step, axis=0) / tally.samples).tolist()
    if task.is_along_time:
        figures["steps_a_sample"] = tally.steps
    spikes, operations = tally.spikes_per_sample(), tally.synaptic_operations(network)
    by_layer = zip(network.summaries(), [*spikes[1:], 0.0], operations, strict=False)
    return {
        "data": data.description,
        "same_data_as_run": data.as_in_run,
        "synthetic": data.synthetic,
        "task": task.name,
        "samples": tally.score.samples,
        **figures,
        "input_spikes_per_sample": None if network.takes_values else spikes[0],
        "spikes_per_sample": sum(spikes[1:]),
        "synaptic_operations_per_sample": sum(operations),
        "multiplications_per_sample": tally.multiplications(network),
        "layers": [
            {"name": layer.name, "spikes": fired, "synaptic_operations": accumulates}
            for layer, fired, accumulates in by_layer
        ],
        "notes": data.notes,
        "unusable": [{"name": name, "reason": reason} for name, reason in data.unusable],
    }


def rounded_and_sized(
    network: SpikingModel, bits: int | None, trained_bits: int | None
) -> tuple[SpikingModel, dict[str, int]]:
    """With weights of `bits`, or as it is."""
    width = bits or trained_bits or 8 * next(network.parameters()).element_size()
    if isinstance(network, Network):
        network = network if bits is None else in_integers(network, bits)
        return network, model_size(network, width)
    network = network if bits is None else network.rounded(bits)
    return network, network.size(width)
