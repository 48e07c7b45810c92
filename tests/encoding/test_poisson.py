import numpy as np
import pytest

from strsbp.encoding.images.poisson import PoissonEncoder
from strsbp.encoding.randomness import Purpose, draw_seeds

RAMP = np.array([0, 1, 20, 128, 255], np.uint8).reshape(1, 1, 1, 5)


def seeds(count, draw=0):
    return draw_seeds(draw, np.arange(count), Purpose.SPIKES)


def draw(encoder, images, seeds):
    return encoder.encode(images, seeds).to_dense()


@pytest.mark.parametrize("peak_rate", [1 / 5.5, 0.9])
def test_pixels_fire_at_their_rate_from_step_one(peak_rate):
    encoder = PoissonEncoder(steps=401, peak_rate=peak_rate, shape=(1, 1, 5))
    spikes = draw(encoder, RAMP.repeat(2000, axis=0), seeds(2000))[:, :, 0, 0]
    rates = RAMP.ravel() / 255 * peak_rate
    assert not spikes[:, 0].any()
    for part in (spikes[:, 1:], spikes[:, 1:3], spikes[:, -2:]):
        error = np.sqrt(rates * (1 - rates) / part[..., 0].size)
        assert np.all(np.abs(part.mean(axis=(0, 1)) - rates) <= 4 * error)


def test_spikes_are_independent_across_steps_pixels_and_samples():
    encoder = PoissonEncoder(steps=201, peak_rate=0.3, shape=(1, 1, 70))
    spikes = draw(encoder, np.full((100, 1, 1, 70), 255, np.uint8), seeds(100))[:, 1:]
    for axis in (0, 1, 4):
        assert np.mean(spikes & np.roll(spikes, 1, axis)) == pytest.approx(0.09, abs=0.002)


def test_a_sample_depends_on_its_seed_and_not_its_batch():
    encoder = PoissonEncoder(steps=50, peak_rate=0.5, shape=(1, 1, 5))
    batch = draw(encoder, RAMP.repeat(3, axis=0), seeds(3))
    assert np.array_equal(batch[2], draw(encoder, RAMP, seeds(3)[2:])[0])
    assert not np.array_equal(batch[2], batch[1])
    assert not np.array_equal(batch[0], draw(encoder, RAMP, seeds(1, draw=2**63 - 1))[0])


def test_without_seeds_the_content_decides():
    encoder = PoissonEncoder(steps=50, peak_rate=0.5, shape=(1, 1, 5))
    images = RAMP.repeat(3, axis=0)
    images[1, ..., 2] += 1
    first, changed, same = encoder.encode(images).to_dense()
    assert np.array_equal(first, same)
    assert not np.array_equal(first[..., 4], changed[..., 4])


@pytest.mark.parametrize(("peak_rate", "steps", "count"), [(1, 9, 8), (1, 1, 0), (1e-30, 9, 0)])
def test_extreme_rates_and_lengths(peak_rate, steps, count):
    encoder = PoissonEncoder(steps=steps, peak_rate=peak_rate, shape=(1, 1, 5))
    assert encoder.encode(RAMP).to_dense()[..., 4].sum() == count


@pytest.mark.parametrize(("train_steps", "drawn"), [(None, 40), (10, 10), (99, 40)])
def test_train_steps_shortens_training_draws_only(train_steps, drawn):
    encoder = PoissonEncoder(steps=40, train_steps=train_steps, peak_rate=1, shape=(1, 1, 5))
    assert draw(encoder, RAMP, seeds(1)).shape[1] == drawn
    assert encoder.encode(RAMP).to_dense()[0, :, 0, 0, -1].sum() == 39
