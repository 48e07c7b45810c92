"""Encoding one sample. Training and prediction both come through here, so they cannot differ."""

import hashlib
import io
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from strsbp.data.formats import images, sound
from strsbp.data.formats.sound import Recording
from strsbp.encoding import lyon, sparse
from strsbp.encoding.base import MAX_STEPS, Encoder
from strsbp.encoding.bsa import BsaEncoder
from strsbp.encoding.events import EventEncoder, Events, SpikeEncoder
from strsbp.encoding.frames import FrameEncoder
from strsbp.encoding.mel import MelEncoder
from strsbp.encoding.poisson import PoissonEncoder
from strsbp.encoding.population import PopulationEncoder
from strsbp.encoding.speech import FRAME_SECONDS, STEPS_PER_FRAME, LyonBsaEncoder
from strsbp.errors import InputError
from strsbp.packed import PackedSpikes

MAX_FILE_BYTES = 256 * 2**20

ArrayEncoder = BsaEncoder | PopulationEncoder | SpikeEncoder


class Sample(NamedTuple):
    values: np.ndarray  # A spike list; or uint8 pixels or frames, whose spikes are made later.
    digest: bytes  # Of the decoded content, so that a lossless copy has the same.
    seconds: float = 0.0  # 0 where there is no clock.
    cropped: bool = False
    clipped: bool = False


def encode_sample(
    encoder: Encoder, source: Path | np.ndarray, sample_rate: int | None = None
) -> PackedSpikes:
    """Encode a file or an array as evaluation does, into a batch of one.

    An array is an image, a waveform with its `sample_rate`, a signal or spikes laid out as in the
    data set, or events as rows of (seconds, channel). All but sound may also be in a `.npy` file.
    """
    is_array = isinstance(source, np.ndarray)
    with _naming("The array" if is_array else str(source)):
        if isinstance(source, np.ndarray):
            decoded = _from_array(encoder, source, sample_rate)
        else:
            decoded = decode_file(encoder, read_file(Path(source)), Path(source).suffix)
        values = encode_decoded(encoder, decoded).values
    if isinstance(encoder, PoissonEncoder):
        return encoder.encode(values[None])
    if isinstance(encoder, FrameEncoder):
        return encoder.pack([values])
    return sparse.SparseTrains.encoded_by(encoder, [values]).pack(np.arange(1))


