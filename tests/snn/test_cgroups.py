"""The memory guard on made-up trees of control groups."""

from types import SimpleNamespace

import pytest

from strsbp import InputError
from strsbp.snn import cgroups, memory

GIB = 2**30
JOB = "slurm/job_7"
TASK = f"{JOB}/step_0/task_0"


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine with 64 GiB free."""
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=64 * GIB))

    def build(version, place, files, root="/"):
        member, mount = {
            1: (f"5:cpu:/other\n4:memory:{place}\n0::/\n", "cgroup cgroup rw,memory"),
            2: (f"0::{place}\n", "cgroup2 cgroup2 rw"),
        }[version]
        (tmp_path / "cgroup").write_text(member)
        (tmp_path / "mountinfo").write_text(
            f"33 32 0:30 / {tmp_path}/cpu rw - cgroup cgroup rw,cpu\n"
            f"36 32 0:33 {root} {tmp_path}/tree rw shared:9 - {mount}\n"
        )
        for name, content in files.items():
            (tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "tree" / name).write_text(f"{content}\n")

    return build


@pytest.mark.parametrize(
    ("version", "limit", "unlimited", "counts"),
    [
        (1, "memory.limit_in_bytes", 2**63 - 4096, f"total_rss {GIB}\ntotal_cache {5 * GIB}"),
        (2, "memory.max", "max", f"anon {GIB}\nfile {5 * GIB}"),
    ],
)
def test_the_tightest_group_around_the_process_counts(system, version, limit, unlimited, counts):
    limits = {"slurm": 32 * GIB, JOB: 8 * GIB, TASK: unlimited, "slurm/job_8": GIB}
    files = {f"{group}/{limit}": value for group, value in limits.items()}
    system(version, f"/{TASK}", files | {f"{JOB}/memory.stat": counts})
    assert memory.available_memory() == 7 * GIB
    with pytest.raises(InputError, match=r"7\.0 GiB is available"):
        memory.require_memory(8 * GIB, "This network", "Use a smaller one.")


@pytest.mark.parametrize(
    ("version", "place", "root", "files"),
    [
        (2, "/", "/", {"memory.max": 2 * GIB}),
        (1, "/docker/a", "/docker/a", {"memory.limit_in_bytes": 2 * GIB}),
        (1, "/docker/a/b", "/docker/a", {"b/memory.limit_in_bytes": 2 * GIB}),
        (
            1,
            "/pod/a",
            "/pod/a",
            {"memory.limit_in_bytes": 2**62, "memory.stat": f"hierarchical_memory_limit {2 * GIB}"},
        ),
    ],
)
def test_a_container_sees_only_its_part_of_the_tree(system, version, place, root, files):
    system(version, place, files, root)
    assert memory.available_memory() == 2 * GIB


def test_without_groups_or_limits_the_machine_s_memory_counts(system):
    assert memory.available_memory() == 64 * GIB
    system(2, f"/{JOB}", {f"{JOB}/memory.max": "max"})
    assert memory.available_memory() == 64 * GIB
