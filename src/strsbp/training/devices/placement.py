"""Where a run trains. A GPU pays for every operation, and a CPU for every spike."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.errors import InputError
from strsbp.kernels.selection import triton_fault
from strsbp.packed import PackedSpikes
from strsbp.parallel import thread_count
from strsbp.snn import notation
from strsbp.snn.readouts.base import READOUTS
from strsbp.snn.rules import Bptt, PerSpike
from strsbp.training.networks.building import DERIVED_RATE, probe_spikes
from strsbp.training.networks.own_parts import rule_for
from strsbp.training.remarks import Remarks
from strsbp.training.settings import Settings

# The CPU's seconds, from the benchmark's networks: for a spike at one synapse, for a neuron's step,
# and for a weight's update.
_EVENT, _NEURON_STEP, _WEIGHT = 4e-11, 3e-10, 5e-10
_PAPER_RATE = 0.015  # Of hidden neurons.
# A GPU's are estimates: to dispatch a layer's operations, and for a time step of its scans.
_LAYER, _TIME_STEP, _RECURRENT_TIME_STEP = 4e-4, 1e-6, 4e-6
_PYTHON_TIME_STEP = 1e-4  # A dozen launches.
_MPS_WARNING = (
    "trainer.accelerator=mps has no fast kernels, so each time step is a loop in Python, usually "
    "a hundred times slower than trainer.accelerator=cpu. It has never been tested."
)


def place(settings: Settings, data: PreparedData, remarks: Remarks, rank: int = 0) -> torch.device:
    """On a machine with a GPU, a note says why `auto` chose so."""
    wanted, devices = settings.trainer.accelerator, settings.trainer.devices
    cpu, gpu = torch.device("cpu"), torch.device("cuda", rank)
    if wanted != "auto":
        return cpu if wanted == "cpu" else _as_asked(settings, remarks, rank)
    if not torch.cuda.is_available() or settings.backend == "numba":
        return cpu
    if 0 < torch.cuda.device_count() < devices:
        return _as_asked(settings, remarks, rank)

    plain = settings.baseline or isinstance(rule_for(settings), Bptt) or settings.backend == "torch"
    needs_triton = not plain and settings.trainer.precision != "64-true"
    reason = "Training on the GPU, since this run is made of matrix products."
    if needs_triton and settings.backend == "auto" and devices == 1:
        on_cpu, on_gpu = step_seconds(settings, data)
        reason = (
            f"A step of batch_size={settings.batch_size} should take about {1e3 * on_cpu:.2g} ms "
            f"on the CPU, and at least {1e3 * on_gpu:.2g} ms on the GPU, so the "
        )
        if on_cpu <= on_gpu:
            remarks.notes.append(reason + "CPU is used. trainer=gpu takes the GPU regardless.")
            return cpu
        reason += "GPU is used. trainer=cpu keeps off it."
    # Every process of a run asks the first GPU, so that all come to the same answer.
    first = torch.device("cuda", 0)
    fault = _gpu_fault(first)
    if not fault and needs_triton and settings.backend == "auto":
        fault = triton_fault(first)
    if fault:
        remarks.warnings.append(f"The GPU cannot be used, so the CPU trains. {fault}")
        return cpu
    remarks.notes.append(reason)
    return gpu


def step_seconds(settings: Settings, data: PreparedData) -> tuple[float, float]:
    """A rough time for one step on the CPU, and the least on a GPU."""
    plans = notation.plan_layers(settings.model.spec, data.input_shape, len(data.class_names))
    if not READOUTS[settings.model.readout].is_spiking:
        plans = plans[:-1]
    spikes, steps = probe_spikes(data)[0], data.encoder.steps_in_training
    rate = 1.0  # Values act at every step.
    if isinstance(spikes, PackedSpikes):
        rate = np.bitwise_count(spikes.bits).sum() / (len(spikes) * data.steps * spikes.neurons)
    sample = update = on_gpu = 0.0
    for plan, in_python in zip(plans, _loop_in_python(settings, plans), strict=False):
        fan_in = math.prod(plan.weight_shape[1:])
        sample += steps * plan.neurons * (rate * fan_in * _EVENT + _NEURON_STEP)
        update += math.prod(plan.weight_shape) * _WEIGHT
        loops = plan.item.kind in ("recurrent", "readout")
        on_gpu += _LAYER + steps * (_RECURRENT_TIME_STEP if loops else _TIME_STEP)
        on_gpu += steps * _PYTHON_TIME_STEP if in_python else 0
        rate = DERIVED_RATE if settings.setup == "derived" else _PAPER_RATE
    return float(sample * math.ceil(settings.batch_size / thread_count()) + update), on_gpu


def _loop_in_python(settings: Settings, plans: Sequence[notation.Plan]) -> Iterator[bool]:
    """For each layer. No GPU kernel takes errors for each spike through a refractory loop."""
    model, is_by_spike = settings.model, isinstance(rule_for(settings), PerSpike)
    neurons = [*settings.neuron.names(model.spec), "lif"]
    refractory = notation.by_layer(model.refractory, model.spec, "model.refractory")
    for plan, neuron, held in zip(plans, neurons, refractory, strict=False):
        is_inhibited = plan.item.kind == "readout" and model.inhibition > 0
        has_loops = plan.item.kind == "recurrent" or is_inhibited
        yield is_by_spike and has_loops and neuron == "lif" and held > 0


def _as_asked(settings: Settings, remarks: Remarks, rank: int) -> torch.device:
    is_apple, devices = settings.trainer.accelerator == "mps", settings.trainer.devices
    kind, found = ("mps", torch.mps) if is_apple else ("cuda", torch.cuda)
    if found.device_count() < devices:
        raise InputError(
            f"trainer.accelerator={kind} with trainer.devices={devices} cannot run: torch finds "
            f"{found.device_count()} here. Use fewer devices, or trainer.accelerator=cpu."
        )
    device = torch.device(kind, rank)
    if is_apple:
        remarks.warnings += [] if settings.baseline else [_MPS_WARNING]
    elif fault := _gpu_fault(device):
        raise InputError(f"{device} cannot be used. {fault} Or use trainer.accelerator=cpu.")
    return device


def _gpu_fault(gpu: torch.device) -> str | None:
    """torch calls a GPU available even when it has no code for one so old, or so new."""
    try:
        torch.ones(1, device=gpu).add_(1).item()
    except (RuntimeError, AssertionError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        return f"torch says: {cause}. Free the GPU, or install a build of torch that supports it."
    return None
