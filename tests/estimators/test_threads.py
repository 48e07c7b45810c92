import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import torch
from lightning.pytorch import Callback

from strsbp import SpikingClassifier
from strsbp.draws import OwnDraws
from strsbp.parallel import thread_count


def weights_of(order, seed, **options):
    model = SpikingClassifier("R16-8", epochs=2, random_state=seed, threads=1 + seed, **options)
    return model.fit(*order).network_.state_dict()


def process_state():
    level, drawn = logging.getLogger("lightning.pytorch").level, torch.get_rng_state().tolist()
    return level, drawn, thread_count(), torch.get_num_threads(), list(warnings.filters)


def test_fits_that_overlap_end_as_they_would_alone(order):
    barrier = threading.Barrier(2, timeout=120)

    class Meet(Callback):
        def on_train_epoch_start(self, *_):
            barrier.wait()

    alone, before = [weights_of(order, seed) for seed in (0, 1)], process_state()
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda seed: weights_of(order, seed, callbacks=[Meet()]), (0, 1)))
    torch.testing.assert_close(together, alone, rtol=0, atol=0)
    assert process_state() == before


def test_another_threads_draws_neither_disturb_a_fit_nor_are_disturbed(order, monkeypatch):
    expected, randint, drawn = weights_of(order, 0), torch.randint, []

    def randint_after_another_thread(*arguments, **options):
        with ThreadPoolExecutor(1) as pool:
            drawn.append(pool.submit(torch.rand, ()).result())
        return randint(*arguments, **options)

    monkeypatch.setattr(torch, "randint", randint_after_another_thread)
    torch.manual_seed(7)
    torch.testing.assert_close(weights_of(order, 0), expected, rtol=0, atol=0)
    torch.manual_seed(7)
    assert drawn and drawn == [torch.rand(()) for _ in drawn]


def test_own_draws_are_those_of_the_seed():
    def draws():
        blank, layer = torch.empty(20), torch.nn.Linear(3, 2)
        like = torch.rand_like(blank), torch.randn_like(blank)
        return [*like, torch.randperm(9), layer.weight, torch.distributions.Beta(2.0, 2.0).sample()]

    torch.manual_seed(3)
    expected = draws()
    with OwnDraws(3):
        torch.testing.assert_close(draws(), expected, rtol=0, atol=0)
