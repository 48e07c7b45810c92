"""From settings and data to a network that is ready to train."""

import gc
import math
from typing import Any

import numpy as np
import torch

from strsbp.data.pipeline.prepared import PreparedData
from strsbp.draws import OwnDraws
from strsbp.errors import LESS_MEMORY, InputError
from strsbp.kernels.selection import select_backend
from strsbp.model.baselines import Baseline, Model
from strsbp.model.checkpoint import Checkpoint
from strsbp.model.evaluation import tally
from strsbp.neurons.catalogue import Choice
from strsbp.packed import PackedSpikes, words_for
from strsbp.parallel import thread_count
from strsbp.snn import memory, notation
from strsbp.snn.calibration import calibrate_thresholds
from strsbp.snn.network import Network
from strsbp.snn.optim.whitening import WIDEST_BLOCK
from strsbp.snn.rules import Bptt, PerSpike, Rule
from strsbp.snn.wiring import wirings_of
from strsbp.training.networks.freezing import freeze_layers
from strsbp.training.networks.neurons import neurons_for
from strsbp.training.networks.own_parts import rule_for
from strsbp.training.networks.warm_start import Origin, start_from
from strsbp.training.remarks import Remarks
from strsbp.training.settings import Settings

PROBE_SAMPLES = 48
DERIVED_RATE = 1 / 16  # Spikes a neuron and step to start from, under the derived defaults.
# Adam's two moments, the weights, the best weights, and a checkpoint's copies on their way to disk.
_WEIGHT_COPIES = 10


def probe_spikes(data: PreparedData) -> tuple[PackedSpikes | torch.Tensor, np.ndarray]:
    """A few training samples and their labels, the same for every seed."""
    indices = np.random.default_rng(0).permutation(len(data.train))[:PROBE_SAMPLES]
    return data.train.batch(indices), data.train.labels_of(indices)


def build_network(
    settings: Settings,
    data: PreparedData,
    remarks: Remarks,
    origin: Origin | None = None,
    resumed: Checkpoint | None = None,
) -> Model:
    """On the CPU with `backend="auto"`, so that set-up is the same wherever training runs."""
    with OwnDraws(settings.seed):
        rule, neurons = rule_for(settings), neurons_for(settings, data.encoder.pace)
        if resumed:
            network = resumed.build_model(rule=rule, neuron=neurons)
        else:
            network = _new_network(settings, data, remarks, origin, rule, neurons)
    if isinstance(network, Network):
        freeze_layers(network, settings)
        if rule.has_own_run:
            remarks.warnings.append(
                f"{settings.rule_name} has its own `run`, by which this run is scored. A "
                "checkpoint holds no rule, so it predicts with the usual forward pass."
            )
    return network


def _new_network(
    settings: Settings,
    data: PreparedData,
    remarks: Remarks,
    origin: Origin | None,
    rule: Rule,
    neurons: list[Choice],
) -> Model:
    classes = len(data.class_names)
    if settings.baseline:
        shape = data.train.features(np.arange(1)).shape[1:]
        return Baseline(settings.baseline, shape, classes, data.task.is_along_time)
    arguments: dict[str, Any] = settings.model.model_dump(exclude={"resonators", "windows"})
    arguments |= {"input_shape": data.input_shape, "classes": classes}
    arguments |= {"neuron": neurons, "direct": data.encoder.gives_values}
    calibrating = arguments["threshold"] == "auto"
    if calibrating:
        del arguments["threshold"]
    network = Network.from_spec(rule=rule, **arguments)
    taken = start_from(origin, network, data, remarks, take_thresholds=calibrating) if origin else 0
    if calibrating:
        rate = DERIVED_RATE if settings.setup == "derived" else None
        calibrate_thresholds(network, probe_spikes(data)[0], keep=taken, rate=rate)
    return network


def check_feasible(
    settings: Settings, data: PreparedData, device: torch.device, remarks: Remarks
) -> str:
    """Refuse a run that cannot work before it takes any memory. Returns the back end's name."""
    if settings.baseline:
        return "torch"
    model, loss = settings.model, settings.loss
    if np.max(model.max_delay) >= data.encoder.steps_in_training:
        raise InputError(
            f"model.max_delay={model.max_delay} would hold spikes past the end of a sample. Use a "
            f"part of its {data.encoder.steps_in_training} steps, such as a quarter."
        )
    plans = notation.plan_layers(model.spec, data.input_shape, len(data.class_names))
    dtype = torch.float64 if settings.trainer.precision == "64-true" else torch.float32
    backend = select_backend(settings.backend, device, dtype).name
    steps = data.encoder.steps_in_training
    most = steps / (np.max(model.refractory) + 1)
    if loss.name == "margin" and not loss.own and loss.target - loss.margin > most:
        remarks.warnings.append(
            f"A neuron cannot fire loss.target={loss.target:g} times in {steps} steps. Lower "
            "loss.target, loss.rest and loss.margin, or raise encoder.steps."
        )

    widths = [int(np.prod(data.input_shape)), *(plan.neurons for plan in plans)]
    wirings = wirings_of(model.spec, model.wiring, model.density)
    loops = memory.recurrent_synapses(plans, wirings)
    # The bits, and twice as much for their lists, as at one spike in 16 slots.
    as_bits = sum(24 * words_for(width) * data.steps + 64 * width for width in widths) + 24 * loops
    # The tensor back ends hold a byte a slot, and a few floats a slot of the layer in hand.
    squares = sum(plan.neurons**2 for plan in plans if plan.item.kind in ("recurrent", "readout"))
    as_tensors = data.steps * (sum(widths) + 16 * max(widths)) + 28 * squares
    per_sample = in_evaluation = as_bits if backend == "numba" else as_tensors
    rule = rule_for(settings)
    if isinstance(rule, PerSpike):  # An error for each slot, and on a GPU each state.
        per_sample += (8 if backend == "numba" else 64) * data.steps * max(widths)
    if isinstance(rule, Bptt):
        per_sample = 24 * data.steps * sum(widths)
    batch = min(settings.batch_size, len(data.train))
    evaluated = min(tally.BATCH_SIZE, max(len(data.val), len(data.test)))
    copies = _WEIGHT_COPIES + thread_count()
    needed = memory.network_bytes(plans, wirings, copies)
    if settings.optim.name == "whitened":
        inputs = [math.prod(plan.weight_shape[1:]) for plan in plans[:-1]]
        needed += 4 * _WEIGHT_COPIES * sum(count * min(count, WIDEST_BLOCK) for count in inputs)
    needed += max(batch * per_sample, evaluated * in_evaluation, PROBE_SAMPLES * as_bits)
    on_gpu = device.type == "cuda"
    memory.require_memory(
        needed if on_gpu else needed * settings.trainer.devices,
        f"Training model={model.spec} at batch_size={batch} (and {evaluated} in evaluation) for "
        f"{data.steps} steps",
        LESS_MEMORY,
        _memory_left_on(device) if on_gpu else None,
    )
    return backend


def _memory_left_on(gpu: torch.device) -> int:
    """The driver counts torch's cache as taken, and a sweep's last network until it is freed."""
    gc.collect()
    cached = torch.cuda.memory_reserved(gpu) - torch.cuda.memory_allocated(gpu)
    return torch.cuda.mem_get_info(gpu)[0] + cached
