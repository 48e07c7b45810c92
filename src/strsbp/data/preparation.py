"""From the config of a data set to its three splits, ready to give spikes."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from strsbp.data.corpus import Corpus, Problem, Split
from strsbp.data.corpus_encoding import encode_corpus, fit_encoder
from strsbp.data.readers import reader_from_config
from strsbp.data.samples import Sample
from strsbp.data.screening import screen
from strsbp.data.spike_sets import ImageSet, SpikeSet, StoredSet
from strsbp.data.splits import USED_SPLITS, Division, divide
from strsbp.encoding.base import Encoder
from strsbp.encoding.delays import delays_of
from strsbp.encoding.distortion import Distortion
from strsbp.encoding.poisson import PoissonEncoder
from strsbp.encoding.sparse import Retiming, SparseTrains
from strsbp.errors import InputError

_NAMES_IN_A_NOTE = 5
_SKIP_TOLERANCE = 0.02  # The share of the paper's data that a comparable run may skip.


class Measurements(NamedTuple):
    """What encoding found. All three are empty for images that came as one array."""

    seconds: np.ndarray
    cropped: int
    clipped: int


@dataclass(frozen=True)
class PreparedData:
    name: str
    class_names: list[str]
    encoder: Encoder
    train: SpikeSet
    val: SpikeSet
    test: SpikeSet
    fingerprint: str  # Of content, labels and splits. Paths and the encoder play no part.
    notes: list[str]  # Worth printing at the start of a run.
    description: dict[str, Any]  # JSON primitives, for the run's record.
    measurements: Measurements
    train_sources: list[Any]  # The file or the array behind each training sample.

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.encoder.input_shape

    @property
    def steps(self) -> int:
        return self.encoder.steps


def prepare_data(
    dataset: Mapping[str, Any],
    encoder: Mapping[str, Any],
    augment: Mapping[str, Any],
    *,
    data_dir: Path,
    cache_dir: Path,
    fitted_encoder: Encoder | None = None,
    progress: bool = True,
) -> PreparedData:
    """Read, split, encode and check a data set. The mappings are the config's nodes of that name.

    A `fitted_encoder`, such as a trained run's, is used as it is, in place of `encoder`.
    """
    reader = reader_from_config(dataset)
    encoder_name = fitted_encoder.name if fitted_encoder else encoder.get("name")
    if encoder_name not in reader.encoders:
        raise InputError(
            f"encoder={encoder_name} does not fit dataset={reader.name}. "
            f"Leave encoder= out, or use encoder={reader.encoders[0]}."
        )
    augmentation = (Distortion if encoder_name == "poisson" else Retiming).parse(augment, "augment")
    corpus = reader.read(data_dir.expanduser(), progress)
    division = divide(corpus, reader)
    fitted = fitted_encoder or fit_encoder(encoder, corpus, division.indices(Split.TRAIN))
    _check_fit(fitted, corpus, augmentation)

    samples: dict[int, Sample] = {}
    faults: dict[int, str] = {}
    if not (isinstance(fitted, PoissonEncoder) and isinstance(corpus.sources, np.ndarray)):
        used = np.flatnonzero(division.splits != Split.UNASSIGNED)
        samples, faults = encode_corpus(
            corpus, used, fitted, cache_dir.expanduser(), progress=progress
        )
    files = {k: sample for k, sample in samples.items() if isinstance(corpus.sources[k], Path)}
    skipped = screen(corpus, division, faults, files, skip=reader.skip_bad)
    samples = {k: sample for k, sample in samples.items() if division.splits[k] != Split.UNASSIGNED}

    classes = np.unique(corpus.labels[division.indices(Split.TRAIN)])
    class_names = [corpus.class_names[label] for label in classes]
    train, val, test = (
        _spike_set(corpus, division.indices(split), classes, samples, fitted, augmentation)
        for split in USED_SPLITS
    )
    measurements = Measurements(
        seconds=np.array([sample.seconds for sample in samples.values() if sample.seconds]),
        cropped=sum(sample.cropped for sample in samples.values()),
        clipped=sum(sample.clipped for sample in samples.values()),
    )
    return PreparedData(
        name=reader.name,
        class_names=class_names,
        encoder=fitted,
        train=train,
        val=val,
        test=test,
        fingerprint=_fingerprint(corpus, division, samples),
        notes=_notes(corpus, division, samples, skipped, fitted),
        description=_description(corpus, division, skipped, measurements),
        measurements=measurements,
        train_sources=[corpus.sources[index] for index in division.indices(Split.TRAIN)],
    )


def _check_fit(encoder: Encoder, corpus: Corpus, augmentation: Distortion | Retiming) -> None:
    """A trained run's encoder may meet data of another kind or shape."""
    settings = encoder.settings()
    settings.setdefault("channels", encoder.input_shape[0])
    found = dict(corpus.encoder_values)
    if found.get("name") == "bsa":
        found["channels"] = np.shape(corpus.sources)[2]
    for key in ("name", "shape", "channels"):
        if key in found and not np.array_equal(found[key], settings.get(key, ())):
            raise InputError(
                f"This data needs an encoder with {key} {found[key]}, but the encoder has {key} "
                f"{settings.get(key)}. Use data of the kind that the encoder was made for."
            )
    if isinstance(augmentation, Retiming):
        _check_shift("shift", augmentation.shift, encoder.steps, "steps")
        channels = int(np.prod(encoder.input_shape)) // len(delays_of(encoder))
        _check_shift("channel_shift", augmentation.channel_shift, channels, "channels")


