"""The cost of a non-spiking baseline, to set beside a spiking network's."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.data.splitting.folds import Fold
from strsbp.errors import InputError
from strsbp.model.baselines import Baseline
from strsbp.model.evaluation.cost import Cost, joules
from strsbp.model.evaluation.responses import responses_of
from strsbp.model.trained import TrainedNetwork
from strsbp.tasks.base import Task

_USUAL = "cnn"  # It is the one that every kind of data has.
_CONNECTIONS = (nn.Linear, nn.Conv1d, nn.Conv2d, nn.RNNBase)


class TrainedBaseline(TrainedNetwork):
    @cached_property
    def network(self) -> Any:
        return self._checkpoint.build_model()

    def check_rivals(self, spiking: TrainedNetwork, on_own_test_set: bool) -> None:
        if not isinstance(self.network, Baseline):
            raise InputError(
                f"--baseline takes a run with baseline=cnn or the like, and {self._path} holds a "
                "spiking network."
            )
        is_other_data = on_own_test_set and (
            self.data_fingerprint != spiking.data_fingerprint
            or Fold.of(self.config) != Fold.of(spiking.config)
        )
        if is_other_data or self.task.name != spiking.task.name:
            raise InputError(
                f"{self._path} had other data, splits or labels than this network. Train the "
                "baseline with the same dataset settings."
            )


def of_untrained(samples: SpikeSet, task: Task) -> dict[str, Any]:
    """Only what its shape decides. So every product counts, also one with 0."""
    features = torch.from_numpy(samples.features(np.arange(1)))
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        model = Baseline(_USUAL, features.shape[1:], len(task.names), task.is_along_time)
        with Counter(model).watching() as counter:
            model.run(features)
    metrics = counter.figures(counter.seen)["neurobench"]
    dense = metrics["SynapticOperations"]["Dense"]
    known = {key: metrics[key] for key in ("Footprint", "ParameterCount")}
    return {
        "name": _USUAL,
        "trained": False,
        "neurobench": known | {"SynapticOperations": {"Dense": dense}},
        "estimated_joules": joules(0, dense),
    }


def of_trained(
    trained: TrainedBaseline, samples: SpikeSet, batch_size: int, spiking_samples: float
) -> dict[str, Any]:
    """Along time, its crops may be of another length. The figures are for the spiking network's."""
    model, task, features = trained.network, trained.task, samples.as_features()
    with Counter(model).watching() as counter:
        responses = responses_of(model, task, features, trained.temperature, batch_size)
    tally = responses.tally
    steps = trained.encoder.steps if task.is_along_time else 1
    return {
        "name": model.spec,
        "trained": True,
        task.measure.key: responses.score(task).value,
        **counter.figures(steps * tally.samples / spiking_samples),
    }


class Counter:
    """Counts what a baseline does, as NeuroBench would."""

    def __init__(self, model: Baseline) -> None:
        self.seen = 0  # Samples, or steps along time.
        self._model, self._lock = model, Lock()
        self._dense = self._accumulates = self._products = 0.0
        self._activations = self._zeros = 0

    @contextmanager
    def watching(self) -> Iterator["Counter"]:
        with ExitStack() as hooks:
            for module in self._model.modules():
                hooks.enter_context(module.register_forward_hook(self._count))
            yield self

    def figures(self, length: float) -> dict[str, Any]:
        """For so much of what it has `seen`."""
        parts = (part for part in self._model.modules() if isinstance(part, _CONNECTIONS))
        weights = [weight for part in parts for weight in part.parameters() if weight.ndim > 1]
        operations = self._dense, self._accumulates, self._products
        cost = Cost(
            sum(weight.numel() for weight in weights),
            sum(int(weight.count_nonzero()) for weight in weights),
            *(count * length / self.seen for count in operations),
        )
        return cost.figures(self._model, self._zeros / max(self._activations, 1))

    def _count(self, module: nn.Module, given: tuple[Tensor], output: Any) -> None:
        with self._lock:
            if module is self._model:
                self.seen += output.shape[:-1].numel()
            elif isinstance(module, nn.ReLU):
                self._activations += output.numel()
                self._zeros += output.numel() - int(output.count_nonzero())
            elif isinstance(module, nn.RNNBase):
                of_input, of_state, *_ = module.parameters()
                self._count_products(module, given[0], of_input)
                self._count_products(module, functional.pad(output[0], (0, 0, 1, -1)), of_state)
            elif isinstance(module, nn.Linear | nn.Conv1d | nn.Conv2d):
                self._count_products(module, given[0], module.weight)

    def _count_products(self, module: nn.Module, values: Tensor, weight: Tensor) -> None:
        """Samples and outputs are added up first, which leaves one small product."""
        nonzero, used = (values != 0).sum(0, keepdim=True), (weight != 0).sum(0, keepdim=True)
        everywhere = torch.full_like(nonzero, len(values)), torch.full_like(used, len(weight))
        self._dense += _products(module, *everywhere)
        if ((values == 0) | (values.abs() == 1)).all():
            self._accumulates += _products(module, nonzero, used)
        else:
            self._products += _products(module, nonzero, used)


def _products(module: nn.Module, values: Tensor, weight: Tensor) -> float:
    values, weight = values.double(), weight.double()
    if not isinstance(module, nn.Conv1d | nn.Conv2d):
        return float(functional.linear(values, weight).sum())
    convolve = functional.conv1d if isinstance(module, nn.Conv1d) else functional.conv2d
    return float(
        convolve(values, weight, None, module.stride, module.padding, module.dilation).sum()
    )
