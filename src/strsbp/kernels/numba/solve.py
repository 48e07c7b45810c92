"""The recurrent solve by Gauss-Seidel sweeps, which suit a sparse Θ."""

import numpy as np

from strsbp.compiled import compiled, inlined
from strsbp.kernels.numba.lanes import next_index
from strsbp.kernels.numba.team import (
    Share,
    part_of,
    shared,
)

MOST_SWEEPS = 60


@shared
def solve_by_sweeps(
    share: Share,
    starts: np.ndarray,
    targets: np.ndarray,
    omega: np.ndarray,
    theta: np.ndarray,
    delta: np.ndarray,
    tolerance: float,
    z: np.ndarray,
    failed: np.ndarray,
) -> None:
    """z as `Backend.solve` defines it, unless the sweeps have `failed` to find it for a sample."""
    for k in part_of(share, len(z)):
        failed[k] = not _converge(starts, targets, omega[k], theta[k], delta[k], tolerance, z[k])


@compiled
def _converge(
    starts: np.ndarray,
    targets: np.ndarray,
    omega: np.ndarray,
    theta: np.ndarray,
    delta: np.ndarray,
    tolerance: float,
    z: np.ndarray,
) -> bool:
    diagonal, allowed = np.empty(len(z)), 0.0
    for p in range(len(z)):
        diagonal[p] = omega[p]
        allowed += (tolerance * delta[p]) ** 2
        for synapse in range(starts[p], starts[p + 1]):
            if targets[synapse, 0] == p:
                diagonal[p] -= theta[synapse]
    guess = np.zeros(len(z))
    for _ in range(MOST_SWEEPS):
        # A sweep's own residuals are of a moving guess, so a sweep that stands still confirms it.
        if (
            _sweep(starts, targets, omega, theta, delta, diagonal, guess, True) <= allowed
            and _sweep(starts, targets, omega, theta, delta, diagonal, guess, False) <= allowed
        ):
            for p in range(len(z)):
                z[p] = guess[p]
            return True
    return False


@inlined
def _sweep(
    starts: np.ndarray,
    targets: np.ndarray,
    omega: np.ndarray,
    theta: np.ndarray,
    delta: np.ndarray,
    diagonal: np.ndarray,
    guess: np.ndarray,
    improve: bool,
) -> float:
    """Visit each equation once, and return the sum of the squared residuals."""
    squares = 0.0
    for p in range(len(guess)):
        residual = delta[p] - omega[p] * guess[p]
        synapse, end = np.uint64(starts[p]), starts[p + 1]
        while synapse < end:
            residual += theta[synapse] * guess[targets[synapse, 0]]
            synapse = next_index(synapse)
        squares += residual * residual
        if improve:
            guess[p] += residual / diagonal[p]
    return squares
