"""What the classifier and the regressor share: their arguments, `fit`, and the trained network."""

import os
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from strsbp.configs import filled
from strsbp.data.corpus import Corpus, Entry, Split
from strsbp.data.corpus.targets import SEPARATOR
from strsbp.data.pipeline.cut_samples import WILD
from strsbp.data.readers import reader_from_config
from strsbp.data.readers.in_memory import InMemory, array_of
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError, within
from strsbp.estimators.along_time import (
    corpus_along_time,
    joined,
    labels_by_point,
    outputs_by_point,
)
from strsbp.estimators.configuration import Config, configured
from strsbp.estimators.samples import columns_of, samples_in
from strsbp.estimators.weights import checked_weights, weighted
from strsbp.model.classifier import AnyPath, Classifier
from strsbp.model.inputs import Source
from strsbp.parallel import thread_count, threads_set
from strsbp.training.settings import RunSettings, read_settings
from strsbp.training.setup.completion import complete
from strsbp.training.setup.earlier import Earlier
from strsbp.training.setup.idle import idle_settings

if TYPE_CHECKING:
    from lightning.pytorch import Callback
    from matplotlib.figure import Figure

    from strsbp.model.baselines import SpikingModel
    from strsbp.training.loop.fitting import Fitting

# Errors name settings as the command line does.
_ARGUMENTS = {
    r"dataset\.channels_first=true": "channels_first=True",
    r"dataset\.channels_first=false": "channels_first=False",
    r"dataset\.values=(\w+)": r"kind='\1'",
    r"dataset\.(channels_first|sample_rate|val_share)": r"\1",
    r"\bseed=": "random_state=",
    r"Fix or remove these, or add dataset.*": "Fix or remove these.",
}


