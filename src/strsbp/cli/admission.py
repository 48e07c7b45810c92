"""The door between a command and a run. Behind it, no old spelling is left."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import tee
from pathlib import Path
from typing import Any, NamedTuple

from strsbp.cli.own_data import is_own
from strsbp.compat import readings, spellings
from strsbp.configs import AUTO, PAPER, flatten
from strsbp.errors import InputError
from strsbp.tracking.run_folder import RunFolder
from strsbp.training import console
from strsbp.training.resolved import Resolved
from strsbp.training.run import Circumstances, run
from strsbp.training.settings import RunSettings
from strsbp.training.setup.completion import Read, complete, read_data
from strsbp.training.setup.config_files import CONFIG_DIR
from strsbp.training.setup.earlier import Earlier
from strsbp.training.setup.paper import with_setup
from strsbp.training.setup.rule_choice import with_usual_rule

_MAIN_SETTINGS = (
    *("encoder.name", "encoder.steps", "model.spec", "model.readout", "model.tau_m"),
    *("loss.name", "optim.name", "epochs", "batch_size", "lr"),
)
_ALONG_TIME = ("long_recordings", "qtdb")

Config = dict[str, Any]


class Command(NamedTuple):
    config: Config  # As Hydra composed it.
    choices: dict[str, str]  # The option that it took from each group.

    @property
    def has_pair_recipe(self) -> bool:
        recipe = self.choices.get("recipe") or ""
        return "/" in recipe and (CONFIG_DIR / "recipe" / f"{recipe}.yaml").exists()


class Admitted(NamedTuple):
    config: Config  # With its set-up.
    remark: tuple[str, str] | None = None  # If that set-up may surprise: a text, and its kind.

    def run_in(
        self,
        path: Path,
        circumstances: Circumstances | None = None,
        resolved: Resolved | None = None,
    ) -> dict[str, Any]:
        if self.remark:
            console.warn(*self.remark)
        folder = RunFolder(path, unwritten=readings.keys_it_lacks(RunFolder(path).stored_config()))
        circumstances, read = circumstances or Circumstances(), self.reading_of(folder)
        return run(self.config, folder, circumstances, read=read, resolved=resolved)

    def reading_of(self, folder: RunFolder) -> Read:
        """How the run in that folder reads its data, which an earlier release may have begun."""
        stored = folder.stored_config()
        may_be_older = readings.keys_it_lacks(stored) or readings.is_along_time(stored)
        return partial(self._read_as_before, folder) if may_be_older else read_data

    def _read_as_before(self, folder: RunFolder, settings: RunSettings) -> Any:
        from strsbp.data.readers import reader_from_config

        def prepare(dataset: Any, corpus: Any) -> Any:
            config = self.config | {"dataset": dataset}
            return complete(config, lambda _: corpus, Earlier(folder))[1]

        return readings.corpus_as_before(
            self.config,
            dict(reader_from_config(self.config["dataset"])),
            (folder.read_status() or {})["data_fingerprint"],
            lambda dataset: read_data(settings.model_copy(update={"dataset": dataset})),
            prepare,
        )


def admit(command: Command, neighbours: Iterable[Config] = ()) -> Admitted:
    """`neighbours` are the stored configs of the runs that this one goes on from or joins."""
    is_new = is_own(command.choices.get("dataset")) or command.choices.get("recipe") == "derived"
    for_rule, neighbours = tee(neighbours)
    config, reason = spellings.translated(command.config, not is_new, neighbours, _config_at)
    if command.choices.get("rule") == AUTO:
        config = with_usual_rule(config, config["dataset"].get("name") in _ALONG_TIME, for_rule)
    config = with_setup(config)
    if reason:
        cause, kind = f"This run has the paper's whole set-up, because {reason}", "Warning"
    elif command.has_pair_recipe and config["setup"] == PAPER:
        cause, kind = f"The recipe {command.choices['recipe']} brings the paper's set-up", "Note"
    else:
        return Admitted(config)
    typed, used = flatten(command.config), flatten(config)
    brought = (
        f"{key}={used[key]}"
        for key in _MAIN_SETTINGS
        if used.get(key, AUTO) != AUTO and (typed[key] == AUTO or not reason)
    )
    text = f"{cause}: {' '.join(brought)}. To keep the defaults that are derived from the data"
    return Admitted(config, (f"{text}, add recipe=derived.", kind))


def _config_at(checkpoint: Path) -> Config:
    from strsbp.model.checkpoint import load_checkpoint

    return load_checkpoint(checkpoint).config


def admit_to(path: Path, command: Command) -> Admitted:
    return admit(command, filter(None, [RunFolder(path).stored_config()]))


def admit_job(command: Command, sweep_dir: Path) -> Admitted:
    return admit(command, _earlier_jobs(command.config, sweep_dir))


def _earlier_jobs(config: Config, sweep_dir: Path) -> Iterator[Config]:
    """The configs of the sweep's runs on the same data set."""
    for path in sweep_dir.glob("*/config.yaml"):
        with suppress(InputError):
            stored = RunFolder(path.parent).read_config()
            if flatten(stored).get("dataset.name") == config["dataset"].get("name"):
                yield stored
