"""A stretch of a recording, with its true labels and the network's."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from strsbp.data.tracks.crops import TrackSet
from strsbp.encoding.streams.base import STILL
from strsbp.encoding.streams.sound import SoundStream
from strsbp.tasks.along_time.spans import Span
from strsbp.tasks.along_time.tasks import Values
from strsbp.tracking.plots import Figure
from strsbp.training.networks.baselines import Model
from strsbp.training.outcome.following import outputs_along

_SHOWN_SPANS, _FEWEST_STEPS, _MOST_STEPS, _MOST_TRACES = 25, 1000, 20_000, 6


def timeline_of(network: Model, samples: TrackSet) -> Figure:
    """The beginning of the first recording."""
    truth, encoder, task = samples.truths[0], samples.encoder, samples.task
    reach = max((span.end for span in truth.spans[:_SHOWN_SPANS]), default=0)
    frames = samples.frames[0][: min(max(int(reach), _FEWEST_STEPS), _MOST_STEPS)]
    times, outputs = (
        np.arange(len(frames)) * truth.step_seconds,
        outputs_along(network, encoder, [frames]),
    )
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    figure.suptitle(samples.recordings[0][-60:], parse_math=False)
    signal, labels = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    features = encoder.features(frames, STILL, np.uint64(0))
    if isinstance(encoder, SoundStream):
        signal.imshow(
            features.T, "magma", aspect="auto", origin="lower", extent=(0, times[-1], 0, 1)
        )
    else:
        shown = features[:, : min(encoder.sample_shape[0], _MOST_TRACES)]
        signal.plot(times, shown - 5 * np.arange(shown.shape[1]), lw=0.5, color="0.2")
    signal.set(yticks=[], ylabel="signal", xlim=(0, times[-1] or 1))
    labels.set_xlabel("seconds" if encoder.seconds_a_step else "time points")
    if isinstance(task, Values):
        labels.plot(times, np.asarray(truth.numbers)[: len(times), 0], color="0.5", label="true")
        labels.plot(
            times, task.values(np.concatenate(list(outputs)))[:, 0], lw=0.7, label="predicted"
        )
        labels.legend()
    else:
        true = [span for span in truth.spans if span.start < len(frames)]
        _draw_spans(labels, [list(task.spans(outputs)), true], truth.step_seconds)
    return figure


def _draw_spans(axes: Axes, rows: Sequence[Sequence[Span]], seconds: float) -> None:
    names = sorted({span.label for row in rows for span in row})
    colors = {name: colormaps["tab20"]((2 * k + k // 10) % 20) for k, name in enumerate(names)}
    for place, row in enumerate(rows):
        bars = [(span.start * seconds, (span.end - span.start) * seconds) for span in row]
        own = [colors[span.label] for span in row]
        edges = [
            color if not width else "white" for color, (_, width) in zip(own, bars, strict=True)
        ]
        axes.broken_barh(
            bars,
            (place - 0.4, 0.8),
            facecolors=own,
            edgecolors=edges,
            lw=[0.3 if w else 2 for _, w in bars] or 0,
        )
    axes.set_yticks([0, 1], ["predicted", "true"])
    handles = [
        Patch(color=colors[name], label=name[:20].replace("$", r"\$").lstrip("_"))
        for name in names[:20]
    ]
    axes.legend(
        handles=handles, ncols=7, loc="upper center", bbox_to_anchor=(0.5, -0.45), frameon=False
    )
