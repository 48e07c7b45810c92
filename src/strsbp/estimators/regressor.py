"""Numbers from arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import check_array

from strsbp.data.corpus.array_sets import as_label
from strsbp.data.corpus.targets import SEPARATOR
from strsbp.data.readers.in_memory import array_of
from strsbp.estimators.base import SpikingEstimator

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SpikingRegressor(MultiOutputMixin, RegressorMixin, SpikingEstimator):
    """As `SpikingClassifier`, for `y` of `[samples]` or `[samples, targets]` in any unit."""

    _task = "regression"

    def predict(self, X: Any) -> np.ndarray:
        """Shaped as `y` was."""
        values = np.array([each.values for each in self._predictions(X)])
        return values.reshape(len(values), *self._target_shape)

    def plot_predictions(self, X: Any, y: Any) -> "Figure":
        """Predicted against true."""
        from strsbp.tracking.plots import predicted_against_true

        predicted = self.predict(X)
        true, predicted = (each.reshape(len(predicted), -1) for each in (array_of(y), predicted))
        return predicted_against_true(true, predicted, self._trained.class_names)

    def _labels(self, y: np.ndarray) -> list[str]:
        y = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        self._target_shape = y.shape[1:]
        return [SEPARATOR.join(map(as_label, row)) for row in y.reshape(len(y), -1).tolist()]
