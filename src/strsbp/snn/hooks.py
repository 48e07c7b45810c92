"""Forward hooks on layers. The kernels run all layers in one go, so the hooks are called after."""

from collections.abc import Sequence

from torch import Tensor
from torch.nn.modules import module

from strsbp.errors import InputError
from strsbp.snn.layer import Layer


def has_hooks(layers: Sequence[Layer]) -> bool:
    if module._global_forward_hooks or module._global_forward_pre_hooks:
        return True
    return any(layer._forward_hooks or layer._forward_pre_hooks for layer in layers)


def call_hooks(layers: Sequence[Layer], signals: Sequence[Tensor]) -> None:
    """`signals` are the network's input, and then each layer's output."""
    for number, layer in enumerate(layers, 1):
        arriving, output = signals[number - 1 : number + 1]
        versions = _versions(arriving, output)
        returned = layer(arriving, simulated=(arriving, output))
        if returned is not output or versions != _versions(arriving, output):
            raise InputError(
                f"A hook changed the input or output of layer {number}, which the other layers "
                "would not see. A hook may only read them. To silence neurons, zero their weights."
            )


def _versions(*tensors: Tensor) -> list[int]:
    return [tensor._version for tensor in tensors if not tensor.is_inference()]
