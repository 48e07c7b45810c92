"""From a config with open settings to one without, and to its corpus, ready for `fit`."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from strsbp.configs import AUTO, filled, flatten
from strsbp.data.folders import default_cache_dir, default_data_dir
from strsbp.errors import InputError
from strsbp.snn.notation import RESERVOIR
from strsbp.snn.readouts.base import READOUTS
from strsbp.tracking.stored_settings import settled_by
from strsbp.training.settings import RunSettings, read_settings
from strsbp.training.setup import reservoir
from strsbp.training.setup.derivation import Config, derive, means_lif
from strsbp.training.setup.earlier import Earlier

if TYPE_CHECKING:
    from strsbp.data.corpus import Corpus
    from strsbp.data.pipeline.prepared import PreparedData
    from strsbp.tasks.base import Task

Read = Callable[[RunSettings], "Corpus"]
_FROM_CHECKPOINT = ("spec", "tau_m", "tau_spread", "tau_s", "refractory", "max_delay")


def read_data(settings: RunSettings) -> "Corpus":
    from strsbp.data.pipeline.preparation import read_corpus

    nodes = settings.dataset, settings.encoder.get("name"), settings.augment
    return read_corpus(*nodes, settings.data_dir or default_data_dir(), settings.trainer.progress)


def complete(
    config: Config, read: Read = read_data, earlier: Earlier | None = None
) -> tuple[Config, "PreparedData"]:
    earlier = earlier or Earlier(init_from=read_settings(config).init_from)
    inherited = _inherited(config, earlier) if "paper_setup" in config else config
    inherited = _with_own_parts(inherited)
    settings = read_settings(inherited)
    if earlier.origin and not settings.baseline:
        earlier.origin.require_same_layers(settings)
    if settings.freeze and not settings.baseline and inherited["model"]["spec"] != AUTO:
        settings.frozen_layers()  # It refuses a layer that the network lacks.
    settle = partial(_settled, config, read(settings), earlier)
    if settings.compress.flash_kb and not settings.is_reservoir:
        from strsbp.training.setup.sizing import within_flash

        return within_flash(inherited, settle, earlier)
    return settle(inherited)


def _settled(
    config: Config, corpus: "Corpus", earlier: Earlier, inherited: Config
) -> tuple[Config, "PreparedData"]:
    from strsbp.data.pipeline.preparation import prepare_corpus
    from strsbp.data.splitting.folds import Fold

    is_open, settings = "paper_setup" in config, read_settings(inherited)
    origin = None if settings.baseline else earlier.origin
    with origin.blamed_for(corpus) if origin else nullcontext():
        data = prepare_corpus(
            corpus,
            settings.dataset,
            settings.encoder | _kept_tuning(settings, earlier),
            settings.augment,
            cache_dir=settings.cache_dir or default_cache_dir(),
            fold=Fold.of(config),
            for_lif=means_lif(inherited),
            check_encoder=origin.require_same_input if origin else None,
            progress=settings.trainer.progress,
        )
    if settings.is_reservoir and data.task.is_along_time:
        raise InputError(f"{reservoir.TAKES} For long recordings, leave out model=.")
    config = derive(config, inherited, data) if is_open else config
    _check_task(read_settings(config), data.task)
    return config, data


def _with_own_parts(config: Config) -> Config:
    """Refuse one that cannot be made, and take over the defaults of a loss."""
    settings = read_settings(config)
    if not any(part.own for part in settings.parts().values()):
        return config
    from strsbp.training.networks import own_parts

    if settings.loss.own:
        config = filled(config, {"loss": own_parts.loss_defaults(settings)})
    own_parts.check(read_settings(config))
    return config


def _check_task(settings: RunSettings, task: "Task") -> None:
    task.check(flatten(settings.model_dump()))
    readout = READOUTS[settings.model.readout]
    if readout.is_along_time != task.is_along_time:
        use = "labels along time" if readout.is_along_time else "samples with one label"
        raise InputError(f"model.readout={readout.name} is for {use}. Leave it out.")


def _inherited(config: Config, earlier: Earlier) -> Config:
    """With what the resumed run, or the checkpoint that it starts from, has settled."""
    if earlier.config:
        return filled(config, settled_by(earlier.config))
    if config["baseline"] or not config["init_from"] or not earlier.origin:
        return config
    trained = earlier.origin.checkpoint
    if trained.network.get("spec") in (RESERVOIR, None):
        return config  # Starting from it is refused.
    model = {"tau_spread": 1}  # A checkpoint leaves that value out.
    model |= {key: trained.network[key] for key in _FROM_CHECKPOINT if key in trained.network}
    fits = config["encoder"]["name"] == AUTO or _names(config["encoder"], trained.encoder)
    encoder = trained.whole_encoder if fits else {}
    neuron = {"name": settled_by(trained.config)["neuron"]["name"]}
    return filled(config, {"model": model, "neuron": neuron, "encoder": encoder})


def _names(asked: Config, trained: Config) -> bool:
    """Whether the encoder that is `asked` for is the `trained` one."""
    from strsbp.encoding.base import ENCODERS

    name = asked.get("name", AUTO)
    return name != AUTO and trained["name"] in (name, *ENCODERS[name].stands_for.values())


def _kept_tuning(settings: RunSettings, earlier: Earlier) -> dict[str, Any]:
    """Under `init_from`, the inputs keep the meaning that they had."""
    if not settings.init_from:
        return {}
    from strsbp.encoding.base import ENCODERS

    checkpoint = earlier.origin.checkpoint if earlier.origin else earlier.resumed
    trained, own = checkpoint.whole_encoder if checkpoint else {}, settings.encoder
    if not trained or not _names(own, trained):
        return {}
    kind = ENCODERS[trained["name"]]
    is_alike = all(trained[key] == own.get(key) for key in kind.tuned_for)
    return {key: trained[key] for key in kind.tuning if is_alike}
