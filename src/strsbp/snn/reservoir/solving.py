"""From a bank and a training set to the readout, in bounded memory and at a wanted size."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from strsbp.snn.reservoir import ridge
from strsbp.snn.reservoir.bank import Bank
from strsbp.snn.reservoir.drawing import ValuesAt
from strsbp.snn.reservoir.readout import LinearReadout

# A solve's memory grows with the square of the samples or of the features, whichever it goes by.
MOST_SAMPLES_AT_ONCE, _MOST_STREAMED_FEATURES = 3000, 6144
_PART = 1000  # Samples.
_KEPT_IN_A_ROUND = 0.7


class Solved(NamedTuple):
    bank: Bank
    readout: LinearReadout
    samples: np.ndarray  # The places of those that have an answer in `left_out`.
    left_out: np.ndarray


def solve_readout(
    bank: Bank,
    values_at: ValuesAt,
    labels: np.ndarray,
    rng: np.random.Generator,
    *,
    classes: int | None,
    windows: int,
    size: int,
    balanced: bool = False,
    weights: np.ndarray | None = None,
) -> Solved:
    """Without `classes`, the labels are `[samples, numbers]`. At most `size` resonators stay.

    `weights` are those of the samples' errors.
    """

    def part_at(places: np.ndarray) -> ridge.Part:
        pieces = np.array_split(places, math.ceil(len(places) / _PART))
        measures = np.concatenate([bank.measures(values_at(each), windows) for each in pieces])
        own = None if weights is None else weights[places].astype(float)
        if not classes:
            return measures, labels[places].astype(float), own
        return measures, np.where(labels[places, None] == np.arange(classes), 1.0, -1.0), own

    is_streamed = len(labels) > MOST_SAMPLES_AT_ONCE
    order = rng.permutation(len(labels)) if is_streamed else np.arange(len(labels))
    samples = order[:MOST_SAMPLES_AT_ONCE]
    measures, targets, own_weights = part_at(samples)
    solution = ridge.solve(measures, targets, weights=own_weights)
    # Pruning sees every label, so the answers after it are too good to calibrate by.
    unseen = solution.left_out
    if is_streamed:
        size = min(size, max(_MOST_STREAMED_FEATURES // solution.scaling.means[..., 0].size, 1))
    while bank.size > size:
        fewer = size if is_streamed else max(int(_KEPT_IN_A_ROUND * bank.size), size)
        kept = np.sort(np.argsort(-solution.importances(), kind="stable")[:fewer])
        bank, measures = bank.only(kept), measures[..., kept]
        solution = ridge.solve(measures, targets, [solution.alpha], own_weights)
    if is_streamed:
        parts = np.array_split(order, math.ceil(len(order) / _PART))
        solution, samples = ridge.solve_streamed(solution, map(part_at, parts)), parts[-1]
        unseen, (_, targets, own_weights) = solution.left_out, part_at(samples)
    if not classes:
        return Solved(bank, solution.readout(), samples, solution.left_out)
    sharpness = ridge.sharpness_for(unseen, targets, own_weights)
    readout, shift = solution.readout(sharpness), np.zeros(classes, np.float32)
    if balanced:  # By Bayes' rule, as if all classes had been equally common.
        shift -= np.log(np.bincount(labels, minlength=classes).clip(1) / len(labels))
    readout = replace(readout, bias=readout.bias + shift)
    return Solved(bank, readout, samples, sharpness * solution.left_out + shift)
