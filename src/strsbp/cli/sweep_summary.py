"""The end of a multirun: its table, report, W&B summary runs and exit status.

Hydra loads this for single runs too, so anything slow is imported only when a sweep ends.
"""

import logging
import secrets
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from strsbp.cli.failures import explain
from strsbp.text import counted


class SweepSummary(Callback):
    """Jobs may run in other processes, so those that fail leave a line in a file.

    The run folders cannot say which failed: they include jobs of earlier commands, and a job that
    is refused leaves its folder as it was.
    """

    def __init__(self) -> None:
        self.failures_file: Path | None = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        # A search expects to lose trials, and is an error by itself if none finishes.
        if "trials" not in config.hydra.sweeper:
            self.failures_file = Path(config.hydra.sweep.dir, f".failures-{secrets.token_hex(4)}")

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        ended = job_return.status == JobStatus.COMPLETED  # Otherwise Hydra raises the job's error.
        if self.failures_file and ended and job_return.return_value is None:
            with self.failures_file.open("a") as file:
                file.write("failed\n")

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        failures = self._take_failures()
        try:
            _summarize(Path(config.hydra.sweep.dir), config.get("logger", {}).get("mode", "auto"))
        except Exception as error:  # Hydra would make it a warning, and exit with 0.
            sys.exit(f"Error in the sweep's summary: {explain(error) or traceback.format_exc()}")
        if failures:
            sys.exit(f"Error: {counted(failures, 'job')} failed. The messages above say why.")

    def _take_failures(self) -> int:
        count = 0
        if self.failures_file:
            with suppress(FileNotFoundError):
                count = len(self.failures_file.read_text().splitlines())
                self.failures_file.unlink()
        return count


def _summarize(folder: Path, logger_mode: str = "auto") -> None:
    from strsbp.tracking.report.files import PAGE, rewrite_report
    from strsbp.tracking.terminal_table import as_text

    logging.getLogger("fontTools").setLevel(logging.WARNING)  # Hydra would print its every step.
    summary = rewrite_report(folder)
    if any(len(group.runs) > 1 for group in summary.groups):
        from strsbp.tracking.wandb.summary import log_repeats

        log_repeats(summary, print, logger_mode)
    print(f"\n{as_text(summary)}\n\nSweep folder: {folder}")
    print(f"Report: {folder / PAGE}", flush=True)
