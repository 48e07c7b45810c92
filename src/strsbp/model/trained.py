"""An opened checkpoint. Its network needs torch only when it is asked for."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp import atomic
from strsbp.compat import pickles
from strsbp.data.modalities import modality_of
from strsbp.encoding.base import Batch, encoder_from_settings
from strsbp.errors import InputError
from strsbp.model.checkpoint_file import FORMAT, read_as_arrays
from strsbp.model.frozen import Frozen, frozen
from strsbp.snn.readouts.base import READOUTS
from strsbp.tasks.base import Answers, task_from_settings

if TYPE_CHECKING:
    from strsbp.model.baselines import SpikingModel
    from strsbp.model.checkpoint import Checkpoint


class TrainedNetwork:
    _frozen: Frozen | None

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        """Use `strsbp.load`."""
        self._open(path, content or path.read_bytes())

    def _open(self, path: Path, content: bytes) -> None:
        self._path, self._content = path, content
        stored, self._frozen = _without_torch(content) or (vars(self._checkpoint), None)
        self.encoder = encoder_from_settings(stored["encoder"])
        self.class_names = list(stored["class_names"])
        self.task = self._stored_task = task_from_settings(self.class_names, stored.get("task"))
        self.config, self.data_fingerprint = stored["config"], stored["data_fingerprint"]
        self.temperature = self.config.get("loss", {}).get("temperature", 1)
        self.trained_bits = self.config.get("compress", {}).get("bits")
        self.spec = stored["network"]["spec"] if self._frozen else self.network.spec
        self.readout = stored["network"].get("readout", "spiking")

    @cached_property
    def network(self) -> "SpikingModel":
        """Built when first asked for. From then on, it is what predicts."""
        # Back ends sum in different orders, so keep the run's own where every machine has it.
        backend = "torch" if self.config.get("backend") == "torch" else "auto"
        return self._checkpoint.build_network(backend=backend)

    @cached_property
    def _checkpoint(self) -> "Checkpoint":
        from strsbp.model.checkpoint import checkpoint_from

        return checkpoint_from(self._content, self._path)

    @property
    def threshold(self) -> float | None:
        """The probability that a class needs to be named. None is the usual one."""
        return getattr(self.task, "threshold", None)

    @threshold.setter
    def threshold(self, threshold: float | None) -> None:
        settings = {key: own for key, own in self.task.settings().items() if key != "threshold"}
        self.task = task_from_settings(self.task.names, settings).with_threshold(threshold)

    @property
    def gives_counts(self) -> bool:
        """Whether its outputs are spikes."""
        return READOUTS[self.readout].is_spiking

    def check_can(self, use: str) -> None:
        if reason := {**modality_of(self.encoder).refusals, **self.task.refusals}.get(use):
            raise InputError(f"This network {reason}.")

    def answer(self, spikes: Batch) -> Answers:
        if self._frozen and "network" not in vars(self):
            outputs, winners = self._frozen.answer(spikes)
        else:
            import torch

            with torch.no_grad():
                activity = self.network.run(spikes)
            outputs = activity.outputs.double().numpy(force=True)
            winners = activity.predictions().cpu().numpy()
        return Answers(outputs, winners, self.gives_counts, self.temperature)

    def content(self) -> bytes:
        """Of a checkpoint file, with any changes that were made to `network` or `threshold`."""
        if "network" not in vars(self) and self.task is self._stored_task:
            return self._content
        from strsbp.model.checkpoint import content_of

        weights = {name: value.cpu() for name, value in self.network.state_dict().items()}
        parts: dict[str, Any] = {"network": self.network.architecture(), "state_dict": weights}
        return content_of(
            replace(self._checkpoint, **parts, task=self.task.settings(), training=None)
        )

    def keep_threshold(self) -> Path:
        """Write `threshold` into the checkpoint file that was opened, and change nothing else."""
        from strsbp.model.checkpoint import content_of

        if not self._path.is_file() or self._path.read_bytes() != self._content:
            raise InputError(
                f"{self._path} has changed since it was opened, so the threshold is not kept. "
                "Choose it again once training has ended."
            )
        content = content_of(replace(self._checkpoint, task=self.task.settings()))
        atomic.write_bytes(self._path, content)
        self._content = content
        return self._path

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds a checkpoint and no objects, so that later releases can open it."""
        return {"_path": self._path, "_content": self.content()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._open(state["_path"], state["_content"])
        vars(self).update(pickles.network_in(state))


def _without_torch(content: bytes) -> tuple[dict[str, Any], Frozen] | None:
    """The checkpoint and its network, if it is a sound one for the compiled kernels."""
    with suppress(Exception):  # The full reader says what is wrong, if anything is.
        stored = read_as_arrays(content)
        network, names = stored["network"], stored["class_names"]
        kinds = {"class_names": list, "config": dict, "data_fingerprint": str, "epoch": int}
        checks = (
            stored["kind"] == "strsbp" and stored["format"] in range(1, FORMAT + 1),
            all(type(stored[key]) is kind for key, kind in kinds.items()),
            all(type(name) is str for name in names),
            len(set(names)) == len(names) == network["classes"],
            encoder_from_settings(stored["encoder"]).input_shape == tuple(network["input_shape"]),
            stored["config"].get("backend") != "torch",
            task_from_settings(names, stored.get("task")),
        )
        if all(checks):
            return stored, frozen(stored["state_dict"], network)
    return None
