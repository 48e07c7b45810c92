"""What `model=reservoir` settles of a config, and what it cannot go with."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from strsbp.configs import AUTO, PAPER, filled
from strsbp.errors import InputError
from strsbp.snn.notation import RESERVOIR
from strsbp.tasks.base import refuse
from strsbp.training.setup.config_files import config_file

if TYPE_CHECKING:
    from strsbp.data.pipeline.prepared import PreparedData
    from strsbp.training.settings import Settings

_FEW_SAMPLES = 2000
IDLE = (
    "epochs batch_size lr keep_epoch backend neuron.memory neuron.frequency neuron.max_rate optim. "
    "augment. trainer.accelerator trainer.devices trainer.precision loss.target loss.rest "
    "loss.margin loss.smoothing loss.spike_penalty loss.synaptic_penalty model.threshold "
    "model.tau_m model.tau_spread model.tau_s model.refractory model.max_delay model.learn_delays "
    "model.wiring model.density model.inhibition callbacks."
)
TAKES = "model=reservoir takes signals, spikes as arrays, or sound, with one label a sample."
SETTLED = {
    "epochs": 1,
    "keep_epoch": "last",
    "encoder": {"name": "direct"},
    "neuron": {"name": "resonator"},
    "model": {"readout": "integrator"},
    "loss": {"smoothing": 0, "balanced": False},
    "augment": dict.fromkeys(["stretch", "shift", "channel_shift", "level"], 0) | {"noise": None},
}


def with_reservoir(config: Mapping[str, Any]) -> Mapping[str, Any]:
    """Any other model's config stays as it is."""
    model, neuron, rule = config["model"], config["neuron"], config["rule"]["name"]
    if model["spec"] != RESERVOIR:
        return config
    if config["baseline"]:  # A baseline has no model.
        own = config_file(f"model/{RESERVOIR}")
        return {
            **config,
            "model": {k: v for k, v in model.items() if k not in own} | {"spec": AUTO},
        }
    if (encoder := config["encoder"].get("name", AUTO)) not in (AUTO, "direct"):
        raise InputError(f"{TAKES} It is driven by their values, and not by encoder={encoder}.")
    given = {
        "recipe=paper": config["setup"] == PAPER,
        "init_from": config["init_from"],
        f"rule={rule}": rule in ("bptt", "hm2bp"),
        f"neuron={neuron['name']}": neuron["name"] not in (AUTO, "resonator"),
        **{f"{node}._target_": config[node].get("_target_") for node in ("neuron", "rule", "loss")},
        "freeze": config.get("freeze"),
        f"model.readout={model['readout']}": model["readout"] not in (AUTO, "integrator"),
        "loss.name=margin": config["loss"]["name"] == "margin",
    }
    refuse(given, "is for a trained network, and model=reservoir is solved. Leave one of them out.")
    own = {"model": config_file(f"model/{RESERVOIR}") | model, "rule": {"name": "ridge"}}
    return filled({**config, **own}, SETTLED)


def is_worth_trying(data: "PreparedData", kinds: Collection[str] = ("signal", "sound")) -> bool:
    is_small = len(data.train) <= _FEW_SAMPLES
    return is_small and not data.task.is_along_time and data.encoder.reads in kinds


def suits_reservoir(settings: "Settings", data: "PreparedData") -> bool:
    """Whether to name it to someone who trains another model. On sound it is seldom ahead."""
    return settings.setup != PAPER and is_worth_trying(data, ["signal"])
