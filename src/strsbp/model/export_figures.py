"""What an export costs, and how well its compiled code does."""

import shutil
import subprocess
from collections.abc import Callable
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np

from strsbp.c_source import Source
from strsbp.data.pipeline.crops import CropSet
from strsbp.errors import InputError
from strsbp.export.c.compiled_model import CompiledModel
from strsbp.model.evaluation.labelled_data import LabelledData
from strsbp.model.evaluation.responses import responses_of
from strsbp.model.trained import TrainedNetwork
from strsbp.tasks.base import Task


def of_export(
    source: Source,
    folder: Path,
    trained: TrainedNetwork,
    task: Task,
    test_set: Callable[[], LabelledData],
) -> dict[str, Any]:
    """Operations are for the encoder's steps: a sample, or a crop of a long recording."""
    network, encoder = trained.network, trained.encoder
    figures = {
        "table_bytes": source.table_bytes,
        "flash_bytes": _flash_on_a_cortex_m4(folder),
        "ram_bytes": source.state_bytes,
        "neuron_updates": network.neuron_updates * encoder.steps,
        "saturating_layers": source.facts["saturating_layers"],
        "measure": task.measure.key,
    }
    try:
        compiled, test = CompiledModel(source, folder, encoder, task), test_set()
    except InputError as error:
        return figures | {"unscored": str(error)}
    assert test.prepared is not None
    if test.task.names != task.names:
        return figures | {"unscored": "the run's data has other classes now"}
    data, answers = test.samples.for_task(task, task), compiled.answers(test.prepared.test_sources)
    responses = responses_of(network, task, data, trained.temperature)
    tally = responses.tally
    if isinstance(data, CropSet):
        score = reduce(add, map(data.task.compare, answers, data.truths))
    else:
        score = task.score(np.array(answers), data.labels)
    return figures | {
        "same_answers": responses.agreement(task, answers) if task.has_classes else None,
        "synaptic_operations": sum(tally.synaptic_operations(network)),
        "multiplications": tally.multiplications(network),
        "in_c": score.value,
        "in_python": responses.score(task).value,
        "notes": test.notes,
    }


def _flash_on_a_cortex_m4(folder: Path) -> int | None:
    """Code, tables and what they need of the C library. None without the tools."""
    if not (shutil.which("make") and shutil.which("arm-none-eabi-gcc")):
        return None
    done = subprocess.run(["make", "-s", "size"], cwd=folder, capture_output=True, text=True)
    (folder / "size.elf").unlink(missing_ok=True)
    return None if done.returncode else sum(map(int, done.stdout.splitlines()[-1].split()[:2]))
