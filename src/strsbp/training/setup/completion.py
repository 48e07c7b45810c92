"""From a config with open settings to one without, and to its corpus, ready for `fit`."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp.auto import AUTO, filled
from strsbp.data.folders import default_cache_dir, default_data_dir
from strsbp.errors import InputError
from strsbp.tasks.measures import RMSE
from strsbp.tracking.identity import settled_by
from strsbp.tracking.run_folder import RunFolder
from strsbp.training.settings import RunSettings, read_settings
from strsbp.training.setup.derivation import Config, derive

if TYPE_CHECKING:
    from strsbp.data.corpus import Corpus
    from strsbp.data.pipeline.prepared import PreparedData
    from strsbp.training.checkpoint import Checkpoint
    from strsbp.training.networks.warm_start import Origin

Read = Callable[[RunSettings], "Corpus"]
_FROM_CHECKPOINT = ("spec", "tau_m", "tau_spread", "tau_s", "refractory", "max_delay")


class Earlier:
    """What a run goes on from: its own folder, or else `init_from`. Each is read once."""

    def __init__(self, folder: RunFolder | None = None, init_from: Path | None = None) -> None:
        self._folder, self._init_from = folder, init_from
        self.config = folder.stored_config() if folder else None

    @cached_property
    def resumed(self) -> "Checkpoint | None":
        from strsbp.training.callbacks.files import latest_checkpoint

        return latest_checkpoint(self._folder) if self._folder else None

    @cached_property
    def origin(self) -> "Origin | None":
        if not self._init_from or self.resumed:
            return None
        from strsbp.training.checkpoint import load_checkpoint
        from strsbp.training.networks.warm_start import Origin

        return Origin(str(self._init_from), load_checkpoint(self._init_from))


def read_data(settings: RunSettings) -> "Corpus":
    from strsbp.data.pipeline.preparation import read_corpus

    data_dir, progress = settings.data_dir or default_data_dir(), settings.trainer.progress
    return read_corpus(
        settings.dataset, settings.encoder.get("name"), settings.augment, data_dir, progress
    )


def complete(
    config: Config, read: Read = read_data, earlier: Earlier | None = None
) -> tuple[Config, "PreparedData"]:
    from strsbp.data.corpus.folds import Fold
    from strsbp.data.pipeline.preparation import prepare_corpus

    earlier = earlier or Earlier(init_from=read_settings(config).init_from)
    is_open = "paper_setup" in config
    inherited = _inherited(config, earlier) if is_open else config
    settings = read_settings(inherited)
    data = prepare_corpus(
        read(settings),
        settings.dataset,
        settings.encoder | _kept_tuning(settings, earlier),
        settings.augment,
        cache_dir=settings.cache_dir or default_cache_dir(),
        fold=Fold.of(config),
        progress=settings.trainer.progress,
    )
    config = derive(config, inherited, data) if is_open else config
    _check_task(read_settings(config), data)
    return config, data


def _check_task(settings: RunSettings, data: "PreparedData") -> None:
    loss = settings.loss
    _check_timing(settings, data.task.is_along_time)
    if data.task.measure != RMSE:
        if loss.name == "squared_error":
            raise InputError("loss.name=squared_error is for numbers. Set dataset.task=regression.")
        return
    if settings.setup != "derived":
        raise InputError("The paper's set-up has no regression. Add recipe=derived.")
    for setting, is_given in (
        (f"loss.name={loss.name}", loss.name != "squared_error"),
        ("model.readout=spiking", settings.model.readout == "spiking"),
        ("loss.balanced=true", loss.balanced),
        ("optim.boosting=true", settings.optim.boosting),
        ("paper_protocol=true", settings.paper_protocol),
    ):
        if is_given:
            raise InputError(
                f"{setting} is for classes, and these labels are numbers. Leave it out, or set "
                "dataset.task=classification."
            )


def _check_timing(settings: RunSettings, is_along_time: bool) -> None:
    readout, baseline = settings.model.readout, settings.baseline
    if not is_along_time:
        if readout == "leaky":
            raise InputError("model.readout=leaky is for labels along time. Leave it out.")
        return
    for setting, is_given in (
        ("recipe=paper", settings.setup != "derived"),
        (f"model.readout={readout}", readout != "leaky"),
        (f"rule={settings.rule.name}", settings.rule.name != "per_spike"),
        (f"baseline={baseline}", baseline not in (None, "cnn")),
        ("optim.boosting=true", settings.optim.boosting),
        ("paper_protocol=true", settings.paper_protocol),
    ):
        if is_given:
            raise InputError(
                f"{setting} is for samples with one label, and these labels run along time. "
                f"Leave it out."
            )


def _inherited(config: Config, earlier: Earlier) -> Config:
    """With what the resumed run, or the checkpoint that it starts from, has settled."""
    if earlier.config:
        return filled(config, settled_by(earlier.config))
    if config["baseline"] or not config["init_from"] or not earlier.origin:
        return config
    trained = earlier.origin.checkpoint
    model = {key: trained.network[key] for key in _FROM_CHECKPOINT if key in trained.network}
    fits = config["encoder"]["name"] in (AUTO, trained.encoder["name"])
    return filled(config, {"model": model, "encoder": trained.whole_encoder if fits else {}})


def _kept_tuning(settings: RunSettings, earlier: Earlier) -> dict[str, Any]:
    """Under `init_from`, the inputs keep the meaning that they had."""
    if not settings.init_from:
        return {}
    checkpoint = earlier.origin.checkpoint if earlier.origin else earlier.resumed
    trained, own = checkpoint.whole_encoder if checkpoint else {}, settings.encoder
    if trained.get("name") == own.get("name") == "signal_stream" and all(
        trained[k] == own.get(k) for k in ("neurons", "merge", "drift")
    ):
        return {key: trained[key] for key in ("centres", "scales")}
    if trained.get("name") == own.get("name") == "camera":
        return {"upright": trained.get("upright", False)}
    if trained.get("name") == own.get("name") == "population" and all(
        trained[k] == own.get(k) for k in ("neurons", "time_scales", "deviation")
    ):
        tables = ("centres", "points", "mean_curve", "spread_curve")
        return {key: trained[key] for key in tables if key in trained}
    return {}
