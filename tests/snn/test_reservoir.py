from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from sklearn.linear_model import Ridge

from strsbp.kernels.torch.linear import linear_scan
from strsbp.neurons.linear import Linear
from strsbp.snn.reservoir import ridge, solving
from strsbp.snn.reservoir.drawing import draw_bank
from strsbp.snn.reservoir.network import Reservoir


def drawn(values, size=40, seed=0):
    return draw_bank(size, values.__getitem__, len(values), np.random.default_rng(seed))


def tones(samples, noise=0.3, seed=0, share=0.5):
    """Synthetic: a slow or a fast wave, at any phase."""
    rng = np.random.default_rng(seed)
    labels = (rng.random(samples) < share).astype(int)
    waves = np.sin(np.arange(40) * (0.5 + 0.15 * labels[:, None]) + rng.uniform(0, 7, (samples, 1)))
    return (waves + rng.normal(0, noise, waves.shape))[..., None].astype(np.float32), labels


def solved(values, labels, size=40, **options):
    options = {"classes": 2, "windows": 2, "size": size} | options
    rng = np.random.default_rng(0)
    return solving.solve_readout(drawn(values), values.__getitem__, labels, rng, **options)


def outputs_of(solution, values):
    return solution.readout.outputs(solution.bank.measures(values, solution.readout.windows))


