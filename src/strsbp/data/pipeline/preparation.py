"""From the config of a data set to its three splits, ready to give spikes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from strsbp.configs import AUTO, filled, given
from strsbp.data.corpus import Corpus, Split
from strsbp.data.corpus.problems import refuse_unless_skipped
from strsbp.data.corpus.signal_sets import with_spikes_as_signals
from strsbp.data.modalities import MODALITIES, modality_of
from strsbp.data.pipeline.account import description_of, notes_on
from strsbp.data.pipeline.corpus_encoding import corpus_misfit, encode_corpus
from strsbp.data.pipeline.cut_samples import CutSamples
from strsbp.data.pipeline.encoder_fitting import fit_encoder
from strsbp.data.pipeline.long_recordings import LongRecordings
from strsbp.data.pipeline.noisy_copies import COPIES, Noise, NoiseSettings
from strsbp.data.pipeline.prepared import Measurements, PreparedData
from strsbp.data.readers import reader_from_config
from strsbp.data.readers.base import Reader
from strsbp.data.splitting.division import USED_SPLITS
from strsbp.data.splitting.folds import Fold
from strsbp.data.splitting.screening import screen
from strsbp.encoding.base import ENCODERS, Encoder, Sample
from strsbp.encoding.settings import Settings
from strsbp.errors import InputError

_OF_SPIKE_CODES = ("neurons", "delays")  # Whoever sets one of these means spikes.


def read_corpus(
    dataset: Mapping[str, Any],
    encoder_name: str | None,
    augment: Mapping[str, Any],
    data_dir: Path,
    progress: bool = True,
) -> Corpus:
    """The mappings are the config's nodes of that name. They are checked before any download."""
    reader = reader_from_config(dataset)
    _, augment = NoiseSettings.split_from(augment)
    if encoder_name != AUTO:
        kind = ENCODERS[encoder_name]
        if not reader.suits(kind):
            raise InputError(
                f"encoder={encoder_name} does not fit dataset={reader.name}. "
                f"Leave encoder= out, or use encoder={reader.encoders[0]}."
            )
        if kind.reads not in ("signal", "spikes"):  # Arrays may turn out to be the other of these.
            kind.augmentation.parse(given(augment), "augment")
        elif encoder_name not in reader.encoders and getattr(reader, "values", "") is None:
            reader = reader.model_copy(update={"values": MODALITIES[kind.reads].values})
    return reader.read(data_dir.expanduser(), progress)


