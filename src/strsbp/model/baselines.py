"""Small non-spiking networks to judge a spiking one by. They train through the same run."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from strsbp.packed import PackedSpikes
from strsbp.snn.activity import Activity, highest
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.snn.precision import full_precision
from strsbp.snn.reservoir.network import Reservoir
from strsbp.snn.summary import LayerSummary
from strsbp.snn.training_step import GradientSetter, autograd_setter

DROPOUT = 0.2
_MLP_FRAMES = 32  # A longer sequence is averaged down to this, to keep the first layer small.
_DILATIONS = (1, 2, 4, 8, 16, 32)


class Baseline(nn.Module):
    """Takes features `[batch, time, channels]` or images `[batch, channels, height, width]`.

    It answers to as much of `Network` as training uses.
    """

    layers: Sequence[Layer] = ()
    spiking_layers: Sequence[Layer] = ()

    def __init__(
        self, baseline: str, input_shape: Sequence[int], classes: int, along_time: bool = False
    ) -> None:
        super().__init__()
        self.along_time = along_time
        self.spec, self.input_shape, self.classes = baseline, tuple(input_shape), classes
        body, width = (_causal if along_time else _BODIES[baseline])(self.input_shape)
        self.logits = nn.Sequential(body, nn.Dropout(DROPOUT), nn.Linear(width, classes))

    def forward(self, features: Tensor) -> Tensor:
        return self.logits(features.to(next(self.parameters())))

    def run(self, features: Any) -> Activity:
        """At full precision, as it is trained and as a spiking network runs."""
        with full_precision(next(self.parameters()).device):
            return Activity(self.eval()(features), [], highest)

    def initial_state(self) -> Tensor:
        return torch.empty(1, 0, self.input_shape[1])

    @torch.no_grad()
    def advance(self, features: Tensor, state: Tensor) -> tuple[Activity, Tensor]:
        """Along time. The state is as many of the last steps as an output can depend on."""
        seen = torch.cat([state, features], 1)
        outputs = self.run(seen).outputs[:, state.shape[1] :]
        return Activity(outputs, [], highest), seen[:, -2 * sum(_DILATIONS) :]

    def run_in_training(self, features: Any, spike_costs: Sequence[Tensor] = ()) -> Activity:
        return Activity(self.train()(features), [], highest)

    def gradient_setter(self, spike_costs: Sequence[Tensor] = ()) -> GradientSetter:
        return autograd_setter(self.run_in_training)

    def checked(self, features: Tensor | PackedSpikes) -> Tensor | PackedSpikes:
        return features

    def summaries(self) -> list[LayerSummary]:
        return []

    def architecture(self) -> dict[str, Any]:
        shape = list(self.input_shape)
        stored = {"baseline": self.spec, "input_shape": shape, "classes": self.classes}
        return stored | {"along_time": True} if self.along_time else stored


SpikingModel = Network | Reservoir
Trainable = Network | Baseline
Model = Trainable | Reservoir


def _causal(shape: tuple[int, ...]) -> tuple[nn.Module, int]:
    """Dilated convolutions that see only the past, with an answer at every step."""
    layers: list[nn.Module] = []
    for dilation in _DILATIONS:
        convolution = nn.Conv1d(64 if layers else shape[1], 64, 3, dilation=dilation)
        layers += [nn.ZeroPad1d((2 * dilation, 0)), convolution, nn.BatchNorm1d(64), nn.ReLU()]
    return nn.Sequential(_ChannelsFirst(), *layers, _ChannelsFirst()), 64


class _ChannelsFirst(nn.Module):
    def forward(self, sequences: Tensor) -> Tensor:
        return sequences.mT


class _Recurrent(nn.Module):
    """The highest output over time. An image is read row by row."""

    def __init__(self, kind: type[nn.GRU | nn.LSTM], shape: tuple[int, ...], width: int) -> None:
        super().__init__()
        self.cells = kind(math.prod(shape) // shape[-2], width, batch_first=True)

    def forward(self, features: Tensor) -> Tensor:
        return self.cells(features.movedim(-2, 1).flatten(2))[0].amax(1)


def _mlp(shape: tuple[int, ...]) -> tuple[nn.Module, int]:
    front: list[nn.Module] = []
    if len(shape) == 2:
        shape = min(shape[0], _MLP_FRAMES), shape[1]
        front = [_ChannelsFirst(), nn.AdaptiveAvgPool1d(shape[0])]
    hidden = nn.Linear(math.prod(shape), 256), nn.ReLU(), nn.Linear(256, 256), nn.ReLU()
    return nn.Sequential(*front, nn.Flatten(), *hidden), 256


def _cnn(shape: tuple[int, ...]) -> tuple[nn.Module, int]:
    """Three convolutions of width 5, and the maximum over time or over the image."""
    is_image = len(shape) == 3
    convolution, norm = (nn.Conv2d, nn.BatchNorm2d) if is_image else (nn.Conv1d, nn.BatchNorm1d)
    parts: list[nn.Module] = [] if is_image else [_ChannelsFirst()]
    channels, length = (shape[0], max(shape[1:])) if is_image else shape[::-1]
    stages = ((32, 2), (64, 2), (96, 1)) if is_image else ((64, 1), (64, 2), (96, 2))
    for filters, stride in stages:
        length = -(-length // stride)
        parts.append(convolution(channels, filters, 5, stride, padding=2, bias=length == 1))
        # One position of one sample, as a last batch may be, has no statistics.
        parts += [norm(filters) if length > 1 else nn.Identity(), nn.ReLU()]
        channels = filters
    maximum = nn.AdaptiveMaxPool2d(1) if is_image else nn.AdaptiveMaxPool1d(1)
    return nn.Sequential(*parts, maximum, nn.Flatten()), channels


_BODIES = {
    "mlp": _mlp,
    "cnn": _cnn,
    "gru": lambda shape: (_Recurrent(nn.GRU, shape, 128), 128),
    "lstm": lambda shape: (_Recurrent(nn.LSTM, shape, 128), 128),
}
