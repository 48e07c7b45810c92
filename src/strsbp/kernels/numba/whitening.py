"""A whitened step of one layer's weights `[inputs, neurons]`, shared among the threads."""

import numpy as np

from strsbp.kernels.numba.lanes import LANES, load_up_to, multiply_add, splat, total
from strsbp.kernels.numba.matrix_product import product
from strsbp.kernels.numba.team import Share, part_of, shared, team_for


def whitened_step(
    weights: np.ndarray,
    gradients: np.ndarray,
    means: np.ndarray,
    roots: np.ndarray,
    momentum: float,
    lr: float,
) -> None:
    """`gradients`, `means` and `roots` are in blocks of inputs."""
    team, ahead = team_for(len(weights)), np.empty_like(means)
    _look_ahead(team, gradients.ravel(), means.ravel(), np.float32(momentum), ahead.ravel())
    direction = product(roots, ahead)
    direction, squares = direction.reshape(-1, direction.shape[2]), np.empty(len(weights))
    _sum_squares(team, direction, squares)
    _descend(team, direction, squares, lr, weights)


@shared
def _look_ahead(
    share: Share, gradients: np.ndarray, means: np.ndarray, momentum: float, ahead: np.ndarray
) -> None:
    """Nesterov's momentum."""
    own = part_of(share, len(means))
    gradients, means = gradients[own.start : own.stop], means[own.start : own.stop]
    ahead = ahead[own.start : own.stop]
    for k in range(len(means)):
        means[k] = mean = gradients[k] + momentum * (means[k] - gradients[k])
        ahead[k] = gradients[k] + momentum * (mean - gradients[k])


@shared
def _sum_squares(share: Share, direction: np.ndarray, squares: np.ndarray) -> None:
    width = direction.shape[1]
    for row in part_of(share, len(squares)):
        sums = splat(0)
        for slot in range(0, width, LANES):
            values = load_up_to(direction, row * width + slot, width - slot)
            sums = multiply_add(values, values, sums)
        squares[row] = total(sums)


@shared
def _descend(
    share: Share, direction: np.ndarray, squares: np.ndarray, lr: float, weights: np.ndarray
) -> None:
    overall = 0.0
    for square in squares:
        overall += square
    rate = np.float32(lr / (np.sqrt(overall / weights.size) + 1e-20))
    for row in part_of(share, len(weights)):
        own, step = weights[row], direction[row]
        for k in range(len(own)):
            own[k] -= rate * step[k]