def prepare_corpus(
    corpus: Corpus,
    dataset: Mapping[str, Any],
    encoder: Mapping[str, Any],
    augment: Mapping[str, Any],
    *,
    cache_dir: Path,
    fold: Fold | None = None,
    fitted_encoder: Encoder | None = None,
    for_lif: bool = False,
    check_encoder: Callable[[Encoder], None] | None = None,
    progress: bool = True,
) -> PreparedData:
    """Split, encode and check. Only samples that are files go through the cache.

    A `fitted_encoder`, such as a trained run's, is used as it is, in place of `encoder`. A
    network `for_lif` gets spikes unless it asks for values. `check_encoder` is called before any
    sample is encoded.
    """
    reader = reader_from_config(dataset)
    noise_settings, augment = NoiseSettings.split_from(augment)
    name = fitted_encoder.name if fitted_encoder else encoder.get("name", AUTO)
    if name != AUTO and ENCODERS[name].gives_values:
        corpus = with_spikes_as_signals(corpus)
    layout = layout_of(replace(corpus, notes=list(corpus.notes)), reader)
    corpus, cache_dir = layout.corpus, cache_dir.expanduser()
    division = layout.divide(fold)
    used = np.flatnonzero(division.splits != Split.UNASSIGNED)
    if not len(used):
        refuse_unless_skipped(corpus.problems, reader.skip_bad, cache_dir)
    about = layout.survey(division.indices(Split.TRAIN), fitted_encoder)
    is_open = all(encoder.get(key, AUTO) == AUTO for key in ("name", *_OF_SPIKE_CODES))
    if is_open and not for_lif and (usual := layout.usual_encoder()):
        encoder = {**encoder, "name": usual}
    fitted = fitted_encoder or fit_encoder(encoder, corpus, division.indices(Split.TRAIN), **about)
    _check_fit(fitted, corpus)
    if check_encoder:
        check_encoder(fitted)
    augmentation = None if fitted_encoder else _augmentation(augment, fitted, layout)
    if noise_settings.noise not in (None, AUTO) and fitted.reads != "sound":
        raise InputError(f"augment.noise is for sound, not encoder={fitted.name}. Leave it out.")
    takes_noise = augmentation and fitted.reads == "sound"
    noise = Noise.chosen(noise_settings, corpus) if takes_noise else None

    samples: dict[int, Sample] = {}
    faults: dict[int, str] = {}
    if not (isinstance(corpus.sources, np.ndarray) and fitted.stores_as_given(corpus.sources)):
        samples, faults = encode_corpus(corpus, used, fitted, cache_dir, progress=progress)
    skipped = screen(corpus, division, faults, samples, skip=reader.skip_bad, cache_dir=cache_dir)
    parts = [division.indices(split) for split in USED_SPLITS]
    # The folds of one cross-validation share a fingerprint, and so are known as repeats.
    fingerprint = layout.fingerprint([np.setdiff1d(used, list(faults))] if fold else parts, samples)
    samples = {k: sample for k, sample in samples.items() if division.splits[k] != Split.UNASSIGNED}

    task = layout.task(parts[0], fitted)
    values: list[Any] = [
        [samples[k].values for k in part.tolist()] if samples else np.asarray(corpus.sources)[part]
        for part in parts
    ]
    for copy in range(COPIES) if noise else ():
        noisy: dict[str, Any] = {"noisy": (noise, copy), "progress": progress}
        copies, faults = encode_corpus(corpus, parts[0], fitted, cache_dir, **noisy)
        for index, fault in faults.items():
            raise InputError(f"{corpus.names[index]} {fault}.")
        values[0] += [sample.values for sample in copies.values()]
    corpus.notes += [noise.note()] if noise else task.notes(fitted)
    corpus.notes += layout.on_unknown(task, np.concatenate(parts[1:]))
    train, val, test = (
        layout.spike_set(part, own, task, fitted, augmentation)
        for part, own in zip(parts, values, strict=True)
    )
    measurements = Measurements(
        seconds=np.array([sample.seconds for sample in samples.values() if sample.seconds]),
        cropped=sum(sample.cropped for sample in samples.values()),
        clipped=sum(sample.clipped for sample in samples.values()),
    )
    sizes = "{:,} training, {:,} validation and {:,} test".format(*map(len, parts))
    return PreparedData(
        name=reader.name,
        sizes=f"{sizes} {layout.unit(train, fitted)}",
        task=task,
        encoder=fitted,
        train=train,
        val=val,
        test=test,
        fingerprint=fingerprint,
        notes=notes_on(corpus, samples, skipped, fitted),
        description=description_of(corpus, division, skipped, measurements.cropped, fitted),
        warnings=corpus.warnings,
        measurements=measurements,
        train_sources=[corpus.sources[index] for index in parts[0]],
        test_sources=[corpus.sources[index] for index in parts[2]],
        chosen=layout.defaults()
        | {
            "dataset": {"task": task.name, "validation": division.validation}
            | ({"values": held} if (held := modality_of(fitted).values) else {}),
            "encoder": fitted.settings(),
            "augment": (augmentation.model_dump() if augmentation else {})
            | (noise.settings() if noise else {}),
        },
        idle=corpus.idle | division.idle | ({} if noise else {"augment.snr": "no noise is added"}),
    )


def prepare_data(
    dataset: Mapping[str, Any],
    encoder: Mapping[str, Any],
    augment: Mapping[str, Any],
    *,
    data_dir: Path,
    fitted_encoder: Encoder | None = None,
    progress: bool = True,
    **options: Any,
) -> PreparedData:
    """`read_corpus`, and then `prepare_corpus` with these `options`."""
    name = fitted_encoder.name if fitted_encoder else encoder.get("name")
    corpus = read_corpus(dataset, name, augment, data_dir, progress)
    options |= {"fitted_encoder": fitted_encoder, "progress": progress}
    return prepare_corpus(corpus, dataset, encoder, augment, **options)


def layout_of(corpus: Corpus, reader: Reader, to_split: bool = True) -> CutSamples | LongRecordings:
    """All that differs between the two kinds of corpus."""
    return (LongRecordings if corpus.is_along_time else CutSamples)(corpus, reader, to_split)


def _augmentation(
    augment: Mapping[str, Any], encoder: Encoder, layout: CutSamples | LongRecordings
) -> Settings:
    """A class outlasts a change of pace or level. A number may be that very pace or level."""
    usual = encoder.usual_augmentation() | layout.usual_augmentation()
    usual = usual if layout.has_classes else dict.fromkeys(usual, 0)
    augmentation = encoder.augmentation.parse(given(filled(augment, usual)), "augment")
    steps, channels = encoder.steps, encoder.movable_channels
    for key, size, unit in ("shift", steps, "steps"), ("channel_shift", channels, "channels"):
        if (shift := getattr(augmentation, key, 0)) >= size:
            raise InputError(
                f"augment.{key}={shift} would move samples out of their {size} {unit}. "
                f"Use a small part of that, such as {size // 30}."
            )
    return augmentation


def _check_fit(encoder: Encoder, corpus: Corpus) -> None:
    """A trained run's encoder may meet data of another kind or shape."""
    if misfit := corpus_misfit(corpus, encoder):
        key, found, own = misfit
        raise InputError(
            f"This data needs an encoder with {key} {found}, but the encoder has {key} {own}. "
            "Use data of the kind that the encoder was made for."
        )
