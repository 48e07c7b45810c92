import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from sklearn.base import clone

from strsbp import InputError, SpikingClassifier, SpikingRegressor

pytestmark = pytest.mark.filterwarnings("ignore:The model")
QUICK = {"model": "16", "epochs": 6, "threads": 1}


def test_callbacks_start_afresh_in_each_fit_and_in_a_clone(order, tmp_path):
    stop = EarlyStopping("train_loss", min_delta=9, patience=2)
    best = ModelCheckpoint(tmp_path, monitor="epoch")
    model = SpikingClassifier(**QUICK, callbacks=[stop, best])
    for _ in range(2):
        assert model.fit(*order).history_["epoch"] == [1, 2, 3] and stop.stopped_epoch == 2
        (saved,) = tmp_path.iterdir()
        assert best.best_model_path == str(saved) and saved.name.endswith("step=1.ckpt")
        saved.unlink()
    stop.patience = 3
    assert clone(model).fit(*order).history_["epoch"] == [1, 2, 3, 4]


def test_callbacks_run_in_each_of_two_processes(order, tmp_path):
    class Sign(Callback):
        def on_train_end(self, trainer, module):
            (tmp_path / f"rank{trainer.global_rank}").touch()
            trainer.strategy.barrier()

    callbacks = [EarlyStopping("train_loss", min_delta=9, patience=1), Sign()]
    callbacks.append(ModelCheckpoint(tmp_path, "last"))
    settings = {"trainer.devices": 2, "trainer.accelerator": "cpu"}
    model = SpikingClassifier(**QUICK, callbacks=callbacks, settings=settings).fit(*order)
    assert model.history_["epoch"] == [1, 2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["last.ckpt", "rank0", "rank1"]

    callbacks[1].numbers = (k for k in range(3))
    with pytest.raises(InputError, match="cannot be copied"):
        model.fit(*order)


@pytest.mark.parametrize(
    "options",
    [
        QUICK | {"epochs": 12, "val_share": 0.1},
        QUICK | {"epochs": 12, "settings": {"loss": torch.nn.CrossEntropyLoss}},
        {"model": "reservoir", "settings": {"model.resonators": 64}},
    ],
)
def test_the_heavier_of_two_contrary_labels_wins(order, options):
    x, y = order
    twice = np.concatenate([x, x + 1e-3]), np.concatenate([y, 1 - y])
    for weights, truth in ([9, 1], y), ([1, 9], 1 - y):
        model = SpikingClassifier(**options).fit(*twice, sample_weight=np.repeat(weights, len(y)))
        assert model.score(x, truth) > 0.85


def test_a_weight_of_zero_leaves_a_sample_out_and_even_weights_change_nothing(order):
    x, y = order[0], order[0].std(1)
    weighted = SpikingRegressor(**QUICK).fit(x, y, sample_weight=3 * (np.arange(60) >= 20))
    assert np.array_equal(
        weighted.predict(x), SpikingRegressor(**QUICK).fit(x[20:], y[20:]).predict(x)
    )
    with pytest.raises(InputError, match="negative"):
        weighted.fit(x, y, sample_weight=-np.ones(60))


def test_recordings_are_weighed_along_time():
    x = np.random.default_rng(0).normal(size=(4, 400, 1))
    y = np.array([0.0, 0.0, 1.0, 1.0])[:, None].repeat(400, 1)
    model = SpikingRegressor(**QUICK | {"lr": 0.05})
    low, high = (model.fit(x, y, w).predict(x).mean() for w in ([9, 9, 1, 1], [1, 1, 9, 9]))
    assert low < 0.35 and high > 0.65


def test_it_knows_the_names_of_a_frames_columns(order):
    frame = pd.DataFrame(order[0], columns=[f"t{k}" for k in range(40)])
    model = SpikingClassifier(**QUICK | {"epochs": 1}).fit(frame, order[1])
    assert list(model.feature_names_in_) == list(frame.columns)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[frame.columns[::-1]])
    assert not hasattr(model.fit(*order), "feature_names_in_")
