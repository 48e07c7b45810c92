import numpy as np
import pytest
import torch

from strsbp.snn.wiring import WIRINGS, lattice_shape, wire


@pytest.mark.parametrize(
    ("neurons", "wiring", "expected"),
    [
        (400, "lattice", 4470),
        (100, "one_way", 281),
        (250, "one_way", 814),
        (400, "one_way", 1347),
        (800, "one_way", 3085),
        (300, "random", 0.05 * 300**2),
        (30, "full", 900),
    ],
)
def test_the_number_of_synapses_is_as_expected(neurons, wiring, expected):
    torch.manual_seed(0)
    mean = np.mean([len(wire(neurons, wiring, 0.05).pre) for _ in range(8)])
    assert mean == pytest.approx(expected, rel=0.04)


def test_one_way_synapses_never_climb_a_coordinate():
    pattern = wire(400, "one_way", 1)
    pre, post = (
        np.unravel_index(e.numpy(), lattice_shape(400)) for e in (pattern.pre, pattern.post)
    )
    assert (np.array(pre) >= np.array(post)).all()
    assert (pattern.pre == pattern.post).any()


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize("neurons", [1, 7, 26, 503])
def test_any_size_gives_sorted_distinct_synapses_within_the_layer(wiring, neurons):
    pattern = wire(neurons, wiring, 0.2)
    assert ((pattern.pre * neurons + pattern.post).diff() > 0).all()
    assert all(((ends >= 0) & (ends < neurons)).all() for ends in (pattern.pre, pattern.post))
