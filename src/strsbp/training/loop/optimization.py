"""From the settings to an optimiser and its schedule."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import torch
from torch import Tensor

from strsbp.errors import InputError
from strsbp.model.baselines import Baseline, Model
from strsbp.neurons.base import Neuron
from strsbp.snn.layer import Layer
from strsbp.snn.optim.adam import Adam
from strsbp.snn.optim.whitening import Whitened
from strsbp.training.networks.own_parts import own_optimizer
from strsbp.training.settings import Settings

BOOSTING_RATE = 1 / 20
NEURON_MOMENTUM = 0.9  # Of whitening, in a layer of `Neuron`s.
# Shares of `lr`. That of a delay is times the longest, since delays are in steps.
GAIN_LR_FACTOR, BIAS_LR_FACTOR, LOOP_LR_FACTOR, DELAY_LR_FACTOR = 0.5, 0.1, 0.25, 0.5
WARM_UP_SHARE = 0.3  # Of `one_cycle`.
_PLAIN = {"whiten": False, "regularization": 0}


def optimizer_for(
    network: Model, settings: Settings, of_loss: Iterable[Tensor] = ()
) -> torch.optim.Optimizer:
    """Each group has a `factor`: its share of the schedule's rate."""
    groups: list[dict[str, Any]] = []
    if isinstance(network, Baseline):
        groups.append({"params": network.parameters(), "factor": 1})
    for layer in network.layers:
        factor = 1 if layer.kind == "convolution" else settings.optim.dense_lr_factor
        factor *= layer.readout.lr_factor if layer.readout else 1
        groups += _groups_of(layer, factor, settings.optim.neuron_lr_factor)
    if trained := [each for each in of_loss if each.requires_grad]:
        groups.append({"params": trained, "factor": 1, **_PLAIN})
    if not groups:
        raise InputError(f"freeze={settings.freeze} leaves nothing to train. Freeze fewer layers.")
    if settings.optim.own:
        bare = [{key: group[key] for key in ("params", "factor")} for group in groups]
        return own_optimizer(settings)([g | {"lr": settings.lr * g["factor"]} for g in bare])
    if isinstance(network, Baseline):
        return torch.optim.AdamW(groups, settings.lr)
    kind = Whitened if settings.optim.name == "whitened" else Adam
    return kind(groups, settings.lr, settings.optim.regularization)


def _groups_of(layer: Layer, factor: float, neuron_factor: float) -> Iterator[dict[str, Any]]:
    weights = [w for name, w in layer.named_parameters(recurse=False) if name != "real_delays"]
    parts: list[tuple[Any, float, dict[str, Any]]]
    parts = [(weights, factor, {"whiten": layer.kind != "readout"})]
    if isinstance(neuron := layer.neuron, Neuron):
        whitened = {"whiten": True, "momentum": NEURON_MOMENTUM}
        parts = [([layer.weight], factor, whitened)]
        if loops := layer.circuit().recurrence:
            options = whitened | {"is_square": loops.pattern.is_full}
            parts.append(([layer.recurrent_weight], factor * LOOP_LR_FACTOR, options))
        inputs = [neuron.log_input_gain, neuron.input_bias]
        own = [each for each in neuron.parameters() if all(each is not w for w in inputs)]
        parts.append((own, neuron_factor * neuron.lr_factor, _PLAIN))
        parts.append((inputs[:1], neuron_factor * GAIN_LR_FACTOR, _PLAIN))
        parts.append((inputs[1:], neuron_factor * BIAS_LR_FACTOR, _PLAIN))
    if layer.learns_delays:
        parts.append(([layer.real_delays], DELAY_LR_FACTOR * layer.longest_delay, _PLAIN))
    for parameters, share, options in parts:
        if trained := [each for each in parameters if each.requires_grad]:
            yield {"params": trained, "factor": share, **options}


def exposed_to_loops(network: Model) -> list[Tensor]:
    """The parameters up to the last recurrent layer of `Neuron`s, whose gradients can explode."""
    loops = [
        k
        for k, each in enumerate(network.layers, 1)
        if each.kind == "recurrent" and not each.is_lif
    ]
    return [
        weight for layer in network.layers[: max(loops, default=0)] for weight in layer.parameters()
    ]


def normalize_gradients(weights: Iterable[Tensor]) -> None:
    """The optimisers ignore a gradient's scale, but would remember one huge step for long.

    A gradient that overflowed counts as 0.
    """
    if gradients := [weight.grad for weight in weights if weight.grad is not None]:
        torch._foreach_div_(gradients, torch._foreach_norm(gradients, math.inf))
        for gradient in gradients:
            gradient.nan_to_num_(0)


class Schedule:
    """The learning rate through one epoch of so many samples. It sets the optimiser's."""

    def __init__(
        self, optimizer: torch.optim.Optimizer, settings: Settings, epochs_done: int, samples: int
    ) -> None:
        self._optimizer, self._settings = optimizer, settings
        self._epochs_done, self._samples = epochs_done, samples
        self.steps = self.samples_done = 0
        self._set_lr()

    def advance(self, samples: int) -> None:
        self.steps += 1
        self.samples_done += samples
        self._set_lr()

    def _set_lr(self) -> None:
        settings, progress = self._settings, self._epochs_done + self.samples_done / self._samples
        self.lr = settings.lr * lr_factor(settings.optim.schedule, progress, settings.epochs)
        for group in self._optimizer.param_groups:
            group["lr"] = self.lr * group["factor"]


def lr_factor(schedule: str, progress: float, epochs: int) -> float:
    """The share of `lr` to use after `progress` epochs, which need not be whole."""
    epoch, done = int(progress), progress / epochs
    if schedule == "cosine":
        return (1 + math.cos(math.pi * epoch / epochs)) / 2
    if schedule == "cosine_by_step":
        return (1 + math.cos(math.pi * done)) / 2
    if schedule == "one_cycle":
        falling = (done - WARM_UP_SHARE) / (1 - WARM_UP_SHARE)
        rising = 0.04 + 0.96 * done / WARM_UP_SHARE
        return rising if falling < 0 else (1 + math.cos(math.pi * falling)) / 2
    return 1 / math.sqrt(epoch + 1) if schedule == "inverse_sqrt" else 1.0


def boosted(weights: Tensor, wrong: Tensor, labels: Tensor) -> Tensor:
    """Raise each misclassified sample's weight by exp(ε/20), ε being its class's weighted error."""
    # On the CPU, since a GPU's `bincount` sums in any order, and a resumed run would differ.
    own, wrong, labels = weights.cpu(), wrong.cpu(), labels.cpu()
    error_rates = labels.bincount(own * wrong) / labels.bincount(own)
    return weights * torch.exp(BOOSTING_RATE * error_rates[labels] * wrong).to(weights)
