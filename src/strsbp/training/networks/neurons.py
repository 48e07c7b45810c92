"""From the `neuron` settings to what makes each layer's neurons."""

import math
from functools import partial

from strsbp.encoding.base import Pace
from strsbp.neurons.catalogue import Choice
from strsbp.neurons.lif import Lif
from strsbp.neurons.resonator import Resonator
from strsbp.snn.notation import by_layer, parse
from strsbp.training.networks.own_parts import own_neuron
from strsbp.training.settings import Settings

_SHORTEST_MEMORY = 4


def neurons_for(settings: Settings, pace: Pace) -> list[Choice]:
    """For each hidden layer."""
    neuron, spec = settings.neuron, settings.model.spec
    memories = by_layer(neuron.memory, spec, "neuron.memory")
    frequencies = by_layer(neuron.frequency, spec, "neuron.frequency")
    choices: list[Choice] = []
    for k, name in enumerate(neuron.names(spec)):
        if name == "own":
            choices.append(own_neuron(settings))
        elif name == Resonator.name:
            usual = pace.later_memory if k else pace.first_memory
            memory = memories[k] or max(usual, _SHORTEST_MEMORY)
            highest = 2 * math.pi / max(pace.later_period if k else 0, 2)
            choices.append(partial(Resonator, memory=memory, frequency=frequencies[k] or highest))
        else:
            choices.append(name)
    return choices


def neuron_names(settings: Settings) -> list[str]:
    """As the hidden layers will call their neurons."""
    spec, names = settings.model.spec, []
    for item, name in zip(parse(spec), settings.neuron.names(spec), strict=True):
        if item.kind in ("convolution", "pooling"):
            names.append(Lif.name)
        else:
            names.append(own_neuron(settings)(item.size).name if name == "own" else name)
    return names
