"""The text of `strsbp evaluate`."""

from collections.abc import Mapping
from typing import Any

from strsbp.model.evaluation.cost import ADD_JOULES, ENERGY_SOURCE, MULTIPLY_JOULES
from strsbp.tasks.base import Task
from strsbp.text import percent, table

Result = Mapping[str, Any]

_POINTS_IN_TIME = 10


def report(result: Result, task: Task, by: str | None) -> str:
    paragraphs = [
        _threshold(result),
        *task.scored_as.report(result, task.measure),
        by and _by_name(result["by"], task, by),
        _mistakes(result["mistakes"], task),
        _activity(result),
        _cost(result, task),
        _by_steps(result.get("accuracy_by_steps")),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _threshold(result: Result) -> str | None:
    if chosen := result.get("chosen"):
        return (
            f"Threshold {chosen['threshold']:g}, chosen on the validation set for "
            f"{chosen['target']}\nThere it has a recall of {chosen['recall']:.2%}, and "
            f"{chosen['reached']}"
        )
    return None if result["threshold"] is None else f"Threshold {result['threshold']:g}"


def _by_name(scores: Mapping[str, Result], task: Task, by: str) -> str:
    measure, rows = task.measure, []
    for name, own in scores.items():
        cells = task.scored_as.cells(own)
        value = "-" if own[measure.key] is None else measure.text(own[measure.key])
        rows.append([name, value, *cells.values()])
    return table([[by, measure.name, *cells], *rows])


def _mistakes(mistakes: list[Result], task: Task) -> str | None:
    def written(label: str | list[float] | None) -> str:
        if isinstance(label, list):
            return " ".join(f"{value:.6g}" for value in label)
        return "-" if label is None else label

    edges = ["start", "end"] if task.is_along_time else []
    rows = [
        [
            each["recording"],
            *map(written, (each["true"], each["predicted"])),
            *(f"{each[key]:.2f}" for key in (*edges, "severity")),
        ]
        for each in mistakes
    ]
    header = ["worst mistakes", "true", "predicted", *edges, "severity"]
    return table([header, *rows], text_columns=3) if rows else None


def _by_steps(curve: list[float] | None) -> str | None:
    if not curve:
        return None
    seen = sorted({-(-len(curve) * k // _POINTS_IN_TIME) for k in range(1, _POINTS_IN_TIME + 1)})
    accuracies = (percent(curve[steps - 1]) for steps in seen)
    return table([["steps seen", *seen], ["accuracy", *accuracies]])


def _unit(result: Result) -> str:
    steps = result.get("steps_a_sample")
    return f"per {steps} steps" if steps else "per sample"


def _cost(result: Result, task: Task) -> str:
    baseline, measure = result["baseline"], task.measure

    def column(own: Result) -> dict[str, str]:
        metrics = own["neurobench"] | own["neurobench"]["SynapticOperations"]

        def count(key: str) -> str:
            return f"{metrics[key]:,.0f}" if key in metrics else "-"

        return {
            measure.name: "-" if own.get(measure.key) is None else measure.text(own[measure.key]),
            "footprint, bytes": count("Footprint"),
            "parameters": count("ParameterCount"),
            "connection sparsity": percent(metrics.get("ConnectionSparsity")),
            "activation sparsity": percent(metrics.get("ActivationSparsity")),
            "dense operations": count("Dense"),
            "effective accumulates": count("Effective_ACs"),
            "effective multiply-accumulates": count("Effective_MACs"),
            "estimated energy, µJ": f"{1e6 * own['estimated_joules']:,.3f}",
        }

    ours, theirs = column(result), column(baseline)
    header = [f"NeuroBench, {_unit(result)}", "this network", f"baseline={baseline['name']}"]
    lines = [
        table([header, *([name, ours[name], theirs[name]] for name in ours)]),
        f"The energy is an estimate of the arithmetic alone: {1e12 * ADD_JOULES:g} pJ a sum and "
        f"{1e12 * MULTIPLY_JOULES:g} pJ a product,",
        f"for {ENERGY_SOURCE}.",
    ]
    if not baseline["trained"]:
        lines.append("The baseline is untrained, so all its operations count. See --baseline.")
    return "\n".join(lines)


def _activity(result: Result) -> str:
    products = result["multiplications_per_sample"]
    rows = [
        *([] if products else [("input", result["input_spikes_per_sample"], None)]),
        *((each["name"], each["spikes"], each["synaptic_operations"]) for each in result["layers"]),
        ("all layers", result["spikes_per_sample"], result["synaptic_operations_per_sample"]),
    ]
    cells = [
        [name, f"{spikes:,.0f}", "" if operations is None else f"{operations:,.0f}"]
        for name, spikes, operations in rows
    ]
    size, header = result["size"], [_unit(result), "spikes", "synaptic operations"]
    others = ", and the neurons' constants" if size["other_bytes"] else ""
    direct = (
        f"The input's values take {products:,.0f} multiplications besides.\n" if products else ""
    )
    return (
        f"{table([header, *cells])}\n{direct}Size: {size['bytes'] / 1000:,.1f} kB, for "
        f"{size['weights']:,} weights of {size['bits']} bits, of which "
        f"{size['nonzero_weights']:,} are not zero{others}"
    )
