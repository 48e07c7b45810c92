"""What a run says before it trains: its data, splits, encoder, network and settings."""

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.model.baselines import Baseline
from strsbp.snn.reservoir.network import Reservoir
from strsbp.tracking.table import one_line
from strsbp.training import console
from strsbp.training.callbacks.observer import Observer
from strsbp.training.loop.fitting import Fitting
from strsbp.training.outcome.results import layer_names, trainable_synapses
from strsbp.training.settings import Settings
from strsbp.training.setup.derivation import cannot_choose_epoch
from strsbp.training.setup.reservoir import suits_reservoir


class Introduction(Observer):
    def on_ready(self) -> None:
        introduce(self.fitting)
        if resumed := self.fitting.resumed:
            console.say(f"Resuming after epoch {resumed.epoch}")


def introduce(fitting: Fitting) -> None:
    settings, data, network = fitting.settings, fitting.data, fitting.network
    console.say(f"{data.name}: {data.sizes}, {data.task.outline()}")
    splits = f"Test set: {data.description['test']}. Validation set: {data.description['val']}."
    splits = " ".join(filter(None, [splits, data.description.get("caveat")]))
    notes = *data.notes, *_epoch_choice(settings, data), *fitting.remarks.notes
    for line in data.task.listing(data.train.labels), splits, *notes:
        console.say(one_line(line))
    for warning in fitting.remarks.warnings:
        console.warn(warning)
    weights = f"{network.spec}: {trainable_synapses(network):,} trained weights"
    where = f"{fitting.backend} ({fitting.device}, threads={fitting.threads})"
    if isinstance(network, Baseline):
        console.say(f"Encoder: {data.encoder.name}, before its spikes; shape {network.input_shape}")
        console.say(f"{weights}; a non-spiking baseline on {where}")
        console.say(_training(settings, "AdamW"))
        return
    console.say(f"Encoder: {data.encoder.name}, {data.encoder.outline()}")
    if isinstance(network, Reservoir):
        console.say(f"{network.spec}: {network.neuron_updates:,} fixed resonators on {where}")
        console.say(
            "The readout is solved by ridge regression. Its training score is by leave-one-out."
        )
        return
    thresholds = " ".join(f"{layer.threshold:g}" for layer in network.spiking_layers)
    if not all(layer.is_lif for layer in network.layers):
        kinds = dict.fromkeys(layer.neuron.name for layer in network.layers[:-1])
        weights += f", {' and '.join(kinds)} neurons"
    console.say(f"{weights}, thresholds {thresholds}; {settings.rule_name} on {where}")
    console.say(_training(settings, settings.optim.name))
    if frozen := [layer_names(network)[k - 1] for k in settings.frozen_layers()]:
        of_readout = ", and the old classes' readout" if fitting.module.frozen_classes else ""
        console.say(f"Frozen: {', '.join(frozen)}{of_readout}")
    activity = fitting.initial_activity
    names = ["input", *layer_names(network)][: len(activity.spikes)]
    highest = network.layers[0].neuron.highest_rate
    is_calibrated = settings.model.threshold == "auto"
    if data.encoder.gives_values:
        names[0] = ""  # Values have no rate.
    console.show_activity(names, activity.rates(), activity.silent_shares(), highest, is_calibrated)
    if suits_reservoir(settings, data):
        console.say("On so few samples, model=reservoir often does better, in a second.")


def _epoch_choice(settings: Settings, data: PreparedData) -> list[str]:
    if settings.is_reservoir or not len(data.val) or not (reason := cannot_choose_epoch(data)):
        return []
    if settings.keep_epoch == "last":
        return [f"{reason} cannot choose an epoch, so the last epoch is kept."]
    return [f"{reason} cannot choose an epoch well. keep_epoch=last keeps the last instead."]


def _training(settings: Settings, optimizer: str) -> str:
    source = "derived from the data" if settings.setup == "derived" else "the paper's"
    balanced = ", classes weighted equally" if settings.loss.balanced else ""
    loss = f", {settings.loss.own}" if settings.loss.own else ""
    return (
        f"Set-up: {source}; epochs={settings.epochs} batch_size={settings.batch_size} "
        f"lr={settings.lr:g}, {settings.optim.own or optimizer}{loss}{balanced}"
    )
