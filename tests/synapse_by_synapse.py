"""The algorithm in float64 as plainly as it can be written, to test the real one against.

Every synapse is stepped through time, every layer is a dense matrix, and P is solved for directly.
It shares no code with the package.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from scipy.integrate import quad


@dataclass
class PlainLayer:
    w: np.ndarray
    u: np.ndarray
    threshold: float
    tau_m: float
    tau_s: float
    refractory: int
    delays: np.ndarray | None = None
    is_readout: bool = False

    def arriving(self, x):
        if self.delays is None:
            return x
        late = np.zeros_like(x)
        for t, j in np.argwhere(x):
            if t + self.delays[j] < len(x):
                late[t + self.delays[j], j] = True
        return late

    def simulate(self, x):
        """The spikes, and each neuron's sum of v at its spikes."""
        spikes = np.zeros((len(x), len(self.w)), bool)
        current, voltage, at_spikes = np.zeros((3, len(self.w)))
        for t in range(1, len(x)):
            current = (1 - 1 / self.tau_s) * current + self.w @ x[t - 1] + self.u @ spikes[t - 1]
            voltage = (1 - 1 / self.tau_m) * voltage + current / self.tau_s
            voltage[self._held(spikes, t)] = 0
            spikes[t] = voltage > self.threshold
            at_spikes += voltage * spikes[t]
            voltage[spikes[t]] = 0
        return spikes, at_spikes

    def spsp(self, x, spikes):
        """Give each synapse its own current and membrane, reset by its neuron's spikes."""
        current, voltage, spsp = np.zeros((3, spikes.shape[1], x.shape[1]))
        for t in range(1, len(x)):
            current = (1 - 1 / self.tau_s) * current + x[t - 1]
            voltage = (1 - 1 / self.tau_m) * voltage + current / self.tau_s
            voltage[self._held(spikes, t)] = 0
            spsp[spikes[t]] += voltage[spikes[t]]
            voltage[spikes[t]] = 0
        return spsp

    def omega(self, n, o, steps):
        h = [self._mean(c + 0.5, steps) - self._mean(c - 0.5, steps) if c else 0 for c in o]
        return np.maximum(0.1, 1 - np.array(h) * (self.w @ n + self.u @ o) / self.threshold)

    def _mean(self, count, steps):
        # ₁F₁(1; o + 1; x) by Euler's integral, after the substitution y = (1 − u)^o.
        x = max(steps - self.refractory * count, 0) * np.log(1 - 1 / self.tau_m)
        series, _ = quad(lambda y: np.exp(x * (1 - y ** (1 / count))), 0, 1)
        return count / steps * self.tau_m * (1 - series)

    def _held(self, spikes, t):
        return spikes[max(t - self.refractory, 0) : t].any(0)


def unrolled(layer, weight):
    """The `[post, pre]` matrix of any layer, differentiable in `weight`."""
    if weight.ndim == 2 and layer.kind != "pooling":
        return weight
    pre = np.arange(np.prod(layer.plan.input_shape)).reshape(layer.plan.input_shape)
    size = weight.shape[-1]
    rows = []
    for channel, y, x in np.ndindex(layer.plan.output_shape):
        row = weight.new_zeros(pre.size)
        if layer.kind == "pooling":
            row[pre[channel, y * size : (y + 1) * size, x * size : (x + 1) * size].ravel()] = 1
        else:
            row[pre[:, y : y + size, x : x + size].ravel()] = weight[channel].flatten()
        rows.append(row)
    return torch.stack(rows)


def plain_layers(net):
    layers = []
    for layer in net.spiking_layers:
        w = unrolled(layer, layer.weight.detach().cpu().double()).numpy()
        u = layer.recurrent_matrix()
        u = np.zeros((len(w), len(w))) if u is None else u.detach().cpu().double().numpy()
        delays = None if layer.delays is None else layer.delays.cpu().numpy()
        neuron = dict(vars(layer.neuron))
        assert neuron.pop("spread") == 1
        layers.append(PlainLayer(w, u, **neuron, delays=delays, is_readout=layer.kind == "readout"))
    return layers


def trains_of(layers, x):
    trains = [x.reshape(len(x), -1)]
    for layer in layers:
        trains.append(layer.simulate(layer.arriving(trains[-1]))[0])
    return trains


def slopes(spsp, n, o, silent):
    return np.where((n[None] == 0) | (o[:, None] == 0), silent, spsp / np.maximum(n, 1))


def gradients(layers, x, g, **options):
    """Dense (∂E/∂W, ∂E/∂U) of each layer for one sample."""
    return backward(layers, x, g, **options)[0]


def backward(layers, x, g, rule="st_rsbp", solve="exact", unit_omega=False, silent_slope=0.5):
    """`gradients`, and ∂E/∂n of the input."""
    trains, steps = trains_of(layers, x), len(x)
    period = max(steps // 35, layers[-1].refractory + 1)
    if layers[-1].is_readout:
        trains[-1][period::period, (trains[-1].sum(0) == 0) & (g < 0)] = True
    found = []
    for layer, (inputs, own) in reversed(list(zip(layers, pairwise(trains), strict=True))):
        inputs = layer.arriving(inputs)
        n, o, nu = inputs.sum(0), own.sum(0), layer.threshold
        e, e_loops = layer.spsp(inputs, own), layer.spsp(own, own)
        omega = np.ones(len(o)) if unit_omega else layer.omega(n, o, steps)
        theta = layer.u * slopes(e_loops, o, o, silent_slope) / nu
        factor = 1
        if rule == "hm2bp":
            z = g / nu
            factor = np.where(o > 0, 1 + (layer.w * e).sum(1) / (nu * np.maximum(o, 1)), 0)
        elif solve == "taylor" and not layer.is_readout:
            z = (g / nu + theta.T @ (g / nu / omega)) / omega
        else:
            z = np.linalg.inv(np.diag(omega) - theta).T @ (g / nu)
        found.append(((z * factor)[:, None] * e, z[:, None] * e_loops))
        g = z @ (layer.w * slopes(e, n, o, silent_slope))
    return found[::-1], g


def parameter_gradients(net, spikes, g, **options):
    """What `.grad` should hold after `net(spikes).backward(g)`, by parameter name."""
    layers, expected, g = plain_layers(net), {}, g.cpu().double()
    if net.readout == "integrator":
        counts = [trains_of(layers, x)[-1].sum(0) for x in spikes.cpu().numpy()]
        g = g * 8 / spikes.shape[1]
        expected[f"layers.{len(layers)}.weight"] = g.T @ torch.tensor(np.array(counts)).double()
        g = g @ net.layers[-1].weight.detach().cpu().double()
    per_sample = [
        gradients(layers, x, row, **options)
        for x, row in zip(spikes.cpu().numpy(), g.numpy(), strict=True)
    ]
    for k, layer in enumerate(net.spiking_layers):
        of_w, of_u = (torch.tensor(sum(s[k][part] for s in per_sample)) for part in (0, 1))
        if layer.kind != "pooling":
            weight = layer.weight.detach().cpu().double().requires_grad_()
            (expected[f"layers.{k}.weight"],) = torch.autograd.grad(
                unrolled(layer, weight), weight, of_w
            )
        if layer.kind == "recurrent":
            expected[f"layers.{k}.recurrent_weight"] = of_u[layer.post.cpu(), layer.pre.cpu()]
    return expected
