"""One linear neuron in integers, each of its states on a scale of its own.

No product or sum of `runtime/linear.inc` overflows 64 bits: a row has at most four coefficients of
up to 2³⁰ for states of up to 2³⁰, and one more for a current below 2³¹.
"""

from typing import NamedTuple

import numpy as np

from strsbp.export.c.bounds import LONGEST, largest_states
from strsbp.neurons.linear import Parts

FRACTION_BITS = 28  # Of a coefficient. Near 1, that is finer than float32.
ONE, LARGEST_COEFFICIENT = 2**FRACTION_BITS, 4
LIMIT = 2**30  # Of a state.
_FULL = LIMIT // 2  # What stands for a state's range. The rest is room for rounding.
_MOST_THRESHOLDS = 2**17  # In the voltage's range, so that a threshold has 12 bits.
_HEADROOM = 4  # Over a range that is only estimated.


class Input(NamedTuple):
    """Of one neuron, in whole weights."""

    largest: float  # Of the current in a step, with the bias.
    strongest_weight: float
    unit: int


class FixedPoint(NamedTuple):
    parts: Parts  # Whole numbers.
    is_bounded: bool  # No input takes a state past `LIMIT`.


def in_fixed_point(own: Parts, given: Input, steps: int | None) -> FixedPoint | None:
    """None if its coefficients are too large on any scales."""
    scales = _FULL / _ranges(own, given, steps)
    span = np.abs(own.output / scales).sum() or 1
    coefficients = (
        own.transition * scales[:, None] / scales,
        own.gain * scales / given.unit,
        own.output / scales / span,
        own.keep,
    )
    transition, gain, output, keep = whole = [np.rint(ONE * each) for each in coefficients]
    if max(np.abs(each).max() for each in whole) > LARGEST_COEFFICIENT * ONE:
        return None
    # The output's coefficients add up to 1, so no voltage gets as far as this limit.
    threshold = np.clip(np.floor(own.threshold / span), -1.5 * LIMIT, 1.5 * LIMIT)
    jump, bias = np.rint(own.jump * scales), np.rint(own.bias * given.unit)
    # The proof is for the very numbers that C has, and takes each rounding as one more input.
    rounding, current = np.eye(len(scales)) / 2, given.largest * given.unit * (1 + 1e-6) + 1
    pushes, jumps = np.c_[gain / ONE * current, rounding], np.c_[jump, rounding]
    largest = largest_states(transition / ONE, pushes, keep / ONE, jumps, steps)
    parts = Parts(transition, gain, output, keep, jump, bias, threshold)
    return FixedPoint(parts, largest is not None and bool(largest.max() <= LIMIT))


def _ranges(own: Parts, given: Input, steps: int | None) -> np.ndarray:
    """Each state's worst case, if there is one that leaves enough precision."""
    pushes, jumps = own.gain[:, None] * given.largest, own.jump[:, None]
    ranges = largest_states(own.transition, pushes, own.keep, jumps, steps)
    if ranges is None:
        unreset = np.ones_like(own.keep), jumps, min(steps or LONGEST, LONGEST)
        ranges = largest_states(own.transition, pushes, *unreset)
        assert ranges is not None  # A finite sum.
        ranges = _HEADROOM * ranges
    # A threshold may be near 0. Then one input's effect says what is a large voltage.
    of_one_input = np.abs(own.output * own.gain).sum() * given.strongest_weight
    usual = max(np.abs(own.threshold).max(), of_one_input)
    if usual:
        ranges = ranges / max(np.abs(own.output) @ ranges / (_MOST_THRESHOLDS * usual), 1)
    # Wide enough for the jump, and for every coefficient that leads to the state.
    most = 0.99 * LARGEST_COEFFICIENT
    least = np.maximum(np.abs(own.jump), np.abs(own.gain) * _FULL / given.unit / most)
    ranges = np.maximum(ranges, least).clip(1e-30)
    for _ in ranges:
        ranges = np.maximum(ranges, (np.abs(own.transition) * ranges).max(1) / most)
    return ranges
