"""`freeze=`: the parts of a network that training leaves as they are."""

from collections.abc import Sequence

from torch import Tensor

from strsbp.errors import InputError
from strsbp.snn.layer import Layer
from strsbp.snn.network import Network
from strsbp.training.settings import Settings


def freeze_layers(network: Network, settings: Settings) -> None:
    for number in settings.frozen_layers():
        network.layers[number - 1].requires_grad_(False)


def by_class(weight: Tensor, classes: int) -> Tensor | None:
    """A readout's parameter as `[parts, classes, ...]`, unless it has no row for each class."""
    if not weight.ndim or len(weight) % classes:
        return None
    return weight.detach().unflatten(0, (-1, classes))


class FrozenClasses:
    """The rows that these classes have in the readout are put back after each step."""

    def __init__(self, readout: Layer, classes: Sequence[int]) -> None:
        if len(classes) == readout.plan.neurons:
            raise InputError(
                "freeze=all leaves nothing to train, since the data has no new class. Use "
                "freeze=hidden."
            )
        self.classes, self._readout = list(classes), readout
        for weight in readout.parameters():
            weight.requires_grad_(by_class(weight, readout.plan.neurons) is not None)
        self._kept = [rows[:, self.classes] for rows in self._rows()]

    def put_back(self) -> None:
        for rows, kept in zip(self._rows(), self._kept, strict=True):
            rows[:, self.classes] = kept.to(rows)

    def _rows(self) -> list[Tensor]:
        found = (by_class(each, self._readout.plan.neurons) for each in self._readout.parameters())
        return [rows for rows in found if rows is not None]
