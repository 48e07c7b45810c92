"""What one training run sends to W&B."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from strsbp.errors import Pruned
from strsbp.tasks.base import task_of
from strsbp.tracking.identity import Identity
from strsbp.tracking.run_folder import RunFolder

if TYPE_CHECKING:
    import wandb

SUPERSEDED = "superseded"
_SUMMARY = ("best_epoch", "parameters", "backend", "train_samples_per_second", "warnings")


def details_of(identity: Identity, name: str) -> dict[str, Any]:
    """The arguments of `wandb.init` for a run that trains."""
    config = identity.config
    return {
        "config": {**config, **fingerprints_of(identity)},
        "group": config["logger"]["group"] or identity.group_name,
        "name": name,
        "notes": config.get("note"),
        "job_type": "train",
    }


def fingerprints_of(identity: Identity) -> dict[str, str | None]:
    return {"code_fingerprint": identity.code, "data_fingerprint": identity.data}


class WandbLog:
    """With no run it does nothing. A failure is reported and ends the logging, not the training.

    A run that is cut off may go on as another W&B run, which supersedes this one, and by then this
    one is closed. So it counts as superseded from the start, until its `with` block ends for good.
    """

    def __init__(self, run: "wandb.Run | None", warn: Callable[[str], None]) -> None:
        self.run, self.warn, self._epochs_logged = run, warn, 0
        if run is not None:
            with self._tolerating_failure():
                run.define_metric("epoch")
                run.define_metric("*", step_metric="epoch")
                self._epochs_logged = run.step  # Above 0 if the server has resumed it.

    def __enter__(self) -> Self:
        self._mark(is_superseded=True)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind in (None, Pruned):
            self._mark(is_superseded=False)

    def epoch(self, row: Mapping[str, Any], spreads: Mapping[str, np.ndarray]) -> None:
        """`row` is the line of `metrics.csv`. Each of `spreads` becomes a histogram."""
        if self.run is None or row["epoch"] <= self._epochs_logged:
            return
        import wandb

        with self._tolerating_failure():
            histograms = {
                name: wandb.Histogram(np_histogram=np.histogram(values.astype(np.float64), 64))
                for name, values in spreads.items()
            }
            self.run.log({**row, **histograms})

    def result(self, result: Mapping[str, Any], folder: RunFolder, may_move: bool) -> None:
        self._mark(is_superseded=False)
        if self.run is None:
            return
        import wandb

        with self._tolerating_failure():
            if result["test"]:
                self.run.log({"epoch": result["epochs"], **_test_views(result, folder)})
            key, test = result["measure"], result["test"] or {}
            self.run.summary.update(
                {name: result[name] for name in (*_SUMMARY, f"val_{key}", f"test_{key}")}
                | {
                    name: value
                    for name, value in test.items()
                    if not isinstance(value, list | dict)
                }
                | {"synthetic": result["data"]["synthetic"]}
            )
            if paper := result["paper_protocol"]:
                self.run.summary["paper_protocol_test_accuracy"] = paper["test_accuracy"]
            artifact = wandb.Artifact(f"model-{self.run.id}", type="model")
            # W&B reads the file when it uploads. "mutable" copies it to its staging folder first.
            checkpoint = str(folder.best_checkpoint.absolute())
            artifact.add_file(
                checkpoint, skip_cache=True, policy="mutable" if may_move else "immutable"
            )
            self.run.log_artifact(artifact, aliases=["best"])

    def _mark(self, is_superseded: bool) -> None:
        if self.run is not None:
            with self._tolerating_failure():
                self.run.summary[SUPERSEDED] = is_superseded

    @contextmanager
    def _tolerating_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.run = None
            self.warn(f"Logging to W&B failed and has stopped: {error}")


def _test_views(result: Mapping[str, Any], folder: RunFolder) -> dict[str, Any]:
    import wandb

    classes, test = result["classes"], result["test"]
    pictures = sorted(set(folder.figures.glob("*.png")) - {folder.figures / "learning_curves.png"})
    views: dict[str, Any] = {f"figures/{path.stem}": wandb.Image(str(path)) for path in pictures}
    tables = task_of(result).scored_as.tables(test, classes)
    return views | {f"test/{k}": wandb.Table([*head], rows) for k, (head, rows) in tables.items()}
