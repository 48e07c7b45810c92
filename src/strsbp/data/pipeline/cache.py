"""Encoded samples on disk, one small file each, keyed by content and encoder settings.

An entry takes its name by rename and carries a checksum. So runs can share the cache without
locks, a killed run loses only the file in hand, and a damaged entry is encoded again.
"""

import hashlib
import json
import struct
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from strsbp import atomic
from strsbp.data.formats import sphere
from strsbp.data.samples import Sample
from strsbp.encoding.base import Encoder
from strsbp.encoding.images.poisson import PoissonEncoder
from strsbp.encoding.speech.mel import MelEncoder

# Raise this when the layout changes, or the spikes that a file gives.
FORMAT = 1
_FACTS = struct.Struct("<16sd???x")  # A `Sample`'s, and then whether they can be trusted.
_CHECKSUM_BYTES = 4
# What is not in an entry's key: it acts after the cache, follows from the rest, or is not set.
_NEVER, _AFTER_FRAMES = ("delays", "clock", "filters"), ("steps", "step_seconds")
_IF_SET = ("levels", "ink", "upright")


class SampleCache:
    def __init__(self, cache_dir: Path, encoder: Encoder) -> None:
        unkeyed = _NEVER + _AFTER_FRAMES * isinstance(encoder, MelEncoder)
        settings = {key: value for key, value in encoder.settings().items() if key not in unkeyed}
        settings = {key: value for key, value in settings.items() if value or key not in _IF_SET}
        key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]
        self.folder = cache_dir / f"samples-v{FORMAT}" / f"{encoder.name}-{key}"
        self.write_error: OSError | None = None
        self._encoder = encoder
        self._dtype = np.dtype("u1" if isinstance(encoder, PoissonEncoder | MelEncoder) else "<u4")
        self._shape = encoder.input_shape if isinstance(encoder, PoissonEncoder) else (-1,)

    def entry_for(self, content: bytes) -> Path:
        """What follows a SPHERE file's samples is not sound, and so not in its key."""
        key = hashlib.sha256(sphere.without_surplus(content)).hexdigest()
        return self.folder.joinpath(key[:2], key[2:32])

    def load(self, entry: Path, confirm: Callable[[Sample], bool]) -> Sample | None:
        """An entry that is not marked as trusted counts only if `confirm` agrees with it."""
        try:
            stored = entry.read_bytes()
        except OSError:
            return None
        body = stored[_CHECKSUM_BYTES:]
        if len(body) < _FACTS.size or stored[:_CHECKSUM_BYTES] != _checksum(body):
            return None
        values = np.frombuffer(body, self._dtype, offset=_FACTS.size).reshape(self._shape)
        *facts, is_trusted = _FACTS.unpack_from(body)
        sample = Sample(values, *facts)
        if not (is_trusted or confirm(sample)):
            return None
        if isinstance(self._encoder, MelEncoder):
            frames = values.reshape(-1, self._encoder.bands).copy()
            return sample._replace(values=frames, cropped=self._encoder.crops(frames))
        return sample

    def store(self, entry: Path, sample: Sample) -> None:
        """A full or read-only cache only costs time, so the error is kept and not raised."""
        body = _FACTS.pack(*sample[1:-1], True) + sample.values.astype(self._dtype).tobytes()
        try:
            atomic.write_bytes(entry, _checksum(body) + body, durable=False)
        except OSError as error:
            self.write_error = error


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little")
