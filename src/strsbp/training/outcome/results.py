"""The content of `result.json`."""

from typing import Any

import torch

from strsbp.model.baselines import Baseline, Model
from strsbp.model.evaluation.tally import Tally
from strsbp.tracking import provenance
from strsbp.tracking.run_folder import FORMAT
from strsbp.tracking.runs import BASELINE_RULE
from strsbp.training.loop.fitting import Fitting
from strsbp.training.outcome.verdict import warnings_about
from strsbp.training.settings import RunSettings


def layer_names(network: Model) -> list[str]:
    return [layer.name for layer in network.summaries()]


def trainable_synapses(network: Model) -> int:
    return sum(weight.numel() for weight in network.parameters() if weight.requires_grad)


def result_of(fitting: Fitting, settings: RunSettings, test: Tally | None) -> dict[str, Any]:
    data, rows = fitting.data, fitting.history.rows
    best = fitting.history.kept_row()
    train_seconds = sum(row["train_seconds"] for row in rows)
    gpu = torch.cuda.get_device_name(fitting.device) if fitting.device.type == "cuda" else None
    network, key = fitting.network, data.task.measure.key
    return {
        "format": FORMAT,
        "dataset": data.name,
        "model": network.spec,
        "rule": BASELINE_RULE if settings.baseline else settings.rule_name,
        "setup": settings.setup,
        "seed": settings.seed,
        "fold": settings.fold,
        "backend": fitting.backend,
        "parameters": trainable_synapses(fitting.network),
        "epochs": len(rows),
        "best_epoch": best["epoch"],
        "keep_epoch": fitting.history.keep_epoch,
        "classes": list(data.class_names),
        "samples": {"train": len(data.train), "val": len(data.val), "test": len(data.test)},
        "task": data.task.name,
        "measure": key,
        "measure_is_share": data.task.measure.is_share,
        "val_accuracy": None,
        "test_accuracy": None,
        f"val_{key}": best.get(f"val_{key}"),
        **test_figures(fitting, test),
        "paper_protocol": _by_paper_protocol(rows) if settings.paper_protocol else None,
        "train_samples_per_second": len(data.train) * len(rows) / train_seconds,
        "train_seconds": train_seconds,
        "data": {"fingerprint": data.fingerprint, "steps": data.steps, **data.description},
        "versions": provenance.versions(),
        "git_commit": provenance.git_commit(),
        "hardware": {
            **provenance.hardware(),
            "gpu": gpu,
            "threads": fitting.threads,
            "processes": settings.trainer.devices,
        },
    }


def test_figures(fitting: Fitting, test: Tally | None) -> dict[str, Any]:
    """The part of a result that waits for the test set."""
    data, network = fitting.data, fitting.network
    verdict = warnings_about(test, fitting.settings, layer_names(network)) if test else []
    return {
        f"test_{data.task.measure.key}": test.score.value if test else None,
        "warnings": [*data.warnings, *verdict],
        "test": test.score.figures() | _activity(network, test) if test else None,
        "layers": _layers(network, test) if test else [],
    }


def _by_paper_protocol(rows: list[dict[str, Any]]) -> dict[str, Any]:
    best = max(rows, key=lambda row: row["paper_protocol_test_accuracy"])
    return {"test_accuracy": best["paper_protocol_test_accuracy"], "best_epoch": best["epoch"]}


def _activity(network: Model, test: Tally) -> dict[str, float | None]:
    if isinstance(network, Baseline):
        return dict.fromkeys(["input_rate", "spikes_per_sample", "synaptic_operations_per_sample"])
    return {
        "input_rate": None if network.takes_values else test.rates()[0],
        "spikes_per_sample": sum(test.spikes_per_sample()[1:]),
        "synaptic_operations_per_sample": sum(test.synaptic_operations(network)),
        "multiplications_per_sample": test.multiplications(network),
    }


def _layers(network: Model, test: Tally) -> list[dict[str, Any]]:
    # The last entries are for an integrating readout, which has no spikes.
    rates, silent = [*test.rates()[1:], 0.0], [*test.silent_shares()[1:], 1.0]
    layers = enumerate(network.summaries())
    return [layer._asdict() | {"rate": rates[k], "silent": silent[k]} for k, layer in layers]
