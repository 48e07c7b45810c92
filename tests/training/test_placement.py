"""Choosing the device, on a machine that pretends to have a GPU."""

from functools import cache
from types import SimpleNamespace

import pytest
import torch

from strsbp import InputError
from strsbp.cli.composition import compose
from strsbp.kernels import selection
from strsbp.training.devices import placement
from strsbp.training.networks import building
from strsbp.training.remarks import Remarks
from strsbp.training.settings import read_settings
from strsbp.training.setup.completion import complete
from tests.networks import HAS_CARD
from tests.runs import train_here, write_order_task

LARGE = "model=800-R800", "batch_size=256"


@cache
def prepared(*overrides):
    config, data = complete(compose(["dataset.max_train=300", "dataset.max_test=50", *overrides]))
    return read_settings(config), data


def place(*overrides):
    remarks = Remarks()
    device = placement.place(*prepared("recipe=paper", *overrides), remarks)
    (reason,), (warning,) = remarks.notes or [None], remarks.warnings or [None]
    return SimpleNamespace(device=device, reason=reason, warning=warning)


@pytest.fixture
def listed_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(placement, "thread_count", lambda: 4)


@pytest.fixture
def working_gpu(listed_gpu, monkeypatch):
    monkeypatch.setattr(placement, "_gpu_fault", lambda _: None)
    monkeypatch.setattr(placement, "triton_fault", lambda _: None)


@pytest.mark.parametrize(
    ("overrides", "device", "said"),
    [
        ((), "cpu", "trainer=gpu takes the GPU"),
        (LARGE, "cuda", "trainer=cpu keeps off it"),
        (("rule=bptt",), "cuda", "matrix products"),
        (("trainer=gpu",), "cuda", ""),
        ((*LARGE, "backend=numba"), "cpu", ""),
    ],
)
def test_auto_chooses_by_the_work(working_gpu, overrides, device, said):
    chosen = place(*overrides)
    assert (chosen.device.type, chosen.warning) == (device, None)
    assert said in chosen.reason if said else chosen.reason is None


def test_a_run_says_why_it_keeps_off_the_gpu(monkeypatch, tmp_path, capsys):
    def place_beside_a_gpu(*arguments):
        with monkeypatch.context() as pretending:
            pretending.setattr(torch.cuda, "is_available", lambda: True)
            return placement.place(*arguments)

    monkeypatch.setattr("strsbp.training.loop.fitting.place", place_beside_a_gpu)
    assert train_here(tmp_path, "epochs=1")["backend"] == "numba"
    assert "so the CPU is used" in capsys.readouterr().out


def test_without_triton_the_cpu_trains(working_gpu, monkeypatch):
    monkeypatch.setattr(placement, "triton_fault", selection.triton_fault)
    monkeypatch.setattr(selection, "find_spec", lambda _: None)
    chosen = place(*LARGE)
    assert chosen.device.type == "cpu"
    assert "WSL" in chosen.warning


def test_without_a_compiler_the_cpu_trains(working_gpu, monkeypatch):
    def no_compiler(_):
        raise RuntimeError("Failed to find C compiler.")

    monkeypatch.setattr(placement, "triton_fault", selection.triton_fault)
    monkeypatch.setattr(selection, "find_spec", lambda _: True)
    monkeypatch.setattr(selection, "_triton", no_compiler)
    chosen = place(*LARGE)
    assert chosen.device.type == "cpu"
    assert "Failed to find C compiler" in chosen.warning
    assert "build-essential" in chosen.warning


@pytest.mark.skipif(HAS_CARD, reason="the GPU must fail")
def test_a_gpu_that_torch_lists_but_cannot_run_is_left_alone(listed_gpu):
    for overrides in (LARGE, ("rule=bptt",)):
        chosen = place(*overrides)
        assert chosen.device.type == "cpu"
        assert "build of torch" in chosen.warning
    with pytest.raises(InputError, match=r"build of torch.*accelerator=cpu"):
        place("trainer=gpu")


def test_apple_s_gpu_comes_with_a_warning(monkeypatch):
    monkeypatch.setattr(torch.mps, "device_count", lambda: 1)
    chosen = place("trainer.accelerator=mps")
    assert chosen.device.type == "mps"
    assert "accelerator=cpu" in chosen.warning


def test_the_memory_guard_counts_evaluation(monkeypatch):
    settings, data = prepared("recipe=paper", "model=2000", "backend=torch", "encoder.steps=2000")
    # Room for a few samples, but not for the 32 of a validation batch.
    monkeypatch.setattr(building.memory, "available_memory", lambda: 2**29)
    with pytest.raises(InputError, match="in evaluation"):
        building.check_feasible(settings, data, torch.device("cpu"), Remarks())


def test_the_memory_guard_counts_torch_s_cache_as_free(monkeypatch):
    settings, data = prepared("recipe=paper", "backend=torch")
    asked = settings, data, torch.device("cuda", 0), Remarks()
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (2**10, 2**34))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: 2**33)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda _: 2**20)
    assert building.check_feasible(*asked) == "torch"
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda _: 2**33)
    with pytest.raises(InputError, match="GiB is available"):
        building.check_feasible(*asked)


def test_a_layer_that_a_gpu_would_loop_over_in_python_stays_on_the_cpu(working_gpu):
    by_spike = "model=400-R400", "batch_size=256", "rule=per_spike"
    assert place(*by_spike, "model.refractory=0").device.type == "cuda"
    assert place(*by_spike, "model.refractory=2").device.type == "cpu"


def test_a_direct_input_is_placed_too(working_gpu, tmp_path):
    data, *_ = write_order_task(tmp_path / "order.npz")
    remarks = Remarks()
    assert placement.place(*prepared(data, "encoder=direct"), remarks).type == "cpu"
    assert "so the CPU is used" in remarks.notes[0]
