"""The linear maps from a layer's inputs to its neurons: all that tells the layer kinds apart.

Every product takes and returns `[rows, neurons]`, with maps flattened channel first.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn import functional, grad


@dataclass(frozen=True)
class _Shapes:
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]

    @cached_property
    def inputs(self) -> int:
        return math.prod(self.input_shape)

    @cached_property
    def outputs(self) -> int:
        return math.prod(self.output_shape)


class Dense(_Shapes):
    def apply(self, x: Tensor, weight: Tensor) -> Tensor:
        return functional.linear(x, weight)

    def transpose(self, y: Tensor, weight: Tensor) -> Tensor:
        return y.mm(weight)

    def weight_gradient(self, x: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        return x.t().mm(y).t()  # With the weight's own strides, which spares autograd a copy.


class Convolution(_Shapes):
    """Stride 1, no padding."""

    def apply(self, x: Tensor, weight: Tensor) -> Tensor:
        return functional.conv2d(x.unflatten(1, self.input_shape), weight).flatten(1)

    def transpose(self, y: Tensor, weight: Tensor) -> Tensor:
        return functional.conv_transpose2d(y.unflatten(1, self.output_shape), weight).flatten(1)

    def weight_gradient(self, x: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        return grad.conv2d_weight(
            x.unflatten(1, self.input_shape), weight.shape, y.unflatten(1, self.output_shape)
        )


class Pooling(_Shapes):
    """Sums windows that do not overlap, and drops the rows and columns left over.

    `weight` is a constant `[window, window]` of ones.
    """

    def apply(self, x: Tensor, weight: Tensor) -> Tensor:
        maps = x.unflatten(1, self.input_shape)
        return functional.avg_pool2d(maps, len(weight), divisor_override=1).flatten(1)

    def transpose(self, y: Tensor, weight: Tensor) -> Tensor:
        maps = torch.kron(y.unflatten(1, self.output_shape).contiguous(), weight)
        _, height, width = self.input_shape
        left_over = (0, width - maps.shape[3], 0, height - maps.shape[2])
        return functional.pad(maps, left_over).flatten(1)

    def weight_gradient(self, x: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        raise TypeError("Pooling weights are fixed, and have no gradient.")


LinearMap = Dense | Convolution | Pooling
