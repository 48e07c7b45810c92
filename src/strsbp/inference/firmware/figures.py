"""What an export costs, and how well its compiled code does."""

import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.inference.firmware.compiled_model import CompiledModel
from strsbp.inference.firmware.source import Source
from strsbp.inference.labelled_data import LabelledData
from strsbp.snn.network import Network
from strsbp.tasks.base import Task
from strsbp.training.networks.building import EVALUATION_BATCH
from strsbp.training.outcome.evaluation import evaluate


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
    return figures | {
        "synaptic_operations": sum(tally.synaptic_operations(network)),
        "in_c": compiled.score(test.prepared).value,
        "in_python": tally.score.value,
        "notes": test.notes,
    }


def _flash_on_a_cortex_m4(folder: Path) -> int | None:
    """Code, tables and what they need of the C library. None without the tools."""
    if not (shutil.which("make") and shutil.which("arm-none-eabi-gcc")):
        return None
    done = subprocess.run(["make", "-s", "size"], cwd=folder, capture_output=True, text=True)
    (folder / "size.elf").unlink(missing_ok=True)
    return None if done.returncode else sum(map(int, done.stdout.splitlines()[-1].split()[:2]))
