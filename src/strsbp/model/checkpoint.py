"""The checkpoint format: primitives and tensors only, so that `weights_only=True` loads it."""

import io
import pickle
import warnings
import zipfile
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from torch import Tensor

from strsbp import atomic
from strsbp.draws import OwnDraws
from strsbp.encoding.base import encoder_from_settings
from strsbp.errors import InputError, UnregisteredError
from strsbp.model.baselines import Baseline, Model, SpikingModel
from strsbp.model.checkpoint_file import FORMAT, locate
from strsbp.snn.network import Network
from strsbp.snn.notation import RESERVOIR
from strsbp.snn.reservoir.network import Reservoir
from strsbp.tasks.base import task_from_settings

_RESTORE = "Copy it again, or use the other file in the run's checkpoints folder."
_MISFITS = (ValueError, TypeError, RuntimeError, OverflowError, KeyError)


class DamagedCheckpointError(InputError):
    """The file's bytes cannot be read back, or its parts do not fit together."""


@with_config(ConfigDict(arbitrary_types_allowed=True))
@dataclass(frozen=True)
class Checkpoint:
    network: dict[
        str, Any
    ]  # The arguments of `Network.from_spec`, `Reservoir.blank` or `Baseline`.
    state_dict: dict[str, Tensor]  # The network's, wiring included.
    encoder: dict[str, Any]
    class_names: list[str]
    config: dict[str, Any]
    data_fingerprint: str
    epoch: int
    training: dict[str, Any] | None = None  # What resuming needs, and prediction does not.
    task: dict[str, Any] | None = None  # See `task_from_settings`.

    @property
    def whole_encoder(self) -> dict[str, Any]:
        """With the defaults of the settings that were not stored."""
        return encoder_from_settings(self.encoder).settings()

    def build_network(self, **options: Any) -> SpikingModel:
        """`options` are further arguments of `Network.from_spec`, such as `backend`."""
        network = self.build_model(**options)
        if isinstance(network, Baseline):
            raise InputError(
                f"This checkpoint holds the non-spiking baseline={network.spec}, which is only for "
                "comparison: its figures are in its result.json. Give a spiking network's run."
            )
        return network

    def build_model(self, **options: Any) -> Model:
        network: Model
        with OwnDraws():  # Loading must not move the caller's random state.
            if "baseline" in self.network:
                network = Baseline(**self.network)
            elif self.network.get("spec") == RESERVOIR:
                network = Reservoir.blank(**self.network)
            else:
                network = Network.from_spec(**self.network | options)
        if any(value.dtype == torch.float64 for value in self.state_dict.values()):
            network.double()
        network.load_state_dict(self.state_dict)
        return network


def content_of(checkpoint: Checkpoint) -> bytes:
    content = io.BytesIO()
    torch.save({"kind": "strsbp", "format": FORMAT, **_portable(vars(checkpoint))}, content)
    return content.getvalue()


def _portable(content: dict[str, Any]) -> dict[str, Any]:
    """So that a plain `torch.load` opens it, also without a GPU."""
    on_cpu = cache(lambda tensor: tensor.cpu())  # A tensor that stands twice is stored once.

    def converted(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: converted(inner) for key, inner in value.items()}
        if type(value) in (list, tuple):
            return type(value)(map(converted, value))
        if isinstance(value, np.generic):
            return value.item()
        return on_cpu(value) if isinstance(value, Tensor) else value

    return converted(content)


def save_checkpoint(checkpoint: Checkpoint, *paths: Path) -> None:
    # In memory first: torch hides a full disk behind an error about stream positions.
    content = content_of(checkpoint)
    for path in paths:
        atomic.write_bytes(path, content)


def load_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint file, or the best checkpoint of a run's folder."""
    path = locate(path)
    return checkpoint_from(path.read_bytes(), path)


