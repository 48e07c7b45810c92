import copy

import pytest
import torch
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from strsbp import InputError
from strsbp.snn.passes import streaming
from tests.networks import BACKENDS, CPU_BACKENDS, build, grid_network, random_spikes

SHAPE = (2, 6, 6)
cases = given(
    spec=st.sampled_from(["70-R9", "3C2-P2-R12", "R8-5"]),
    readout=st.sampled_from(["spiking", "integrator"]),
    refractory=st.integers(0, 3),
    max_delay=st.sampled_from([0, 5]),
    seed=st.integers(0, 1000),
    cuts=st.sets(st.integers(1, 39), max_size=5),
)


def assert_chunks_agree(net, spikes, cuts):
    device = net.layers[-1].weight.device
    chunks = spikes.to(device).tensor_split(sorted(cuts), 1)
    state, trains, outputs = net.initial_state(len(spikes)), [], []
    for chunk in chunks:
        with torch.no_grad():
            layers = net.backend_in_use(), net.circuits()
            trains.append(streaming.advance(*layers, chunk.flatten(2), state)[0])
        output, state = net.step(chunk, state)
        outputs.append(output)
    whole = net.spike_trains(spikes)
    for pieces, expected in zip(zip(*trains, strict=True), whole, strict=False):
        assert torch.equal(torch.cat(pieces, 1), expected.flatten(2))
    total = torch.cat(outputs, 1).sum(1) / (spikes.shape[1] if net.readout == "integrator" else 1)
    torch.testing.assert_close(total, net(spikes).detach())


def check(backend, steps, spec, cuts, seed, **options):
    net = grid_network(spec, SHAPE, backend=backend, seed=seed, threshold=1.1, **options)
    if net.readout == "integrator":
        net.layers[-1].weight.data.uniform_(-1, 1)
    spikes = random_spikes(1 + (steps > 20), steps, SHAPE, 0.3, seed)
    spikes[:, 12:35] = False  # A pause, in which a whole pass may stop early.
    assume(net.spike_trains(spikes)[0].any())
    assert_chunks_agree(net, spikes, {cut % steps or 1 for cut in cuts})


@pytest.mark.parametrize("backend", CPU_BACKENDS)
@cases
def test_any_chunking_gives_the_spikes_of_one_pass(backend, **case):
    check(backend, 40, **case)


@pytest.mark.parametrize("backend", BACKENDS[2:])
@settings(max_examples=4)
@cases
def test_so_it_does_on_the_other_back_ends(backend, **case):
    check(backend, 9, **case)


def test_on_the_cpu_that_holds_for_any_weights_down_to_single_steps():
    torch.manual_seed(0)
    net = build("6C3-P2-R90-70", (2, 9, 9), 4, threshold=2, max_delay=9)
    spikes = random_spikes(2, 150, (2, 9, 9), 0.3)
    assert net.spike_trains(spikes)[-2].any()
    assert_chunks_agree(net, spikes, range(1, 100))


def test_a_step_leaves_its_state_alone():
    net, spikes = grid_network("R20", (9,), threshold=1.1), random_spikes(2, 30, (9,), 0.4)
    _, state = net.step(spikes, net.initial_state(2))
    kept = copy.deepcopy(state)
    assert torch.equal(net.step(spikes, state)[0], net.step(spikes, state)[0])
    torch.testing.assert_close(state, kept, rtol=0, atol=0)


def test_another_batch_s_or_network_s_state_is_refused():
    net, spikes = grid_network("R20", (9,)), random_spikes(2, 3, (9,))
    for state in net.initial_state(3), grid_network("R21", (9,)).initial_state(2):
        with pytest.raises(InputError, match=r"initial_state\(2\)"):
            net.step(spikes, state)
