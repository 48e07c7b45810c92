"""What preparation does for recordings with labels along time. See also `CutSamples`."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from strsbp.data.corpus import Corpus
from strsbp.data.corpus.signal_files import channels_note, traits_of
from strsbp.data.listing import gathered
from strsbp.data.pipeline.crops import CropSet
from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.data.readers.base import Reader
from strsbp.data.recordings.giveaways import giveaways
from strsbp.data.signals.conforming import labelled_as_in_training
from strsbp.data.splitting.blocks import cut_if_few, divide_takes
from strsbp.data.splitting.division import Division
from strsbp.data.splitting.folds import Fold
from strsbp.data.splitting.screening import alike_classes
from strsbp.encoding.base import Encoder, Sample
from strsbp.encoding.trains.sparse import are_sparse_counts
from strsbp.errors import InputError, naming
from strsbp.recording import Recording
from strsbp.tasks.along_time.events import Events
from strsbp.tasks.along_time.labelling import labelling_of
from strsbp.tasks.base import TASKS

# Points in signals, such as heartbeats, are named by a shape that differs from person to person.
_FOR_BEATS: dict[str, Any] = {
    "neuron": {"name": ["resonator", "adaptive"]},  # In the first layer, and in the later ones.
    "loss": {"balanced": True},
    "augment": {"mixing": 0.5, "stretch": 0.25},
}


class LongRecordings:
    def __init__(self, corpus: Corpus, reader: Reader, to_split: bool) -> None:
        self.corpus, self._reader = corpus, reader
        self.has_classes = corpus.sources[0].numbers is None
        self._asked = reader.task if reader.task and TASKS[reader.task].is_along_time else None
        corpus.warnings, corpus.encoder_values = [*corpus.warnings], {**corpus.encoder_values}
        if self.has_classes and not all(each.spans for each in corpus.sources):
            self._drop_unlabelled()
        is_cut_in_time = to_split and cut_if_few(corpus, reader)
        self._files, self._speakers = corpus.names, corpus.speakers
        if is_cut_in_time:
            corpus.speakers = None
        counts = Counter(corpus.names)
        corpus.names = [
            f"{name} from {each.origin:.8g} s" if counts[name] > 1 else name
            for name, each in zip(corpus.names, corpus.sources, strict=True)
        ]

    def _drop_unlabelled(self) -> None:
        """Only among events does no label mean that nothing happened."""
        corpus = self.corpus
        if (self._asked or labelling_of(list(corpus.sources), None, []).task) != Events.name:
            names = corpus.names
            corpus.keep(np.array([bool(each.spans) for each in corpus.sources]))
            lost = sorted({*names} - {*corpus.names})
            corpus.notes += gathered((name, "has no labels, and is left out") for name in lost)
            if not corpus.names:
                raise InputError("No recording has a label. Check dataset.labels.")

    def divide(self, fold: Fold | None) -> Division:
        return divide_takes(self.corpus, self._reader, fold)

    def survey(self, training: np.ndarray, trained: Encoder | None) -> dict[str, Any]:
        if not len(training):
            raise InputError(
                "There are too few recordings for a training, validation and test set."
            )
        corpus = self.corpus
        if not corpus.sources[0].is_sound:
            self._choose_channels(training, trained)
        labelling = labelling_of(self._at(training), self._asked, corpus.target_names)
        if not labelling.are_heartbeats:  # WFDB's a is not its A.
            corpus.notes += alike_classes(labelling.names)
        self._labelling = labelling._replace(tolerance=getattr(self._reader, "tolerance", None))
        return {"has_classes": self.has_classes, "labelling": self._labelling}

    def _choose_channels(self, training: np.ndarray, trained: Encoder | None) -> None:
        """Without those that only repeat the label, person or split, unless the user named them."""
        corpus, first = self.corpus, self.corpus.sources[0]
        count = first.values.shape[1]
        if trained:
            if trained.sample_shape != (count,):
                self.conform(np.arange(len(corpus.sources)), trained)
            return
        groups = [own[training] for own in (corpus.speakers, corpus.folds) if own is not None]
        found = giveaways(self._at(training), groups)
        names = first.names or [f"Channel {k} (from 0)" for k in range(count)]
        is_chosen = any(getattr(self._reader, key, None) for key in ("channels", "literal"))
        dropped = {*found.twins, *found.people} if first.names and not is_chosen else set()
        dropped = dropped if len(dropped) < count else set()
        for k in sorted(dropped):
            what = "label" if k in found.twins else "person or fold"
            corpus.notes.append(
                f"{names[k]} only repeats the {what}, and is no input. dataset.channels names the "
                "channels to take."
            )
        corpus.warnings += [
            f"{names[k]} alone gives the label away. If it is no measurement, the score means "
            "nothing: leave it out with dataset.channels."
            for k in sorted({*found.twins, *found.telling} - dropped)
        ]
        if dropped:
            kept = [k for k in range(count) if k not in dropped]
            corpus.sources = [each.with_channels(kept) for each in corpus.sources]
            corpus.encoder_values |= traits_of(
                corpus.sources, corpus.encoder_values["point_seconds"]
            )
        if first.is_table:
            corpus.notes.append(channels_note(corpus.encoder_values, count - len(dropped)))

    def usual_augmentation(self) -> dict[str, Any]:
        """Points have a rhythm, which shuffling would break."""
        usual = {"shuffle": self._labelling.task == "events" and not self._labelling.are_points}
        return usual | (_FOR_BEATS["augment"] if self._are_beats else {})

    def usual_encoder(self) -> str | None:
        """For neurons that take values as well as spikes."""
        return "direct" if self._are_beats else None

    def defaults(self) -> dict[str, Any]:
        """The run's settings that suit these labels, nested as in the config."""
        return _FOR_BEATS if self._are_beats else {}

    @property
    def _are_beats(self) -> bool:
        first = self.corpus.sources[0]
        is_analogue = not first.is_sound and not are_sparse_counts(first.values)
        return self._labelling.are_points and is_analogue

    def task(self, training: np.ndarray, encoder: Any) -> Any:
        kind: Any = TASKS[self._labelling.task]
        return kind.derived(self._labelling, encoder)

    def spike_set(
        self, indices: np.ndarray, values: Any, task: Any, encoder: Any, augmentation: Any = None
    ) -> SpikeSet:
        names = [self.corpus.names[k] for k in indices]
        crops = CropSet(names, self._at(indices), values, encoder, task, augmentation)
        crops.groups["recording"] = [self._files[k] for k in indices]
        if self._speakers is not None:
            crops.groups["speaker"] = self._speakers[indices].tolist()
        return crops

    def conform(self, indices: np.ndarray, encoder: Encoder) -> list[tuple[str, str]]:
        names, sources = self.corpus.names, list(self.corpus.sources)
        for k in indices:
            with naming(names[k]):
                sources[k] = labelled_as_in_training(sources[k], encoder)
        self.corpus.sources = sources
        return [(names[k], note) for k in indices for note in sources[k].notes]

    def on_unknown(self, task: Any, indices: np.ndarray) -> list[str]:
        return task.on_unknown(self._at(indices))

    def unit(self, train: SpikeSet, encoder: Encoder) -> str:
        return f"recordings, trained in {len(train):,} crops of {encoder.steps} steps"

    def fingerprint(self, parts: Iterable[np.ndarray], samples: Mapping[int, Sample]) -> str:
        digest = hashlib.sha256()
        for part in parts:
            digest.update(str(len(part)).encode())
            for recording in self._at(part):
                spans = [(round(s.start, 6), round(s.end, 6), s.label) for s in recording.spans]
                digest.update(np.ascontiguousarray(recording.values).data)
                digest.update(repr(spans).encode())
                digest.update(b"" if recording.numbers is None else recording.numbers.tobytes())
        return digest.hexdigest()[:32]

    def _at(self, indices: np.ndarray) -> list[Recording]:
        return [self.corpus.sources[k] for k in indices]
