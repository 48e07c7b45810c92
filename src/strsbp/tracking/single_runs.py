"""One record for each run, for pandas and for a spreadsheet."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp.tracking.groups import Group
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.runs import Run
from strsbp.tracking.summary import COSTS, Summary, summarize

if TYPE_CHECKING:
    import pandas as pd

_NAMES = ("name", "folder", "state", "group", "label", "dataset", "model", "rule")
_SCORES = ("measure", "val_accuracy", "test_accuracy")
_SIZES = ("best_epoch", "epochs", "parameters")
_FIRST_COLUMNS = (*_NAMES, "seed", "fold", "note", *_SCORES)


def results(*folders: str | os.PathLike[str]) -> "pd.DataFrame":
    """A row for each run in or below `folders`, or in `runs` if none is given.

    Each setting that varies is a column, as `lr` and `model.tau_m` may be. A run whose `state`
    is not "finished" has no scores.

        strsbp.results("runs").groupby("lr")["test_accuracy"].mean()
    """
    import pandas as pd

    paths = [Path(folder).expanduser() for folder in folders or ["runs"]]
    records = run_records(summarize(*paths))
    return pd.DataFrame(records) if records else pd.DataFrame(columns=list(_FIRST_COLUMNS))


def run_records(summary: Summary) -> list[dict[str, Any]]:
    members: list[tuple[Run, Group | None]] = [(r, g) for g in summary.groups for r in g.runs]
    members += [(run, None) for run in summary.ungrouped]
    settings = [run.identity.all_settings for run, _ in members]
    # A run that failed before it had its data has derived nothing, and would seem to differ in all.
    settled = [own for own, (run, _) in zip(settings, members, strict=True) if run.data_fingerprint]
    keys = dict.fromkeys(key for own in settled for key in own)
    varying = [key for key in keys if any(own.get(key) != settled[0].get(key) for own in settled)]
    return [
        _record(summary, run, group) | {key: own.get(key) for key in varying}
        for (run, group), own in zip(members, settings, strict=True)
    ]


def _record(summary: Summary, run: Run, group: Group | None) -> dict[str, Any]:
    result, record = run.result, dict.fromkeys(_FIRST_COLUMNS)
    record |= {"name": RunFolder(run.path).name, "folder": summary.place(run), "state": run.state}
    if group:
        record |= {"group": group.name, "label": summary.titles[group.name]}
        record |= {"dataset": group.dataset, "model": group.model, "rule": group.rule}
    record |= {"seed": run.seed, "fold": run.fold, "note": run.note}
    if result:
        record["measure"] = result.measure.key
        record |= {f"{split}_{result.measure.key}": score for split, score in result.scores.items()}
    return record | {
        **{name: getattr(result, name, None) for name in _SIZES},
        **{cost: getattr(result and result.test, cost, None) for cost in COSTS},
        "code": run.code if run.data_fingerprint else None,
        "data": run.data_fingerprint,
        "warnings": " ".join(result.warnings) if result else run.cause,
    }
