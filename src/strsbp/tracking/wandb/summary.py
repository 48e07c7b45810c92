"""One W&B run for each repeat, which holds the table over its seeds and folds."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from strsbp import atomic
from strsbp.tracking.groups import Group
from strsbp.tracking.identity import REPEAT_SETTINGS
from strsbp.tracking.summary import Summary
from strsbp.tracking.table import tables
from strsbp.tracking.wandb.log import fingerprints_of
from strsbp.tracking.wandb.restarts import Restart
from strsbp.tracking.wandb.session import wandb_session

if TYPE_CHECKING:
    import wandb


def log_repeats(summary: Summary, say: Callable[[str], None], mode: str = "auto") -> None:
    """Each goes under `summaries/` in the folder, and is replaced only if it has changed.

    `mode` is this command's `logger.mode`, which may be stricter than that of earlier runs.
    """
    for group, record in zip(summary.groups, summary.records(), strict=True):
        seeds = {run.repeat for run in group.runs}
        if len(seeds) < 2 or not group.results or "logger" not in group.config:
            continue
        folder = summary.folders[0] / "summaries" / group.name
        receipt, rows = folder / "logged.json", _seed_rows(group)
        content = json.dumps(rows).encode()
        if receipt.exists() and receipt.read_bytes() == content:
            continue
        logger = group.config["logger"]
        # Never "online": a summary is better kept offline than lost to an outage.
        off = (strict for strict in ("disabled", "offline") if strict in (mode, logger["mode"]))
        logger = logger | {"mode": next(off, "auto")}
        name, first = logger["group"] or group.name, group.repeats[0]
        config = {key: value for key, value in group.config.items() if key not in REPEAT_SETTINGS}
        details: dict[str, Any] = {"config": config | fingerprints_of(first.identity)}
        details |= {"group": name, "name": f"{name}-summary", "job_type": "summary"}
        session = wandb_session(
            folder, logger, say, in_multirun=True, restart=Restart.REPLACES, **details
        )
        try:
            with session as run:
                if run is not None:
                    _log(run, group, record, rows)
                    atomic.write_bytes(receipt, content)
        except Exception as error:
            say(f"Logging the summary to W&B failed, which loses no local file: {error}")


def _log(run: "wandb.Run", group: Group, record: dict[str, Any], seeds: list[list[Any]]) -> None:
    import wandb

    (table,) = tables([group])
    scores = [f"{split}_{group.measure.key}" for split in ("val", "test")]
    columns = ["seed", "state", "best_epoch", *scores, "cause"]
    overall = wandb.Table([*table.header[1:]], [table.cells[0][1:]])
    run.log({"summary/table": overall, "summary/seeds": wandb.Table([*columns], seeds)})
    if record["warnings"]:
        run.summary["summary/warnings"] = record["warnings"]
    # Under a prefix, or W&B would average these with the seeds' own values.
    numbers = {key: value for key, value in record.items() if isinstance(value, int | float)}
    run.summary.update({f"summary/{key}": value for key, value in numbers.items()})


def _seed_rows(group: Group) -> list[list[Any]]:
    finished: list[list[Any]] = [
        [run.repeat, "finished", r.best_epoch, r.score("val"), r.score("test"), None]
        for run, r in zip(group.repeats, group.results, strict=True)
    ]
    others = (run for run in group.left_out if not run.result)
    return finished + [[run.repeat, run.state, None, None, None, run.cause] for run in others]
