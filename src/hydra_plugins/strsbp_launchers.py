"""Hydra's launchers, except that a job whose process is killed does not end the sweep.

Hydra imports this in every application, so the work is in `strsbp.cli.lost_jobs`.
"""

from collections.abc import Sequence
from typing import Any

from hydra.plugins.launcher import Launcher
from hydra.utils import get_class


class _Wrapping(Launcher):
    wrapped: str  # Named and not imported, because each is an extra.
    launch_with: str

    def __init__(self, **settings: Any) -> None:
        self.launcher = get_class(f"hydra_plugins.{self.wrapped}")(**settings)

    def setup(self, **context: Any) -> None:
        self.launcher.setup(**context)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Any:
        from strsbp.cli import lost_jobs

        return getattr(lost_jobs, self.launch_with)(self.launcher, job_overrides, initial_job_idx)


class Joblib(_Wrapping):
    wrapped = "hydra_joblib_launcher.joblib_launcher.JoblibLauncher"
    launch_with = "on_joblib"


class Ray(_Wrapping):
    wrapped = "hydra_ray_launcher.ray_launcher.RayLauncher"
    launch_with = "on_ray"


class Slurm(_Wrapping):
    wrapped = "hydra_submitit_launcher.submitit_launcher.SlurmLauncher"
    launch_with = "on_submitit"


class SubmititLocal(_Wrapping):
    wrapped = "hydra_submitit_launcher.submitit_launcher.LocalLauncher"
    launch_with = "on_submitit"
