"""Type, scale, offset and wild values do not change what an encoder makes of signals."""

import numpy as np
import pytest

from strsbp.encoding.base import ENCODERS, encoder_from_settings
from strsbp.encoding.examples import Examples
from strsbp.encoding.signals.population import fitted_centres, spaced
from strsbp.encoding.signals.wild_values import tamed, wild_among
from strsbp.errors import InputError

RANDOM = np.random.default_rng(0)
# Odd whole numbers, which every type holds and of which none is padding.
WAVES = 2 * np.rint(RANDOM.uniform(10, 50, (40, 1, 2)) * np.sin(np.arange(40) / 3)[:, None]) + 1
KINDS = [("population", True), ("population", False), ("bsa", True), ("direct", True)]
FORMS = {
    "float16": lambda x: (8 * x).astype(np.float16),
    "int8": lambda x: x.astype(np.int8),
    "uint8": lambda x: (x + 128).astype(np.uint8),
    "tiny": lambda x: (1e-30 * x).astype(np.float32),
    "huge": lambda x: (1e20 * x).astype(np.float32),
    "offset": lambda x: x + 1e9,
    "whole offset": lambda x: x.astype(np.int64) - 10**12,
}


def fitted(name, has_classes, signals):
    return ENCODERS[name].fitted({}, Examples(list(signals), None, has_classes=has_classes))


def inputs(encoder, signal):
    if encoder.name == "bsa":
        return encoder.levels(signal)
    store = encoder.store([encoder.sample(signal).values])
    if encoder.name == "direct":
        return store.features(np.arange(1))
    return encoder.rates(encoder.frames(signal), encoder.augmentation(), np.uint64(0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_type_scale_and_offset_change_nothing(kind, form):
    signals = FORMS[form](WAVES)
    plain, own = fitted(*kind, WAVES), fitted(*kind, signals)
    assert encoder_from_settings(own.settings()) == own
    assert own.least_swing == pytest.approx(plain.least_swing, rel=1e-4)
    assert np.abs(inputs(own, signals[0]) - inputs(plain, WAVES[0])).mean() < 0.002


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wild", [[1e7], [-1e300], [1e4, -1e5, 3e38]])
def test_wild_values_do_not_set_the_range(kind, wild):
    signals = WAVES.copy()
    signals[1 : 1 + len(wild), 5, 0] = wild
    plain, own = fitted(*kind, WAVES), fitted(*kind, signals)
    assert own.ranges == plain.ranges
    assert np.abs(inputs(own, WAVES[0]) - inputs(plain, WAVES[0])).mean() < 0.02


def test_pulses_and_a_loud_class_are_not_wild():
    pulses, loud, resting = WAVES.copy(), WAVES.copy(), np.zeros_like(WAVES)
    pulses[::4, 5], resting[:2, 5] = 1e5, [[1], [100]]
    loud[:4] *= 1000
    assert not any(map(wild_among, (pulses, loud, resting)))


def test_glitches_in_many_samples_leave_half_of_a_regressors_centres_on_the_data():
    signals = WAVES.copy()
    signals[::4, 5] = 1e12
    assert (np.abs(fitted_centres(list(signals), 16, whole=True)[0]) < 150).sum() >= 8


def test_a_long_recording_is_compared_stretch_by_stretch():
    pulses = np.zeros((30_000, 1))
    pulses[::400], pulses[777] = 1, 1e7
    assert tamed([pulses])[0].max() == spaced(pulses, 8, 0.02).max() == 1


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_scale_beyond_computing_is_refused(scale):
    with pytest.raises(InputError, match="another unit"):
        fitted("direct", True, scale * WAVES)
