"""Settings that were given, and that cannot change this run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from strsbp.configs import DERIVED, flatten, given
from strsbp.snn import notation
from strsbp.snn.readouts.base import READOUTS
from strsbp.training.settings import RunSettings
from strsbp.training.setup import reservoir
from strsbp.training.setup.config_files import config_file, options_of
from strsbp.training.setup.derivation import Config

if TYPE_CHECKING:
    from strsbp.data.pipeline.prepared import PreparedData

_SPIKING = (
    "model. neuron. rule. backend init_from freeze optim.name optim.regularization "
    "optim.dense_lr_factor optim.neuron_lr_factor optim.weight_decay "
    "encoder.delays encoder.clock encoder.neurons encoder.train_steps encoder.peak_rate "
    "encoder.time_scales encoder.deviation"
)


def idle_settings(asked: Config, settings: RunSettings, data: "PreparedData") -> list[str]:
    """A warning for each. In the paper's set-up, what was asked cannot be told from the rest."""
    if settings.setup != DERIVED:
        return []
    usual = flatten(config_file(f"rule/{data.task.usual_rule}")) | flatten(config_file("config"))
    if (dataset := settings.dataset.get("name")) in options_of("dataset"):
        usual |= flatten(config_file(f"dataset/{dataset}"))
    if settings.is_reservoir:
        usual |= flatten(reservoir.SETTLED)
    typed = given(flatten(asked))
    named = [key for key, value in typed.items() if value not in (usual.get(key), None)]
    reasons = [*_reasons(settings, data), *data.idle.items()]
    return [f"{key} has no effect, since {why}." for key, why in _among(named, reasons).items()]


def idle_keys(config: Config, settings: RunSettings, data: "PreparedData") -> list[str]:
    """Of a complete config, given or not. They are no part of the run's identity."""
    reasons = [*_reasons(settings, data), *data.idle.items()]
    idle = set(_among(list(flatten(config)), reasons)) - {"trainer.precision"}
    if not settings.baseline and settings.trainer.precision != "64-true":
        idle.add("trainer.precision")
    if not len(data.val):
        idle.add("keep_epoch")
    if not data.description["subset"]:
        idle |= {"dataset.max_train", "dataset.max_test"}
    if not data.description["skipped"]:
        idle.add("dataset.skip_bad")
    return sorted(idle)


def _among(named: list[str], reasons: list[tuple[str, str]]) -> dict[str, str]:
    return {
        key: reason
        for keys, reason in reversed(reasons)
        for key in named
        if any(key == each or (each[-1] == "." and key.startswith(each)) for each in keys.split())
    }


def _reasons(settings: RunSettings, data: "PreparedData") -> Iterator[tuple[str, str]]:
    """Keys, of which one that ends with a dot is a whole node, and why they are idle."""
    model, fires = settings.model, READOUTS[settings.model.readout].is_spiking
    if settings.is_reservoir:
        yield reservoir.IDLE, "model=reservoir is solved in one step, on the CPU"
        yield from data.encoder.idle(settings.encoder).items()
        return
    if settings.baseline:
        yield _SPIKING, f"baseline={settings.baseline} is not a spiking network"
    if settings.loss.own or settings.rule.own or settings.optim.own:
        from strsbp.training.networks import own_parts

        yield from own_parts.idle_settings(settings)
    if settings.loss.name != "cross_entropy" and not settings.loss.own:
        yield "loss.temperature loss.smoothing", "it is for loss.name=cross_entropy"
    if settings.loss.name != "margin" and not settings.loss.own:
        yield "loss.target loss.rest loss.margin", "it is for loss.name=margin"
    if not fires:
        yield "model.inhibition", "it is for model.readout=spiking"
    plans = notation.plan_layers(model.spec, data.input_shape, 1)[:-1]
    kinds = [plan.item.kind for plan in plans]
    if "recurrent" not in kinds:
        yield "model.wiring model.density rule.solve", f"model={model.spec} has no recurrent layer"
    if "random" not in model.wiring:
        yield "model.density", "it is for model.wiring=random"
    if not set(kinds[1:]) - {"pooling"}:
        reason = f"model={model.spec} has no second hidden layer to delay spikes to"
        yield "model.max_delay model.learn_delays", reason
    if not model.max_delay:
        yield "model.learn_delays", "model.max_delay is 0"
    names = zip(settings.neuron.names(model.spec), kinds, strict=True)
    neurons = {name if kind in ("dense", "recurrent") else "lif" for name, kind in names}
    if "lif" not in neurons and not fires:
        yield "model.tau_m model.tau_spread model.tau_s model.refractory", "it is for neuron=lif"
    if "resonator" not in neurons:
        yield "neuron.memory neuron.frequency", "it is for neuron=resonator"
    if neurons == {"lif"}:
        yield "optim.neuron_lr_factor neuron.max_rate", "neuron=lif learns no constants"
    if kinds in (["dense"], ["convolution"]) and not fires:
        yield "rule.silent_slope", f"model={model.spec} passes no error through a spiking layer"
    if settings.trainer.precision.endswith("mixed"):
        yield "trainer.precision", "spikes are simulated at full precision"
    if not len(data.val) and settings.keep_epoch == "best":
        yield "keep_epoch", "there is no validation set to choose an epoch by"
    yield from data.encoder.idle(settings.encoder).items()
    if (settings.encoder.get("train_steps") or 0) > data.steps:
        yield "encoder.train_steps", f"it can only shorten encoder.steps={data.steps}"
