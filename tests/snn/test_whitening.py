import numpy as np
import pytest
import torch

from strsbp.kernels.numba.matrix_product import product
from strsbp.snn.optim import whitening
from strsbp.snn.optim.adam import Adam
from strsbp.snn.optim.whitening import Whitened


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


@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 70, 64), (131, 5, 130)])
def test_the_compiled_product_is_numpy_s(shape):
    rows, depth, columns = shape
    random = np.random.default_rng(0)
    sizes = (2, rows, depth), (2, depth, columns)
    left, right = (random.random(size, np.float32) for size in sizes)
    np.testing.assert_allclose(product(left, right)[..., :columns], left @ right, rtol=1e-5)
    gram = left @ left.swapaxes(1, 2)
    np.testing.assert_allclose(np.tril(product(left)[..., :rows]), np.tril(gram), rtol=1e-5)


@pytest.mark.parametrize("widest", [512, 30])
def test_the_compiled_step_is_torch_s(widest, monkeypatch):
    monkeypatch.setattr(whitening, "WIDEST_BLOCK", widest)
    generator = torch.Generator().manual_seed(0)
    by_input, by_output = torch.zeros(70, 90).t(), torch.zeros(90, 70)
    optimizer = Whitened([{"params": [by_input, by_output], "whiten": True}], 0.1)
    for _ in range(9):
        by_input.grad = torch.randn(70, 90, generator=generator).t()
        by_output.grad = by_input.grad.contiguous()
        optimizer.step()
    torch.testing.assert_close(by_input, by_output, atol=1e-3, rtol=0)
