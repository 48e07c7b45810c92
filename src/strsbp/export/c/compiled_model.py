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

from strsbp.c_source import Source
from strsbp.data.samples import decode_source
from strsbp.encoding.speech.conditioning import resampled
from strsbp.errors import InputError
from strsbp.parallel import map_each
from strsbp.recording import Recording, Span
from strsbp.tasks.base import Labels, Task

_EVENT = np.dtype([("time", "u4"), ("x", "u2"), ("y", "u2"), ("polarity", "u1")], align=True)


class _Detection(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_double) for name in ("start", "end")),
        *(("label", ctypes.c_int), ("score", ctypes.c_float)),
        ("values", ctypes.POINTER(ctypes.c_float)),
    )


_Listener = ctypes.CFUNCTYPE(None, ctypes.POINTER(_Detection), ctypes.c_void_p)


class CompiledModel:
    def __init__(self, source: Source, folder: Path, encoder: Any, task: Task) -> None:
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
        names, given = self._task.names, self._counted(self._raw(sample))
        outputs = np.zeros(len(names), np.float32)
        label = self._call("classify", self._new_state(), *given, outputs)
        return label if self._task.has_classes else self._task.encoded(Labels(names, outputs))

    def listen(self, recording: Recording) -> list[Span]:
        """In steps."""
        found, names = [], self._task.names
        step = float(self._source.constants["STEP_SECONDS"])

        @_Listener
        def listener(pointer: Any, _: Any) -> None:
            each = pointer.contents
            numbers = " ".join(map(str, each.values[: len(names)])) if each.values else ""
            label = numbers if each.label < 0 else names[each.label]
            found.append(Span(each.start, each.end, label, each.score).scaled(1 / step))

        state, is_sound = self._new_state(), recording.is_sound
        samples = self._sound(recording) if is_sound else recording.values.astype(np.float32)
        self._call("feed", state, *self._counted(samples), listener, None)
        self._call("flush", state, listener, None)
        return found

    def _raw(self, sample: Any) -> np.ndarray:
        decoded, takes = decode_source(self._encoder, sample), self._source.facts["takes"]
        if takes == "sound":
            return self._sound(decoded)
        if takes != "events":
            return np.asarray(decoded.ravel() if takes == "image" else decoded, np.float32)
        columns = self._encoder.events_for_c(decoded)
        events = np.zeros(len(columns[0]), _EVENT)
        for name, column in zip(_EVENT.names or (), columns, strict=False):
            events[name] = column
        return events[np.argsort(events["time"], kind="stable")]

    def _sound(self, sound: Recording) -> np.ndarray:
        mono = resampled(sound.values.mean(axis=1), round(sound.rate), self._source.facts["rate"])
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
