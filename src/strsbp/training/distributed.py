"""The processes of a data-parallel run on one machine.

Lightning would start them by repeating the command line, and so repeat a whole sweep in each.
Here they are started on the run's folder instead, as `python -m strsbp.training.follower`.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch
from lightning.fabric.plugins.environments.lightning import find_free_network_port
from lightning.pytorch.plugins.environments import LightningEnvironment


class OneMachine(LightningEnvironment):
    """It also keeps Lightning from taking a Slurm job's settings and signals for its own."""

    def __init__(self, rank: int = 0) -> None:
        super().__init__()
        self.rank = rank

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self.rank

    def node_rank(self) -> int:
        return 0


@contextmanager
def followers(folder: Path, processes: int) -> Iterator[None]:
    """Run ranks 1 and up for as long as the block runs."""
    if processes == 1:
        yield
        return
    before = os.environ.copy()
    os.environ.update(MASTER_ADDR="127.0.0.1", MASTER_PORT=str(find_free_network_port()))
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    command = [sys.executable, "-m", "strsbp.training.follower", str(folder.absolute())]
    started = [subprocess.Popen([*command, str(rank)]) for rank in range(1, processes)]
    try:
        yield
        torch.distributed.barrier()
    finally:
        for process in started:  # They write nothing, so nothing is lost.
            process.kill()
            process.wait()
        if torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
