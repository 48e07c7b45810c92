"""Which set-up a run gets. This needs neither the data nor, without `init_from`, torch."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from strsbp.auto import AUTO, DATA_NODES, filled, given
from strsbp.tracking.identity import flatten

PAPER, DERIVED = "paper", "derived"

# These count the paper's steps or channels, or concern its readout or its optimiser. Beside the
# derived defaults, the same value would mean something else. Any value counts, so that a sweep
# over one of them stays within one set-up.
_OF_THE_PAPER = (
    *("model.threshold", "model.tau_m", "model.tau_s", "model.refractory", "model.inhibition"),
    *("loss.name", "loss.target", "loss.rest", "loss.margin", "loss.temperature"),
    *("encoder.steps", "encoder.train_steps", "encoder.peak_rate", "encoder.hold"),
    *("encoder.bin_width", "encoder.delays", "augment.shift", "augment.channel_shift"),
    *("optim.boosting", "optim.regularization"),
)
_PAPER_ENCODERS = ("lyon_bsa", "bsa")
_OWN_ENCODERS = ("mel", "population")
_OF_OWN_ENCODERS = ("bands", "step_seconds", "neurons", "merge", "thin", "clock")
_TRAINING = ("epochs", "batch_size", "lr", "loss", "optim")
_FIRST_REGULARIZATION = 0.5  # Of the first release's Fashion-MNIST recipe, where it was too strong.


class Choice(NamedTuple):
    config: dict[str, Any]
    reason: str | None = None  # Why it is the paper's set-up, if the user may not expect that.


def choose_setup(config: Mapping[str, Any], neighbours: Iterable[Mapping[str, Any]] = ()) -> Choice:
    """`neighbours` are the stored configs of the runs that this one goes on from or joins."""
    if "paper_setup" not in config or "setup" not in config:  # It has been chosen already.
        return Choice(dict(config))
    if config["setup"] == PAPER:
        return Choice(_as_paper(_with_regularization_as_begun(config, neighbours)))
    if config["setup"] is not None:
        return Choice(dict(config))
    encoder = given(config["encoder"])
    if encoder.get("name") not in _OWN_ENCODERS and not encoder.keys() & set(_OF_OWN_ENCODERS):
        if found := _named_of_the_paper(config):
            return Choice(
                _as_paper(config), f"{', '.join(found)} belong{'s' * (len(found) == 1)} to it"
            )
        if any("setup" not in other for other in neighbours):
            # Still without the key, so that the rest of a sweep follows once this run has resumed.
            earlier = {key: value for key, value in _as_paper(config).items() if key != "setup"}
            return Choice(earlier, "this folder was begun with it")
        if config["init_from"] and _setup_of(str(config["init_from"])) == PAPER:
            return Choice(_as_paper(config), "init_from was trained with it")
    return Choice({**config, "setup": DERIVED})


def _named_of_the_paper(config: Mapping[str, Any]) -> list[str]:
    named, encoder = given(flatten(config)), config["encoder"]["name"]
    if named.get("model.readout") == "integrator":
        named.pop("loss.name", None)  # It has only one loss.
    keys = [key for key in _OF_THE_PAPER if key in named]
    return [f"encoder={encoder}"] * (encoder in _PAPER_ENCODERS) + keys


def _with_regularization_as_begun(
    config: Mapping[str, Any], neighbours: Iterable[Mapping[str, Any]]
) -> Mapping[str, Any]:
    if config["paper_setup"]["optim"]["regularization"] and any(
        "setup" not in other and flatten(other).get("optim.regularization") == _FIRST_REGULARIZATION
        for other in neighbours
    ):
        return filled(config, {"optim": {"regularization": _FIRST_REGULARIZATION}})
    return config


def _as_paper(config: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(config["paper_setup"])
    if config["model"].get("readout") == "integrator":
        values["loss"] = values["loss"] | {"name": "cross_entropy", "temperature": 1}
    if config["encoder"].get("name") in _OWN_ENCODERS:
        values = {key: values[key] for key in values.keys() - {"encoder", "augment"}}  # Of another.
    if config["baseline"]:
        values |= dict.fromkeys(_TRAINING, AUTO)  # The paper's would not train a baseline.
    paper = filled(config, values)
    paper["setup"] = PAPER
    if "encoder" in values:
        paper |= {node: given(paper[node]) for node in DATA_NODES if node in paper}
        if not config["baseline"]:
            del paper["paper_setup"]  # Nothing waits for the data.
    return paper


def _setup_of(source: str) -> str:
    from strsbp.training.checkpoint import load_checkpoint

    return str(load_checkpoint(Path(source)).config.get("setup", PAPER))
