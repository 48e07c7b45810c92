"""The flash that an export will take on a Cortex-M4, known without a compiler."""

import numpy as np

from strsbp.c_source import Source
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.export.c.folder import source_of
from strsbp.snn.reservoir.network import Reservoir
from strsbp.tasks.base import Task

# Upper bounds on the code, with what it needs of the C library. Tests check them by compiling.
_CODE_BYTES, _CODE_BYTES_OF_SOUND = 4000, 8000
_BYTES_OF_A_NAME = 8  # Besides its letters: a pointer, its end and padding.


def flash_bytes(source: Source) -> int:
    names = [*source.facts["labels"], *source.facts["channel_names"]]
    text = sum(len(name.encode(errors="backslashreplace")) + _BYTES_OF_A_NAME for name in names)
    code = _CODE_BYTES_OF_SOUND if source.facts["takes"] == "sound" else _CODE_BYTES
    return source.table_bytes + text + code


def resonators_within(
    flash_kb: float, reservoir: Reservoir, encoder: Encoder, task: Task, bits: int
) -> int:
    """Each resonator takes the same."""
    bank, readout = reservoir.parts()

    def flash_of(size: int) -> int:
        small = Reservoir.unsolved(bank.only(np.zeros(size, int)), len(task.names), readout.windows)
        return flash_bytes(source_of("model", small, encoder, task, 1, bits))

    least = flash_of(1)
    if 1000 * flash_kb < least:
        raise InputError(
            f"compress.flash_kb={flash_kb:g} is too little. The least that this reservoir can "
            f"take is {np.ceil(least / 100) / 10:g} kB."
        )
    return 1 + int((1000 * flash_kb - least) // (flash_of(2) - least))
