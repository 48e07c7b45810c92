"""What a training step asks of a GPU. The meta device stands in for one.

Its tensors have no values, so any step that waited for one would raise.
"""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from strsbp import Network
from strsbp.cli.composition import compose
from strsbp.data.pipeline.module import Chunk
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.encoding.sensors.events import SpikeEncoder
from strsbp.kernels.circuit import Pattern
from strsbp.kernels.torch.backend import bits_of
from strsbp.packed import PackedSpikes
from strsbp.snn.rules import PerSpike, StRsbp
from strsbp.tasks.classification import Classification
from strsbp.training.loop.module import SpikingModule
from strsbp.training.loop.optimization import boosted
from strsbp.training.settings import read_settings
from tests.networks import needs_triton

pytestmark = needs_triton
META, SHAPE = torch.device("meta"), (1, 8, 8)
UNORDERED_ON_CUDA = {"index_add", "index_add_", "bincount", "scatter_add", "scatter_add_"}


class Launches(TorchDispatchMode):
    """Counts the operations that compute on the device."""

    def __init__(self):
        super().__init__()
        self.names, self.convolutions = Counter(), set()

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        result, name = operation(*arguments, **options or {}), operation.__name__.split(".")[0]
        leaves = torch.utils._pytree.tree_leaves([result, arguments])
        is_free = operation.is_view or "empty" in name or name == "_unsafe_view"
        if not is_free and any(getattr(leaf, "is_meta", False) for leaf in leaves):
            self.names[name] += 1
        if name == "_to_copy" and result.is_meta and arguments[0].is_cpu:
            self.names["upload"] += 1  # It waits for the GPU to finish what it was given.
        if name.startswith("convolution"):
            cudnn = torch.backends.cudnn
            self.convolutions.add((cudnn.conv.fp32_precision, cudnn.deterministic))
        return result


@pytest.fixture
def launches_of(monkeypatch):
    from strsbp.kernels.triton import backend

    launches = Launches()

    class Kernel:
        def __getitem__(self, grid):
            return lambda *_, **__: launches.names.update(["triton"])

    for name in ("forward_scan", "recurrent_scan", "credit_scan"):
        monkeypatch.setattr(backend.kernels, name, Kernel())
    for name in ("linear_scan", "adjoint_scan"):
        monkeypatch.setattr(backend.linear, name, Kernel())
    monkeypatch.setattr(backend.solver, "solve", Kernel())
    monkeypatch.setattr(backend, "neighbours", lambda _: [(None, None, 1)] * 2)
    # Like the neighbours, it is worked out once, from values.
    monkeypatch.setattr(Pattern, "is_full", property(lambda it: len(it.pre) == it.neurons**2))
    monkeypatch.setattr(Network, "backend_in_use", lambda _: backend.TritonBackend())

    def count(spec, *overrides, steps=1, length=9, **network):
        net = Network.from_spec(spec, SHAPE, 10, **network)
        encoder = SpikeEncoder(steps=length, shape=SHAPE)
        train = SpikeSet(list("abcdefgh"), np.zeros(8, np.int64), encoder.store([]))
        data = SimpleNamespace(task=Classification([]), train=train, encoder=encoder, steps=length)
        data.sample_weights = None
        module = SpikingModule(net, read_settings(compose(list(overrides))), data, {})
        module.to(META).configure_optimizers()
        module.trainer = SimpleNamespace(world_size=1)
        module.on_train_epoch_start()
        spikes = torch.zeros(steps, length, *SHAPE)
        if not network.get("direct"):
            spikes = PackedSpikes.from_dense(spikes.bool().numpy())
        batches = [(slice(k, k + 1), 1) for k in range(steps)]
        chunk = Chunk(spikes, torch.zeros(steps).long(), torch.arange(steps), batches)
        module.training_step(module.transfer_batch_to_device(chunk, META, 0))  # Makes the state.
        launches.names.clear()
        with launches:
            module.training_step(module.transfer_batch_to_device(chunk, META, 0))
        return SimpleNamespace(names=launches.names.copy(), convolutions=launches.convolutions)

    return count


def one_more_step(launches_of, *arguments, **options):
    return (
        launches_of(*arguments, steps=2, **options).names - launches_of(*arguments, **options).names
    )


def test_a_step_of_the_paper_s_network_takes_few_operations(launches_of):
    step = one_more_step(launches_of, "40-R40-40")
    assert step["_fused_adam_"] == 1
    assert not any("linalg" in name for name in step)
    assert step.total() <= 156


def test_a_step_under_the_derived_rule_takes_fewer(launches_of):
    rule = StRsbp(unit_omega=True, silent_slope=0)
    step = one_more_step(launches_of, "40-40", readout="integrator", rule=rule, max_delay=3)
    assert step.total() <= 60


@pytest.mark.parametrize(("spec", "most"), [("40-40", 262), ("40-R40", 292)])
def test_a_step_of_resonators_takes_as_many_for_any_length(launches_of, spec, most):
    network = {"neuron": "resonator", "direct": True, "rule": PerSpike(near_misses=True)}
    network |= {"max_delay": 3, "learn_delays": True, "readout": "integrator", "wiring": "full"}
    step = one_more_step(launches_of, spec, "neuron=resonator", **network)
    assert one_more_step(launches_of, spec, "neuron=resonator", length=300, **network) == step
    assert step["triton"] == 6  # Each layer goes forward, forward again for its states, and back.
    assert not {"upload", *UNORDERED_ON_CUDA} & set(step)
    assert step.total() <= most


def test_a_chunk_s_spikes_go_to_the_gpu_once_and_as_bits(launches_of):
    names = launches_of("9", steps=3).names
    assert names["__rshift__"] == 1
    assert names["upload"] == 3  # With the labels and the samples' indices.
    dense = np.random.default_rng(0).random((2, 3, 70)) < 0.5
    octets = torch.from_numpy(PackedSpikes.from_dense(dense).bits.view(np.uint8))
    assert np.array_equal(bits_of(octets)[..., :70], dense)


def test_convolutions_run_in_float32_and_the_user_s_choice_comes_back(launches_of):
    before = torch.backends.cudnn.conv.fp32_precision
    assert launches_of("2C3-P2-2C2").convolutions == {("ieee", True)}
    assert torch.backends.cudnn.conv.fp32_precision == before == "tf32"


def test_nothing_is_summed_in_an_order_that_a_gpu_would_vary(launches_of):
    names = launches_of("R9", rule=StRsbp(solve="taylor")).names
    assert names["index_put"]
    assert not UNORDERED_ON_CUDA & set(names)


def test_boosting_counts_on_the_cpu(monkeypatch):
    monkeypatch.setattr(torch.Tensor, "cpu", lambda x: torch.ones(x.shape, dtype=x.dtype))
    weights, wrong = torch.ones(2, 4, device=META)
    with Launches() as launches:
        assert boosted(weights, wrong, wrong.long()).is_meta
    assert not UNORDERED_ON_CUDA & set(launches.names)
