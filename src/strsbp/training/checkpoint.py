"""The checkpoint format: primitives and tensors only, so that `weights_only=True` loads it."""

import io
import pickle
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from strsbp import atomic
from strsbp.errors import InputError
from strsbp.snn.network import Network

FORMAT = 1


class DamagedCheckpointError(InputError):
    """The file's bytes cannot be read back."""


@dataclass(frozen=True)
class Checkpoint:
    network: dict[str, Any]  # The arguments of `Network.from_spec`.
    state_dict: dict[str, Tensor]  # The network's, wiring included.
    encoder: dict[str, Any]
    class_names: list[str]
    config: dict[str, Any]
    data_fingerprint: str
    epoch: int
    training: dict[str, Any] | None = None  # What resuming needs, and prediction does not.

    def build_network(self, **options: Any) -> Network:
        """`options` are further arguments of `Network.from_spec`, such as `backend`."""
        with torch.random.fork_rng(devices=[]):  # Loading must not move the caller's random state.
            network = Network.from_spec(**self.network, **options)
        network.load_state_dict(self.state_dict)
        return network


def save_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    # In memory first: torch hides a full disk behind an error about stream positions.
    content = io.BytesIO()
    torch.save({"kind": "strsbp", "format": FORMAT, **vars(checkpoint)}, content)
    atomic.write_bytes(path, content.getvalue())


def load_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint file, or the best checkpoint of a run's folder."""
    if path.is_dir():
        path = path / "checkpoints" / "best.ckpt"
    if not path.is_file():
        raise InputError(
            f"There is no checkpoint at {path}. Give a .ckpt file, or the folder of a run that "
            "has finished at least one epoch."
        )
    stored = _read(path)
    if not isinstance(stored, dict) or stored.get("kind") != "strsbp":
        raise InputError(_foreign(path))
    if not isinstance(stored.get("format"), int) or stored["format"] > FORMAT:
        raise InputError(
            f"{path} has checkpoint format {stored.get('format')}, and this version reads up to "
            f"{FORMAT}. Upgrade strsbp."
        )
    try:
        return Checkpoint(**{field.name: stored[field.name] for field in fields(Checkpoint)})
    except KeyError as error:
        raise DamagedCheckpointError(f"{path} is damaged: it lacks {error}.") from None


def _read(path: Path) -> Any:
    content = io.BytesIO(path.read_bytes())
    try:
        with zipfile.ZipFile(content) as archive:
            intact = archive.testzip() is None  # torch itself does not look at the checksums.
    except Exception:  # A damaged header can raise almost anything.
        intact = False
    if not intact:
        raise DamagedCheckpointError(
            f"{path} is truncated, damaged or not a checkpoint. Copy it again, or use the other "
            "file in the run's checkpoints folder."
        )
    content.seek(0)
    try:
        return torch.load(content, map_location="cpu", weights_only=True)
    except (pickle.UnpicklingError, RuntimeError):
        raise InputError(_foreign(path)) from None


def _foreign(path: Path) -> str:
    return f"{path} was not written by strsbp. Give a run's folder or its checkpoints/best.ckpt."
