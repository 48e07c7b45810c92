"""The band of frequencies in which a set's labelled sounds lie."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from strsbp.encoding.examples import spread
from strsbp.encoding.speech.spectrum import FULL_BAND, LOWEST_FREQUENCY
from strsbp.recording import Recording, Span

_WINDOW, _PROBED_WINDOWS = 1024, 16  # Samples, and windows a span.
_PROBED_RECORDINGS, _PROBED_SPANS = 50, 40
_STANDS_OUT = 2  # Times the power that the quietest class, or the background, has at a frequency.
_TELLING_SHARE, _TAIL = 0.25, 0.02  # Of the power by which a class stands out.


def band_of_events(recordings: Sequence[Recording]) -> tuple[float, float] | None:
    """In Hz. None if the band of speech holds them."""
    nyquist = min(each.rate for each in recordings) / 2
    if nyquist <= FULL_BAND:
        return None
    frequencies = np.linspace(0, nyquist, _WINDOW // 2 + 1)
    spectra: dict[str, list[np.ndarray]] = defaultdict(list)
    for recording in spread(recordings, _PROBED_RECORDINGS):
        for span in (*spread(recording.spans, _PROBED_SPANS), *_between(recording)):
            spectra[span.label] += _spectra(recording, span, frequencies)
    powers = {label: np.mean(own, axis=0) for label, own in spectra.items() if own}
    if len(powers) < 2:
        return None
    floor, edges, is_high = np.min(list(powers.values()), axis=0), [], False
    for power in (own for label, own in powers.items() if label):
        excess = np.cumsum(np.where(power > _STANDS_OUT * floor, power - floor, 0))
        if excess[-1]:
            shares = [_TAIL, 1 - _TELLING_SHARE, 1 - _TAIL]
            low, upper, high = frequencies[np.searchsorted(excess / excess[-1], shares)]
            edges += [low, high]
            is_high |= upper > FULL_BAND
    if not is_high:
        return None
    return max(min(edges) / 2, LOWEST_FREQUENCY), min(1.2 * max(edges), nyquist)


def _between(recording: Recording) -> Sequence[Span]:
    starts = [*(span.start for span in recording.spans), recording.seconds]
    ends = np.maximum.accumulate([0, *(span.end for span in recording.spans)])
    gaps = [Span(end, start, "") for end, start in zip(ends, starts, strict=True) if start > end]
    return spread(gaps, _PROBED_SPANS)


def _spectra(recording: Recording, span: Span, frequencies: np.ndarray) -> Iterator[np.ndarray]:
    first, stop = (max(round(edge * recording.rate), 0) for edge in span[:2])
    own = np.fft.rfftfreq(_WINDOW, recording.point_seconds)
    for start in spread(range(first, max(stop - _WINDOW, first) + 1, _WINDOW), _PROBED_WINDOWS):
        if len(window := recording.values[start : start + _WINDOW, 0]) == _WINDOW:
            yield np.interp(
                frequencies, own, np.abs(np.fft.rfft(window * np.hanning(_WINDOW))) ** 2
            )
