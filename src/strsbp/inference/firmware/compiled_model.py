"""The exported C, compiled for this machine and called from Python, so that it can be scored."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from strsbp.data.formats.base import read_file
from strsbp.data.samples import decode_file
from strsbp.encoding.base import Encoder
from strsbp.encoding.sensors.camera import CameraEncoder
from strsbp.encoding.sensors.events import EventEncoder
from strsbp.encoding.speech.conditioning import resampled
from strsbp.encoding.trains import sparse
from strsbp.errors import InputError
from strsbp.inference.firmware.source import Source
from strsbp.parallel import map_each
from strsbp.tasks.along_time.spans import Span
from strsbp.tasks.base import Task
from strsbp.tasks.regression import Regression

_EVENT = np.dtype([("time", "u4"), ("x", "u2"), ("y", "u2"), ("polarity", "u1")], align=True)


class _Detection(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_double) for name in ("start", "end")),
        *(("label", ctypes.c_int), ("score", ctypes.c_float)),
        ("values", ctypes.POINTER(ctypes.c_float)),
    )


_Listener = ctypes.CFUNCTYPE(None, ctypes.POINTER(_Detection), ctypes.c_void_p)


class CompiledModel:
    def __init__(self, source: Source, folder: Path, encoder: Encoder, task: Task) -> None:
        self._source, self._encoder, self._task = source, encoder, task
        compiler, name = shlex.split(os.environ.get("CC") or "cc"), source.facts["name"]
        if not shutil.which(compiler[0]):
            raise InputError(f"there is no C compiler named {compiler[0]}")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            library, file = Path(scratch, "model.so"), folder.absolute() / f"{name}.c"
            flags = "-std=c99", "-O2", "-shared", "-fPIC", "-o", str(library), str(file), "-lm"
            done = subprocess.run([*compiler, *flags], capture_output=True, text=True)
            try:
                self._library = ctypes.CDLL(str(library))
            except OSError as error:
                raise InputError(
                    f"{compiler[0]} did not build it for this machine: "
                    f"{done.stderr[-300:] or error}"
                ) from None

    def answers(self, sources: Sequence[Any]) -> list[Any]:
        return map_each(self.listen if self._task.is_along_time else self.answer, sources)

    def answer(self, sample: Any) -> Any:
        """The class number, or standardised numbers, of a corpus's source."""
        outputs = np.zeros(len(self._task.names), np.float32)
        label = self._call(
            "classify", self._new_state(), *self._counted(self._raw(sample)), outputs
        )
        return self._task.standardised(outputs) if isinstance(self._task, Regression) else label

    def listen(self, track: Any) -> list[Span]:
        """In steps."""
        found, names = [], self._task.names
        step = float(self._source.constants["STEP_SECONDS"])

        @_Listener
        def listener(pointer: Any, _: Any) -> None:
            each = pointer.contents
            label = (
                names[each.label]
                if each.label >= 0
                else " ".join(map(str, each.values[: len(names)]))
            )
            found.append(Span(each.start, each.end, label, each.score).scaled(1 / step))

        values, state = track.signal.values, self._new_state()
        samples = (
            self._sound(values, 1 / track.step) if track.is_sound else values.astype(np.float32)
        )
        self._call("feed", state, *self._counted(samples), listener, None)
        self._call("flush", state, listener, None)
        return found

    def _raw(self, sample: Any) -> np.ndarray:
        encoder, takes = self._encoder, self._source.facts["takes"]
        if isinstance(sample, Path):
            sample = decode_file(encoder, read_file(sample), sample.suffix)
        sample = sample() if callable(sample) else sample
        if takes != "events":
            is_image = takes == "image"
            return (
                self._sound(*sample)
                if takes == "sound"
                else np.asarray(sample.ravel() if is_image else sample, np.float32)
            )
        if isinstance(encoder, CameraEncoder):
            x, y, kept = encoder.pixels(sample := encoder.timed(sample))
            columns = [
                each[kept] for each in (np.rint(1e6 * encoder.seconds(sample)), x, y, sample.p)
            ]
        elif isinstance(encoder, EventEncoder):
            columns = [1e6 * sample.times.astype(np.float64), sample.channels]
        else:
            columns = list(sparse.steps_and_channels(sample))
        events = np.zeros(len(columns[0]), _EVENT)
        for name, column in zip(_EVENT.names or (), columns, strict=False):
            events[name] = column
        return events[np.argsort(events["time"], kind="stable")]

    def _sound(self, samples: np.ndarray, rate: float) -> np.ndarray:
        mono = resampled(
            samples.reshape(len(samples), -1).mean(axis=1), round(rate), self._source.facts["rate"]
        )
        return np.rint(32768 * mono).clip(-32768, 32767).astype(np.int16)

    def _new_state(self) -> np.ndarray:
        return np.zeros(self._source.state_bytes // 4, np.int32)

    def _counted(self, samples: np.ndarray) -> tuple[np.ndarray, ctypes.c_size_t]:
        return np.ascontiguousarray(samples), ctypes.c_size_t(len(samples))

    def _call(self, word: str, *arguments: Any) -> int:
        plain = (
            ctypes.c_void_p(each.ctypes.data) if isinstance(each, np.ndarray) else each
            for each in arguments
        )
        return self._library[f"{self._source.facts['name']}_{word}"](*plain)
