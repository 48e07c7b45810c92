"""What only a GPU would show, with stand-ins for it."""

import io
import threading

import torch

from strsbp.model.checkpoint import Checkpoint, content_of
from strsbp.snn.precision import full_precision


class OnGpu(torch.Tensor):
    """As one on a GPU, it cannot be loaded unless it was moved before it was saved."""

    def cpu(self):
        return self.as_subclass(torch.Tensor)


def test_a_checkpoint_holds_every_tensor_on_the_cpu():
    there = torch.ones(3).as_subclass(OnGpu)
    training = {"optimizer": {"state": {0: {"mean": there}}}, "uncompressed": [there]}
    checkpoint = Checkpoint({}, {"weight": there}, {}, [], {}, "", 1, training)
    stored = torch.load(io.BytesIO(content_of(checkpoint)), weights_only=True)
    assert type(stored["training"]["optimizer"]["state"][0]["mean"]) is torch.Tensor
    assert stored["training"]["uncompressed"][0] is stored["state_dict"]["weight"]


def test_cudnn_stays_exact_until_the_last_thread_has_left():
    entered, may_leave = threading.Event(), threading.Event()

    def flags():
        return torch.backends.cudnn.conv.fp32_precision, torch.backends.cudnn.deterministic

    def first():
        with full_precision(torch.device("meta")):
            entered.set()
            may_leave.wait()

    before, thread = flags(), threading.Thread(target=first)
    thread.start()
    entered.wait()
    with full_precision(torch.device("meta")):
        may_leave.set()
        thread.join()
        assert flags() == ("ieee", True)
    assert flags() == before != ("ieee", True)
