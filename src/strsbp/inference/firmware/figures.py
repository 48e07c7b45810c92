"""What an export costs, and how well its compiled code does."""

import shutil
import subprocess
from collections.abc import Callable
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
import torch

from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.data.tracks.crops import TrackSet
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.inference.firmware.compiled_model import CompiledModel
from strsbp.inference.firmware.source import Source
from strsbp.inference.labelled_data import LabelledData
from strsbp.snn.network import Network
from strsbp.tasks.along_time.tasks import AlongTime
from strsbp.tasks.base import Task
from strsbp.tasks.measures import RMSE
from strsbp.training.networks.building import EVALUATION_BATCH
from strsbp.training.outcome.evaluation import evaluate
from strsbp.training.outcome.following import outputs_along


def of_export(
    source: Source,
    folder: Path,
    network: Network,
    encoder: Encoder,
    task: Task,
    test_set: Callable[[], LabelledData],
) -> dict[str, Any]:
    """Operations are for the encoder's steps: a sample, or a crop of a long recording."""
    neurons = sum(layer.plan.neurons for layer in network.spiking_layers)
    figures = {
        "table_bytes": source.table_bytes,
        "flash_bytes": _flash_on_a_cortex_m4(folder),
        "ram_bytes": source.state_bytes,
        "neuron_updates": neurons * encoder.steps,
        "measure": task.measure.key,
    }
    try:
        compiled, test = CompiledModel(source, folder, encoder, task), test_set()
    except InputError as error:
        return figures | {"unscored": str(error)}
    assert test.prepared is not None
    if test.task.names != task.names:
        return figures | {"unscored": "the run's data has other classes now"}
    tally = evaluate(network, task, test.samples, EVALUATION_BATCH)
    data, answers = test.prepared.test, compiled.answers(test.prepared.test_sources)
    if isinstance(task, AlongTime) and isinstance(data, TrackSet):
        score = reduce(add, map(task.compare, answers, data.truths))
    else:
        score = task.score(np.array(answers), data.labels)
    return figures | {
        "same_answers": None if task.measure == RMSE else _agreement(network, data, answers),
        "synaptic_operations": sum(tally.synaptic_operations(network)),
        "in_c": score.value,
        "in_python": tally.score.value,
        "notes": test.notes,
    }


@torch.no_grad()
def _agreement(network: Network, data: SpikeSet, answers: list[Any]) -> float:
    """The share of samples with the network's own class. Along time, it is the task's score with
    the network's detections as the truth."""
    if not isinstance(data, TrackSet):
        batches = np.array_split(np.arange(len(data)), -(-len(data) // EVALUATION_BATCH))
        own = torch.cat([network.run(data.batch(each)).predictions() for each in batches])
        return float(np.mean(own.numpy(force=True) == answers))
    task, scores = data.task, []
    for spans, frames, truth in zip(answers, data.frames, data.truths, strict=True):
        detected = list(task.spans(outputs_along(network, data.encoder, [frames])))
        scores.append(task.compare(spans, truth._replace(spans=detected)))
    return float(reduce(add, scores).value)


def _flash_on_a_cortex_m4(folder: Path) -> int | None:
    """Code, tables and what they need of the C library. None without the tools."""
    if not (shutil.which("make") and shutil.which("arm-none-eabi-gcc")):
        return None
    done = subprocess.run(["make", "-s", "size"], cwd=folder, capture_output=True, text=True)
    (folder / "size.elf").unlink(missing_ok=True)
    return None if done.returncode else sum(map(int, done.stdout.splitlines()[-1].split()[:2]))