def require_readable(checkpoint: Checkpoint) -> None:
    """Before training, so that none is spent on checkpoints that would count as damaged."""
    try:
        content = io.BytesIO(content_of(checkpoint))
        _check_fit(_parse(torch.load(content, map_location="cpu", weights_only=True)))
    except (*_MISFITS, pickle.UnpicklingError) as error:
        raise InputError(
            "Nothing was trained, because the checkpoints could not be opened again: "
            f"{_reason(error)}. Check that setting, and the data that it is derived from."
        ) from None


def require_storable(state: dict[str, Any], owner: str) -> None:
    """Of a user's part. With anything else in it, the checkpoint would not open again."""
    content = io.BytesIO()
    try:
        torch.save(_portable(state), content)
        torch.load(io.BytesIO(content.getvalue()), weights_only=True)
    except (pickle.PickleError, AttributeError, TypeError):
        raise InputError(
            f"The state_dict of {owner} cannot go into a checkpoint. Let it hold only numbers, "
            "text and tensors, in lists and dicts."
        ) from None


def checkpoint_from(content: bytes, path: Path) -> Checkpoint:
    """`path` names the file in errors."""
    stored = _read(io.BytesIO(content), path)
    if not isinstance(stored, dict) or stored.get("kind") != "strsbp":
        raise InputError(_foreign(path))
    if isinstance(stored.get("format"), int) and stored["format"] > FORMAT:
        raise InputError(
            f"{path} has checkpoint format {stored['format']}, and this version reads up to "
            f"{FORMAT}. Upgrade strsbp."
        )
    try:
        checkpoint = _parse(stored)
        _check_fit(checkpoint)
    except UnregisteredError as error:
        raise UnregisteredError(f"{path} cannot be opened. {error}") from None
    except _MISFITS as error:
        raise DamagedCheckpointError(f"{path} is damaged: {_reason(error)}. {_RESTORE}") from None
    return checkpoint


def _reason(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")


def _read(content: io.BytesIO, path: Path) -> Any:
    try:
        with zipfile.ZipFile(content) as archive:
            intact = archive.testzip() is None  # torch itself does not look at the checksums.
    except Exception:  # A damaged header can raise almost anything.
        intact = False
    if not intact:
        raise DamagedCheckpointError(
            f"{path} is truncated, damaged or not a checkpoint. {_RESTORE}"
        )
    content.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):  # torch's remarks on foreign files.
            return torch.load(content, map_location="cpu", weights_only=True)
    except MemoryError:
        raise
    except Exception:  # So can another program's archive.
        raise InputError(_foreign(path)) from None


def _parse(stored: dict[str, Any]) -> Checkpoint:
    if stored.get("format") not in range(1, FORMAT + 1):
        raise ValueError("it has no valid format number")
    parts = {field.name: stored[field.name] for field in fields(Checkpoint) if field.name in stored}
    try:
        return TypeAdapter(Checkpoint).validate_python(parts)
    except ValidationError as error:
        names = sorted({str(fault["loc"][0]) for fault in error.errors()})
        raise ValueError(f"it has no valid {', '.join(names)}") from None


def _check_fit(checkpoint: Checkpoint) -> None:
    """Whether the weights, the encoder and the classes all belong to the stored architecture."""
    network, names = checkpoint.build_model(), checkpoint.class_names
    if not all(weight.isfinite().all() for weight in checkpoint.state_dict.values()):
        raise ValueError("some weights are not finite")
    if not len(names) == len(set(names)) == network.classes:
        raise ValueError(f"it does not name each of its {network.classes} classes once")
    task_from_settings(names, checkpoint.task)
    shape = encoder_from_settings(checkpoint.encoder).input_shape
    if not isinstance(network, Baseline) and shape != network.input_shape:
        raise ValueError(f"its encoder gives {shape}, but its network takes {network.input_shape}")


def _foreign(path: Path) -> str:
    return f"{path} was not written by strsbp. Give a run's folder or its checkpoints/best.ckpt."
