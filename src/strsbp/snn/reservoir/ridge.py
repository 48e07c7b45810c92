"""Ridge regression on a bank's measures, with its leave-one-out answers."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, optimize, special
from sklearn.linear_model import RidgeCV

from strsbp.snn.reservoir.readout import LinearReadout

ALPHAS = np.logspace(-4, 1, 11)  # For features whose variances add up to about 1.
_LEAST_SPREAD = 0.5  # In steps. A measure that hardly varies is not blown up.
_SHARES = {"windows": 0.3, "whole": 0.3, "bursts": 0.4}  # Of that variance.
_SHARPNESS = (0.1, 1000)

Part = tuple[np.ndarray, np.ndarray, np.ndarray | None]  # Measures, targets and any weights.


class Scaling(NamedTuple):
    """From measures to features. The whole sample's spikes are a feature beside each window's."""

    means: np.ndarray  # `[windows + 2, thresholds, resonators]`
    gains: np.ndarray

    @classmethod
    def of(cls, measures: np.ndarray, weights: np.ndarray | None = None) -> Self:
        features, windows = _with_whole(measures), measures.shape[1] - 1
        means = np.average(features, 0, weights).astype(features.dtype)
        features -= means
        if weights is not None:
            features *= np.sqrt(weights / weights.mean())[:, None, None, None]
        spreads = np.sqrt(np.einsum("s...,s...->...", features, features) / len(features))
        shares = [*[_SHARES["windows"] / windows] * windows, _SHARES["bursts"], _SHARES["whole"]]
        gains = np.sqrt(np.array(shares, np.float32) / means[0].size)[:, None, None]
        return cls(means, gains / (spreads + _LEAST_SPREAD))

    def features(self, measures: np.ndarray) -> np.ndarray:
        features = _with_whole(measures)
        features -= self.means
        features *= self.gains
        return features.reshape(len(measures), -1)


class Solution(NamedTuple):
    scaling: Scaling
    alpha: float
    coefficients: np.ndarray  # `[outputs, features]`
    intercept: np.ndarray
    left_out: np.ndarray  # What it would answer to a sample, had it not seen that one.

    def importances(self) -> np.ndarray:
        """Of each resonator."""
        by_resonator = self.coefficients.reshape(-1, self.scaling.means.shape[-1])
        return np.square(by_resonator).sum(0)

    def readout(self, sharpness: float = 1) -> LinearReadout:
        means, gains = self.scaling
        weight = self.coefficients.reshape(-1, *gains.shape) * gains
        weight[:, :-2] += weight[:, -1:]
        weight, bias = sharpness * weight[:, :-1], sharpness * self.intercept
        return LinearReadout(weight.astype(np.float32), means[:-1], bias.astype(np.float32))


def solve(
    measures: np.ndarray,
    targets: np.ndarray,
    alphas: Any = ALPHAS,
    weights: np.ndarray | None = None,
) -> Solution:
    """With the α whose leave-one-out error is least. `targets` are `[samples, outputs]`."""
    scaling = Scaling.of(measures, weights)
    features = scaling.features(measures)
    reduced = _with_the_same_products(features)
    ridge = RidgeCV(alphas, scoring=_closeness, gcv_mode="eigen", store_cv_results=True)
    alpha = float(ridge.fit(reduced, targets, weights).alpha_)
    left_out = ridge.cv_results_[..., list(alphas).index(alpha)].reshape(targets.shape)
    duals = (targets - ridge.predict(reduced).reshape(targets.shape)) / alpha
    if weights is not None:
        duals *= weights[:, None]
    coefficients = duals.T.astype(np.float32) @ features
    return Solution(scaling, alpha, coefficients, np.average(targets, 0, weights), left_out)


def solve_streamed(start: Solution, parts: Iterable[Part]) -> Solution:
    """For any number of `parts`, with the scaling and α of `start`.

    Its `left_out` is for the last part.
    """
    size = start.coefficients.shape[1] + 1  # With a constant, for the intercept.
    products, moments = np.zeros((size, size), order="F"), np.zeros((size, len(start.intercept)))
    for measures, targets, own_weights in parts:
        rows = np.c_[start.scaling.features(measures), np.ones(len(measures))]
        roots = 1 if own_weights is None else np.sqrt(own_weights)[:, None]
        rows *= roots
        linalg.blas.dsyrk(1.0, rows.T, beta=1.0, c=products, lower=True, overwrite_c=True)
        moments += rows.T @ (roots * targets)
    products[np.diag_indices(size - 1)] += start.alpha
    factor = linalg.cho_factor(products, lower=True, overwrite_a=True, check_finite=False)
    weights = linalg.cho_solve(factor, moments, check_finite=False)
    whitened = linalg.solve_triangular(factor[0], rows.T, lower=True, check_finite=False)
    residuals = targets - rows @ weights / roots
    left_out = targets - residuals / (1 - np.square(whitened).sum(0))[:, None]
    return start._replace(coefficients=weights[:-1].T, intercept=weights[-1], left_out=left_out)


def sharpness_for(
    left_out: np.ndarray, targets: np.ndarray, weights: np.ndarray | None = None
) -> float:
    """The factor by which the softmax of the outputs gives calibrated probabilities.

    As in Platt's scaling, so few samples cannot prove certainty even if all are right.
    """
    doubt = 1 / (len(targets) + 2)
    truth = np.where(targets > 0, 1 - doubt, doubt / (targets.shape[1] - 1))
    if weights is not None:
        truth *= weights[:, None]

    def loss(log_factor: float) -> float:
        return float(-(truth * special.log_softmax(np.exp(log_factor) * left_out, axis=1)).sum())

    found = optimize.minimize_scalar(loss, bounds=np.log(_SHARPNESS), options={"xatol": 0.01})
    return float(np.exp(found.x))


def _with_the_same_products(features: np.ndarray) -> np.ndarray:
    """Rows that give the same regression, with only as many columns as there are samples."""
    products = features @ features.T
    factor, pivots, rank, _ = linalg.lapack.dpstrf(products.astype(float), lower=True)
    factor[:, rank:] = 0
    return np.tril(factor)[np.argsort(pivots)]


def _with_whole(measures: np.ndarray) -> np.ndarray:
    return np.concatenate([measures, measures[:, :-1].sum(1, keepdims=True)], 1)


def _closeness(
    estimator: Any, answers: np.ndarray, targets: np.ndarray, sample_weight: Any = None
) -> float:
    """Any `scoring` makes scikit-learn keep its leave-one-out answers, and not their errors."""
    errors = np.square(estimator.predict(answers) - targets).reshape(len(targets), -1)
    return -float(np.average(errors.mean(1), weights=sample_weight))
