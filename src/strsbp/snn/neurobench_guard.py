"""NeuroBench knows only torch's own layers, and would report 0 operations for ours."""

import sys
from collections.abc import Iterator

from torch import nn

from strsbp.errors import InputError


class RefusesNeuroBench(nn.Module):
    """That package offers no way to declare a layer, so its search among the children must fail."""

    def children(self) -> Iterator[nn.Module]:
        _refuse_neurobench()
        return super().children()

    def named_children(self) -> Iterator[tuple[str, nn.Module]]:
        _refuse_neurobench()
        return super().named_children()


def _refuse_neurobench() -> None:
    if sys._getframe(2).f_globals.get("__name__", "").startswith("neurobench."):
        raise InputError(
            "NeuroBench cannot see the synapses and spikes of a strsbp network, and would count 0. "
            'Its metrics are in strsbp.load(RUN).evaluate()["neurobench"], and strsbp evaluate RUN.'
        )
