"""A saved W&B workspace for the metrics that runs log."""

from collections.abc import Sequence
from typing import Any

import wandb

from strsbp.errors import InputError, import_extra
from strsbp.tasks.measures import MEASURES, Measure
from strsbp.tracking.wandb.log import SUPERSEDED
from strsbp.tracking.wandb.server import obstacle, request_seconds
from strsbp.tracking.wandb.switches import turned_off, user_settings

_REQUEST_SECONDS = 10
_OVER_SEEDS = {"groupby_aggfunc": "mean", "groupby_rangefunc": "stddev"}


def save_dashboard(
    entity: str | None,
    project: str,
    name: str,
    settings: Sequence[str],
    measures: Sequence[str] = tuple(MEASURES),
) -> str:
    """Add a view to `project`, and return its address.

    The sweep panels show `settings`, and each of the `measures` has panels of its own.
    """
    if off := turned_off("auto"):
        raise InputError(
            f"A dashboard is saved on the W&B server, but W&B is {off}. Run `wandb enabled`, and "
            "unset WANDB_MODE and WANDB_DISABLED. `strsbp report DIR` needs no server."
        )
    import_extra("wandb_workspaces", "dashboard")
    server = user_settings().base_url
    if reason := obstacle(user_settings()):
        raise InputError(
            f"A dashboard is saved on the W&B server at {server}, but W&B is offline "
            f"({reason}). Check `wandb login` and WANDB_BASE_URL. `strsbp report DIR` "
            "needs no server."
        )
    try:
        api = wandb.Api(timeout=request_seconds(_REQUEST_SECONDS))
        entity = entity or api.default_entity
        if not entity:
            raise InputError("This W&B account has no default entity. Give --entity.")
        shown = [Measure.named(key) for key in measures]
        return str(_workspace(entity, project, name, settings, shown).save().url)
    except InputError:
        raise
    except Exception as error:  # W&B's errors have no common base.
        raise InputError(
            f"{server} did not save the dashboard: {error}\nCheck `wandb login`, --entity "
            f"and --project. The project {project} must exist; its first synced run creates it."
        ) from error


def _workspace(
    entity: str, project: str, name: str, settings: Sequence[str], measures: Sequence[Measure]
) -> Any:
    ws = import_extra("wandb_workspaces.workspaces", "dashboard")
    wr = import_extra("wandb_workspaces.reports.v2", "dashboard")
    expr = import_extra("wandb_workspaces.expr", "dashboard")
    sections = {
        "Learning: mean and standard deviation over seeds": _learning(wr, measures),
        "Score against cost": [panel for each in measures for panel in _cost(wr, each)],
        "Layer health": _health(wr),
        "Sweeps": [panel for each in measures for panel in _sweeps(wr, settings, each)],
    }
    trains, first = ws.Metric("JobType") == "train", measures[0]
    current = expr.Or(
        expr.And(trains, ws.Summary(SUPERSEDED) != True),  # noqa: E712 (it builds a filter)
        expr.And(trains, ws.Metric("State") == "running"),
    )
    return ws.Workspace(
        entity=entity,
        project=project,
        name=name,
        sections=[ws.Section(name=title, panels=p, is_open=True) for title, p in sections.items()],
        settings=ws.WorkspaceSettings(x_axis="epoch"),
        runset_settings=ws.RunsetSettings(
            filters=current,
            groupby=[ws.Metric("Group")],
            order=[ws.Ordering(ws.Summary(f"val_{first.key}"), ascending=not first.is_share)],
        ),
    )


def _banded(wr: Any, title: str, **metrics: Any) -> Any:
    return wr.LinePlot(title=title, x="epoch", **_OVER_SEEDS, **metrics)


def _learning(wr: Any, measures: Sequence[Measure]) -> list[Any]:
    panels = []
    for key, name, _ in measures:
        tested = f"Test {name} at the epoch that is kept"
        panels += [
            _banded(wr, f"Validation {name}", y=[f"val_{key}"]),
            _banded(wr, f"Training {name}", y=[f"train_{key}"]),
            wr.BarPlot(title=tested, metrics=[f"test_{key}"], **_OVER_SEEDS),
        ]
    pictures = [f"figures/{name}" for name in ("confusion", "predicted_against_true", "timeline")]
    return [
        *panels,
        _banded(wr, "Validation loss", y=["val_loss"]),
        _banded(wr, "Training loss", y=["train_loss"]),
        wr.MediaBrowser(title="Answers on the test set", media_keys=pictures),
    ]


def _cost(wr: Any, measure: Measure) -> list[Any]:
    costs = {
        "synaptic_operations_per_sample": "Synaptic operations per sample",
        "spikes_per_sample": "Spikes per sample",
        "parameters": "Trained weights",
        "train_samples_per_second": "Training samples per second",
    }
    return [
        wr.ScatterPlot(
            title=f"{title}: {measure.name}", x=metric, y=f"val_{measure.key}", log_x=True
        )
        for metric, title in costs.items()
    ]


def _health(wr: Any) -> list[Any]:
    return [
        _banded(wr, "Spikes per neuron and step", metric_regex=r"^layer\d+_rate$"),
        _banded(wr, "Share of silent neurons", metric_regex=r"^layer\d+_silent$"),
        _banded(wr, "Undecided validation samples", y=["val_undecided"]),
        wr.MediaBrowser(title="Spikes through the layers", media_keys=["figures/raster"]),
    ]


def _sweeps(wr: Any, settings: Sequence[str], measure: Measure) -> list[Any]:
    score = f"val_{measure.key}"
    axes = [*map(wr.Config, settings), wr.SummaryMetric(score)]
    return [
        wr.ParallelCoordinatesPlot(columns=list(map(wr.ParallelCoordinatesPlotColumn, axes))),
        wr.ParameterImportancePlot(with_respect_to=score),
        *(wr.ScatterPlot(title=f"{k}: {measure.name}", x=wr.Config(k), y=score) for k in settings),
    ]
