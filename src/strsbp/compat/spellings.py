"""Commands that name no `recipe=` and no `dataset=PATH`, and those with `recipe=auto`.

Without either, naming a setting of the paper's brings its whole set-up.
"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from strsbp.compat.readings import is_of_1bb6bbe
from strsbp.configs import AUTO, PAPER, filled, flatten, given

# Any value counts, so that a sweep over one of them stays within one set-up.
_OF_THE_PAPER = (
    *("model.threshold", "model.tau_m", "model.tau_s", "model.refractory", "model.inhibition"),
    *("loss.name", "loss.target", "loss.rest", "loss.margin", "loss.temperature"),
    *("encoder.steps", "encoder.train_steps", "encoder.peak_rate", "encoder.hold"),
    *("encoder.bin_width", "encoder.delays", "augment.shift", "augment.channel_shift"),
    *("optim.boosting", "optim.regularization"),
)
_LATER_ENCODERS = ("mel", "population", "direct")
_PAPER_ENCODERS = ("lyon_bsa", "bsa")
_OF_LATER_ENCODERS = {"bands", "step_seconds", "neurons", "merge", "thin", "clock"}
_REGULARIZATION_OF_1BB6BBE = 0.5  # In its Fashion-MNIST recipe.

Config = dict[str, Any]
ConfigAt = Callable[[Path], Config]  # That of a checkpoint.


class Translated(NamedTuple):
    config: Config
    reason: str | None = None  # Why it has the paper's set-up, if the command does not say so.


def translated(
    config: Config, is_old: bool, neighbours: Iterable[Config], config_at: ConfigAt
) -> Translated:
    """`neighbours` are the stored configs of the runs that this one goes on from or joins."""
    if config["setup"] == PAPER:
        return Translated(_with_regularization_as_begun(config, neighbours))
    if config["setup"] is None and (reason := _why_the_papers(config, neighbours, config_at)):
        return Translated(config | {"setup": PAPER}, reason)
    encoder = config["encoder"]
    if is_old and encoder["name"] == "poisson" and encoder["steps"] != AUTO:
        config = filled(config, {"encoder": {"train_steps": None}})  # Its steps were for both.
    return Translated(config)


def _why_the_papers(
    config: Config, neighbours: Iterable[Config], config_at: ConfigAt
) -> str | None:
    encoder = given(config["encoder"])
    if encoder.get("name") in _LATER_ENCODERS or encoder.keys() & _OF_LATER_ENCODERS:
        return None
    if config["neuron"]["name"] not in (AUTO, "lif") or config["neuron"]["_target_"]:
        return None
    if config["model"]["spec"] == "reservoir" or config["loss"].get("_target_"):
        return None
    if found := _named_of_the_paper(config):
        return f"{', '.join(found)} belong{'s' * (len(found) == 1)} to it"
    if any(map(is_of_1bb6bbe, neighbours)):
        return "this folder was begun with it"
    if (
        config["init_from"]
        and config_at(Path(str(config["init_from"]))).get("setup", PAPER) == PAPER
    ):
        return "init_from was trained with it"
    return None


def _named_of_the_paper(config: Mapping[str, Any]) -> list[str]:
    named, encoder = given(flatten(config)), config["encoder"]["name"]
    if named.get("model.readout") == "integrator":
        named.pop("loss.name", None)  # It has only one loss.
    keys = [key for key in _OF_THE_PAPER if key in named]
    return [f"encoder={encoder}", *keys] if encoder in _PAPER_ENCODERS else keys


def _with_regularization_as_begun(config: Config, neighbours: Iterable[Config]) -> Config:
    if config["paper_setup"]["optim"]["regularization"] and any(
        is_of_1bb6bbe(other) and other["optim"]["regularization"] == _REGULARIZATION_OF_1BB6BBE
        for other in neighbours
    ):
        return filled(config, {"optim": {"regularization": _REGULARIZATION_OF_1BB6BBE}})
    return config
