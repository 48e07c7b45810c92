"""The recurrent solve by Gauss-Seidel sweeps, which suit a sparse Θ."""

import numpy as np

from strsbp.compiled import compiled

RELATIVE_RESIDUAL = 1e-6
MOST_SWEEPS = 60


@compiled
def solve_by_sweeps(
    starts: np.ndarray,
    targets: np.ndarray,
    omega: np.ndarray,
    theta: np.ndarray,
    delta: np.ndarray,
    z: np.ndarray,
    start: int,
    stop: int,
) -> list[int]:
    """Fill `z` as `Backend.solve` defines it, and return the samples that did not converge."""
    return [
        sample
        for sample in range(start, stop)
        if not _converge(starts, targets, omega[sample], theta[sample], delta[sample], z[sample])
    ]


@compiled
def _converge(
    starts: np.ndarray,
    targets: np.ndarray,
    omega: np.ndarray,
    theta: np.ndarray,
    delta: np.ndarray,
    z: np.ndarray,
) -> bool:
    diagonal, allowed = omega.astype(np.float64), 0.0
    for p in range(len(z)):
        allowed += (RELATIVE_RESIDUAL * delta[p]) ** 2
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


@compiled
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
        for synapse in range(starts[p], starts[p + 1]):
            residual += theta[synapse] * guess[targets[synapse, 0]]
        squares += residual * residual
        if improve:
            guess[p] += residual / diagonal[p]
    return squares
