"""Any `torch.utils.data.Dataset` whose items are (sample, label), named by Hydra's `_target_`."""

import sys
import threading
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from PIL import Image
from pydantic import PositiveInt

from strsbp.data.corpus import Corpus, Entry, Split
from strsbp.data.corpus.array_sets import as_label, check_labels
from strsbp.data.corpus.event_survey import survey_events
from strsbp.data.corpus.signal_sets import Values, check_shape, interpret, time_first
from strsbp.data.formats import images
from strsbp.data.formats.base import check_memory
from strsbp.data.formats.event_columns import events_from_array
from strsbp.data.formats.recording import recording_from_array
from strsbp.data.readers.base import Reader
from strsbp.encoding.images.poisson import PoissonEncoder
from strsbp.errors import InputError

_WIDEST_IMAGE = 64
_ITEM_LOCK = threading.Lock()  # A data set that holds a file open need not be safe for threads.


class TorchDataset(Reader):
    """`val` and `test` hold what differs from `train`."""

    names = ("torch",)
    encoders = ("camera", "poisson", "lyon_bsa", "bsa", "spikes")

    train: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    val: dict[str, Any] = {}  # noqa: RUF012
    test: dict[str, Any] = {}  # noqa: RUF012
    sample_rate: PositiveInt | None = None
    channels_first: bool = False
    values: Values | None = None
    sensor_size: tuple[PositiveInt, PositiveInt] | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        if not self.train.get("_target_") or self.path:
            raise InputError(
                "dataset=torch needs dataset.train._target_=, set to a class such as "
                "tonic.datasets.NMNIST. Give its arguments as +dataset.train.save_to=data, and not "
                "as dataset.path."
            )
        entries: list[Entry] = []
        for split, node in (
            (Split.TRAIN, self.train),
            (Split.VAL, self.val),
            (Split.TEST, self.test),
        ):
            if node:
                dataset = _built(split.name.lower(), self.train | node)
                entries += self._entries(dataset, split)
                stated = getattr(dataset, "sensor_size", None)
        corpus = Corpus.of(entries, split_name="given")
        try:
            check_labels(corpus)
            self._describe(corpus, stated)
        except InputError as error:
            raise InputError(f"{self.train['_target_']}: {error}") from None
        return corpus

    def _entries(self, dataset: Any, split: Split) -> Iterator[Entry]:
        count, classes = len(dataset), getattr(dataset, "classes", None)
        for index in range(count):
            name = f"{split.name.lower()}[{index:0{len(str(count - 1))}}]"
            _, label = _item(dataset, index, name)
            label = np.asarray(label)
            label = (
                label.argmax()
                if label.size > 1 and np.isin(label, (0, 1)).all() and label.sum() == 1
                else label
            )
            if label.size != 1:
                raise InputError(f"{name} has a label of shape {label.shape}, and needs one class.")
            value = label.item()
            if (
                isinstance(classes, list | tuple)
                and type(value) is int
                and 0 <= value < len(classes)
            ):
                value = classes[value]
            yield Entry(name, partial(_sample, dataset, index, name), as_label(value), split)

    def _describe(self, corpus: Corpus, sensor: Any) -> None:
        """By the first sample: events, images, sound, or else signals or spikes."""
        if not (loaders := list(corpus.sources)):
            raise InputError("it has no samples.")
        first = loaders[0]()
        if first.dtype.names:
            corpus.sources = [lambda load=load: events_from_array(load()) for load in loaders]
            stated = tuple(sensor[:2]) if isinstance(sensor, tuple | list) else None
            survey_events(corpus, self.sensor_size or stated, self.time_unit)
        elif first.dtype.kind not in "biuf" or not first.ndim:
            raise InputError(
                f"its samples are {first.dtype} of shape {first.shape}, not arrays of numbers."
            )
        elif rate := self.sample_rate:
            corpus.sources = [
                lambda load=load: recording_from_array(load(), rate) for load in loaders
            ]
            corpus.encoder_values = {"name": "mel"}
        elif first.ndim == 3 and first.shape[0] in (1, 3) and not self.values:
            _as_images(corpus, first.shape)
        else:
            arrays = partial(
                self._arrays, loaders, time_first(first, self.channels_first).shape[1:]
            )
            corpus.sources, found, corpus.notes = interpret(
                arrays, self.values, size=first.size * len(loaders)
            )
            corpus.encoder_values = found | {"channels_first": self.channels_first}

    def _arrays(self, loaders: list[Any], shape: tuple[int, ...]) -> Iterator[np.ndarray]:
        for load in loaders:
            sample = time_first(load(), self.channels_first)
            if sample.shape[1:] != shape or not sample.size:
                raise InputError(
                    f"its samples have channels of shape {shape} and {sample.shape[1:]}. If time "
                    "is their last axis, set dataset.channels_first=true."
                )
            check_shape(sample.shape)
            yield sample


