"""Everything that `evaluate` reports, from one simulation of each sample."""

from dataclasses import dataclass
from typing import Any

from strsbp.model.baselines import SpikingModel
from strsbp.model.evaluation import baseline_cost, breakdown, operating_point
from strsbp.model.evaluation.cost import NonzeroInputs, cost_of
from strsbp.model.evaluation.labelled_data import LabelledData
from strsbp.model.evaluation.responses import responses_of
from strsbp.snn.compression.quantization import in_integers, model_size
from strsbp.snn.network import Network
from strsbp.tasks.base import Task


@dataclass(frozen=True)
class Asked:
    """Those arguments of `Classifier.evaluate`. The baseline comes with its own samples."""

    batch_size: int
    by: str | None
    mistakes: int
    curve: bool
    baseline: tuple[baseline_cost.TrainedBaseline, LabelledData] | None


def score(
    network: SpikingModel, task: Task, temperature: float, data: LabelledData, asked: Asked
) -> dict[str, Any]:
    """JSON primitives."""
    if asked.by is not None:
        breakdown.check_grouping(data, asked.by)
    samples, inputs = data.samples.for_task(task, data.task), NonzeroInputs(network)
    responses = responses_of(network, task, samples, temperature, asked.batch_size, inputs)
    tally, threshold = responses.tally, getattr(task, "threshold", None)
    figures = breakdown.figures_of(responses, task)
    if not threshold and (by_steps := responses.accuracy_by_steps()):
        figures["accuracy_by_steps"] = by_steps
    if task.is_along_time:
        figures["steps_a_sample"] = tally.steps
    if asked.by is not None:
        figures["by"] = breakdown.scores_by(responses, task, asked.by)
    if asked.curve and task.has_classes:
        figures["curve"] = operating_point.curve(responses, task)
    if asked.baseline:
        trained, own = asked.baseline
        theirs = own.samples.for_task(trained.task, own.task)
        baseline = baseline_cost.of_trained(trained, theirs, asked.batch_size, tally.samples)
    else:
        baseline = baseline_cost.of_untrained(samples, task)
    spikes, operations = tally.spikes_per_sample(), tally.synaptic_operations(network)
    by_layer = zip(network.summaries(), [*spikes[1:], 0.0], operations, strict=False)
    return {
        "data": data.description,
        "same_data_as_run": data.as_in_run,
        "synthetic": data.synthetic,
        "task": task.name,
        "threshold": threshold,
        **figures,
        "mistakes": breakdown.worst_mistakes(responses, task, asked.mistakes),
        "input_spikes_per_sample": None if network.takes_values else spikes[0],
        "spikes_per_sample": sum(spikes[1:]),
        "synaptic_operations_per_sample": sum(operations),
        "multiplications_per_sample": tally.multiplications(network),
        "layers": [
            {"name": layer.name, "spikes": fired, "synaptic_operations": accumulates}
            for layer, fired, accumulates in by_layer
        ],
        **cost_of(network, tally, inputs),
        "baseline": baseline,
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
