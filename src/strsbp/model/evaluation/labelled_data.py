"""The samples that a trained network is scored on: its run's test set, or other data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from strsbp.data.corpus import Corpus, Problem, Split
from strsbp.data.corpus.problems import problem_list
from strsbp.data.formats.base import Kind
from strsbp.data.listing import gathered
from strsbp.data.modalities import modality_of
from strsbp.data.pipeline.corpus_encoding import corpus_misfit, encode_corpus
from strsbp.data.pipeline.preparation import layout_of
from strsbp.data.pipeline.prepared import PreparedData
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.data.readers import reader_from_config, readers
from strsbp.data.readers.arrays import Arrays, whole_set_at
from strsbp.data.readers.base import Reader
from strsbp.data.readers.in_memory import InMemory
from strsbp.data.readers.long_recordings import LongRecordings
from strsbp.data.readers.own_files import OwnFiles
from strsbp.data.readers.ti46_spikes import spike_train_sets
from strsbp.data.splitting.division import divide
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.model.evaluation.run_data import Places, run_data
from strsbp.model.trained import TrainedNetwork
from strsbp.tasks.base import Task


@dataclass(frozen=True)
class LabelledData:
    description: str
    samples: SpikeSet
    task: Task  # What the samples' labels mean. The network's may differ.
    synthetic: bool
    notes: list[str]
    unusable: list[Problem]
    as_in_run: bool = False
    prepared: PreparedData | None = None  # If it is the run's own data.


class _Files(OwnFiles):
    """One file for each sample, which is brought to the encoder's shape as in prediction."""

    holding: Kind

    @property
    def kind(self) -> Kind:  # type: ignore[override]
        return self.holding


def scored_set(trained: TrainedNetwork, data: str | None, places: Places) -> LabelledData:
    return own_test_set(trained, places) if data is None else other_data(trained, data, places)


def own_test_set(trained: TrainedNetwork, places: Places) -> LabelledData:
    data = run_data(trained, places)
    return _of_the_run(trained, data, data.test, "test")


def own_validation_set(trained: TrainedNetwork, places: Places) -> LabelledData:
    fix = "Set one with --threshold."
    if trained.config.get("dataset", {}).get("name") in InMemory.names:
        raise InputError(f"This network was fitted in Python, and has no validation set. {fix}")
    data = run_data(trained, places)
    if not len(data.val):
        raise InputError(f"The run has no validation set to choose a threshold on. {fix}")
    return _of_the_run(trained, data, data.val, "validation")


def _of_the_run(
    trained: TrainedNetwork, data: PreparedData, samples: SpikeSet, split: str
) -> LabelledData:
    fingerprint = trained.data_fingerprint
    caveat = data.description.get("caveat") if split == "test" else None
    same = data.fingerprint == fingerprint
    changed = (
        f"This is not the data that the run had (fingerprint {data.fingerprint[:8]}, not "
        f"{fingerprint[:8]}), so this {split} set may hold samples that it was trained on."
    )
    return LabelledData(
        description=f"the {split} set of {data.name}",
        samples=samples,
        task=data.task,
        synthetic=data.description["synthetic"],
        notes=list(filter(None, [None if same else changed, caveat])),
        unusable=[],
        as_in_run=same,
        prepared=data,
    )


def other_data(trained: TrainedNetwork, data: str, places: Places) -> LabelledData:
    """All of the user's samples, or those marked as test; or a named data set's test set."""
    encoder, task, dataset = trained.encoder, trained.task, trained.config.get("dataset", {})
    if data in _data_set_names() and not Path(data).exists():
        reader = reader_from_config({"name": data, "path": places.dataset_path})
        if not reader.suits(type(encoder)):
            raise InputError(f"{data} is not data for this network's encoder, {encoder.name}.")
        corpus = _read(reader, places, "--dataset-path ")
        is_tested = divide(corpus, reader).splits == Split.TEST
    elif places.dataset_path is not None:
        raise InputError("--data PATH and --dataset-path both name the data. Give one.")
    else:
        reader = _reader_for(Path(data).expanduser(), encoder, task, dataset)
        corpus = _read(reader, places, "--data ")
        is_tested = None
    _check_fit(corpus, encoder, data)
    layout = layout_of(corpus, reader.model_copy(update={"task": task.name}), to_split=False)
    corpus = layout.corpus
    is_tested = corpus.splits == Split.TEST if is_tested is None else is_tested
    chosen = np.flatnonzero(is_tested | ~is_tested.any())
    noted = layout.conform(chosen, encoder)

    encoded, faults = encode_corpus(corpus, chosen, encoder, places.cache_dir, progress=True)
    unusable = [*corpus.problems, *(Problem(corpus.names[k], why) for k, why in faults.items())]
    if not encoded:
        reasons = problem_list(unusable, places.cache_dir)
        raise InputError(f"{data} has no sample that this network can use:\n{reasons}")
    usable, values = np.array(list(encoded)), [sample.values for sample in encoded.values()]
    noted += [(corpus.names[k], note) for k, sample in encoded.items() for note in sample.notes]
    notes = [*corpus.notes, *gathered(noted), *layout.on_unknown(task, usable)]
    notes += filter(None, [corpus.test_caveat])
    if cropped := sum(sample.cropped for sample in encoded.values()):
        notes.append(f"{cropped:,} of the samples are cropped to {encoder.steps} steps.")
    description = f"{'the test set' if is_tested.any() else 'all'} of {data}"
    samples = layout.spike_set(usable, values, task, encoder)
    return LabelledData(description, samples, task, corpus.synthetic, notes, unusable)


def _data_set_names() -> list[str]:
    of_any_data = OwnFiles, InMemory, LongRecordings
    return [name for name, kind in readers().items() if not issubclass(kind, of_any_data)]


def _reader_for(path: Path, encoder: Encoder, task: Task, dataset: Mapping[str, Any]) -> Reader:
    if not path.exists():
        raise InputError(
            f"--data {path} does not exist. Give a folder of class folders, a manifest, an .npz, "
            f"or one of {', '.join(_data_set_names())}."
        )
    if task.is_along_time:
        keys = "labels", "label_column", "label_source", "channels_first"
        kept = {key: dataset[key] for key in keys if key in dataset}
        return reader_from_config(dict(name="long_recordings", path=path, task=task.name, **kept))
    # Targets that came from named columns are looked for under those names.
    is_named = not task.has_classes and not re.fullmatch(r"target( 0)?", task.names[0])
    modality = modality_of(encoder)
    given: dict[str, Any] = {"path": path, "label_column": task.names if is_named else None}
    if whole_set_at(path) or spike_train_sets(path):
        given["values"] = "signals" if modality.values == "signals" else None
        turned = getattr(encoder, "channels_first", False)
        return Arrays(name="arrays", channels_first=turned, **given)
    return _Files(name="files", holding=modality.kind, **given)


def _read(reader: Reader, places: Places, flag: str) -> Corpus:
    try:
        return reader.read(places.data_dir, progress=True)
    except InputError as error:
        raise InputError(str(error).replace("dataset.path=", flag)) from None


def _check_fit(corpus: Corpus, encoder: Encoder, data: str) -> None:
    """Files are brought to the encoder's shape one by one. Arrays must have it already."""
    if not len(corpus.sources) or isinstance(corpus.sources[0], Path):
        return
    if misfit := corpus_misfit(corpus, encoder):
        key, found, own = misfit
        what = {"name": "encoder", "channels": "number of channels"}.get(key, key)
        raise InputError(
            f"{data} does not fit this network: its {what} is {found}, and the network's is "
            f"{own}. Give data of the kind that it was trained on."
        )
