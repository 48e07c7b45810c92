import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import torch

from strsbp import Network
from strsbp.kernels.numba import board
from strsbp.kernels.numba.team import part_by_spikes, part_of, shared, team_for, team_for_each
from strsbp.parallel import threads_set
from strsbp.snn.calibration import calibrate_thresholds


@shared
def count_visits(share, visits):
    for item in part_of(share, len(visits)):
        visits[item] += 1


@shared
def meet(share, arrived, met):
    """No piece ends before all have begun, or it has waited for very long."""
    board._add(arrived, 0, 1)
    for _ in range(20_000_000):
        if board._read(arrived, 0) == share[1]:
            met[share[0]] = True
            return
        board._give_way()


@shared
def allocate(share, sizes):
    sizes[share[0]] = np.ones(sizes[share[0]], np.uint8).sum()


def all_meet(threads):
    for _ in range(3):  # A helper that is just going to sleep misses one offer.
        met = np.zeros(threads, bool)
        with threads_set(threads):
            meet(team_for(threads), np.zeros(1, np.int64), met)
        if met.all():
            return True
    return False


def visits_of(items, threads, team_of=team_for_each, calls=200):
    visits = np.zeros(items, np.int64)
    with threads_set(threads):
        for _ in range(calls):
            count_visits(team_of(items), visits)
    return visits.tolist()


@pytest.mark.parametrize("team_of", [team_for, team_for_each])
@pytest.mark.parametrize(("items", "threads"), [(0, 2), (1, 2), (7, 1), (7, 3), (100, 16)])
def test_each_item_is_done_once(items, threads, team_of):
    assert visits_of(items, threads, team_of) == [200] * items


def test_the_pieces_run_at_the_same_time():
    assert all_meet(4)


def test_callers_in_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda items: visits_of(items, 3, calls=2000), range(5, 9)))
    assert found == [[2000] * items for items in range(5, 9)]


def test_a_piece_that_fails_raises_in_the_caller_and_the_team_goes_on():
    with threads_set(2), pytest.raises(MemoryError):
        allocate(team_for(2), np.array([8, 2**60]))
    assert all_meet(2)


@pytest.mark.skipif(sys.platform != "linux", reason="It forks.")
def test_a_forked_process_gets_helpers_of_its_own():
    assert all_meet(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(all_meet, [2])


def test_python_ends_cleanly_while_helpers_look_for_work():
    program = "from strsbp.kernels.numba.team import team_for; import strsbp.parallel as p;"
    program += "p.set_threads(4); team_for(4)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("spikes", [[0] * 5, [900, 1, 1, 1, 1, 1], [3, 50, 7, 0, 20, 20, 1]])
@pytest.mark.parametrize("pieces", [1, 2, 5])
def test_pieces_by_spikes_hold_each_sample_once(spikes, pieces):
    edges = np.cumsum([0, *spikes]).astype(np.uint64)
    starts = np.column_stack([edges[:-1], edges[1:]])
    parts = [samples_of((piece, pieces), starts) for piece in range(pieces)]
    assert [sample for part in parts for sample in part] == list(range(len(spikes)))
    assert pieces != 2 or spikes[0] != 900 or len(parts[0]) < len(parts[1])


@numba.njit
def samples_of(share, starts):
    return list(part_by_spikes(share, starts))


@pytest.mark.parametrize(("spec", "neuron"), [("70-R40", "lif"), ("70-R40", "resonator")])
def test_gradients_repeat_for_a_thread_count_and_agree_between_counts(spec, neuron):
    torch.manual_seed(0)
    net = Network.from_spec(spec, (30,), 4, neuron=neuron, readout="integrator", max_delay=5)
    spikes = torch.rand(11, 60, 30) < torch.rand(11, 1, 1) / 3
    calibrate_thresholds(net, spikes, rate=0.1)
    torch.nn.init.normal_(net.layers[-1].weight)

    def gradient(threads):
        net.zero_grad()
        with threads_set(threads):
            net(spikes).square().sum().backward()
        return torch.cat([weight.grad.flatten() for weight in net.parameters()])

    one, three = gradient(1), gradient(3)
    assert all(torch.equal(gradient(3), three) for _ in range(20))
    torch.testing.assert_close(three, one, atol=1e-5 * float(one.abs().max()), rtol=0)
