"""A loss, a rule, an optimiser and callbacks, as a user would write them."""

import numpy as np
import torch
from lightning.pytorch import Callback

from strsbp import extending
from strsbp.snn.rules import PerSpike, StRsbp


def sparse(outputs, labels, layers, price=0.0):
    rates = sum(layer.spikes.mean() for layer in layers)
    return torch.nn.functional.cross_entropy(outputs, labels) + price * rates


class PlainCrossEntropy(extending.Loss):
    def per_sample(self, outputs, targets):
        return torch.nn.functional.cross_entropy(outputs, targets, reduction="none")


class Tempered(torch.nn.Module):
    """It has a parameter, and draws at random."""

    def __init__(self, smoothing=0.0):
        super().__init__()
        self.smoothing, self.sharpness = smoothing, torch.nn.Parameter(torch.ones(()))

    def forward(self, outputs, labels):
        logits = self.sharpness * outputs + torch.randn_like(outputs) / 100
        return torch.nn.functional.cross_entropy(logits, labels, label_smoothing=self.smoothing)


class Scaled(StRsbp):
    def __init__(self, factor, **settings):
        super().__init__(**settings)
        vars(self)["factor"] = factor

    def layer_gradients(self, layer, g):
        return super().layer_gradients(layer, self.factor * g)


class Same(PerSpike):
    name = "same"


class Rebinding(torch.optim.Optimizer):
    """Plain gradient descent that gives each weight new memory."""

    def __init__(self, groups, lr):
        super().__init__(groups, {"lr": lr})

    def step(self):
        for group in self.param_groups:
            for weight in group["params"]:
                weight.data = weight.data.add(weight.grad, alpha=-group["lr"])


class StopsAfter(Callback):
    """Only in the first process. It keeps count itself."""

    def __init__(self, epochs):
        self.epochs, self.seen = epochs, np.int64(0)

    def on_train_epoch_end(self, trainer, module):
        assert trainer.current_epoch == self.seen
        self.seen += 1
        trainer.should_stop = bool(trainer.is_global_zero and self.seen == self.epochs)

    def state_dict(self):
        return {"seen": self.seen}

    def load_state_dict(self, state):
        self.seen = state["seen"]


class Unstorable(Callback):
    def state_dict(self):
        return {"self": self}


def detached(outputs, labels):
    return outputs.detach().sum()
