import numpy as np
import pytest
import torch

from strsbp import CountCrossEntropy, InputError, Network
from strsbp.snn.rules import Bptt, Hm2bp, StRsbp
from tests import synapse_by_synapse as plain
from tests.networks import (
    BACKENDS,
    assert_near,
    gradients_of,
    grid_network,
    random_error,
    random_spikes,
)

SETTINGS = {"tau_m": 6, "tau_s": 2, "refractory": 0, "threshold": 1.1, "max_delay": 9}


def network(spec, shape, readout="integrator", **settings):
    net = grid_network(spec, shape, readout=readout, **SETTINGS | settings)
    if readout == "integrator":  # At its first weights of 0, no error reaches the hidden layers.
        net.layers[-1].weight.detach().uniform_(-1, 1)
    return net


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("spec", "shape", "readout", "options"),
    [
        ("70-R12-9", (11,), "integrator", {"silent_slope": 0, "unit_omega": True}),
        ("12-R9", (11,), "spiking", {"silent_slope": 0.2, "solve": "taylor"}),
        ("3C2-P2-4C2-R6", (2, 7, 7), "integrator", {"silent_slope": 0}),
        ("12-9", (11,), "integrator", {"silent_slope": 0.1, "rule": "hm2bp"}),
    ],
)
def test_spikes_and_gradients_are_the_plain_algorithms(backend, spec, shape, readout, options):
    own = {key: value for key, value in options.items() if key != "rule"}
    rule = (Hm2bp if "rule" in options else StRsbp)(**own)
    net = network(spec, shape, readout, backend=backend, rule=rule)
    spikes, g = random_spikes(2, 24, shape, rate=0.3), random_error(2, 4)
    _, *expected = plain.trains_of(plain.plain_layers(net), spikes[0].numpy())
    for found, wanted in zip(net.spike_trains(spikes), expected, strict=False):
        assert np.array_equal(found[0].flatten(1).cpu(), wanted)
    gradients = gradients_of(net, spikes, g)
    assert gradients["layers.0.weight"].any()
    assert_near(gradients, plain.parameter_gradients(net, spikes, g, **options))


@pytest.mark.parametrize("rule", [StRsbp(silent_slope=0), Bptt()], ids=["st_rsbp", "bptt"])
def test_the_training_step_gives_autograds_gradients(rule):
    net, spikes = network("12-R9", (11,), rule=rule), random_spikes(3, 30, (11,), rate=0.3)
    g = random_error(3, 4)
    expected = gradients_of(net, spikes, g)
    net.zero_grad()
    with torch.no_grad():
        activity = net.gradient_setter()(spikes, lambda _, samples: g[samples])
        torch.testing.assert_close(activity.counts, net(spikes))
    assert_near({name: weight.grad for name, weight in net.named_parameters()}, expected)


def test_delays_cost_no_weights_and_are_kept_in_the_state():
    net, spikes = network("5C2-3C2-20", (1, 6, 6)), random_spikes(2, 40, (1, 6, 6), rate=0.4)
    undelayed = network("5C2-3C2-20", (1, 6, 6), max_delay=0)
    assert [w.shape for w in net.parameters()] == [w.shape for w in undelayed.parameters()]
    assert [layer.delays is not None for layer in net.layers] == [False, True, True, False]
    assert (net.layers[1].delays.view(5, -1).diff() == 0).all()
    again = Network.from_spec(**net.architecture())
    again.load_state_dict(net.state_dict())
    assert torch.equal(again(spikes), net(spikes))
    with pytest.raises(InputError, match="negative"):
        again.load_state_dict(net.state_dict() | {"layers.1.delays": -1 - net.layers[1].delays})


def test_an_integrator_is_undecided_until_it_has_learned():
    net = Network.from_spec("8", (5,), 3, threshold=[2], readout="integrator")
    spikes = random_spikes(4, 30, (5,), rate=0.5)
    assert net.predict(spikes).tolist() == [-1] * 4
    net.layers[-1].weight.detach()[2] = 1
    assert net.predict(spikes).tolist() == [2] * 4
    assert not net.spike_trains(spikes)[-1].any()


def test_smoothing_is_torchs():
    logits, labels = random_error(5, 4).requires_grad_(), torch.tensor([0, 3, 1, 1, 2])
    loss = CountCrossEntropy(1, 0.2)
    expected = torch.nn.functional.cross_entropy(logits, labels, label_smoothing=0.2)
    torch.testing.assert_close(loss(logits, labels), expected)
    expected.backward()
    torch.testing.assert_close(loss.gradient(logits, loss.targets(labels, 4)) / 5, logits.grad)


@pytest.mark.parametrize("setting", [{"readout": "mean"}, {"max_delay": -1}, {"max_delay": 1.5}])
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Network.from_spec("8", (5,), 3, **setting)
