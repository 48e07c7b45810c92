import numpy as np
import pytest
import torch

from tests import synapse_by_synapse as plain
from tests.networks import BACKENDS, assert_near, build, gradients_of


def load_golden(folder, name, spec, classes, backend, **settings):
    golden = {key: torch.from_numpy(v) for key, v in np.load(folder / "golden" / name).items()}
    net = build(spec, golden["input"].shape[1:], classes, backend, **settings)
    for k, layer in enumerate(net.layers):
        if f"w{k}" in golden:
            with torch.no_grad():
                layer.weight.copy_(golden[f"w{k}"])
        if f"u{k}" in golden:
            layer.set_recurrent_matrix(golden[f"u{k}"])
    return net, golden


def assert_every_spike(net, golden):
    for k, train in enumerate(net.spike_trains(golden["input"][None])):
        assert torch.equal(train[0].cpu(), golden[f"spikes{k}"]), f"layer {k}"


@pytest.mark.parametrize("backend", BACKENDS)
def test_speech_layers(reference_dir, backend):
    settings = {"threshold": [20, 20, 5], "inhibition": 0}
    assert_every_spike(
        *load_golden(reference_dir, "speech_layers.npz", "R135-64", 26, backend, **settings)
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_convolution_layers(reference_dir, backend, monkeypatch):
    if backend == "triton":  # The interpreter pays for each block, and other tests have several.
        monkeypatch.setattr("strsbp.kernels.triton.backend.BLOCK", 4096)
    settings = {"threshold": [5, 2, 5, 2, 10], "inhibition": 0}
    assert_every_spike(
        *load_golden(reference_dir, "conv_layers.npz", "5C5-P2-3C5-P2", 100, backend, **settings)
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_gradients(reference_dir, backend):
    net, golden = load_golden(
        reference_dir, "gradients.npz", "16-R12", 4, backend, threshold=[5, 4, 3]
    )
    assert_every_spike(net, golden)
    expected = {f"layers.{k}.weight": golden[f"grad_w{k}"] for k in range(3)}
    loops = net.layers[1]
    expected["layers.1.recurrent_weight"] = golden["grad_u1"][loops.post.cpu(), loops.pre.cpu()]
    assert_near(gradients_of(net, golden["input"][None], golden["d_counts"][None]), expected)


def test_the_plain_implementation_is_right_too(reference_dir):
    net, golden = load_golden(
        reference_dir, "gradients.npz", "16-R12", 4, "torch", threshold=[5, 4, 3]
    )
    layers, x = plain.plain_layers(net), golden["input"].numpy()
    found = {"spsp0": layers[0].spsp(x, golden["spikes0"].numpy())}
    for k, (of_w, _) in enumerate(plain.gradients(layers, x, golden["d_counts"].numpy())):
        found[f"grad_w{k}"] = of_w
    assert_near({k: torch.tensor(v) for k, v in found.items()}, {k: golden[k] for k in found})
