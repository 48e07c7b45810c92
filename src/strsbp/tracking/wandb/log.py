"""What one training run sends to W&B."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from strsbp.tracking.run_folder import RunFolder

if TYPE_CHECKING:
    import wandb

_SUMMARY = (
    "test_accuracy",
    "best_epoch",
    "parameters",
    "backend",
    "train_samples_per_second",
    "warnings",
)
_TEST_SUMMARY = (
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
            self.run.summary.update(
                {name: result[name] for name in _SUMMARY}
                | {name: result["test"][name] for name in _TEST_SUMMARY if result["test"]}
                | {"val_accuracy": result["val_accuracy"], "synthetic": result["data"]["synthetic"]}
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
    predicted = [*classes, "undecided"]
    confusion = [
        [classes[label], predicted[guess], test["confusion"][label][guess]]
        for label, guess in np.argwhere(test["confusion"])
    ]
    pictures = [folder.figures / f"{name}.png" for name in ("confusion", "raster")]
    by_class = [list(pair) for pair in zip(classes, test["class_accuracies"], strict=True)]
    return {
        "test/confusion": wandb.Table(["class", "predicted", "samples"], confusion),
        "test/class_accuracy": wandb.Table(["class", "accuracy"], by_class),
        **{f"figures/{path.stem}": wandb.Image(str(path)) for path in pictures if path.exists()},
    }
