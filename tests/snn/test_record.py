"""Looking inside a network: voltages, losses on hidden spikes, hooks, and a rule's own pass."""

from dataclasses import replace

import pytest
import torch

from strsbp import InputError
from strsbp.snn.activity import Activity
from strsbp.snn.calibration import calibrate_thresholds
from strsbp.snn.rules import Bptt, PerSpike, Rule, StRsbp
from tests.networks import CPU_BACKENDS, assert_near, grid_network, random_error, random_spikes
from tests.neurons.own import Quadratic

SPIKES = random_spikes(3, 30, (10,), rate=0.3)


class Wrapped(Rule):
    """It gives a gradient to the counts that it returns, and to nothing else."""

    def run(self, backend, circuits, spikes):
        activity = StRsbp().run(backend, circuits, spikes)
        first, *fired = activity.trains
        return Activity(activity.outputs, [first, *(train.plain for train in fired)])


RULES = ["st_rsbp", "hm2bp", "per_spike", PerSpike(near_misses=True), "bptt", Wrapped()]


def gradients(net, loss):
    net.zero_grad()
    loss.backward()
    return {name: p.grad for name, p in net.named_parameters() if p.grad is not None}


@pytest.mark.parametrize("backend", CPU_BACKENDS)
def test_voltages_follow_the_neurons_equations(backend):
    net = grid_network("R12", (10,), backend=backend, tau_m=16, tau_s=4, refractory=2)
    layer, recorded = net.layers[0], net.record(SPIKES)
    assert [each.voltage.shape for each in recorded[1:]] == [(3, 30, 4)]
    weight, loops = layer.weight.detach().clone(), layer.recurrent_matrix().detach()
    with torch.no_grad():
        layer.weight.zero_()  # The record is of the weights as they were.
    current = voltage = fired = held = torch.zeros(3, 12)
    for t in range(1, 30):
        current = 3 / 4 * current + SPIKES[:, t - 1].float() @ weight.T + fired @ loops.T
        voltage = (15 / 16 * voltage + current / 4) * (held <= 0)
        torch.testing.assert_close(recorded[0].voltage[:, t], voltage)
        fired = (voltage > 3.1).float()
        assert torch.equal(recorded[0].spikes[:, t], fired)
        voltage, held = voltage * (1 - fired), torch.where(fired > 0, 2, held - 1)
    assert recorded[0].spikes.any()


@pytest.mark.parametrize(
    ("spec", "shape", "options"),
    [
        ("3C3-P2-8", (1, 8, 8), {"max_delay": 3, "inhibition": 0}),
        ("12-R8", (10,), {"neuron": ["resonator", "adaptive"], "readout": "leaky"}),
        ("12-8", (10,), {"direct": True, "refractory": 0, "max_delay": 4, "inhibition": 0}),
        ("R8", (10,), {"neuron": Quadratic, "readout": "integrator"}),
    ],
)
def test_every_layer_fires_where_its_voltage_passes_the_threshold(spec, shape, options):
    net, spikes = grid_network(spec, shape, **options), random_spikes(2, 40, shape, rate=0.3)
    spikes = spikes * 1.5 if "direct" in options else spikes
    calibrate_thresholds(net, spikes, rate=0.1)
    recorded = net.record(spikes)
    assert len(recorded) == len(net.spiking_layers)
    assert torch.equal(recorded.outputs, net(spikes))
    for layer, train in zip(recorded, net.spike_trains(spikes), strict=False):
        assert train.any() and torch.equal(layer.spikes.bool(), train.flatten(2))
        assert torch.equal(layer.voltage > layer.threshold, layer.spikes.bool())


@pytest.mark.parametrize("rule", RULES)
def test_a_loss_on_hidden_spikes_has_the_gradient_of_a_network_that_ends_there(rule):
    net = grid_network("12-8-6", (10,), rule=rule, refractory=0, readout="integrator")
    calibrate_thresholds(net, SPIKES, rate=0.1)
    error, circuits = random_error(3, 8), net.circuits()[:2]
    counts = net.rule.run(net.backend_in_use(), circuits, SPIKES).outputs
    expected = gradients(net, (counts * error).sum())
    assert len(expected) == 2 and all(each.any() for each in expected.values())
    assert_near(gradients(net, (net.record(SPIKES)[1].spikes * error[:, None]).sum()), expected)
    assert_near(gradients(net, (net.run(SPIKES).trains[2].counts * error).sum()), expected)


