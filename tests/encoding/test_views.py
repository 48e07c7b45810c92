import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import strsbp
from strsbp import InputError
from strsbp.encoding.signals.views import Views, alignment, curves_of
from tests.runs import run_here, write_spectra


@pytest.mark.parametrize("points", [1, 7, 90])
def test_bands_are_differences_of_moving_means(points):
    signal = 1e6 + np.random.default_rng(0).normal(size=(points, 2))
    value, _, *bands = np.hsplit(Views(time_scales=(3, 4)).with_views(signal), 4)
    assert np.array_equal(value, signal)
    for band, scale in zip(bands, (3, 4), strict=True):
        short, long = (uniform_filter1d(signal, w, 0, mode="nearest") for w in (scale, 4 * scale))
        assert band == pytest.approx(short - long, abs=1e-8)


def test_the_first_scale_gives_a_slope():
    slope = Views(time_scales=(4,)).with_views(0.5 * np.arange(40.0)[:, None])[:, 1]
    assert slope[5:-5] == pytest.approx(2)


def test_the_deviation_is_in_spreads_whatever_the_length():
    rng, curve = np.random.default_rng(0), np.sin(np.arange(50) / 5)[:, None]
    signals = list(curve + np.linspace(0.01, 0.02, 50)[:, None] * rng.normal(size=(400, 50, 1)))
    views = Views(deviation=True, **curves_of(signals, 50))
    deviations = np.array([views.with_views(signal)[:, 1] for signal in signals])
    assert abs(deviations.mean(axis=0)).max() < 1e-9
    assert deviations.std(axis=0) == pytest.approx(0.95, abs=0.03)
    assert [len(views.with_views(np.ones((n, 1)))) for n in (3, 70)] == [3, 70]
    shifted = [np.roll(signal, rng.integers(50), 0) for signal in signals]
    assert alignment(shifted, 50) < 0.1 < 0.99 < alignment(signals, 50)


def test_classes_that_differ_by_a_hair_need_the_deviation(tmp_path):
    data = f"dataset={write_spectra(tmp_path / 'spectra.npz')}", "logger=none", "epochs=15"
    derived = run_here(tmp_path / "derived", *data)
    plain = run_here(tmp_path / "plain", *data, "encoder.deviation=false")
    assert plain["test_accuracy"] < 0.8 and derived["test_accuracy"] == 1
    assert strsbp.load(tmp_path / "plain").encoder.time_scales == (4,)

    other = f"dataset={write_spectra(tmp_path / 'other.npz', seed=1)}"
    run_here(tmp_path / "next", other, f"init_from={tmp_path}/derived", "logger=none", "epochs=1")
    first, following = (strsbp.load(tmp_path / name).encoder for name in ("derived", "next"))
    assert first.mean_curve == following.mean_curve and first.centres == following.centres


@pytest.mark.parametrize("setting", ["time_scales=4", "time_scales=[0]", "deviation=perhaps"])
def test_bad_views_are_refused_by_name(tmp_path, setting):
    data = f"dataset={write_spectra(tmp_path / 'spectra.npz')}"
    with pytest.raises(InputError, match=f"encoder.{setting.partition('=')[0]}"):
        run_here(tmp_path / "run", data, f"encoder.{setting}")
