import pytest
import torch

from strsbp.snn.rules import StRsbp
from tests import synapse_by_synapse as plain
from tests.networks import BACKENDS, grid_network, random_spikes


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("spec", "shape", "options"),
    [
        ("17-R20", (70,), {}),
        ("R9", (5,), {"unit_omega": True, "silent_slope": 0}),
        ("3C2-P2-9", (2, 5, 7), {}),
        ("P2-9", (2, 4, 6), {}),
    ],
)
def test_every_step_gets_the_gradient_of_the_count(backend, spec, shape, options):
    net = grid_network(spec, shape, threshold=1, backend=backend, rule=StRsbp(**options))
    device = net.layers[-1].weight.device
    spikes, g = random_spikes(3, 20, shape), torch.randn(3, net.classes)
    given = spikes.float().to(device).requires_grad_()
    net(given).backward(g.to(device))
    layers = plain.plain_layers(net)
    for x, error, found in zip(spikes.cpu().numpy(), g.double().numpy(), given.grad, strict=True):
        expected = torch.from_numpy(plain.backward(layers, x, error, **options)[1])
        assert expected.any()
        every_step = expected.view(shape).expand(20, *shape).float()
        torch.testing.assert_close(
            found.cpu(), every_step, rtol=0, atol=1e-4 * expected.abs().max()
        )


@pytest.mark.parametrize("rule", ["st_rsbp", "hm2bp", "lsm", "bptt"])
def test_a_layer_in_front_learns_and_changes_no_other_gradient(rule):
    net, front = (
        grid_network("12" if rule == "hm2bp" else "R12", (6,), threshold=1, rule=rule),
        torch.nn.Linear(4, 6),
    )
    rates = front(torch.rand(2, 30, 4)).sigmoid()
    spikes = (rates > 0.5).float() + rates - rates.detach()  # Rounded, so not quite 0 or 1.
    net(spikes).sum().backward()
    assert front.weight.grad.any()
    with_front = net.layers[-1].weight.grad.clone()
    net.zero_grad()
    net(rates > 0.5).sum().backward()
    assert torch.equal(net.layers[-1].weight.grad, with_front)
