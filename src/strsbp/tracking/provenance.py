"""The software and hardware behind a result. Nothing here names the user or the machine."""

import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

import strsbp
from strsbp.parallel import available_cores


def versions() -> dict[str, str]:
    packages = ("torch", "lightning", "numba", "numpy", "hydra-core", "wandb")
    own = {"python": platform.python_version(), "strsbp": strsbp.__version__}
    return own | {package: version(package) for package in packages}


def git_commit() -> str | None:
    """Of the strsbp checkout, with "-dirty" for uncommitted changes. None for a plain install."""
    root = Path(strsbp.__file__).parents[2]
    if not (root / ".git").exists():
        return None
    return (
        _git(root, "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*").strip() or None
    )


def uncommitted_diff(folder: Path, *paths: str | Path) -> str:
    """Of those `paths` that lie in the repository of `folder`, and only of files that it tracks."""
    plain = "--no-ext-diff", "--no-textconv", "--no-color"
    return "".join(_git(folder, "diff", *plain, "HEAD", "--", str(path)) for path in paths)


def _git(folder: Path, *arguments: str) -> str:
    """Empty without git, or outside a repository."""
    command = ["git", "--no-optional-locks", *arguments]
    try:
        output = subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return output.decode(errors="replace")


def hardware() -> dict[str, Any]:
    details = Path("/proc/cpuinfo")
    model = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": model[1] if model else platform.processor(),
        "cores": available_cores(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30, 1),
    }
