"""Adam in one pass over memory. At batch 1 this costs as much as the simulation."""

import numpy as np

from strsbp.compiled import compiled
from strsbp.kernels.numba.state import NEGLIGIBLE
from strsbp.kernels.numba.team import (
    Share,
    part_of,
    shared,
)

BETAS, EPSILON = (0.9, 0.999), 1e-8


@shared
def adam_step(
    share: Share,
    weights: np.ndarray,
    gradients: np.ndarray,
    means: np.ndarray,
    squares: np.ndarray,
    decays: np.ndarray,
    lr: float,
    step: int,
) -> None:
    """One update, which adds `decays[column]`·weight to each gradient.

    Empty `gradients` stand for zeros.
    """
    keep_mean, keep_square = np.float32(BETAS[0]), np.float32(BETAS[1])
    take_mean, take_square = np.float32(1 - BETAS[0]), np.float32(1 - BETAS[1])
    root = np.sqrt(1 - BETAS[1] ** step)
    rate, epsilon = np.float32(lr * root / (1 - BETAS[0] ** step)), np.float32(EPSILON * root)
    zero, negligible = np.float32(0), np.float32(NEGLIGIBLE)
    zeros = np.zeros(weights.shape[1], np.float32)
    for row in part_of(share, len(weights)):
        weight, mean, square = weights[row], means[row], squares[row]
        gradient = gradients[row] if len(gradients) else zeros
        for k in range(len(weight)):
            g = gradient[k] + decays[k] * weight[k]
            m = keep_mean * mean[k] + take_mean * g
            v = keep_square * square[k] + take_square * g * g
            # Without gradient, the moments would decay into the slow denormal floats.
            mean[k] = m = zero if abs(m) < negligible else m
            square[k] = v = zero if v < negligible * np.float32(1e-10) else v
            weight[k] -= rate * m / (np.sqrt(v) + epsilon)


@compiled
def column_mean_squares(weights: np.ndarray) -> np.ndarray:
    sums = np.zeros(weights.shape[1], np.float32)
    for row in range(len(weights)):
        weight = weights[row]
        for k in range(len(sums)):
            sums[k] += weight[k] * weight[k]
    return sums / np.float32(len(weights))