@pytest.mark.parametrize("rule", RULES)
def test_a_penalty_on_hidden_spikes_thins_them(rule):
    net = grid_network("12-8", (10,), rule=rule, refractory=0)
    optimizer, before = torch.optim.Adam(net.parameters(), 0.05), net.record(SPIKES)
    for _ in range(8):
        optimizer.zero_grad()
        sum(layer.spikes.mean() for layer in net.record(SPIKES)).backward()
        optimizer.step()
    assert net.record(SPIKES)[0].spikes.sum() < before[0].spikes.sum() / 2


def test_per_spike_tells_early_spikes_from_late_ones():
    late = SPIKES.clone()
    late[:, :15, :5] = False
    net = grid_network("12", (10,), rule="per_spike")
    found = gradients(net, net.record(late)[0].spikes[:, :15].sum())["layers.0.weight"]
    assert found[:, 5:].any() and not found[:, :5].any()


def test_a_loss_on_voltages_has_their_exact_gradient():
    net = grid_network("12", (10,), threshold=1000, backend="torch").double()
    found = gradients(net, net.record(SPIKES)[0].voltage.sum())["layers.0.weight"]
    before = net.record(SPIKES)[0].voltage.sum()
    with torch.no_grad():
        net.layers[0].weight[2, 3] += 1
    torch.testing.assert_close(net.record(SPIKES)[0].voltage.sum() - before, found[2, 3])


@pytest.mark.parametrize("rule", ["st_rsbp", "bptt"])
def test_hooks_see_each_layers_input_and_output(rule):
    net, seen = grid_network("12-8", (10,), rule=rule, readout="integrator"), []
    for layer in net.layers:
        layer.register_forward_hook(lambda layer, given, output: seen.append((*given, output)))
    logits = net(SPIKES)
    (given, first), (arriving, second), (_, last) = seen
    assert torch.equal(given, SPIKES.float()) and arriving is first and last is logits
    assert gradients(net, second.sum())["layers.0.weight"].any()
    assert torch.equal(second.bool(), net.spike_trains(SPIKES)[1])
    net.gradient_setter()(SPIKES, lambda outputs, _: torch.ones_like(outputs))
    assert len(seen) == 9


@pytest.mark.parametrize(
    ("register", "hook"),
    [
        ("register_forward_hook", lambda layer, given, output: 0 * output),
        ("register_forward_hook", lambda layer, given, output: output.zero_()),
        ("register_forward_pre_hook", lambda layer, given: 0 * given[0]),
    ],
)
def test_a_hook_that_changes_spikes_is_refused(register, hook):
    net = grid_network("12-8", (10,))
    getattr(net.layers[1], register)(hook)
    with pytest.raises(InputError, match="changed the input or output of layer 2"):
        net.predict(SPIKES)


@pytest.mark.parametrize(
    ("base", "readout"), [(StRsbp, "spiking"), (Bptt, "integrator"), (PerSpike, "leaky")]
)
def test_a_rules_own_pass_is_taken_without_gradients_and_in_training(base, readout):
    class Shifted(base):
        name = "shifted"

        def run(self, *arguments):
            activity = super().run(*arguments)
            return replace(activity, outputs=activity.outputs + 1)

    net = grid_network("12", (10,), rule=Shifted(), readout=readout)
    torch.nn.init.ones_(net.layers[-1].weight)
    expected = net(SPIKES).detach()
    with torch.no_grad():
        assert torch.equal(net(SPIKES), expected)
        step = net.gradient_setter()(SPIKES, lambda outputs, _: torch.ones_like(outputs))
    assert torch.equal(step.outputs, expected) and net.layers[0].weight.grad.any()
