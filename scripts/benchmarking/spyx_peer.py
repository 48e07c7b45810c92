"""The same shapes in Spyx, in Spyx's own Python. Each line that it reads asks for one timing.

python spyx_peer.py JOB.npz

The job has `spikes` as `[time, batch, inputs]`, `labels`, and each layer's `sizes` and whether it
`is_recurrent`. A line is JSON, with the arguments of `trial`.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
import spyx
from flax import nnx

JOB = dict(np.load(sys.argv[1]))


class Resonator(nnx.Module):
    """Ours. In real numbers, since XLA's complex ones, as in Spyx's `ResonateFire`, are slower."""

    def __init__(self, size: int) -> None:
        draw = np.random.default_rng(0).random
        self.log_tau, self.omega = (nnx.Param(jnp.array(3 * draw(size, "f"))) for _ in range(2))
        self.fire = spyx.axn.superspike()

    def initial_state(self, batch: int) -> Any:
        return (jnp.zeros((batch, len(self.omega[...]))),) * 2

    def stepper(self) -> Callable[..., Any]:
        decay, gain = jnp.exp(-jnp.exp(-self.log_tau[...])), jnp.exp(-self.log_tau[...] / 2)
        cos, sin = decay * jnp.cos(self.omega[...]), decay * jnp.sin(self.omega[...])

        def step(current: Any, state: Any) -> Any:
            real = cos * state[0] - sin * state[1] + gain * current
            return self.fire(real - 1), (real, sin * state[0] + cos * state[1])

        return step


class Network(nnx.Module):
    def __init__(self) -> None:
        rngs, sizes = nnx.Rngs(0), [JOB["spikes"].shape[2], *JOB["sizes"].tolist()]
        pairs = pairwise(sizes)
        self.maps = nnx.List(nnx.Linear(*pair, use_bias=False, rngs=rngs) for pair in pairs)
        spiking = zip(
            sizes[1 : -1 if JOB["integrates"] else None], JOB["is_recurrent"], strict=False
        )
        self.cells = nnx.List(
            Resonator(size)
            if JOB["resonates"]
            else (spyx.nn.RLIF if is_recurrent else spyx.nn.LIF)((size,), 7 / 8, rngs=rngs)
            for size, is_recurrent in spiking
        )

    def __call__(self, signal: Any, by_layer: bool, unroll: int) -> Any:
        steps = [cell.stepper() if JOB["resonates"] else cell for cell in self.cells]
        states = [cell.initial_state(signal.shape[1]) for cell in self.cells]

        def through_all(carried: Any, fired: Any) -> Any:
            (count, before), after = carried, []
            for linear_map, step, state in zip(self.maps, steps, before, strict=False):
                fired, state = step(linear_map(fired), state)
                after.append(state)
            return (count + fired, after), None

        if by_layer:
            for linear_map, step, state in zip(self.maps, steps, states, strict=False):
                swapped = lambda own, current, step=step: step(current, own)[::-1]  # noqa: E731
                _, signal = jax.lax.scan(swapped, state, linear_map(signal), unroll=unroll)
            counts = signal.sum(0)
        else:
            none = jnp.zeros((signal.shape[1], self.maps[len(steps) - 1].out_features))
            (counts, _), _ = jax.lax.scan(through_all, (none, states), signal, unroll=unroll)
        return self.maps[-1](counts) if JOB["integrates"] else counts


@cache
def compiled(batch: int, by_layer: bool, unroll: int, train: bool) -> Callable[[], Any]:
    graph, weights = nnx.split(Network())
    adam = optax.adam(5e-4)
    given = jnp.array(JOB["spikes"][:, :batch]), jnp.array(JOB["labels"][:batch])

    def loss(weights: Any, spikes: Any, labels: Any) -> Any:
        logits = nnx.merge(graph, weights)(spikes, by_layer, unroll) / 4
        return optax.softmax_cross_entropy_with_integer_labels(logits, labels).mean()

    def train_step(weights: Any, moments: Any, *batch: Any) -> Any:
        changes, moments = adam.update(jax.grad(loss)(weights, *batch), moments)
        return optax.apply_updates(weights, changes), moments

    step = jax.jit(train_step if train else loss)
    arguments = (weights, adam.init(weights), *given) if train else (weights, *given)
    return lambda: jax.block_until_ready(step(*arguments))


def trial(batch: int, by_layer: bool, unroll: int, train: bool) -> float:
    """Seconds a sample."""
    work = compiled(batch, by_layer, unroll, train)
    work()
    started, calls = time.perf_counter(), 0
    while time.perf_counter() - started < 1:
        work()
        calls += 1
    return (time.perf_counter() - started) / calls / batch


for line in sys.stdin:
    print(trial(**json.loads(line)), flush=True)