def recording_cochleagram(encoder: LyonBsaEncoder, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """For plots: the waveform that the ear hears, at 12.5 kHz, and its `[frames, 78]` response.

    The waveform is empty for a file that holds a cochleagram.
    """
    with _naming(str(path)):
        decoded = decode_file(encoder, read_file(path), path.suffix)
    if not isinstance(decoded, Recording):
        return np.empty(0), decoded
    waveform = encoder.waveform(*decoded)
    return waveform, encoder.cochleagram(waveform)


@contextmanager
def _naming(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject} {error}.") from None


def read_file(path: Path) -> bytes:
    """Here and below, an error's text follows the sample's name."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is not a file")
        if status.st_size == 0:
            raise InputError("is empty")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MB a sample")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("does not exist") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None


def decode_file(encoder: Encoder, content: bytes, suffix: str) -> Any:
    """What `encode_decoded` takes, from the bytes of a file."""
    if isinstance(encoder, LyonBsaEncoder | MelEncoder):
        if suffix.lower() != sound.COCHLEAGRAM_SUFFIX:
            return sound.read_recording(content)
        if isinstance(encoder, MelEncoder):
            raise InputError("is a cochleagram, which only encoder=lyon_bsa takes")
        return sound.read_cochleagram(content)
    if isinstance(encoder, PoissonEncoder) and suffix.lower() not in (".npy", ".npz"):
        return images.read_image(content, encoder.shape)
    return _from_array(encoder, _read_array(content), None)


def _read_array(content: bytes) -> np.ndarray:
    try:
        loaded = np.load(io.BytesIO(content))
        if isinstance(loaded, np.ndarray):
            return loaded
        if sorted(loaded) == ["channels", "times"]:
            return np.column_stack([loaded["times"], loaded["channels"]])
        (only,) = loaded.values()
        return np.asarray(only)
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile):
        raise InputError("is not one array of numbers; write it with numpy.save") from None


def _from_array(encoder: Encoder, array: np.ndarray, sample_rate: int | None) -> Any:
    if array.dtype.kind not in "biuf":
        raise InputError(f"holds {array.dtype}, not real numbers")
    if isinstance(encoder, PoissonEncoder):
        return images.image_from_array(array, encoder)
    if isinstance(encoder, LyonBsaEncoder | MelEncoder):
        if sample_rate is None:
            raise InputError("is taken as a waveform, so it needs sample_rate=")
        return sound.recording_from_array(array, sample_rate)
    if isinstance(encoder, EventEncoder):
        if array.shape[1:] != (2,):
            raise InputError(f"has shape {array.shape}; events are rows of (seconds, channel)")
        return Events(array[:, 0], array[:, 1])
    assert isinstance(encoder, ArrayEncoder)
    array = _time_first(array, encoder)
    if not isinstance(encoder, SpikeEncoder):
        return array
    if not np.isin(array, (0, 1)).all():
        raise InputError("must hold spikes: only 0 and 1")
    return sparse.from_raster(array[: min(encoder.steps * encoder.merge, MAX_STEPS)])


def _time_first(array: np.ndarray, encoder: ArrayEncoder) -> np.ndarray:
    shape = encoder.sample_shape
    if array.ndim == 1 and shape == (1,):
        return array[:, None]
    turned = np.moveaxis(array, -1, 0) if encoder.channels_first and array.ndim else array
    if turned.shape[1:] != shape or not turned.size:
        axes = [*shape, "time"] if encoder.channels_first else ["time", *shape]
        raise InputError(f"has shape {array.shape}, not [{', '.join(map(str, axes))}]")
    return turned


def encode_decoded(encoder: Encoder, decoded: Any) -> Sample:
    """Encode pixels, a `Recording`, a cochleagram, a signal, `Events` or a spike list."""
    if isinstance(encoder, LyonBsaEncoder):
        return _encode_sound(encoder, decoded)
    if isinstance(encoder, EventEncoder):
        spikes, end = encoder.encode(decoded), decoded.times.max(initial=0)
        cropped = bool(encoder.bins(end) >= encoder.steps)
        return Sample(spikes, digest_of(*decoded), float(end), cropped)
    if isinstance(encoder, MelEncoder):
        frames, digest = encoder.frames(*decoded), digest_of(decoded.samples)
        return Sample(frames, digest, decoded.seconds, encoder.crops(frames), decoded.clipped)
    if isinstance(encoder, BsaEncoder | PopulationEncoder) and not np.isfinite(decoded).all():
        raise InputError("holds values that are not numbers")
    if isinstance(encoder, PopulationEncoder):
        frames = encoder.frames(decoded)
        return Sample(frames, digest_of(decoded), cropped=encoder.crops(frames))
    if isinstance(encoder, BsaEncoder):
        spikes = sparse.from_raster(encoder.encode(decoded))
        cropped = len(decoded) * encoder.hold > encoder.steps
        clipped = bool(encoder.levels(decoded).max() > 1)
        return Sample(spikes, digest_of(decoded), cropped=cropped, clipped=clipped)
    if isinstance(encoder, SpikeEncoder):
        merged = encoder.encode(decoded)
        spikes = sparse.first_steps(merged, encoder.steps)
        return Sample(spikes, digest_of(decoded), cropped=len(spikes) < len(merged))
    return Sample(decoded, digest_of(decoded))


def _encode_sound(encoder: LyonBsaEncoder, sound: Recording | np.ndarray) -> Sample:
    if isinstance(sound, Recording):
        waveform = encoder.waveform(*sound)
        cochleagram = encoder.cochleagram(waveform)
        frames = int(np.flatnonzero(waveform).max(initial=0)) // lyon.DECIMATION
        digest, seconds, clipped = digest_of(sound.samples), sound.seconds, sound.clipped
    else:
        cochleagram, frames = sound, len(sound)
        digest, seconds, clipped = digest_of(sound), frames * FRAME_SECONDS, False
    spikes = sparse.from_raster(encoder.spikes(cochleagram))
    return Sample(spikes, digest, seconds, frames * STEPS_PER_FRAME > encoder.steps, clipped)


def digest_of(*arrays: np.ndarray) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()[:16]
