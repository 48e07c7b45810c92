"""Classes from arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import assert_all_finite, column_or_1d
from sklearn.utils.multiclass import type_of_target

from strsbp.data.corpus.array_sets import as_label
from strsbp.data.recordings.labels import plain_label, spelling_key
from strsbp.errors import InputError
from strsbp.estimators.along_time import as_given
from strsbp.estimators.base import SpikingEstimator
from strsbp.tasks.classification import Classification

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SpikingClassifier(ClassifierMixin, SpikingEstimator):
    """An encoder and a spiking network, both derived from the data and trained with ST-RSBP.

    After `fit` it has `classes_`, `history_`, `config_`, `network_` and `encoder_`.
    """

    _tasks = ("classification", "stretches")

    def predict(self, X: Any) -> np.ndarray:
        """Each sample's class. Where the network is undecided, the first of the likeliest."""
        if self._classifier().task.is_along_time:
            return as_given([self.classes_[each.argmax(axis=1)] for each in self.predict_proba(X)])
        predictions = self._predictions(X)
        likeliest = self._probabilities(predictions).argmax(axis=1)
        places = {name: place for place, name in enumerate(self._names)}
        pairs = zip(predictions, likeliest, strict=True)
        return self.classes_[[places.get(each.label, place) for each, place in pairs]]

    def predict_proba(self, X: Any) -> np.ndarray:
        """`[samples, classes]`, in the order of `classes_`."""
        if self._classifier().task.is_along_time:
            # The classes were spelled plainly, and one may have been in no training recording.
            known = {spelling_key(name): k for k, name in enumerate(self._trained.class_names)}
            order = [known.get(spelling_key(name), -1) for name in self._names]
            padded = (np.pad(each, ((0, 0), (0, 1))) for each in self._outputs_by_point(X))
            return as_given([each[:, order] for each in padded])
        return self._probabilities(self._predictions(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the samples, or of their labelled time points, that are right."""
        true, predicted = self._paired(X, y)
        known = _is_label(true) if self._is_along_time else slice(None)
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        return float(accuracy_score(true[known], predicted[known], sample_weight=weights))

    def plot_confusion(self, X: Any, y: Any) -> "Figure":
        true, predicted = self._paired(X, y)
        known = _is_label(true) if self._is_along_time else slice(None)
        true, predicted = true[known], predicted[known]
        if unknown := np.setdiff1d(true, self.classes_).tolist():
            raise InputError(f"y has classes that were not in training: {unknown}.")
        numbers = (np.searchsorted(self.classes_, each) for each in (predicted, true))
        return Classification(self._names).score(*numbers).plots()["confusion"]

    def _labels(self, y: np.ndarray) -> list[str]:
        if y.ndim == 2 and y.shape[1] > 1:
            raise InputError(
                f"y should be a 1d array, not of shape {y.shape}. If it is one-hot, pass "
                "y.argmax(1). For numbers, use SpikingRegressor."
            )
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")
        if (kind := type_of_target(y, input_name="y")) not in ("binary", "multiclass"):
            raise InputError(
                f"Unknown label type: {kind}. Classes are whole numbers or text, all of one type. "
                "For amounts, use SpikingRegressor."
            )
        self.classes_, numbers = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has only 1 class. A classifier needs samples of two or more.")
        self._names = [as_label(value) for value in self.classes_.tolist()]
        if len(set(self._names)) < len(self._names):  # Such as "a" and "a ".
            self._names = list(map(repr, self.classes_.tolist()))
        return [self._names[number] for number in numbers]

    def _cells(self, y: np.ndarray) -> np.ndarray:
        """A blank, or NaN, leaves its time point unlabelled."""
        cells, known = np.full((len(y), 1), "", object), _is_label(y)
        cells[known, 0] = self._labels(y[known])
        return cells.astype(str)

    def _probabilities(self, predictions: list[Any]) -> np.ndarray:
        return np.array([each.probabilities for each in predictions])[:, self._order()]

    def _order(self) -> list[int]:
        return [self._trained.class_names.index(name) for name in self._names]


def _is_label(y: np.ndarray) -> np.ndarray:
    texts, places = np.unique(y.reshape(len(y), -1)[:, 0].astype(str), return_inverse=True)
    return np.array([bool(plain_label(text)) for text in texts])[places]
