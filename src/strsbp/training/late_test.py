"""Scoring the test set of a run that finished with `skip_test=true`. Nothing is trained."""

from dataclasses import replace

from strsbp import plots
from strsbp.errors import InputError
from strsbp.model.checkpoint import load_checkpoint
from strsbp.tracking.identity import SHORT
from strsbp.tracking.run_folder import RunFolder, exclusive
from strsbp.training.fit import fitting_kind
from strsbp.training.outcome.results import test_figures
from strsbp.training.resolved import Resolved
from strsbp.training.settings import read_settings


def add_test_scores(folder: RunFolder, resolved: Resolved) -> None:
    """Its result gets what it would have had without `skip_test`."""
    with exclusive(folder.path):
        result, data = folder.read_result() or {}, resolved.data
        if data.fingerprint != (own := result["data"]["fingerprint"]):
            raise InputError(
                f"The data has changed since it was trained (fingerprint {data.fingerprint[:SHORT]}"
                f", not {own[:SHORT]}). Restore it, or give its place as --dataset-path."
            )
        if not len(data.test):
            raise InputError("Its data has no test set.")
        kept = replace(load_checkpoint(folder.best_checkpoint), training=None)
        settings = read_settings(resolved.config)
        fitting = fitting_kind(settings)(data, settings, resumed=kept)
        fitting.network.to(fitting.device)
        test = fitting.score(fitting.data.test)
        for name, figure in test.score.plots().items():
            plots.save(figure, folder.figures / f"{name}.png")
        result |= test_figures(fitting, test)
        if result.get("code_fingerprint") != (code := resolved.code.fingerprint):
            result["warnings"].append(f"Its test set was scored later, with other code ({code}).")
        folder.write_result(result)
