import numpy as np
import pytest

import strsbp
from strsbp import SpikingClassifier, SpikingRegressor
from strsbp.c_source import Source
from strsbp.encoding.signals.base import SignalEncoder
from strsbp.tasks.base import Labels
from strsbp.tasks.regression import Estimate, Regression
from tests.runs import run_here, write_order_task

QUICK = {"model": "32", "epochs": 12, "threads": 1}
RANDOM = np.random.default_rng(0)
HEIGHTS = RANDOM.uniform(0.2, 1.2, 120)
SINES = HEIGHTS[:, None] * np.sin(np.arange(40) / 3) + RANDOM.normal(0, 0.02, (120, 40))


def test_a_run_on_float16_can_be_opened(tmp_path):
    x = (300 * SINES).astype(np.float16)
    np.savez(tmp_path / "x.npz", x=x, y=HEIGHTS > 0.7)
    run_here(tmp_path / "run", f"dataset={tmp_path}/x.npz", "model=8", "epochs=1", "logger=none")
    assert 0 < strsbp.load(tmp_path / "run").encoder.least_swing < 1


def test_a_checkpoint_that_could_not_be_opened_stops_the_run_before_it_trains(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(SignalEncoder, "swing", lambda *_: np.inf)
    with pytest.raises(strsbp.InputError, match=r"Nothing was trained.*least_swing=inf"):
        run_here(tmp_path / "run", *write_order_task(tmp_path / "x.npz"), "model=8", "epochs=1")
    assert not list(tmp_path.rglob("*.ckpt"))


def test_a_wild_value_is_named_and_a_regressor_learns_all_the_same():
    x = SINES.copy()
    x[3, 5] = 1e7
    model = SpikingRegressor(**QUICK, settings={"encoder.steps": 40})
    with pytest.warns(UserWarning, match=r"Some values are far .*: X\[03\]\."):
        model.fit(x[:80], HEIGHTS[:80])
    assert model.score(x[80:], HEIGHTS[80:]) > 0.95


def test_a_wild_target_is_named():
    with pytest.warns(UserWarning, match=r"Some targets are far .*: X\[19\]\."):
        SpikingRegressor("8", epochs=1).fit(SINES[:20], [*HEIGHTS[:19], 1e7])


@pytest.mark.parametrize("encoder", ["population", "bsa", "direct"])
def test_samples_of_one_time_point_are_learned(encoder, recwarn):
    y = np.arange(120) % 2
    x = np.random.default_rng(0).normal(0, 0.3, (120, 1, 4)) + 2 * np.eye(4)[y, None]
    model = SpikingClassifier(**QUICK, settings={"encoder": encoder}).fit(x[:80], y[:80])
    assert model.score(x[80:], y[80:]) > 0.9
    assert not [each for each in recwarn if "The model" in str(each.message)]


@pytest.mark.parametrize(
    ("kind", "options", "warning"),
    [
        (SpikingClassifier, {}, "no better than guessing, as far as 40 training samples"),
        (SpikingClassifier, {"val_share": 0.25}, "as far as 10 validation samples"),
        (SpikingRegressor, {}, "hardly better than the training set's mean. Check y"),
    ],
)
def test_a_useless_fit_warns(kind, options, warning):
    with pytest.warns(UserWarning, match=warning):
        kind("8", epochs=1, **options).fit(np.tile(SINES[0], (40, 1)), np.arange(40) % 2)


def test_targets_with_an_offset_keep_their_digits_or_are_refused():
    task = Regression.fitted(Labels(["height"], 1e9 + HEIGHTS[:, None]))
    assert "1000000000.25" in task.table([Estimate("a.csv", [1e9 + 0.25])], False)
    with pytest.raises(strsbp.InputError, match="offset"):
        task.add_to_c(Source())
    with pytest.raises(strsbp.InputError, match=r"'height' reach .* another unit"):
        Regression.fitted(Labels(["height"], 1e200 * HEIGHTS[:, None]))
