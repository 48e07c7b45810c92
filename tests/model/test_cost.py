"""NeuroBench's metrics, against that package."""

import numpy as np
import pytest
import torch
from torch import nn

import strsbp
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.model.baselines import Baseline
from strsbp.model.evaluation.baseline_cost import Counter
from strsbp.model.evaluation.cost import NonzeroInputs, cost_of
from strsbp.model.evaluation.responses import responses_of
from strsbp.tasks.classification import Classification
from tests.model.runs import result_of, train
from tests.networks import grid_network, random_spikes
from tests.runs import write_order_task


class Given:
    def __init__(self, values):
        self.values = values

    def batch(self, indices, draw):
        return self.values[indices]


def cost(net, values):
    samples = SpikeSet([""] * len(values), np.zeros(len(values), int), Given(values))
    task, inputs = Classification([*map(str, range(net.classes))]), NonzeroInputs(net)
    return cost_of(net, responses_of(net, task, samples, 1, 4, inputs).tally, inputs)


def pruned(net):
    with torch.no_grad():
        for weight in net.parameters():
            weight *= weight.abs() > 0.3 * weight.abs().max()
    return net


def by_neurobench(model, values, hooked=True):
    from neurobench.benchmarks import Benchmark
    from neurobench.metrics import static, workload
    from neurobench.models import TorchModel

    loader = torch.utils.data.DataLoader([(each, 0) for each in values.float()], batch_size=4)
    sizes = [static.Footprint, static.ParameterCount]
    counts = [workload.ActivationSparsity, workload.SynapticOperations]
    metrics = [[*sizes, static.ConnectionSparsity], counts] if hooked else [sizes, []]
    with torch.no_grad():
        return Benchmark(TorchModel(model), loader, [], [], metrics).run(quiet=True)


def flat(metrics):
    rest = {key: value for key, value in metrics.items() if key != "SynapticOperations"}
    return rest | metrics["SynapticOperations"]


class PlainLayer(nn.Module):
    """A layer of `lif` neurons again, from modules that NeuroBench knows."""

    def __init__(self, layer):
        super().__init__()
        self.lif, self.fire, self.loops = layer.neuron, nn.ReLU(), None
        self.shape = layer.plan.output_shape
        if layer.kind == "pooling":
            self.synapses = nn.AvgPool2d(len(layer.weight), divisor_override=1)
        else:
            self.synapses = self.holding(layer.weight)
        if layer.recurrent_weight is not None:
            self.loops = self.holding(layer.recurrent_matrix())

    @staticmethod
    def holding(weight):
        outputs, inputs, *window = weight.shape
        module = nn.Conv2d(inputs, outputs, window) if window else nn.Linear(inputs, outputs)
        module.weight, module.bias = nn.Parameter(weight.detach().clone()), None
        return module

    def forward(self, arriving):
        lif, fired = self.lif, []
        current = voltage = drive = torch.zeros(len(arriving), *self.shape)
        for sent in arriving.unbind(1):
            current = lif.beta * current + drive
            voltage = lif.alpha * voltage + lif.gain * current
            fired.append(self.fire((voltage > lif.threshold).float()))
            voltage = voltage * (1 - fired[-1])
            drive = self.synapses(sent.flatten(1) if len(self.shape) == 1 else sent)
            drive = drive + self.loops(fired[-1]) if self.loops else drive
        return torch.stack(fired, 1)


@pytest.mark.parametrize(
    ("spec", "shape", "direct"),
    [("24-R30", (20,), False), ("3C3-P2-12", (2, 8, 8), False), ("16", (5,), True)],
)
def test_the_metrics_are_neurobenchs(spec, shape, direct):
    net = pruned(grid_network(spec, shape, threshold=1.1, refractory=0, direct=direct))
    values = random_spikes(6, 30, shape, rate=0.4)
    values = values * torch.randn(values.shape) if direct else values
    plain = nn.Sequential(*map(PlainLayer, net.layers))
    with torch.no_grad():
        assert torch.equal(plain(values.float()).sum(1), net(values)) and net(values).any()
    expected = by_neurobench(plain, values) | by_neurobench(net, values, hooked=False)
    assert flat(cost(net, values)["neurobench"]) == pytest.approx(flat(expected))


