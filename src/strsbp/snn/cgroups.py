"""The memory that Linux's control groups leave to this process, in a container or a Slurm job."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# For version 2 and version 1. File caches count as free, since the kernel drops them at need.
_LIMIT_FILES = ("memory.max", "memory.limit_in_bytes")
_HELD = ("anon", "shmem"), ("total_rss", "total_shmem")


def memory_left() -> Iterator[int]:
    """Under each limit: that of the process's own group, and those of the groups around it."""
    for group in _groups():
        counts = dict(line.partition(" ")[::2] for line in _lines(group / "memory.stat"))
        for name, held in zip(_LIMIT_FILES, _HELD, strict=True):
            limits = _lines(group / name)
            if limits:  # Version 1 also tells the limit of groups that a container cannot see.
                limits.append(counts.get("hierarchical_memory_limit", "max"))
            used = sum(int(counts.get(key, 0)) for key in held)
            yield from (max(int(limit) - used, 0) for limit in limits if limit.isdigit())


def _groups() -> Iterator[Path]:
    places = {}
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, place = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            places["cgroup" if controllers else "cgroup2"] = PurePosixPath(place)
    for line in _lines(_PROCESS / "mountinfo"):
        words = line.split(" ")
        root, top, kind, options = words[3], Path(words[4]), words[-3], words[-1].split(",")
        if kind in places and (kind == "cgroup2" or "memory" in options):
            # A container mounts only its own part of the tree.
            own = places[kind]
            steps = own.relative_to(root).parts if own.is_relative_to(root) else ()
            yield from (top.joinpath(*steps[:depth]) for depth in range(len(steps) + 1))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
