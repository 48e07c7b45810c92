"""The paper's set-up: its values for the settings that are left open. It needs no data."""

from collections.abc import Mapping
from typing import Any

from strsbp.configs import AUTO, DATA_NODES, DERIVED, PAPER, filled, given
from strsbp.snn.readouts.base import READOUTS
from strsbp.training.setup.reservoir import with_reservoir

# The encoders that `paper_setup` has values for.
_WITH_VALUES = ("poisson", "lyon_bsa", "bsa", "events", "spikes", "camera", AUTO)
_TRAINING = ("epochs", "batch_size", "lr", "loss", "optim")


def with_setup(config: Mapping[str, Any]) -> dict[str, Any]:
    """Whatever is still `auto` afterwards waits for the data."""
    config = with_reservoir(config)
    if config["setup"] != PAPER:
        return {**config, "setup": config["setup"] or DERIVED}
    values = dict(config["paper_setup"])
    readout = config["model"].get("readout", AUTO)
    if readout != AUTO and not READOUTS[readout].is_spiking:
        values["loss"] = values["loss"] | {"name": "cross_entropy", "temperature": 1}
    if config["encoder"].get("name", AUTO) not in _WITH_VALUES:
        values = {key: values[key] for key in values.keys() - {"encoder", "augment"}}
    if config["baseline"]:
        values |= dict.fromkeys(_TRAINING, AUTO)  # The paper's would not train a baseline.
    paper = filled(config, values)
    if "encoder" in values:
        paper |= {node: given(paper[node]) for node in DATA_NODES if node in paper}
        if not config["baseline"]:
            del paper["paper_setup"]
    return paper
