"""A trained network together with its encoder and the names of its classes."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from strsbp import atomic
from strsbp.data.listing import gathered
from strsbp.data.samples import Sample, encode_and_measure, naming, packed
from strsbp.encoding.registry import SOUND, encoder_from_settings
from strsbp.encoding.streams.base import StreamEncoder
from strsbp.errors import DataWarning, InputError
from strsbp.inference.frozen import Answers, FrozenNetwork
from strsbp.inference.inputs import listed, sources_in
from strsbp.inference.listening.detection import Detection, Labeller
from strsbp.packed import PackedSpikes
from strsbp.snn.limits import UNDECIDED
from strsbp.tasks.along_time.tasks import AlongTime
from strsbp.tasks.registry import task_from_settings
from strsbp.tasks.regression import Regression
from strsbp.training.checkpoint_file import FORMAT, locate, read_as_arrays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from strsbp.inference.labelled_data import LabelledData, Places
    from strsbp.snn.network import Network
    from strsbp.training.checkpoint import Checkpoint

BATCH_SIZE = 32

AnyPath = str | os.PathLike[str]
ErrorHandler = Callable[[InputError], None]


@dataclass(frozen=True)
class Prediction:
    file: str | None  # None for an array.
    label: str | None  # None when undecided.
    # The readout's spikes, in the order of the class names. An integrating readout has none, and
    # gives each class's probability in thousandths.
    counts: list[int]
    margin: int  # The lead over the runner-up, in the unit of `counts`.
    probabilities: list[float] = field(default_factory=list)
    cropped: bool = False  # The sample was longer than the network's steps.


@dataclass(frozen=True)
class Estimate:
    """What a network that was trained on numbers gives."""

    file: str | None
    values: list[float]  # In the targets' own units, and the order of `class_names`.
    cropped: bool = False


def load(run: AnyPath) -> "Classifier":
    """The trained network of a run's folder (its best epoch) or of a checkpoint file."""
    return Classifier(locate(Path(run)))


