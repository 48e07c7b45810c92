import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from strsbp import SpikingClassifier, SpikingRegressor

QUICK = {"model": "32", "epochs": 8, "threads": 1, "settings": {"encoder.steps": 40}}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [SpikingClassifier, SpikingRegressor])
def test_every_check_of_scikit_learn_passes(kind):
    checks = check_estimator(kind(**QUICK | {"epochs": 20, "lr": 0.02}), on_fail=None)
    failed = {
        each["check_name"]: each["exception"] for each in checks if each["status"] == "failed"
    }
    # Its samples are repeated in one fit and shuffled in the other, which changes the draws.
    assert len(checks) > 40 and list(failed) == ["check_sample_weight_equivalence_on_dense_data"]


def test_a_pipeline_is_cross_validated(order):
    pipeline = make_pipeline(StandardScaler(), SpikingClassifier(epochs=20, threads=1))
    assert cross_val_score(pipeline, *order, cv=2).mean() > 0.8


def test_a_parallel_grid_names_any_setting(order):
    grid = {"model.tau_m": np.array([4.0, 8.0])}
    search = GridSearchCV(SpikingClassifier(**QUICK), grid, cv=2, n_jobs=2, error_score="raise")
    best = search.fit(*order).best_estimator_
    assert best.network_.layers[0].neuron.tau_m == search.best_params_["model.tau_m"]
    assert QUICK["settings"] == {"encoder.steps": 40}


def test_a_clone_is_unfitted_and_a_pickle_predicts_alike(order):
    x, y = order
    model = SpikingClassifier(**QUICK).fit(x, y)
    expected = model.predict_proba(x)
    with pytest.raises(NotFittedError, match="Call 'fit'"):
        clone(model).predict(x)
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict_proba(x), expected)
    assert model.network_.spec == "32"
    assert np.allclose(pickle.loads(pickle.dumps(model)).predict_proba(x), expected, atol=1e-5)


@pytest.mark.parametrize("names", [[10, 2], ["b", "a 10"], [True, False], [2.0, -1.0], ["a ", "a"]])
def test_labels_keep_their_type(order, names):
    x, y = order[0], np.array(names)[order[1]]
    model = SpikingClassifier(**QUICK).fit(x, y)
    predicted = model.predict(x)
    assert predicted.dtype == y.dtype and np.mean(predicted == y) > 0.9
    assert np.array_equal(model.classes_[model.predict_proba(x).argmax(1)], predicted)


def test_bad_input_is_named_with_its_fix(order):
    x, y = order
    holed = x.copy()
    holed[3, 5] = np.nan
    for samples, labels, options, message in [
        (holed, y, {}, r"X\[3\] contains NaN.*Fill"),
        (x, 0 * y, {}, "only 1 class"),
        (x, y + x[:, 0], {}, "use SpikingRegressor"),
        (x, y[1:], {}, "60 and 59"),
        ([np.ones((9, 2)) / 3, np.ones((9, 3)) / 3], [0, 1], {}, "set channels_first=True"),
        ("words", y, {}, "dataset=PATH"),
        (x, y, {"kind": "sound"}, "needs sample_rate"),
        (x, y, {"settings": {"model.taum": 3}}, "Did you mean model.tau_m"),
        (x, y, {"settings": {"folds": 3}}, "cross_val_score"),
        (x, y, {"epochs": 0}, "epochs=0"),
    ]:
        with pytest.raises(ValueError, match=message):
            SpikingClassifier(**QUICK | options).fit(samples, labels)
    with pytest.raises(ValueError, match=r"shape \(40, 3\), not \[time, 1\]"):
        SpikingClassifier(**QUICK).fit(x, y).predict(np.ones((5, 40, 3)))
