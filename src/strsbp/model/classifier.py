"""The public face of a trained network. Each method hands its work on, and imports it only then."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strsbp import atomic
from strsbp.errors import InputError
from strsbp.model.checkpoint_file import locate
from strsbp.model.inputs import listed, sources_in
from strsbp.model.listening.detection import Detection
from strsbp.model.predicting import ErrorHandler, predict
from strsbp.model.trained import TrainedNetwork

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BATCH_SIZE = 32

AnyPath = str | os.PathLike[str]


def load(run: AnyPath) -> "Classifier":
    """The trained network of a run's folder (its best epoch) or of a checkpoint file."""
    return Classifier(locate(Path(run)))


class Classifier(TrainedNetwork):
    """Files or arrays in, class names or numbers out. `network` is an ordinary `strsbp.Network`."""

    @property
    def lag(self) -> float | None:
        """The seconds by which `listen` follows a long recording. None for a network for clips."""
        return self.task.lag(self.encoder)

    def __repr__(self) -> str:
        return f"<Classifier {self.spec}, {self.encoder.name}, classes {self.class_names}>"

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
        return predict(self, inputs, sample_rate, _checked(batch_size), on_error)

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
            threshold: The probability that a class needs, in place of the network's own. Below
                it, a word's or a stretch's label is None, and an event is not reported.
            channels: Of raw sound.
        """
        from strsbp.model.listening.listen import listen

        return listen(self, source, sample_rate, threshold, channels)

    def evaluate(
        self,
        data: AnyPath | None = None,
        *,
        data_dir: AnyPath | None = None,
        dataset_path: AnyPath | None = None,
        batch_size: int = BATCH_SIZE,
        bits: int | None = None,
        threshold: float | None = None,
        by: str | None = None,
        mistakes: int = 10,
        curve: bool = False,
        baseline: AnyPath | None = None,
    ) -> dict[str, Any]:
        """The figures that `strsbp evaluate --json` prints.

        Args:
            data: A folder of class folders, a manifest, an .npz or a data set's name. Without it,
                the run's own test set.
            data_dir: Where data sets are kept, as `data_dir=` in training.
            dataset_path: Where the run's own or the named data set is, as `dataset.path=`.
            batch_size: How many samples are simulated at once.
            bits: Round the weights to this many first. `network` stays as it is.
            threshold: The probability that a class needs, in place of the network's own.
            by: "speaker" or "recording", for the scores of each.
            mistakes: How many of the worst to list.
            curve: Also score a range of thresholds.
            baseline: A run with `baseline=`, whose score and cost are then given.
        """
        from strsbp.model.evaluation import baseline_cost, labelled_data, run_data, scoring

        batch_size, task = _checked(batch_size), self.task.with_threshold(threshold)
        if mistakes < 0:
            raise InputError(f"The number of mistakes to list must be 0 or more, not {mistakes}.")
        places = run_data.Places.of(self.config, data_dir, dataset_path)
        network, size = scoring.rounded_and_sized(self.network, bits, self.trained_bits)
        named, rival = None if data is None else os.fspath(data), None
        if baseline is not None:
            trained = baseline_cost.TrainedBaseline(locate(Path(baseline)))
            trained.check_rivals(self, on_own_test_set=named is None)
            rival = trained, labelled_data.scored_set(trained, named, places)
        asked = scoring.Asked(batch_size, by, mistakes, curve, rival)
        test = labelled_data.scored_set(self, named, places)
        return scoring.score(network, task, self.temperature, test, asked) | {"size": size}

    def choose_threshold(
        self,
        *,
        false_alarms: float | None = None,
        precision: float | None = None,
        data_dir: AnyPath | None = None,
        dataset_path: AnyPath | None = None,
        bits: int | None = None,
    ) -> dict[str, Any]:
        """Set `threshold` for so many `false_alarms` an hour, or for a `precision`.

        It is chosen on the run's validation set, and the figures there are returned. `save` keeps
        it. The last three arguments are those of `evaluate`.
        """
        from strsbp.model.evaluation import labelled_data, operating_point, run_data, scoring
        from strsbp.model.evaluation.responses import responses_of

        target = operating_point.target_for(self.task, false_alarms, precision)
        places = run_data.Places.of(self.config, data_dir, dataset_path)
        network, _ = scoring.rounded_and_sized(self.network, bits, self.trained_bits)
        data = labelled_data.own_validation_set(self, places)
        samples = data.samples.for_task(self.task, data.task)
        responses = responses_of(network, self.task, samples, self.temperature)
        chosen = operating_point.choose(responses, self.task, target)
        self.threshold = chosen["threshold"]
        return chosen | {"notes": [*data.notes, *chosen["notes"]]}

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
        from strsbp.export import nir_graph

        bits = self.trained_bits if bits is None else bits
        graph = nir_graph.to_graph(self.network, self.encoder, self.task, dt, bits, portable)
        nir_graph.write(graph, Path(path).expanduser())

    def export_c(
        self,
        folder: AnyPath,
        *,
        bits: int | None = None,
        data_dir: AnyPath | None = None,
        dataset_path: AnyPath | None = None,
        threshold: float | None = None,
    ) -> dict[str, Any]:
        """Write network and encoder as C, with weights of 8 bits or of `bits`.

        Returns the figures that `strsbp export --c` prints. The last three arguments are those
        of `evaluate`. Where the code cannot be scored, `unscored` says why.
        """
        from strsbp.export.c.folder import name_for, source_of, write
        from strsbp.model.evaluation import labelled_data, run_data
        from strsbp.model.export_figures import of_export

        path = Path(folder).expanduser()
        places = run_data.Places.of(self.config, data_dir, dataset_path)
        bits = min(self.trained_bits or 8, 8) if bits is None else bits
        task = self.task.with_threshold(threshold)
        parts = self.network, self.encoder, task, self.temperature
        source = source_of(name_for(path), *parts, bits)
        write(source, path)
        test_set = partial(labelled_data.own_test_set, self, places)
        figures = of_export(source, path, self, task, test_set)
        return {"bits": bits, "threshold": getattr(task, "threshold", None)} | figures

    def plot(self, sample: Any, sample_rate: int | None = None) -> "Figure":
        """One file or array at each stage of its encoding, and then every layer's spikes."""
        from strsbp.model.figures import sample_figure

        sources = [each for item in listed(sample) for each in sources_in(item, self.encoder)]
        if len(sources) != 1:
            raise InputError(f"A plot shows one sample, not {len(sources)}. Give one, as in x[0].")
        (prediction,) = self.predict(sources, sample_rate)
        return sample_figure(self, prediction, sources[0].content, sample_rate)

    def save(self, path: AnyPath) -> None:
        """Write a checkpoint, with any changes that were made to `network` or `threshold`."""
        atomic.write_bytes(Path(path).expanduser(), self.content())


def _checked(batch_size: int) -> int:
    if batch_size < 1:
        raise InputError(f"The batch size must be 1 or more, not {batch_size}.")
    return batch_size