class Classifier:
    """Files or arrays in, class names or numbers out. `network` is an ordinary `strsbp.Network`."""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        """Use `strsbp.load`."""
        self._path, self._content = path, content or path.read_bytes()
        quick = _without_torch(self._content)
        stored = quick[0] if quick else vars(self._checkpoint)
        self._frozen: FrozenNetwork | None = quick[1] if quick else None
        self.encoder = encoder_from_settings(stored["encoder"])
        self.class_names = list(stored["class_names"])
        self.task = task_from_settings(self.class_names, stored.get("task"))
        self._config, self._fingerprint = stored["config"], stored["data_fingerprint"]
        self._temperature = self._config.get("loss", {}).get("temperature", 1)
        self._trained_bits = self._config.get("compress", {}).get("bits")
        self._spec = stored["network"]["spec"] if self._frozen else self.network.spec
        self.readout = stored["network"].get("readout", "spiking")

    @cached_property
    def network(self) -> "Network":
        """Built when first asked for. From then on, it is what predicts."""
        # Back ends sum in different orders, so keep the run's own where every machine has it.
        backend = "torch" if self._config.get("backend") == "torch" else "auto"
        return self._checkpoint.build_network(backend=backend)

    @cached_property
    def _checkpoint(self) -> "Checkpoint":
        from strsbp.training.checkpoint import checkpoint_from

        return checkpoint_from(self._content, self._path)

    @property
    def lag(self) -> float | None:
        """The seconds by which `listen` follows a long recording. None for a network for clips."""
        if not (isinstance(self.task, AlongTime) and isinstance(self.encoder, StreamEncoder)):
            return None
        return (self.encoder.lag + self.task.wait) * (
            self.encoder.seconds_a_step or self.encoder.merge
        )

    def __repr__(self) -> str:
        return f"<Classifier {self._spec}, {self.encoder.name}, classes {self.class_names}>"

    def predict(
        self,
        inputs: Any,
        sample_rate: int | None = None,
        *,
        batch_size: int = BATCH_SIZE,
        on_error: ErrorHandler | None = None,
    ) -> list[Any]:
        """A `Prediction`, or for regression an `Estimate`, for each sample, encoded as in training.

        Args:
            inputs: A file, a folder, an array or tensor (one sample or a batch), or a list of them.
            sample_rate: In Hz, for arrays of sound.
            batch_size: How many samples are simulated at once.
            on_error: Is given the error of each unusable input, which is then left out. Without
                it, the first such error is raised.
        """
        _check_batch_size(batch_size)
        if self.task.is_along_time:
            raise InputError("This network labels a recording along its time. Use strsbp listen.")
        noted: list[tuple[str, str]] = []
        encoded = self._encoded(inputs, sample_rate, on_error or _raise, noted)
        predictions: list[Any] = []
        while batch := list(islice(encoded, batch_size)):
            bits = np.concatenate([spikes.bits for _, spikes, _ in batch])
            outputs, winners = self._answer(PackedSpikes(bits, self.encoder.input_shape))
            files, _, cropped = zip(*batch, strict=True)
            if isinstance(self.task, Regression):
                predictions += map(Estimate, files, self.task.values(outputs).tolist(), cropped)
                continue
            chances = self._chances(outputs)
            counts = np.rint(1000 * chances) if self.readout == "integrator" else outputs
            columns = winners.tolist(), counts.astype(int).tolist(), chances.tolist()
            predictions += map(self._prediction, files, *columns, cropped)
        for text in gathered(noted):
            warnings.warn(text, DataWarning, stacklevel=2)
        return predictions

    def listen(
        self,
        source: Any,
        sample_rate: float | None = None,
        *,
        threshold: float | None = None,
        channels: int = 1,
    ) -> Iterator[Detection]:
        """The words in a recording of any length, or a signal's stretches, each as it is found.

        Args:
            source: A file or an array. Sound may also be an iterator of arrays, or a binary
                stream of WAV or of raw 16-bit samples. For a network that was trained on long
                recordings, so may a signal, whose stream holds the rows of a table.
            sample_rate: In Hz, for arrays and raw sound (16,000), or for a signal's time points.
            threshold: Below this score the label is None. By default, a little above chance.
            channels: Of raw sound.
        """
        from strsbp.inference.listening import sound, stretches

        if isinstance(self.task, Regression) and not self.task.is_along_time:
            raise InputError("This network gives numbers for a whole sample. Use strsbp predict.")
        encoder, labeller = self.encoder, Labeller(self.class_names, threshold)
        if encoder.name == "poisson":
            raise InputError("This network takes images, which have no time. Use strsbp predict.")
        if sample_rate is not None and not 0 < sample_rate < math.inf:
            raise InputError(f"The sample rate must be above 0, not {sample_rate}.")
        is_named = isinstance(source, str | os.PathLike)

        def chances_of(samples: list[Sample]) -> np.ndarray:
            return self._chances(self._answer(packed(encoder, samples)).outputs)

        def found() -> Iterator[Detection]:
            with naming(name := os.fspath(source) if is_named else "The input"):
                if isinstance(task := self.task, AlongTime) and isinstance(encoder, StreamEncoder):
                    from strsbp.inference.listening import continuous

                    stream = continuous.stream_of(source, encoder, sample_rate, channels, name)
                    yield from continuous.detections(self.network, encoder, task, stream, threshold)
                elif encoder.name in SOUND:
                    pieces = sound.pieces_of(source, sample_rate, channels)
                    yield from sound.detections(pieces, encoder, chances_of, labeller)
                else:
                    track = stretches.track_of(source, encoder, sample_rate)
                    yield from stretches.detections(track, encoder, chances_of, labeller)

        return found()

    def evaluate(
        self,
        data: AnyPath | None = None,
        *,
        data_dir: AnyPath | None = None,
        dataset_path: AnyPath | None = None,
        batch_size: int = BATCH_SIZE,
        bits: int | None = None,
    ) -> dict[str, Any]:
        """The figures that `strsbp evaluate --json` prints.

        Args:
            data: A folder of class folders, a manifest, an .npz or a data set's name. Without it,
                the run's own test set.
            data_dir: Where data sets are kept, as `data_dir=` in training.
            dataset_path: Where the run's own or the named data set is, as `dataset.path=`.
            batch_size: How many samples are simulated at once.
            bits: Round the weights to this many first. `network` stays as it is.
        """
        from strsbp.inference import labelled_data, scoring
        from strsbp.snn.economy.rounding import in_integers, model_size

        _check_batch_size(batch_size)
        network = self.network if bits is None else in_integers(self.network, bits)
        width = bits or self._trained_bits or 8 * network.layers[-1].weight.element_size()
        places = labelled_data.Places.of(self._config, data_dir, dataset_path)
        if data is None:
            test = self._own_test_set(places)
        else:
            node = self._config.get("dataset", {})
            test = labelled_data.other_data(os.fspath(data), self.encoder, self.task, places, node)
        scores = scoring.score(network, self.task, test, batch_size)
        return scores | {"size": model_size(network, width)}

    def export_nir(
        self,
        path: AnyPath,
        dt: float | None = None,
        *,
        bits: int | None = None,
        portable: bool = False,
    ) -> None:
        """Write the network as a NIR graph in which a step lasts `dt` seconds.

        The default is the encoder's own step, or 1 ms if it has no clock. With `bits`, or if the
        run had `compress.bits`, weights and thresholds are integers. snnTorch and SpikingJelly
        need it `portable`.
        """
        from strsbp.inference import nir_export

        bits = self._trained_bits if bits is None else bits
        graph = nir_export.to_graph(self.network, self.encoder, self.task, dt, bits, portable)
        nir_export.write(graph, Path(path).expanduser())

    def export_c(
        self,
        folder: AnyPath,
        *,
        bits: int | None = None,
        data_dir: AnyPath | None = None,
        dataset_path: AnyPath | None = None,
    ) -> dict[str, Any]:
        """Write network and encoder as C, with weights of 8 bits or of `bits`.

        Returns the figures that `strsbp export --c` prints. The last two arguments are those of
        `evaluate`. Where the code cannot be scored, `unscored` says why.
        """
        from strsbp.inference import labelled_data
        from strsbp.inference.firmware import figures
        from strsbp.inference.firmware import folder as firmware

        path, bits = (
            Path(folder).expanduser(),
            min(self._trained_bits or 8, 8) if bits is None else bits,
        )
        places = labelled_data.Places.of(self._config, data_dir, dataset_path)
        model = self.network, self.encoder, self.task
        source = firmware.source_of(firmware.name_for(path), *model, self._temperature, bits)
        firmware.write(source, path)
        return {"bits": bits} | figures.of_export(
            source, path, *model, lambda: self._own_test_set(places)
        )

    def plot(self, sample: Any, sample_rate: int | None = None) -> "Figure":
        """One file or array at each stage of its encoding, and then every layer's spikes."""
        from strsbp.inference.figures import sample_figure

        sources = [each for item in listed(sample) for each in sources_in(item, self.encoder)]
        if len(sources) != 1:
            raise InputError(f"A plot shows one sample, not {len(sources)}. Give one, as in x[0].")
        (prediction,) = self.predict(sources, sample_rate)
        return sample_figure(self, prediction, sources[0].content, sample_rate)

    def save(self, path: AnyPath) -> None:
        """Write a checkpoint, with any changes that were made to `network`."""
        content = self._content
        if "network" in vars(self):
            from strsbp.training.checkpoint import content_of

            weights = {name: value.cpu() for name, value in self.network.state_dict().items()}
            parts: dict[str, Any] = {"network": self.network.architecture(), "state_dict": weights}
            content = content_of(replace(self._checkpoint, **parts, training=None))
        atomic.write_bytes(Path(path).expanduser(), content)

    def _own_test_set(self, places: "Places") -> "LabelledData":
        from strsbp.compat.folders import as_it_was_read
        from strsbp.inference import labelled_data

        own = labelled_data.OwnData.of(self._config, self.encoder, self.task, places)
        dataset = as_it_was_read(own.config, self._fingerprint, own.prepare)
        return labelled_data.own_test_set(own, dataset, self._fingerprint)

    def _answer(self, spikes: PackedSpikes) -> Answers:
        if self._frozen and "network" not in vars(self):
            return self._frozen.answer(spikes)
        import torch

        with torch.no_grad():
            activity = self.network.run(spikes)
        return Answers(
            activity.counts.double().numpy(force=True), activity.predictions().cpu().numpy()
        )

    def _chances(self, outputs: np.ndarray) -> np.ndarray:
        logits = outputs.astype(np.float64) / self._temperature
        odds = np.exp(logits - logits.max(1, keepdims=True))
        return odds / odds.sum(1, keepdims=True)

    def _encoded(
        self,
        inputs: Any,
        sample_rate: int | None,
        on_error: ErrorHandler,
        noted: list[tuple[str, str]],
    ) -> Iterator[tuple[str | None, PackedSpikes, bool]]:
        for item in listed(inputs):
            try:
                sources = list(sources_in(item, self.encoder))
            except InputError as error:
                on_error(error)
                continue
            for file, content in sources:
                try:
                    spikes, sample = encode_and_measure(self.encoder, content, sample_rate)
                except InputError as error:
                    on_error(error)
                    continue
                noted += [(file or "an array", note) for note in sample.notes]
                yield file, spikes, bool(sample.cropped)

    def _prediction(
        self,
        file: str | None,
        winner: int,
        counts: list[int],
        probabilities: list[float],
        cropped: bool,
    ) -> Prediction:
        *_, second, first = sorted(counts)
        label = None if winner == UNDECIDED else self.class_names[winner]
        return Prediction(file, label, counts, first - second, probabilities, cropped)


def _without_torch(content: bytes) -> tuple[dict[str, Any], FrozenNetwork] | None:
    """The checkpoint and its network, if it is a sound one for the compiled kernels."""
    try:
        stored = read_as_arrays(content)
        network, names = stored["network"], stored["class_names"]
        kinds = {"class_names": list, "config": dict, "data_fingerprint": str, "epoch": int}
        checks = (
            stored["kind"] == "strsbp" and stored["format"] in range(1, FORMAT + 1),
            all(type(stored[key]) is kind for key, kind in kinds.items()),
            all(type(name) is str for name in names),
            len(set(names)) == len(names) == network["classes"],
            encoder_from_settings(stored["encoder"]).input_shape == tuple(network["input_shape"]),
            stored["config"].get("backend") != "torch",
            task_from_settings(names, stored.get("task")),
        )
        if all(checks):
            return stored, FrozenNetwork(stored["state_dict"], **network)
    except Exception:  # The full reader says what is wrong, if anything is.
        pass
    return None


def _check_batch_size(batch_size: int) -> None:
    if batch_size < 1:
        raise InputError(f"The batch size must be 1 or more, not {batch_size}.")


def _raise(error: InputError) -> None:
    raise error
