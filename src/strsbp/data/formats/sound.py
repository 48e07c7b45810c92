"""Reading recordings and text cochleagrams. An error's text follows the file's name."""

import io
import re
from typing import NamedTuple

import numpy as np
import soundfile

from strsbp.data.formats import sphere
from strsbp.data.formats.text import decode
from strsbp.encoding.lyon import CHANNELS
from strsbp.encoding.speech import FRAME_SECONDS
from strsbp.errors import InputError

# Formats that libsndfile cannot read are listed too: their users get an error, not a smaller set.
_UNSUPPORTED = (".m4a", ".aac", ".wma", ".amr", ".webm", ".shn")
AUDIO_SUFFIXES = (
    *(".wav", ".wave", ".flac", ".sph", ".nist", ".ogg", ".oga", ".opus", ".mp3"),
    *(".aif", ".aiff", ".aifc", ".au", ".caf", ".w64", *_UNSUPPORTED),
)
COCHLEAGRAM_SUFFIX = ".dat"

MAX_SECONDS = 60
MAX_AUDIO_CHANNELS = 8
MIN_RATE, MAX_RATE = 1_000, 384_000
# Programs that write to a pipe cannot go back to fill in the length, and leave about 2³¹ or 2³².
_UNKNOWN_LENGTH = 0x7F00_0000
_LENGTH_IN_LOG = re.compile(r"^\s*(?:data|SSND|Data Size)\s*: (\d+) \(should be (\d+)\)", re.M)


class Recording(NamedTuple):
    samples: np.ndarray  # [time, channels], full scale ±1
    rate: int

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    @property
    def clipped(self) -> bool:
        """Whether three samples in a row are at full scale. A normalised peak is only one."""
        full = np.abs(self.samples) >= 0.999
        return bool(np.any(full[2:] & full[1:-1] & full[:-2]))


def read_recording(content: bytes) -> Recording:
    """Decode a file by its content, whatever its extension says."""
    sphere.check(content)
    try:
        file = soundfile.SoundFile(io.BytesIO(content))
    except soundfile.LibsndfileError:
        raise InputError(
            "is not sound in a known format, or its header is damaged; use WAV, FLAC, SPHERE, "
            "OGG or MP3"
        ) from None
    with file:
        if _lacks_its_end(file):
            raise InputError("is truncated; copy it again")
        _check_limits(file.frames, file.channels, file.samplerate)
        try:
            samples = file.read(file.frames, dtype="float32", always_2d=True)
        except soundfile.LibsndfileError:
            raise InputError("is truncated or damaged; copy it again") from None
        # An MP3's length may be an estimate.
        if len(samples) < file.frames * (0.9 if file.format == "MP3" else 1):
            raise InputError("is truncated; copy it again")
        return _finite(Recording(samples, file.samplerate))


def recording_from_array(samples: np.ndarray, rate: int) -> Recording:
    """Take floats or PCM integers, with time along the longer axis."""
    if samples.ndim not in (1, 2):
        raise InputError(f"has shape {samples.shape}; sound is [time] or [time, channels]")
    samples = samples[:, None] if samples.ndim == 1 else samples
    samples = samples.T if 0 < len(samples) < samples.shape[1] else samples
    _check_limits(len(samples), samples.shape[1], rate)
    if samples.dtype.kind in "iu":
        span = np.iinfo(samples.dtype)
        half = (span.max - span.min + 1) / 2
        samples = (samples.astype(np.float64) - (span.min + half)) / half
    return _finite(Recording(samples.astype(np.float32), rate))


def _lacks_its_end(file: soundfile.SoundFile) -> bool:
    """libsndfile reads what is left of a cut file, and tells only its log."""
    if file.format == "OGG":
        return file.frames >= 2**62 or "lacks an end-of-stream" in file.extra_info
    lengths = _LENGTH_IN_LOG.search(file.extra_info)
    return bool(lengths and int(lengths[2]) + 1 < int(lengths[1]) < _UNKNOWN_LENGTH)


def _check_limits(frames: int, channels: int, rate: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"has a rate of {rate:,} Hz; resample it to {MIN_RATE:,}–{MAX_RATE:,} Hz")
    if frames == 0:
        raise InputError("is empty: it holds no sound")
    if channels > MAX_AUDIO_CHANNELS:
        raise InputError(f"has {channels} channels; mix it down to {MAX_AUDIO_CHANNELS} or fewer")
    if frames > MAX_SECONDS * rate:
        raise InputError(
            f"lasts {frames / rate:,.1f} s, and the limit is {MAX_SECONDS} s; cut it into words"
        )


def _finite(recording: Recording) -> Recording:
    if not np.isfinite(recording.samples).all():
        raise InputError("holds samples that are not numbers")
    return recording


def read_cochleagram(content: bytes) -> np.ndarray:
    """`[frames, 78]` from text with a row for each channel and a column for each frame."""
    text = decode(content) or ""
    # Commas are decimal marks if something else separates the numbers and there are no points.
    decimal_commas = "." not in text and re.search(r"\d[ \t;]+[-+\d]", text)
    text = text.replace(",", "." if decimal_commas else " ").replace(";", " ")
    rows = [row for line in text.splitlines() if (row := line.split())]
    if len(rows) != CHANNELS:
        raise InputError(f"has {len(rows)} rows of text; a cochleagram has {CHANNELS}")
    if len({len(row) for row in rows}) > 1:
        raise InputError("is truncated: its rows differ in length")
    if len(rows[0]) * FRAME_SECONDS > MAX_SECONDS:
        raise InputError(f"lasts more than the limit of {MAX_SECONDS} s; cut it into words")
    try:
        frames = np.array(rows, np.float64).T
    except ValueError as error:
        raise InputError(f"holds something other than numbers ({error})") from None
    if not np.isfinite(frames).all():
        raise InputError("holds values that are not numbers")
    return frames
