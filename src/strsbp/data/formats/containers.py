"""What phones and browsers record, and sound of unknown length, through FFmpeg (PyAV)."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from strsbp.data.formats.recording import Recording, check_limits, recording_of
from strsbp.errors import InputError

SUFFIXES = (
    *(".m4a", ".m4b", ".mp4", ".mov", ".3gp", ".3gpp", ".3g2", ".3ga", ".aac", ".amr", ".awb"),
    *(".webm", ".weba", ".mka", ".mkv", ".wma"),
)
# FFmpeg also reads playlists, which would have it open other files and addresses.
_OPTIONS = {
    "format_whitelist": "mov,matroska,aac,amr,asf,flac,mp3,ogg,wav,w64,aiff,au,caf",
    "protocol_whitelist": "none",
}


def read(content: bytes) -> Recording:
    """The first sound track. The limits are checked as it is decoded."""
    import av

    with _track(content) as (container, stream):
        as_floats, pieces, frames = av.AudioResampler(format="fltp"), [], 0
        for frame in container.decode(stream):
            frames += frame.samples
            check_limits(max(frames, 1), len(frame.layout.channels), frame.sample_rate)
            pieces += as_floats.resample(frame)
        if not pieces:
            raise InputError("is empty: it holds no sound")
        samples = np.concatenate([piece.to_ndarray() for piece in pieces], axis=1)
        return recording_of(np.ascontiguousarray(samples.T), pieces[0].sample_rate)


def length(content: bytes) -> int:
    """In samples, from the packets and not from the header. 0 if they cannot be read."""
    with suppress(InputError), _track(content) as (container, stream):
        ticks = sum(packet.duration or 0 for packet in container.demux(stream))
        return int(ticks * stream.time_base * stream.rate)
    return 0


def after_tags(content: bytes) -> bytes:
    """An MP3 without the ID3 tag at its start."""
    if not content.startswith(b"ID3"):
        return content
    return content[10 + sum(byte << 7 * k for k, byte in enumerate(content[9:5:-1])) :]


@contextmanager
def _track(content: bytes) -> Iterator[tuple[Any, Any]]:
    import av

    # Before version 19, PyAV must be told not to refuse a file whose tags are not UTF-8.
    is_strict = int(av.__version__.partition(".")[0]) < 19
    lenience: dict[str, Any] = {"metadata_errors": "ignore"} if is_strict else {}
    try:
        container = av.open(io.BytesIO(content), "r", options=_OPTIONS, **lenience)
    except (av.FFmpegError, ValueError, OSError, OverflowError):
        raise InputError(
            "is not sound in a known format, or its header is damaged; use WAV, FLAC, SPHERE, "
            "OGG, MP3, M4A or WebM"
        ) from None
    with container:
        if not container.streams.audio or container.streams.audio[0].codec_context is None:
            raise InputError("has no sound track that can be decoded")
        try:
            yield container, container.streams.audio[0]
        except InputError:
            raise
        except (av.FFmpegError, ValueError, OSError, OverflowError):
            raise InputError("is truncated or damaged; copy it again") from None