@pytest.mark.parametrize(("name", "shape"), [("cnn", (20, 3)), ("cnn", (1, 8, 8)), ("mlp", (9, 3))])
def test_a_baselines_metrics_are_neurobenchs(name, shape):
    torch.manual_seed(0)
    model, values = pruned(Baseline(name, shape, 4)), torch.randn(4, *shape).relu()
    with torch.no_grad(), Counter(model).watching() as counter:
        model.run(values)
    found = flat(counter.figures(1)["neurobench"])
    assert found == pytest.approx(flat(by_neurobench(model, values)))


def test_neurobench_itself_fails_and_does_not_count_zero():
    net, spikes = grid_network("8", (5,)), random_spikes(4, 10, (5,))
    for model in net, nn.Sequential(net):
        with pytest.raises(strsbp.InputError, match="strsbp evaluate"):
            by_neurobench(model, spikes)


def test_the_counts_and_the_energy_of_a_small_network():
    net = grid_network("8", (5,), classes=3, threshold=1.1, inhibition=0)
    with torch.no_grad():
        for weight in net.parameters():
            weight.fill_(0.5)
        net.layers[0].weight[:2] = 0
    spikes = random_spikes(6, 30, (5,))
    hidden, last = (int(train.sum()) for train in net.spike_trains(spikes))
    found, accumulates = cost(net, spikes), (6 * int(spikes.sum()) + 3 * hidden) / 6
    assert flat(found["neurobench"]) == pytest.approx(
        {
            "Footprint": 4 * 64,
            "ParameterCount": 64,
            "ConnectionSparsity": round(10 / 64, 4),
            "ActivationSparsity": 1 - (hidden + last) / (6 * 30 * 11),
            "Effective_MACs": 0,
            "Effective_ACs": accumulates,
            "Dense": 30 * 64,
        }
    )
    picojoules = 0.9 * accumulates + 30 * 11 * (2 * 4.6 + 0.9)
    assert hidden and 1e12 * found["estimated_joules"] == pytest.approx(picojoules)


def test_a_recurrent_baseline_counts_both_of_its_matrices():
    model = Baseline("gru", (7, 3), 2)
    with torch.no_grad(), Counter(model).watching() as counter:
        model.run(torch.randn(2, 7, 3))
    counts = counter.figures(1)["neurobench"]["SynapticOperations"]
    assert counts["Dense"] == 7 * 3 * 128 * (3 + 128) + 128 * 2
    assert counts["Effective_MACs"] == counts["Dense"] - 3 * 128 * 128  # The first state is 0.


def test_the_baseline_stands_beside_it(tmp_path, digits_run, command):
    data = write_order_task(tmp_path / "order.npz")[0]
    run = train(tmp_path / "run", data, "model=reservoir", "model.resonators=64")
    rival = train(tmp_path / "cnn", data, "baseline=cnn", "epochs=2")
    shape = command("evaluate", run, "--json").json["baseline"]
    trained = command("evaluate", run, "--baseline", rival, "--json").json["baseline"]
    assert trained["accuracy"] == result_of(rival)["test_accuracy"]
    assert flat(shape["neurobench"]).items() < flat(trained["neurobench"]).items()
    assert shape["neurobench"]["ParameterCount"] == result_of(rival)["parameters"]
    assert 0 < trained["estimated_joules"] < shape["estimated_joules"]
    assert "estimate" in command("evaluate", run, "--baseline", rival).out
    assert "holds a spiking network" in command("evaluate", run, "--baseline", run).err
    assert "other data" in command("evaluate", digits_run, "--baseline", rival).err