def foreign_targets(node: Any) -> list[str]:
    """The `_target_`s in a stored config that are neither data sets nor their transforms."""
    if not isinstance(node, Mapping | list):
        return []
    inner = node.values() if isinstance(node, Mapping) else node
    found = [target for child in inner for target in foreign_targets(child)]
    if isinstance(node, Mapping) and (target := node.get("_target_")):
        from hydra.utils import get_object

        _search_here()
        try:
            made = get_object(str(target))
        except (ImportError, ValueError):
            return found  # Building it fails too, and says why.
        is_dataset = any("Dataset" in base.__name__ for base in getattr(made, "__mro__", ()))
        if not isinstance(made, type) or not (is_dataset or "transforms" in made.__module__):
            found.append(str(target))
    return found


def _search_here() -> None:
    """As `python` does, so that `strsbp train` finds the user's own module."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)


def _built(part: str, node: dict[str, Any]) -> Any:
    from hydra.utils import instantiate

    _search_here()
    try:
        dataset = instantiate(_literally(node), _convert_="all")
        len(dataset)
    except Exception as error:  # The user's own code.
        cause = error.__cause__ or error
        raise InputError(
            f"dataset.{part} ({node['_target_']}) cannot be built as a data set with a length: "
            f"{type(cause).__name__}: {cause}"
        ) from error
    return dataset


def _literally(value: Any) -> Any:
    """The config is resolved already, so any `${` that is left is text."""
    if isinstance(value, dict):
        return {key: _literally(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_literally, value))
    return value.replace("${", "\\${") if isinstance(value, str) else value


def _item(dataset: Any, index: int, name: str) -> tuple[Any, Any]:
    try:
        with _ITEM_LOCK:
            item = dataset[index]
    except Exception as error:  # The user's own code.
        raise InputError(f"{name} cannot be loaded: {type(error).__name__}: {error}") from error
    if not isinstance(item, tuple | list) or len(item) != 2:
        raise InputError(f"{name} is not a pair (sample, label). Wrap the data set so that it is.")
    return item[0], item[1]


def _sample(dataset: Any, index: int, name: str) -> np.ndarray:
    sample, _ = _item(dataset, index, name)
    if isinstance(sample, Image.Image):
        pixels = np.asarray(
            sample.convert("L" if len(sample.getbands()) < 3 and sample.mode != "P" else "RGB")
        )
        return np.moveaxis(np.atleast_3d(pixels), 2, 0)
    return np.asarray(sample.numpy(force=True) if hasattr(sample, "is_cpu") else sample)


def _as_images(corpus: Corpus, shape: tuple[int, ...]) -> None:
    """At the first one's size, and scaled by the range of all, whatever a transform made of it."""
    shrink = max(max(shape[1:]) / _WIDEST_IMAGE, 1)
    size = (shape[0], *(max(round(side / shrink), 1) for side in shape[1:]))
    check_memory("the images", 2 * len(corpus.sources) * int(np.prod(size)))
    extremes = np.array(
        [(image.min(), image.max()) for image in (load() for load in corpus.sources)], float
    )
    black, white = extremes[:, 0].min(), extremes[:, 1].max()
    if not black < white < np.inf:
        raise InputError(
            f"its images run from {black:g} to {white:g}, which is no range of pixels."
        )
    corpus.encoder_values = {"name": "poisson", "shape": size}
    if not (black >= 0 and (white <= 1 or 127 < white <= 255)):
        corpus.encoder_values["levels"] = (float(black), float(white))
    encoder = PoissonEncoder(steps=1, peak_rate=1, **corpus.encoder_values)
    pixels = [images.image_from_array(load(), encoder) for load in corpus.sources]
    corpus.sources = np.array(pixels, order="C")
