"""Finding a job's run among those in a sweep's folder, wherever in it they were moved."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from strsbp.errors import InputError
from strsbp.tracking.identity import SHORT, Identity, job_name, repeat_name
from strsbp.tracking.run_folder import RunFolder
from strsbp.tracking.runs import run_folders_below


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def statuses(self) -> Iterator[tuple[RunFolder, dict[str, Any]]]:
        for folder in map(RunFolder, run_folders_below(self.path)):
            with suppress(InputError, OSError):
                if status := folder.read_status():
                    yield folder, status

    def holding(self, identity: Identity) -> Path | None:
        """Of several copies, a finished one."""
        found = (
            run for run, status in self.statuses() if status.get("identity") == identity.of_run
        )
        best = max(found, key=lambda run: run.result_file.exists(), default=None)
        return best.path if best else None

    def new_folder(self, identity: Identity, varied: Mapping[str, str]) -> Path:
        """A seed that is added later is named like the first ones, whatever its command varies."""
        mark, repeat = f"-{identity.of_group[:SHORT]}-", repeat_name(identity.config)
        sibling = min(self.path.glob(f"*{mark}seed*"), default=None)
        name = (
            f"{sibling.name.rpartition(mark)[0]}{mark}{repeat}"
            if sibling
            else identity.run_name(varied)
        )
        paths = (self.path / (f"{name}-{k}" if k > 1 else name) for k in count(1))
        return next(path for path in paths if not RunFolder(path).has_progress())

    def last_of_job(self, asked: Mapping[str, Any]) -> Path:
        """The folder that this job last trained in, or one for it to fail in."""
        name = job_name(asked)
        found = [(run, status) for run, status in self.statuses() if status.get("job") == name]
        found.sort(key=lambda pair: (pair[1]["state"] == "running", pair[1].get("started", "")))
        return found[-1][0].path if found else self.path / name
