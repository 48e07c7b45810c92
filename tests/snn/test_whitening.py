import pytest
import torch

from strsbp.snn import whitening
from strsbp.snn.optimizer import Adam
from strsbp.snn.whitening import Whitened


def fitted_error(kind, inputs):
    """Least squares on inputs that all rise and fall together."""
    torch.manual_seed(0)
    x = 5 * torch.rand(400, 1) + 0.2 * torch.randn(400, inputs)
    target, weight = torch.randn(6, inputs), torch.zeros(6, inputs, requires_grad=True)
    optimizer = kind([{"params": [weight], "whiten": True}], 0.05)
    for step in range(150):
        optimizer.param_groups[0]["lr"] = 0.05 * (1 - step / 150)
        optimizer.zero_grad()
        (x @ (weight - target).T).square().mean().backward()
        optimizer.step()
    return float((weight.detach() - target).square().mean())


def test_it_learns_what_correlated_inputs_hide_from_adam():
    assert fitted_error(Whitened, 20) < fitted_error(Adam, 20) / 3


@pytest.mark.parametrize("shape", [(4, 11), (3, 2, 2, 2)])
def test_a_step_moves_the_weights_by_lr_in_blocks_too(shape, monkeypatch):
    monkeypatch.setattr(whitening, "WIDEST_BLOCK", 3)
    weight = torch.zeros(shape, requires_grad=True)
    weight.grad = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    Whitened([{"params": [weight], "whiten": True}], 0.1).step()
    assert float(weight.detach().square().mean().sqrt()) == pytest.approx(0.1)
    assert (weight * weight.grad).sum() < 0


def test_without_a_gradient_nothing_moves():
    weight = torch.ones(3, 5, requires_grad=True)
    Whitened([{"params": [weight], "whiten": True}], 0.1).step()
    assert (weight == 1).all()
