"""Choosing the encoder for a corpus, and running it over the samples on every thread."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from strsbp.data.cache import SampleCache
from strsbp.data.corpus import Corpus
from strsbp.data.samples import Sample, decode_file, encode_decoded, read_file
from strsbp.encoding.base import MAX_STEPS, Encoder
from strsbp.encoding.bsa import BsaEncoder
from strsbp.encoding.registry import encoder_from_settings
from strsbp.errors import InputError
from strsbp.parallel import map_ranges, thread_count

_SAMPLES_PER_THREAD = 32  # Between updates of the progress bar, and chances to interrupt.
_FROM_DATA = ("steps", "hold")  # Where null leaves the choice to the data.
_USUAL_STEPS = 700
_LONGEST_HOLD = 10


def fit_encoder(values: Mapping[str, Any], corpus: Corpus, training: np.ndarray) -> Encoder:
    """Complete the user's `values` from the corpus. Only `training` samples are looked at."""
    chosen = {k: value for k, value in values.items() if value is not None or k not in _FROM_DATA}
    if corpus.encoder_values.get("name") == "spikes":  # An .npz may hold signals or spikes.
        chosen = {key: value for key, value in chosen.items() if key == "steps"}
    settings = {**corpus.encoder_values, **chosen}
    if settings["name"] == "bsa":
        return _fit_bsa(settings, np.asarray(corpus.sources), training)
    return encoder_from_settings(settings)


def _fit_bsa(settings: dict[str, Any], signals: np.ndarray, training: np.ndarray) -> BsaEncoder:
    _, length, channels = signals.shape
    unfitted = {"offset": [0] * channels, "gain": [1] * channels}
    asked = BsaEncoder.parse({"steps": 1, "hold": 1, **unfitted, **settings}, "encoder")
    # BSA smooths over 24 steps, so a short signal keeps more detail if it is slowed down.
    room = asked.steps if "steps" in settings else _USUAL_STEPS
    hold = asked.hold if "hold" in settings else min(max(room // length, 1), _LONGEST_HOLD)
    if "steps" not in settings and length * hold > MAX_STEPS:
        raise InputError(
            f"The signals would take {length * hold:,} steps, and the limit is {MAX_STEPS:,}. "
            "Downsample them, or crop them with encoder.steps=."
        )
    encoder = BsaEncoder.parse(
        {"steps": length * hold, "hold": hold, **unfitted, **settings}, "encoder"
    )
    finite = np.array([index for index in training if np.isfinite(signals[index]).all()])
    return encoder.fitted(signals, finite) if len(finite) else encoder


def encode_corpus(
    corpus: Corpus, indices: np.ndarray, encoder: Encoder, cache_dir: Path, *, progress: bool
) -> tuple[dict[int, Sample], dict[int, str]]:
    """The samples at `indices` that can be encoded, and what is wrong with each of the rest."""
    cache = SampleCache(cache_dir, encoder)
    samples: dict[int, Sample] = {}
    faults: dict[int, str] = {}

    def encode(chunk: list[int], start: int, stop: int) -> None:
        for index in chunk[start:stop]:
            try:
                samples[index] = _encode(corpus.sources[index], encoder, cache)
            except InputError as error:
                faults[index] = str(error)

    size = _SAMPLES_PER_THREAD * thread_count()
    quiet = not progress or None  # None leaves it to whether there is a terminal.
    with tqdm(desc="Encoding", total=len(indices), delay=0.5, leave=False, disable=quiet) as bar:
        for first in range(0, len(indices), size):
            chunk = indices[first : first + size].tolist()
            map_ranges(partial(encode, chunk), len(chunk))
            bar.update(len(chunk))
    if cache.write_error:
        corpus.notes.append(
            f"The cache in {cache_dir} cannot be written ({cache.write_error.strerror}), so every "
            "run encodes again. Set cache_dir= to another folder."
        )
    return dict(sorted(samples.items())), faults


def _encode(source: Any, encoder: Encoder, cache: SampleCache) -> Sample:
    if not isinstance(source, Path):  # Arrays and events encode about as fast as they would load.
        return encode_decoded(encoder, source)
    content = read_file(source)
    entry = cache.entry_for(content)
    sample = cache.load(entry)
    if sample is None:
        sample = encode_decoded(encoder, decode_file(encoder, content, source.suffix))
        cache.store(entry, sample)
    return sample