class SpikingEstimator(BaseEstimator, ABC):
    _tasks: ClassVar[tuple[str, str]]  # For a label a sample, and for a label a time point.
    neuron: Any = "auto"

    def __init__(
        self,
        model: str = "auto",
        *,
        neuron: Any = "auto",
        epochs: int | str = "auto",
        batch_size: int | str = "auto",
        lr: float | str = "auto",
        kind: str = "auto",
        sample_rate: int | None = None,
        channels_first: bool = False,
        val_share: float = 0.0,
        random_state: Any = 0,
        threads: int | None = None,
        progress: bool = True,
        logger: str = "none",
        callbacks: "Sequence[Callback] | None" = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        """Whatever is "auto" is derived from the data.

        Args:
            model: The hidden layers, such as "256-R256". For a small set, try "reservoir".
            neuron: "lif", "resonator", "adaptive", or a subclass of `strsbp.Neuron`.
            kind: "signals", "spikes", "sound", "images" or "events", where the samples do not
                show it. Grey images `[samples, height, width]` look like signals.
            sample_rate: In Hz. With it, the samples are sound.
            channels_first: Whether a signal is `[channels, time]`.
            val_share: The share of the samples that is held out for `history_`.
            threads: None is all cores, or this job's share of them under joblib.
            progress: Show a bar, in a terminal or a notebook.
            logger: "none", or for W&B "offline", "online" or "wandb" (online if there is a key).
            callbacks: Lightning's. They can monitor any key of `history_`.
            settings: Any others of `python train.py`, such as `{"model.tau_m": 12}`. Your
                own "loss", "rule" or "optim" may be the class itself.
        """
        self.model = model
        self.neuron = neuron
        self.epochs = epochs
        self.batch_size = batch_size
        self.lr = lr
        self.kind = kind
        self.sample_rate = sample_rate
        self.channels_first = channels_first
        self.val_share = val_share
        self.random_state = random_state
        self.threads = threads
        self.progress = progress
        self.logger = logger
        self.callbacks = callbacks
        self.settings = settings

    def set_params(self, **params: Any) -> Self:
        """A key with a dot goes into `settings`, so that a grid can name it."""
        dotted = {key: params.pop(key) for key in list(params) if "." in key}
        super().set_params(**params)
        if dotted:
            self.settings = {**(self.settings or {}), **dotted}
        return self

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`X` is `[samples, time, channels]`, `[samples, time]`, or a list of any lengths.

        `y` has a label for each sample, or for each of its time points. `sample_weight` scales
        each sample's loss, and a sample of weight 0 is left out.
        """
        self.__dict__.pop("_trained", None)
        with _in_pythons_words():
            samples = samples_in(X, self.kind, self.channels_first)
            validate_data(self, X, skip_check_array=True, ensure_2d=False)  # The columns' names.
            if y is None:
                name = type(self).__name__
                raise InputError(f"{name} requires y to be passed, but the target y is None.")
            by_point = labels_by_point(samples, y, self.channels_first)
            self._is_along_time = by_point is not None
            count = len(np.atleast_1d(array_of(y)) if by_point is None else by_point)
            if count != len(samples):
                raise InputError(
                    f"X and y have inconsistent numbers of samples: {len(samples)} and "
                    f"{count}. The first axis of both counts the samples."
                )
            weights = checked_weights(sample_weight, len(samples))
            used = {k: samples[k] for k in np.flatnonzero(weights).tolist()}
            if by_point is None:
                labels: Any = self._labels(np.atleast_1d(array_of(y))[weights > 0])
            else:
                cells = self._cells(np.concatenate([by_point[k] for k in used]))
                labels = np.split(cells, np.cumsum([len(by_point[k]) for k in used])[:-1])
            is_even = not np.ptp(weights[weights > 0])
            read = partial(self._corpus, used, labels)
            config, fitting = self._fitted(read, None if is_even else weights)
        from strsbp.model.checkpoint import content_of

        history = fitting.history
        self._kept_epoch = history.kept_row()["epoch"]
        checkpoint = fitting.checkpoint_with(history.best_weights, config)
        checkpoint = replace(checkpoint, epoch=self._kept_epoch)
        self._trained = Classifier(Path(type(self).__name__), content_of(checkpoint))
        self.config_ = config
        self.history_ = {name: [row[name] for row in history.rows] for name in history.rows[0]}
        self.__dict__.pop("n_features_in_", None)
        if (columns := columns_of(X)) and not (self.sample_rate or self._is_along_time):
            self.n_features_in_ = columns
        return self

    @property
    def network_(self) -> "SpikingModel":
        return self._classifier().network

    @property
    def encoder_(self) -> Encoder:
        return self._classifier().encoder

    def save(self, path: AnyPath) -> None:
        """Write a checkpoint, which `strsbp.load` and every `strsbp` command take."""
        self._classifier().save(path)

    def plot_sample(self, sample: Any) -> "Figure":
        """One sample at each stage of its encoding, and then every layer's spikes."""
        with _in_pythons_words():
            return self._classifier().plot(self._sources([sample]), self.sample_rate)

    def plot_history(self) -> "Figure":
        from strsbp.plots import learning_curves

        check_is_fitted(self)
        columns = zip(*self.history_.values(), strict=True)
        rows = [dict(zip(self.history_, values, strict=True)) for values in columns]
        return learning_curves(rows, self._kept_epoch, *self._classifier().task.measure[:2])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_trained")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    @abstractmethod
    def predict(self, X: Any) -> np.ndarray: ...

    @abstractmethod
    def _labels(self, y: np.ndarray) -> list[str]:
        """Check `y`, note what `predict` needs of it, and give it as a corpus has it."""

    def _classifier(self) -> Classifier:
        check_is_fitted(self)
        return self._trained

    def _sources(self, x: Any) -> list[Source]:
        return [Source(None, each) for each in samples_in(x, self.kind, self.channels_first)]

    def _predictions(self, x: Any) -> list[Any]:
        classifier, expected = self._classifier(), getattr(self, "n_features_in_", None)
        with _in_pythons_words(), threads_set(self._threads()):
            validate_data(self, x, reset=False, skip_check_array=True, ensure_2d=False)
            sources = self._sources(x)
            if expected and (found := columns_of(x)) not in (None, expected):
                raise InputError(
                    f"X has {found} features, but {type(self).__name__} is expecting {expected} "
                    "features as input. If these series have another length, pass a list of arrays."
                )
            predictions = classifier.predict(sources, self.sample_rate)
        if cropped := sum(prediction.cropped for prediction in predictions):
            text = f"{cropped:,} samples are longer than those of training, and were cropped."
            warnings.warn(text, stacklevel=3)
        return predictions

    def _cells(self, y: np.ndarray) -> np.ndarray:
        """`_labels` of time points, as `[points, targets]`."""
        return np.array([label.split(SEPARATOR) for label in self._labels(y)])

    def _paired(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """The true and the predicted labels, with a row for each sample or time point."""
        predicted = self.predict(x)
        return (joined(y), joined(predicted)) if self._is_along_time else (array_of(y), predicted)

    def _outputs_by_point(self, x: Any) -> list[np.ndarray]:
        with _in_pythons_words(), threads_set(self._threads()):
            trained, samples = self._classifier(), samples_in(x, self.kind, self.channels_first)
            validate_data(self, x, reset=False, skip_check_array=True, ensure_2d=False)
            return [outputs_by_point(trained, each, self.sample_rate) for each in samples]

    def _threads(self) -> int:
        """joblib tells its workers their share of the cores through OpenMP's variable."""
        stated = os.environ.get("OMP_NUM_THREADS", "")
        share = int(stated) if stated.isdecimal() else 0
        return self.threads or min(thread_count(), share or thread_count())

    def _asked(self) -> Config:
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        if self.kind == "sound" and not self.sample_rate:
            raise InputError("kind='sound' needs sample_rate=, in Hz.")
        named = {name: getattr(self, name) for name in ("model", "epochs", "batch_size", "lr")}
        return configured(
            {name: value for name, value in named.items() if value != "auto"}
            | {
                "neuron": self.neuron,
                "seed": seed,
                "threads": self._threads(),
                "logger": self.logger,
            }
            | {"trainer.progress": self.progress, "dataset.task": self._tasks[self._is_along_time]}
            | {"dataset.val_share": self.val_share, "dataset.channels_first": self.channels_first}
            | {"dataset.sample_rate": self.sample_rate or "auto"}
            | {"dataset.values": self.kind if self.kind in ("signals", "spikes") else "auto"}
            | dict(self.settings or {}),
            self._is_along_time,
        )

    def _corpus(
        self, samples: dict[int, np.ndarray], labels: list[Any], settings: RunSettings
    ) -> Corpus:
        """`samples` are by their places in `X`."""
        if self._is_along_time:
            task = settings.dataset["task"]
            return corpus_along_time(samples, labels, self.channels_first, self.sample_rate, task)
        width = len(str(max(samples)))
        corpus = Corpus.of(
            Entry(f"X[{index:0{width}}]", partial(np.asarray, sample), label, Split.TRAIN)
            for (index, sample), label in zip(samples.items(), labels, strict=True)
        )
        reader = reader_from_config(settings.dataset)
        assert isinstance(reader, InMemory)
        with within("X"):
            reader.describe(corpus, are_events=self.kind == "events")
        return corpus

    def _fitted(self, read: Any, weights: np.ndarray | None) -> tuple[Config, "Fitting"]:
        asked = self._asked()
        if weights is not None:  # They may balance the classes already.
            asked = filled(asked, {"loss": {"balanced": False}})
        settings = read_settings(asked)
        with threads_set(settings.threads or self._threads()):
            earlier = Earlier(init_from=settings.init_from)
            config, data = complete(asked, read, earlier)
            from strsbp.estimators.callbacks import start_afresh
            from strsbp.estimators.training import train, verdict_on

            for callback in self.callbacks or ():
                start_afresh(callback)
            data = data if weights is None else weighted(data, weights)
            fitting = train(config, data, self.callbacks or (), earlier.origin)
            verdict = verdict_on(fitting)
        doubts = idle_settings(asked, read_settings(config), data) + fitting.remarks.warnings
        doubts += [note for note in data.notes if "dataset." in note or WILD in note]
        for doubt in doubts + verdict:
            warnings.warn(_worded(doubt), stacklevel=3)
        return config, fitting


def _worded(text: str) -> str:
    for setting, argument in _ARGUMENTS.items():
        text = re.sub(setting, argument, text)
    return text


@contextmanager
def _in_pythons_words() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_worded(str(error))) from None
