"""From the config of a data set to its three splits, ready to give spikes."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from strsbp.auto import AUTO, filled, given
from strsbp.data.corpus import Corpus, Split
from strsbp.data.corpus.screening import screen
from strsbp.data.corpus.splits import USED_SPLITS, Division, divide
from strsbp.data.pipeline.account import description_of, notes_on
from strsbp.data.pipeline.corpus_encoding import corpus_misfit, encode_corpus
from strsbp.data.pipeline.encoder_fitting import fit_encoder, usual_augmentation
from strsbp.data.pipeline.noisy_copies import COPIES, Noise, NoiseSettings
from strsbp.data.pipeline.spike_sets import (
    CopiedSet,
    FeatureSet,
    SpikeSet,
    augmentation_for,
    spike_set,
)
from strsbp.data.readers import reader_from_config
from strsbp.data.samples import Sample
from strsbp.encoding.base import Encoder
from strsbp.encoding.images.poisson import PoissonEncoder
from strsbp.encoding.registry import SIGNALS, SOUND, with_their_kind
from strsbp.encoding.settings import Settings
from strsbp.encoding.trains.sparse import Movement
from strsbp.errors import InputError

_READ_LITERALLY = (
    "This run was begun by a version that misread this data, such as by ignoring its given split. "
    "It keeps that reading; a new run would not."
)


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
    chosen: dict[str, dict[str, Any]]  # The values of the config's three nodes, as they were used.

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.encoder.input_shape

    @property
    def steps(self) -> int:
        return self.encoder.steps

    def as_features(self) -> "PreparedData":
        train, val, test = map(FeatureSet, (self.train, self.val, self.test))
        return replace(self, train=train, val=val, test=test)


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
    noise_settings, augment = NoiseSettings.split_from(augment)
    if encoder.get("name") == "population" and getattr(reader, "values", "") is None:
        reader = reader.model_copy(update={"values": "signals"})
    encoder_name = fitted_encoder.name if fitted_encoder else encoder.get("name")
    if encoder_name not in (AUTO, *with_their_kind(reader.encoders)):
        raise InputError(
            f"encoder={encoder_name} does not fit dataset={reader.name}. "
            f"Leave encoder= out, or use encoder={reader.encoders[0]}."
        )
    if encoder_name in ("poisson", "lyon_bsa", "mel", "events", "camera"):  # Before any download.
        augmentation_for(encoder_name).parse(given(augment), "augment")
    corpus = reader.read(data_dir.expanduser(), progress)
    division = divide(corpus, reader)
    fitted, augmentation = (
        (fitted_encoder, None) if fitted_encoder else _fitted(encoder, augment, corpus, division)
    )
    _check_fit(fitted, corpus)
    if noise_settings.noise not in (None, AUTO) and fitted.name not in SOUND:
        raise InputError(f"augment.noise is for sound, not encoder={fitted.name}. Leave it out.")
    noise = Noise.chosen(noise_settings, corpus) if augmentation and fitted.name in SOUND else None

    samples: dict[int, Sample] = {}
    faults: dict[int, str] = {}
    if not (isinstance(fitted, PoissonEncoder) and isinstance(corpus.sources, np.ndarray)):
        used = np.flatnonzero(division.splits != Split.UNASSIGNED)
        samples, faults = encode_corpus(
            corpus, used, fitted, cache_dir.expanduser(), progress=progress
        )
    skipped = screen(corpus, division, faults, samples, skip=reader.skip_bad)
    samples = {k: sample for k, sample in samples.items() if division.splits[k] != Split.UNASSIGNED}

    classes = np.unique(corpus.labels[division.indices(Split.TRAIN)])
    class_names = [corpus.class_names[label] for label in classes]
    train, val, test = (
        _spike_set(corpus, division.indices(split), classes, samples, fitted, augmentation)
        for split in USED_SPLITS
    )
    if noise:
        indices = division.indices(Split.TRAIN)
        values = [samples[index].values for index in indices.tolist()]
        for copy in range(COPIES):
            values += _noisy_values(corpus, indices, fitted, cache_dir, progress, (noise, copy))
        names, labels = list(train.names) * (1 + COPIES), np.tile(train.labels, 1 + COPIES)
        train = CopiedSet(spike_set(names, labels, values, fitted, augmentation), len(train))
        corpus.notes.append(noise.note())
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
        notes=notes_on(corpus, samples, skipped, fitted),
        description=description_of(corpus, division, skipped, measurements.cropped),
        measurements=measurements,
        train_sources=[corpus.sources[index] for index in division.indices(Split.TRAIN)],
        chosen={
            "dataset": {"validation": division.validation, **_values_of(fitted)},
            "encoder": fitted.settings(),
            "augment": (augmentation.model_dump() if augmentation else {})
            | (noise.settings() if noise else {}),
        },
    )


def prepare_as_first_read(
    fingerprint: str, dataset: Mapping[str, Any], *nodes: Mapping[str, Any], **options: Any
) -> PreparedData:
    """`prepare_data` for a run of the first release, which read everything literally.

    If that made a difference, the run keeps the samples and splits that its `fingerprint` is of.
    """
    if "literal" in type(reader_from_config(dataset)).model_fields:
        with suppress(InputError):
            data = prepare_data(dataset, *nodes, **options)
            if data.fingerprint == fingerprint:
                return data
        with suppress(InputError):
            data = prepare_data({**dataset, "literal": True}, *nodes, **options)
            if data.fingerprint == fingerprint:
                return replace(data, notes=[_READ_LITERALLY, *data.notes])
    return prepare_data(dataset, *nodes, **options)


def _fitted(
    encoder: Mapping[str, Any], augment: Mapping[str, Any], corpus: Corpus, division: Division
) -> tuple[Encoder, Settings]:
    fitted = fit_encoder(encoder, corpus, division.indices(Split.TRAIN))
    values = given(filled(augment, usual_augmentation(fitted)))
    augmentation = augmentation_for(fitted.name).parse(values, "augment")
    if isinstance(augmentation, Movement):
        _check_shift("shift", augmentation.shift, fitted.steps, "steps")
        channels = getattr(fitted, "undelayed_channels", int(np.prod(fitted.input_shape)))
        channels = getattr(fitted, "bands", channels)
        _check_shift("channel_shift", augmentation.channel_shift, channels, "channels")
    return fitted, augmentation


def _values_of(encoder: Encoder) -> dict[str, str]:
    """`dataset.values`: whole numbers could be either, so a run records which they were."""
    if encoder.name not in (*SIGNALS, "spikes"):
        return {}
    return {"values": "spikes" if encoder.name == "spikes" else "signals"}


def _check_fit(encoder: Encoder, corpus: Corpus) -> None:
    """A trained run's encoder may meet data of another kind or shape."""
    if misfit := corpus_misfit(corpus, encoder):
        key, found, own = misfit
        raise InputError(
            f"This data needs an encoder with {key} {found}, but the encoder has {key} {own}. "
            "Use data of the kind that the encoder was made for."
        )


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
    augmentation: Settings | None,
) -> SpikeSet:
    names = [corpus.names[index] for index in indices.tolist()]
    labels = np.searchsorted(classes, corpus.labels[indices]).astype(np.int64)
    if not samples:
        return spike_set(names, labels, np.asarray(corpus.sources)[indices], encoder, augmentation)
    values = [samples[index].values for index in indices.tolist()]
    return spike_set(names, labels, values, encoder, augmentation)


def _noisy_values(
    corpus: Corpus,
    indices: np.ndarray,
    encoder: Encoder,
    cache_dir: Path,
    progress: bool,
    noisy: tuple[Noise, int],
) -> list[np.ndarray]:
    folder = cache_dir.expanduser()
    copies, faults = encode_corpus(corpus, indices, encoder, folder, progress=progress, noisy=noisy)
    for index, fault in faults.items():
        raise InputError(f"{corpus.names[index]} {fault}.")
    return [copies[index].values for index in indices.tolist()]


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