@given(
    st.integers(1, 130),
    st.integers(1, 30),
    st.integers(1, 4),
    st.integers(1, 5),
    st.integers(0, 99),
)
def test_spikes_and_measures_are_those_of_the_general_scan(size, steps, inputs, windows, seed):
    values = np.random.default_rng(seed).normal(size=(2, steps, inputs)).astype(np.float32)
    bank = drawn(values, size, seed)
    times = np.arange(steps)[:, None, None] - bank.delays
    drive = (values[:, times.clip(0), bank.channels] * (times >= 0) * bank.weights).sum(-1)
    neuron = Linear(torch.from_numpy(bank.dynamics).double(), resets=False)
    voltage = linear_scan(neuron, torch.from_numpy(drive).double(), None)[1][:, :, :1].numpy()
    spikes = bank.spikes(values)
    is_clear = np.abs(voltage - bank.thresholds) > 1e-4
    assert np.array_equal(spikes[is_clear], (voltage > bank.thresholds)[is_clear])

    measures = bank.measures(values, windows)
    edges = [steps * k // windows for k in range(windows + 1)]
    assert np.array_equal(
        measures[:, :-1], np.stack([spikes[:, a:b].sum(1) for a, b in pairwise(edges)], 1)
    )
    for train, length in zip(spikes[0].reshape(steps, -1).T, measures[0, -1].flat, strict=True):
        bursts = [len(list(run)) for fired, run in groupby(train) if fired]
        assert length == pytest.approx(np.mean(bursts) if bursts else 0)


def test_a_record_has_the_voltages_behind_its_spikes():
    values, _ = tones(4)
    (layer,) = Reservoir.unsolved(drawn(values), 2, 2).record(values)
    assert layer.spikes.any() and (layer.spikes == (layer.voltage > layer.threshold)).all()


def test_thresholds_lie_within_a_samples_own_length():
    values = np.pad(tones(20)[0], ((0, 0), (0, 200), (0, 0)))
    bank = drawn(values, 128)
    assert np.mean(np.abs(bank.thresholds) < 0.02 * np.abs(bank.thresholds).max(0)) < 0.1


@pytest.mark.parametrize("weights", [None, np.geomspace(0.1, 4, 30)], ids=["even", "weighted"])
@pytest.mark.parametrize("is_streamed", [False, True])
def test_the_readout_and_its_left_out_answers_are_those_of_a_plain_ridge(is_streamed, weights):
    def part(*ends):
        own = slice(*ends)
        return measures[own], targets[own], None if weights is None else weights[own]

    values, _ = tones(30)
    measures, targets = drawn(values).measures(values, 3), values[:, :2, 0].astype(float)
    *first, own_weights = part(20 if is_streamed else 30)
    solution = ridge.solve(*first, weights=own_weights)
    if is_streamed:
        solution = ridge.solve_streamed(solution, [part(12), part(12, 30)])
    features = solution.scaling.features(measures).astype(float)
    plain = Ridge(solution.alpha).fit(features, targets, weights)
    np.testing.assert_allclose(
        solution.readout().outputs(measures), plain.predict(features), atol=2e-3
    )
    without_last = Ridge(solution.alpha).fit(features[:-1], *part(29)[1:])
    np.testing.assert_allclose(
        solution.left_out[-1], without_last.predict(features[-1:])[0], atol=2e-3
    )


def test_probabilities_are_calibrated():
    solution, (values, labels) = solved(*tones(300, noise=1.6)), tones(2000, noise=1.6, seed=1)
    probabilities = softmax(outputs_of(solution, values), axis=1)
    accuracy = np.mean(probabilities.argmax(1) == labels)
    assert 0.6 < accuracy < 0.9
    assert probabilities.max(1).mean() == pytest.approx(accuracy, abs=0.04)


def test_balancing_finds_more_of_a_rare_class():
    training, rare = tones(300, noise=1.5, share=0.1), tones(300, noise=1.5, seed=1, share=1)[0]
    plain, balanced = (
        outputs_of(solved(*training, balanced=each), rare).argmax(1).mean()
        for each in (False, True)
    )
    assert balanced > plain + 0.2


def test_many_samples_are_never_held_at_once_and_all_count(monkeypatch):
    monkeypatch.setattr(solving, "MOST_SAMPLES_AT_ONCE", 12)
    monkeypatch.setattr(solving, "_PART", 50)
    (values, labels), (new, new_labels), asked = tones(400, 1.3), tones(1000, 1.3, seed=1), []

    def values_at(places):
        asked.append(len(places))
        return values[places]

    sizes = {"classes": 2, "windows": 2, "size": 40}
    streamed = solving.solve_readout(
        drawn(values), values_at, labels, np.random.default_rng(0), **sizes
    )
    whole, few = (
        np.mean(outputs_of(each, new).argmax(1) == new_labels)
        for each in (streamed, solved(values[:12], labels[:12]))
    )
    assert max(asked) <= 50 and whole > few + 0.05


def test_pruning_keeps_the_resonators_of_the_channel_that_tells():
    values, labels = tones(400)
    values = np.concatenate([np.random.default_rng(1).normal(size=values.shape), values], 2)
    bank = drawn(values, 128)
    bank = replace(bank, channels=np.arange(128)[:, None] % 2 + 0 * bank.channels)
    sizes = {"classes": 2, "windows": 2, "size": 10}
    pruned = solving.solve_readout(
        bank, values.__getitem__, labels, np.random.default_rng(0), **sizes
    )
    assert pruned.bank.size == 10 and pruned.bank.channels.all()


def test_the_module_gives_the_same_by_any_way():
    values, labels = tones(30)
    solution = solved(values, labels)
    reservoir = Reservoir(solution.bank, solution.readout)
    activity = reservoir.run(values)
    spikes = activity.trains[-1].to_dense()
    assert torch.equal(activity.trains[-1].counts, spikes.sum(1).float())
    assert torch.equal(reservoir(values[3:4]), activity.outputs[3:4])
    running = reservoir.running_outputs(spikes)
    torch.testing.assert_close(running[:, -1].float(), activity.outputs, atol=1e-3, rtol=0)
    errors = [(reservoir.rounded(bits)(values) - activity.outputs).abs().max() for bits in (8, 2)]
    assert errors[0] < 0.05 and errors[0] < errors[1]
    loaded = Reservoir.blank(**reservoir.architecture())
    loaded.load_state_dict(reservoir.state_dict())
    assert torch.equal(loaded(values), activity.outputs)
