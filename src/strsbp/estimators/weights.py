"""An estimator's `sample_weight`."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import check_array

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.errors import InputError


def checked_weights(sample_weight: Any, samples: int) -> np.ndarray:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(samples, 1 if sample_weight is None else sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (samples,):
        raise InputError(
            f"sample_weight has the shape {weights.shape}. Give one for each of {samples} samples."
        )
    if (weights < 0).any():
        raise InputError("sample_weight has negative values. Give weights of 0 or more.")
    if not weights.any():
        raise InputError("sample_weight is zero for all samples. Give some a weight above zero.")
    return weights


def weighted(data: PreparedData, weights: np.ndarray) -> PreparedData:
    """Each training sample or crop is named after its place in `X`. Their mean weight is 1."""
    own = weights[[int(re.findall(r"\d+", name)[0]) for name in data.train.names]]
    return replace(data, sample_weights=(own / own.mean()).astype(np.float32))
