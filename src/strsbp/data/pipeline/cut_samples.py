"""What preparation does for samples that have one label each."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from strsbp.data.corpus import Corpus
from strsbp.data.corpus.targets import with_task
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.data.readers.base import Reader
from strsbp.data.splitting.division import Division, divide
from strsbp.data.splitting.folds import Fold
from strsbp.encoding.base import Encoder, Sample
from strsbp.encoding.signals.wild_values import wild_among
from strsbp.tasks.base import TASKS, Labels, Task
from strsbp.text import some

WILD = "far from those of all other training samples"


class CutSamples:
    def __init__(self, corpus: Corpus, reader: Reader, to_split: bool) -> None:
        self.corpus, self._reader = with_task(corpus, reader.task), reader
        self.has_classes = self.corpus.targets is None
        self._kind = TASKS[reader.task or ("classification" if self.has_classes else "regression")]

    def divide(self, fold: Fold | None) -> Division:
        return divide(self.corpus, self._reader, fold)

    def survey(self, training: np.ndarray, trained: Encoder | None) -> dict[str, Any]:
        """What a new encoder should know of the labels, unless there is a `trained` one."""
        return {"has_classes": self.has_classes}

    def usual_augmentation(self) -> dict[str, Any]:
        return {}

    def usual_encoder(self) -> str | None:
        return None

    def defaults(self) -> dict[str, Any]:
        return {}

    def task(self, training: np.ndarray, encoder: Encoder) -> Task:
        self.corpus.notes += self._on_wild_values(training, encoder)
        return self._kind.fitted(self._labels(training))

    def spike_set(
        self,
        indices: np.ndarray,
        values: Any,
        task: Task,
        encoder: Encoder,
        augmentation: Any = None,
    ) -> SpikeSet:
        """`values` may go on with further copies of the samples."""
        names, labels = [self.corpus.names[k] for k in indices], task.encoded(self._labels(indices))
        copies = len(values) // len(names) if names else 1
        samples = SpikeSet(names, labels, encoder.store(values, augmentation), copies)
        if self.corpus.speakers is not None:
            samples.groups["speaker"] = self.corpus.speakers[indices].tolist()
        return samples

    def conform(self, indices: np.ndarray, encoder: Encoder) -> list[tuple[str, str]]:
        """Bring them to a trained encoder's channels and rate. Returns names, each with a note.

        For files, that happens as they are encoded.
        """
        return []

    def on_unknown(self, task: Task, indices: np.ndarray) -> list[str]:
        """A note on labels that the task lacks. For cut samples, those are an error."""
        return []

    def unit(self, train: SpikeSet, encoder: Encoder) -> str:
        return f"samples of {encoder.steps} steps"

    def fingerprint(self, parts: Iterable[np.ndarray], samples: Mapping[int, Sample]) -> str:
        corpus, digest = self.corpus, hashlib.sha256()
        for indices in parts:
            labels = [corpus.class_names[label] for label in corpus.labels[indices].tolist()]
            digest.update(json.dumps(labels).encode())
            if corpus.targets is not None:
                digest.update(corpus.targets[indices].tobytes())
            if samples and not isinstance(corpus.sources, np.ndarray):
                digest.update(b"".join(samples[index].digest for index in indices.tolist()))
            else:
                digest.update(np.asarray(corpus.sources)[indices].ravel().data)
        return digest.hexdigest()[:32]

    def _on_wild_values(self, training: np.ndarray, encoder: Encoder) -> list[str]:
        corpus, notes = self.corpus, []

        def named(samples: Any) -> str:
            return some([corpus.names[training[k]] for k in sorted(wild_among(samples))])

        if encoder.reads == "signal":
            sources: Any = corpus.sources
            is_array = isinstance(sources, np.ndarray)
            if names := named(sources[training] if is_array else [sources[k] for k in training]):
                notes.append(f"Some values are {WILD}, and do not set the range: {names}.")
        if corpus.targets is not None and (names := named(corpus.targets[training, None])):
            notes.append(f"Some targets are {WILD}, and will outweigh them: {names}. Check these.")
        return notes

    def _labels(self, indices: np.ndarray) -> Labels:
        corpus = self.corpus
        if corpus.targets is None:
            return Labels(corpus.class_names, corpus.labels[indices])
        return Labels(corpus.target_names, corpus.targets[indices])