def _check_shift(key: str, shift: int, size: int, unit: str) -> None:
    if shift >= size:
        raise InputError(
            f"augment.{key}={shift} would move samples out of their {size} {unit}. "
            f"Use a small part of that, such as {size // 30}."
        )


def _spike_set(
    corpus: Corpus,
    indices: np.ndarray,
    classes: np.ndarray,
    samples: Mapping[int, Sample],
    encoder: Encoder,
    augmentation: Distortion | Retiming,
) -> SpikeSet:
    names = [corpus.names[index] for index in indices.tolist()]
    labels = np.searchsorted(classes, corpus.labels[indices]).astype(np.int64)
    values = [samples[index].values for index in indices.tolist()] if samples else []
    if isinstance(augmentation, Retiming):
        return StoredSet(names, labels, SparseTrains.encoded_by(encoder, values), augmentation)
    assert isinstance(encoder, PoissonEncoder)
    images = np.stack(values) if samples else np.asarray(corpus.sources)[indices]
    return ImageSet(names, labels, images, encoder, augmentation)


def _fingerprint(corpus: Corpus, division: Division, samples: Mapping[int, Sample]) -> str:
    digest = hashlib.sha256()
    for split in USED_SPLITS:
        indices = division.indices(split)
        labels = [corpus.class_names[label] for label in corpus.labels[indices].tolist()]
        digest.update(json.dumps(labels).encode())
        if samples:
            digest.update(b"".join(samples[index].digest for index in indices.tolist()))
        else:
            digest.update(np.asarray(corpus.sources)[indices].data)
    return digest.hexdigest()[:32]


def _notes(
    corpus: Corpus,
    division: Division,
    samples: Mapping[int, Sample],
    skipped: list[Problem],
    encoder: Encoder,
) -> list[str]:
    notes = list(corpus.notes)
    if corpus.synthetic:
        notes.insert(0, "This corpus is synthetic. Its results cannot be compared with the paper.")
    if corpus.speakers is not None and not division.own_test_set:
        notes.append(f"Split: {division.name}.")
    if skipped:
        notes.append(f"Skipped {len(skipped):,}: {_some([name for name, _ in skipped])}.")
    if cropped := sum(sample.cropped for sample in samples.values()):
        notes.append(
            f"{cropped:,} of {len(samples):,} samples ({cropped / len(samples):.1%}) are cropped "
            f"to encoder.steps={encoder.steps}."
        )
    if silent := [corpus.names[k] for k, sample in samples.items() if not sample.values.any()]:
        notes.append(f"{len(silent):,} of {len(samples):,} samples give no spike: {_some(silent)}.")
    return notes


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_IN_A_NOTE]) + ", …" * (len(names) > _NAMES_IN_A_NOTE)


def _description(
    corpus: Corpus,
    division: Division,
    skipped: list[Problem],
    measurements: Measurements,
) -> dict[str, Any]:
    complete = np.mean(division.splits == Split.UNASSIGNED) <= _SKIP_TOLERANCE
    as_published = division.own_test_set and not division.subset and bool(complete)
    return {
        "synthetic": corpus.synthetic,
        "split": division.name,
        "subset": division.subset,
        "paper_data": corpus.paper_data and not corpus.synthetic and as_published,
        "skipped": [name for name, _ in skipped],
        "cropped": measurements.cropped,
    }
