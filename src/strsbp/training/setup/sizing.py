"""What `compress.flash_kb` chooses of a trained network, its encoder and its bits.

The usual network stays if it fits. Otherwise its weights get fewer bits, and then its layers and
its input shrink together.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import torch

from strsbp.configs import AUTO, filled, flatten
from strsbp.data.pipeline.prepared import PreparedData
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.export.c.flash import flash_of_network, in_kb, too_little
from strsbp.snn import notation
from strsbp.snn.network import Network
from strsbp.snn.wiring import expected_synapses, wirings_of
from strsbp.training.networks.neurons import neurons_for
from strsbp.training.networks.warm_start import Origin
from strsbp.training.settings import read_settings
from strsbp.training.setup.derivation import Config
from strsbp.training.setup.earlier import Earlier

_USUAL_BITS, _FEW_BITS = 8, 4  # C stores any others in as much room as one of these.
_WIDTH_SHARES = [k / 64 for k in range(1, 65)]
_NARROWEST = {"dense": 8, "recurrent": 8, "convolution": 2, "pooling": 1}
_INPUTS_A_NEURON = 2  # In the first layer. With more, the input is narrowed.
_DEVIATIONS = 6  # That a drawn wiring may lie above its expected synapses.

Settle = Callable[[Config], tuple[Config, PreparedData]]


class Choice(NamedTuple):
    encoder: Config
    spec: str
    bits: int


def within_flash(
    unsettled: Config, settle: Settle, earlier: Earlier
) -> tuple[Config, PreparedData]:
    """`settle` derives what is still open in a config, and prepares the data for it."""
    if earlier.config:
        config, data = settle(unsettled)
        return _as_sized_before(config, earlier.config), data
    sizing = Sizing(unsettled, *settle(unsettled), earlier.origin)
    usual = sizing.config
    while (choice := sizing.choice()).encoder:  # What counts is the encoder as it is then fitted.
        unsettled = filled(unsettled, {"encoder": choice.encoder})
        del sizing  # Its data may be large.
        sizing = Sizing(unsettled, *settle(unsettled), earlier.origin)
    config, data = sizing.config, sizing.data
    config = config | {"model": config["model"] | {"spec": choice.spec}}
    if choice.bits != sizing.bits[0]:
        config = _with_bits(config, choice.bits)
    most = sizing.flash(data.encoder, choice.spec, choice.bits)
    return config, replace(data, notes=[*data.notes, _account(usual, config, most)])


def _account(usual: Config, config: Config, most: int) -> str:
    before, after = flatten(usual), flatten(config)
    changes = [
        f"{key.removesuffix('.spec')}={value}".replace(" ", "")
        for key, value in after.items()
        if key.startswith(("model.spec", "encoder.", "compress.")) and value != before.get(key)
    ]
    chosen = f"the run chose {' '.join(changes)}" if changes else "nothing had to change"
    allowed = config["compress"]["flash_kb"]
    return f"To fit {allowed:g} kB of flash, {chosen}. The C takes at most {in_kb(most)}."


def _as_sized_before(config: Config, stored: Config) -> Config:
    """A run that resumes has taken over the rest already, with all that was `auto`."""
    was_chosen = "compress.bits" in stored.get("derived", ()) and not config["compress"]["bits"]
    return _with_bits(config, stored["compress"]["bits"]) if was_chosen else config


def _with_bits(config: Config, bits: int) -> Config:
    derived = [*config.get("derived", ()), "compress.bits"]
    return config | {"compress": config["compress"] | {"bits": bits}, "derived": derived}


class Sizing:
    """It changes only what is `auto` in `unsettled`, and the bits if they are not given."""

    def __init__(
        self, unsettled: Config, config: Config, data: PreparedData, origin: Origin | None
    ) -> None:
        self.config, self.data, self.settings = config, data, read_settings(config)
        self.flash_kb, given = config["compress"]["flash_kb"], self.settings.compress.bits
        self.bits = [min(given, _USUAL_BITS)] if given else [_USUAL_BITS, _FEW_BITS]
        self._open = {key for key, value in unsettled["encoder"].items() if value == AUTO}
        self._is_model_open = unsettled["model"]["spec"] == AUTO
        shares = _WIDTH_SHARES if self._is_model_open else [1]
        self._specs = [_narrowed(self.settings.model.spec, share) for share in shares]
        self._trained = origin.checkpoint.build_network() if origin else None

    def choice(self) -> Choice:
        usual, fewest_bits, narrowest = self._specs[-1], self.bits[-1], None
        for changes, encoder in self._encoders():
            for bits in self.bits:
                if self._fits(encoder, usual, bits):
                    return Choice(changes, usual, bits)
            if spec := self._widest(encoder, fewest_bits):
                narrowest = Choice(changes, spec, fewest_bits)
                first = notation.plan_layers(spec, encoder.input_shape, 1)[0]
                if math.prod(encoder.input_shape) <= _INPUTS_A_NEURON * first.neurons:
                    break
        if narrowest is None:
            raise InputError(self._refusal())
        return narrowest

    def flash(self, encoder: Encoder, spec: str, bits: int) -> int:
        model, task = self.settings.model, self.data.task
        arguments = model.model_dump(exclude={"resonators", "windows", "threshold"})
        arguments |= {"spec": spec, "input_shape": encoder.input_shape, "classes": len(task.names)}
        arguments |= {"neuron": neurons_for(self.settings, encoder.pace)}
        with torch.random.fork_rng(devices=[]):
            network = Network.from_spec(**arguments, direct=encoder.gives_values)
        wirings = zip(network.layers, wirings_of(spec, model.wiring, model.density), strict=True)
        loops = [_most_synapses(layer.plan.neurons, *wiring) for layer, wiring in wirings]
        if isinstance(self._trained, Network) and self._trained.spec == spec:
            for k, trained in enumerate(self._trained.layers[:-1]):  # It brings these along.
                network.layers[k].delays = trained.delays
                loops[k] = 0 if trained.recurrent_weight is None else len(trained.recurrent_weight)
        return flash_of_network(network, loops, encoder, task, bits, self.settings.compress.density)

    def _fits(self, encoder: Encoder, spec: str, bits: int) -> bool:
        return self.flash(encoder, spec, bits) <= 1000 * self.flash_kb

    def _widest(self, encoder: Encoder, bits: int) -> str | None:
        fitting = bisect(self._specs, False, key=lambda spec: not self._fits(encoder, spec, bits))
        return self._specs[fitting - 1] if fitting else None

    def _encoders(self) -> Iterator[tuple[Config, Encoder]]:
        """From the usual to the narrowest, each with the settings that give it."""
        encoder = self.data.encoder
        needed = [encoder.settings_for_c()] if encoder.settings_for_c() else []
        steps = [step for step in needed + encoder.narrowings() if step.keys() <= self._open]
        if not needed or needed[0] not in steps:
            yield {}, encoder
        # What stayed open would be derived anew from the changes, and might grow.
        held = self._open & {"steps", "delays"}.union(*steps)
        changes = {key: value for key, value in encoder.settings().items() if key in held}
        for step in steps:
            changes = changes | step
            yield changes, encoder.resized(changes)

    def _refusal(self) -> str:
        sizes = (self.flash(each, self._specs[0], self.bits[-1]) for _, each in self._encoders())
        model = "a network" if self._is_model_open else f"model={self._specs[0]}"
        text = too_little(self.flash_kb, f"{model} with this data and these settings", min(sizes))
        fix = "Raise it, or leave out what fixes the size: model, recipe, init_from, compress.bits."
        is_all_open = self._is_model_open and self.bits[-1] <= _FEW_BITS
        return text if is_all_open else f"{text} {fix}"


def _narrowed(spec: str, share: float) -> str:
    def width(item: notation.Item) -> int:
        return max(round(share * item.size), min(_NARROWEST[item.kind], item.size))

    return "-".join(str(replace(item, size=width(item))) for item in notation.parse(spec))


def _most_synapses(neurons: int, wiring: str, density: float) -> int:
    """For any seed, so that all seeds choose the same."""
    expected = expected_synapses(neurons, wiring, density)
    return min(math.ceil(expected + _DEVIATIONS * math.sqrt(expected + 1)), neurons**2)
