"""Sound of any length, piece by piece. An error's text follows the source's name."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from strsbp.data.formats import containers
from strsbp.data.formats.recording import Recording, check_limits
from strsbp.errors import InputError

USUAL_RATE = 16_000
_PIECE_BYTES = 2**14
_COMPRESSED = (b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04", b"FORM", b"\x1aE\xdf\xa3")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


def file_pieces(path: Path) -> Iterator[Recording]:
    try:
        with path.open("rb") as file:
            head, size = file.read(8), path.stat().st_size
            file.seek(0)
            # A recorder that crashed leaves a header that states only the beginning.
            is_short = head[:4] == b"RIFF" and int.from_bytes(head[4:], "little") < 0.9 * size
            yield from containers.pieces(file, **({"ignore_length": "1"} if is_short else {}))
    except FileNotFoundError:
        raise InputError("does not exist") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None


def piped_pieces(pipe: BinaryIO, rate: int = USUAL_RATE, channels: int = 1) -> Iterator[Recording]:
    """Signed 16-bit little-endian samples, or whatever a WAV header at their start says.

    A piece is whatever has arrived, so that nothing waits for a buffer to fill.
    """
    pending, coding, width = pipe.read(4), _PCM, 2
    if pending in _COMPRESSED:
        raise InputError("is not raw sound or WAV; give the file's name, or convert it with sox")
    if pending == b"RIFF":
        pending, (coding, channels, rate, width) = b"", _wav_format(pipe)
    if channels < 1:
        raise InputError(f"cannot have {channels} channels")
    check_limits(1, channels, rate)
    read, frame_bytes, heard = getattr(pipe, "read1", pipe.read), channels * width, False
    while arrived := read(_PIECE_BYTES):
        pending += arrived
        if whole := len(pending) - len(pending) % frame_bytes:
            yield Recording(_floats(pending[:whole], coding, width).reshape(-1, channels), rate)
            pending, heard = pending[whole:], True
    if not heard:
        raise InputError("is empty: it holds no sound")


def _wav_format(pipe: BinaryIO) -> tuple[int, int, int, int]:
    """Reads up to the samples. Their stated length is ignored: a pipe's writer cannot know it."""
    try:
        pipe.read(8)
        layout = b""
        while (chunk := struct.unpack("<4sI", pipe.read(8)))[0] != b"data":
            content = pipe.read(min(chunk[1] + chunk[1] % 2, 2**24))
            layout = content if chunk[0] == b"fmt " else layout
        coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
        coding = struct.unpack_from("<H", layout, 24)[0] if coding == _EXTENSIBLE else coding
    except struct.error:
        raise InputError("has a damaged WAV header") from None
    if bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(coding, ()):
        raise InputError("is a compressed WAV; send PCM, as sox -e signed -b 16 does")
    return coding, channels, rate, bits // 8


def _floats(content: bytes, coding: int, width: int) -> np.ndarray:
    if coding == _FLOAT:
        return np.frombuffer(content, f"<f{width}").astype(np.float32)
    octets = np.frombuffer(content, np.uint8).reshape(-1, width)
    widened = np.zeros((len(octets), 4), np.uint8)
    widened[:, 4 - width :] = octets ^ 128 if width == 1 else octets  # Only bytes are unsigned.
    return widened.view("<i4")[:, 0].astype(np.float32) / 2**31
