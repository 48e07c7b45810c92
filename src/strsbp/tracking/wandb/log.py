"""What one training run sends to W&B."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from strsbp.tracking.run_folder import RunFolder

if TYPE_CHECKING:
    import wandb

_SUMMARY = (
    "best_epoch",
    "parameters",
    "backend",
    "train_samples_per_second",
    "warnings",
)
_TEST_SUMMARY = (
    "precision",
    "recall",
    "false_alarms_an_hour",
    "mae",
    "r2",
    "undecided",
    "balanced_accuracy",
    "spikes_per_sample",
    "synaptic_operations_per_sample",
)


class WandbLog:
    """With no run it does nothing. A failure is reported and ends the logging, not the training."""

    def __init__(self, run: "wandb.Run | None", warn: Callable[[str], None]) -> None:
        self.run, self.warn = run, warn
        if run is not None:
            with self._tolerating_failure():
                run.define_metric("epoch")
                run.define_metric("*", step_metric="epoch")

    def epoch(self, row: Mapping[str, Any], spreads: Mapping[str, np.ndarray]) -> None:
        """`row` is the line of `metrics.csv`. Each of `spreads` becomes a histogram."""
        if self.run is None:
            return
        import wandb

        with self._tolerating_failure():
            histograms = {
                name: wandb.Histogram(np_histogram=np.histogram(values.astype(np.float64), 64))
                for name, values in spreads.items()
            }
            self.run.log({**row, **histograms})

    def result(self, result: Mapping[str, Any], folder: RunFolder) -> None:
        if self.run is None:
            return
        import wandb

        with self._tolerating_failure():
            if result["test"]:
                self.run.log({"epoch": result["epochs"], **_test_views(result, folder)})
            key, test = result["measure"], result["test"] or {}
            self.run.summary.update(
                {name: result[name] for name in (*_SUMMARY, f"val_{key}", f"test_{key}")}
                | {name: test[name] for name in _TEST_SUMMARY if name in test}
                | {"synthetic": result["data"]["synthetic"]}
            )
            if paper := result["paper_protocol"]:
                self.run.summary["paper_protocol_test_accuracy"] = paper["test_accuracy"]
            artifact = wandb.Artifact(f"model-{self.run.id}", type="model")
            # Not copied to W&B's staging folder: a finished run's checkpoint never changes.
            artifact.add_file(str(folder.best_checkpoint), skip_cache=True, policy="immutable")
            self.run.log_artifact(artifact, aliases=["best"])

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
    pictures = [
        path for path in sorted(folder.figures.glob("*.png")) if path.stem != "learning_curves"
    ]
    views: dict[str, Any] = {f"figures/{path.stem}": wandb.Image(str(path)) for path in pictures}
    if table := next((name for name in ("targets", "by_class") if name in test), None):
        columns = [name for name in test[table][0] if name != "of_the_mean"]
        rows = [[each[name] for name in columns] for each in test[table]]
        return views | {f"test/{table}": wandb.Table(columns, rows)}
    predicted = [*classes, "undecided"]
    confusion = [
        [classes[label], predicted[guess], test["confusion"][label][guess]]
        for label, guess in np.argwhere(test["confusion"])
    ]
    by_class = [list(pair) for pair in zip(classes, test["class_accuracies"], strict=True)]
    return {
        "test/confusion": wandb.Table(["class", "predicted", "samples"], confusion),
        "test/class_accuracy": wandb.Table(["class", "accuracy"], by_class),
        **views,
    }
