"""The paper's notation for networks, such as `400-R400-400` or `15C5-P2-40C5-P2-300`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from strsbp.errors import InputError

Kind = Literal["dense", "recurrent", "convolution", "pooling", "readout"]

RESERVOIR = "reservoir"  # The one model that has a name in place of layers.
_NUMBER = "([0-9]{1,12})"
_FORMS: dict[Kind, str] = {
    "dense": "{size}",
    "recurrent": "R{size}",
    "convolution": "{size}C{window}",
    "pooling": "P{window}",
}
HELP = (
    "Join layers with '-': 400 (dense), R400 (recurrent), 15C5 (15 filters of 5×5) or P2 "
    "(2×2 pooling), as in 400-R400-400. The readout is added for you."
)


@dataclass(frozen=True)
class Item:
    """One layer as written. `size` counts neurons or filters."""

    kind: Kind
    size: int = 1
    window: int = 1

    def __str__(self) -> str:
        return _FORMS.get(self.kind, self.kind).format(size=self.size, window=self.window)


@dataclass(frozen=True)
class Plan:
    """One layer with its shapes worked out, before any memory is taken."""

    item: Item
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]

    @property
    def neurons(self) -> int:
        return math.prod(self.output_shape)

    def spread(self, asked: float) -> float:
        """Of τ_m. A map's neurons share their filter, and so their time constant too."""
        return float(asked) if self.item.kind in ("dense", "recurrent") else 1

    @property
    def weight_shape(self) -> tuple[int, ...]:
        window = (self.item.window, self.item.window)
        if self.item.kind == "convolution":
            return (self.item.size, self.input_shape[0], *window)
        if self.item.kind == "pooling":
            return window
        return (self.item.size, math.prod(self.input_shape))


def parse(spec: str | int) -> list[Item]:
    return [_parse_item(word.strip(), spec) for word in str(spec).split("-")]


def canonical(spec: str | int) -> str:
    """One spelling for each network: the paper writes both `p2` and `P2`."""
    return "-".join(map(str, parse(spec)))


def plan_layers(spec: str | int, input_shape: tuple[int, ...], classes: int) -> list[Plan]:
    """Every layer of `spec`, and then the readout."""
    plans: list[Plan] = []
    for number, item in enumerate([*parse(spec), Item("readout", classes)], 1):
        shape = plans[-1].output_shape if plans else input_shape
        if problem := _misfit(item, shape, after=plans[-1].item if plans else None):
            raise InputError(f"Layer {number} ({item}) of model={spec} {problem}")
        plans.append(Plan(item, shape, _output_shape(item, shape)))
    return plans


def one_per_layer(
    given: float | Iterable[float], spec: str | int, setting: str, readout_fires: bool = True
) -> list[float]:
    """A positive number for each layer and the readout, from one for all or from a list.

    A readout that does not fire has no use for its number, so a list may leave it out.
    """
    names = [*map(str, parse(spec)), "readout"]
    values = [float(v) for v in given] if isinstance(given, Iterable) else [given] * len(names)
    if not readout_fires and len(values) == len(names) - 1:
        values.append(values[-1])
    if len(values) != len(names):
        raise InputError(
            f"{setting} has {len(values)} values, but model={spec} needs {len(names)}: one each "
            f"for {', '.join(names)}. Give that many, or a single number for all."
        )
    if not all(0 < value < math.inf for value in values):
        raise InputError(f"{setting}={given} must be above 0.")
    return [float(value) for value in values]


def by_layer(given: Any, spec: str | int, setting: str) -> list[Any]:
    """A value for each layer and the readout. A list may leave the readout's to the last layer."""
    names = list(map(str, parse(spec)))
    if not isinstance(given, list | tuple):
        return [given] * (len(names) + 1)
    if len(given) - len(names) not in (0, 1):
        raise InputError(
            f"{setting} has {len(given)} values, but model={spec} needs {len(names)}: one each for "
            f"{', '.join(names)}. Give that many, or a single one for all."
        )
    return [*given, given[-1]][: len(names) + 1]


def _parse_item(word: str, spec: str | int) -> Item:
    for kind, form in _FORMS.items():
        if match := re.fullmatch(form.format(size=_NUMBER, window=_NUMBER), word.upper()):
            names = re.findall("size|window", form)
            numbers = dict(zip(names, map(int, match.groups()), strict=True))
            if 0 in numbers.values():
                raise InputError(f"model={spec}: the layer '{word}' is empty. Use 1 or more.")
            return Item(kind, **numbers)
    raise InputError(f"model={spec}: '{word}' is not a layer. {HELP}")


def _misfit(item: Item, shape: tuple[int, ...], after: Item | None) -> str | None:
    if item.kind not in ("convolution", "pooling"):
        return None
    if len(shape) != 3 and after:
        return f"needs maps, but follows the flat layer {after}. Move it before that layer."
    if len(shape) != 3:
        return (
            f"needs images of shape (channels, height, width), but the input has shape {shape}. "
            "Use dense and recurrent layers here, as in 400-R400."
        )
    if item.window > min(shape[1:]):
        return (
            f"has a {item.window}×{item.window} window, but its input is only "
            f"{shape[1]}×{shape[2]}. Use a smaller window, or fewer layers before it."
        )
    return None


def _output_shape(item: Item, shape: tuple[int, ...]) -> tuple[int, ...]:
    if item.kind == "convolution":
        return (item.size, *(side - item.window + 1 for side in shape[1:]))
    if item.kind == "pooling":
        return (shape[0], *(side // item.window for side in shape[1:]))
    return (item.size,)
