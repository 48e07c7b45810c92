"""One split's long recordings, from which training takes random crops."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from strsbp.data.pipeline.spike_sets import SpikeSet
from strsbp.data.tracks.track import Track
from strsbp.encoding.randomness import Purpose, draw_seeds, random_signed
from strsbp.encoding.streams.base import STILL, StreamEncoder
from strsbp.encoding.streams.sound import SoundStream
from strsbp.encoding.trains.frames import Variation
from strsbp.packed import PackedSpikes
from strsbp.parallel import map_each
from strsbp.tasks.along_time.spans import UNLABELLED
from strsbp.tasks.along_time.tasks import AlongTime, Truth

_PIECE_POINTS = 2**16
_WARM_UP = 32  # Steps after the lag, in which a network that starts mid-way is not trained.


class CropVariation(Variation):
    """With `shuffle`, a crop jumps between events, so that no event is learned from the last."""

    shuffle: bool = False


_UNVARIED = CropVariation()


class TrackSet(SpikeSet):
    """Its samples are places along the recordings, a crop apart. Scores use them whole."""

    def __init__(
        self,
        names: Sequence[str],
        tracks: Sequence[Track],
        encoder: StreamEncoder,
        task: AlongTime,
        variation: CropVariation = _UNVARIED,
    ) -> None:
        self.encoder, self.task, self.recordings, self._variation = encoder, task, names, variation
        self.frames = map_each(lambda track: _whole_frames(encoder, track), tracks)
        self.truths = [truth_of(track, encoder) for track in tracks]
        self._labels = [task.labels(truth) for truth in self.truths]
        self._cuts = [_cuts_of(truth) for truth in self.truths] if variation.shuffle else []
        stride = encoder.steps - encoder.lag
        self._places = [
            (k, start) for k, own in enumerate(self.frames) for start in range(0, len(own), stride)
        ]
        super().__init__([names[k] for k, _ in self._places], np.zeros(len(self._places), np.int64))

    @property
    def seconds(self) -> float:
        return sum(truth.steps * truth.step_seconds for truth in self.truths)

    def step_labels(self) -> np.ndarray:
        return np.concatenate(self._labels)

    def batch(self, indices: np.ndarray, draw: int | None = None) -> PackedSpikes:
        variation, seeds = self._drawn(indices, draw)
        return self.encoder.pack(self._crops(indices, draw), variation, seeds)

    def features(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        variation, seeds = self._drawn(indices, draw)
        pairs = zip(self._crops(indices, draw), seeds, strict=True)
        return np.stack([self.encoder.features(frames, variation, seed) for frames, seed in pairs])

    def labels_of(self, indices: np.ndarray, draw: int | None = None) -> np.ndarray:
        """Each step has the label of `lag` steps before."""
        lag, first = self.encoder.lag, self._labels[0]
        is_number = first.dtype.kind == "f"
        shape = (len(indices), self.encoder.steps, *first.shape[1:])
        crops = np.full(shape, np.nan, np.float32) if is_number else np.full(shape, UNLABELLED)
        for crop, (k, places) in zip(crops, self._steps(indices, draw), strict=True):
            skipped = min(_WARM_UP, self.encoder.steps // 8) if places[0] else 0
            own = np.rint(places[skipped : len(places) - lag]).astype(int)
            own = own[own < len(self._labels[k])]
            crop[lag + skipped :][: len(own)] = self._labels[k][own]
        return crops

    def spike_counts(self) -> np.ndarray:
        crops = self._crops(np.arange(len(self))[:: 1 + len(self) // 200], None)
        return np.array([self.encoder.rates(frames, STILL, np.uint64(0)).sum() for frames in crops])

    def _drawn(self, indices: np.ndarray, draw: int | None) -> tuple[Variation, np.ndarray]:
        if draw is None:
            return STILL, np.zeros(len(indices), np.uint64)
        return self._variation, draw_seeds(
            draw, np.asarray(indices, np.int64), Purpose.AUGMENTATION
        )

    def _steps(self, indices: np.ndarray, draw: int | None) -> Iterator[tuple[int, np.ndarray]]:
        """Each crop's recording, and the place in it of each of its steps."""
        (variation, seeds), steps, lag = (
            self._drawn(indices, draw),
            self.encoder.steps,
            self.encoder.lag,
        )
        for index, seed in zip(indices, seeds, strict=True):
            k, start = self._places[index]
            pace = 1 + variation.stretch * random_signed(seed, 0)
            moved = 0 if draw is None else steps / 2 * random_signed(seed, 1)
            latest = len(self.frames[k]) + lag - steps * pace
            places = max(round(min(start + moved, latest)), 0) + pace * np.arange(steps)
            is_shuffled = self._cuts and draw is not None
            yield k, _shuffled(places, self._cuts[k], seed) if is_shuffled else places

    def _crops(self, indices: np.ndarray, draw: int | None) -> list[np.ndarray]:
        crops = []
        for k, places in self._steps(indices, draw):
            frames = self.frames[k]
            before = np.minimum(places.astype(int), len(frames) - 1)
            low, high = frames[before], frames[np.minimum(before + 1, len(frames) - 1)]
            crops.append(low + (high - low) * (places % 1).astype(np.float32)[:, None])
        return crops


def _cuts_of(truth: Truth) -> np.ndarray:
    """Halfway between events, where a jump cannot be taken for the start of one."""
    return np.sort([(one.end + other.start) / 2 for one, other in pairwise(truth.spans)])


def _shuffled(places: np.ndarray, cuts: np.ndarray, seed: np.uint64) -> np.ndarray:
    """At each cut that `places` cross, they go on from a random one."""
    rng, step = np.random.default_rng(seed), 0
    while len(cuts) > 1 and step < len(places):
        following = np.searchsorted(cuts, places[step], side="right")
        if following == len(cuts):
            break
        step += np.searchsorted(places[step:], cuts[following])
        places[step:] += rng.choice(cuts[:-1]) - cuts[following]
    return places


def truth_of(track: Track, encoder: StreamEncoder) -> Truth:
    seconds = (
        encoder.seconds_a_step if isinstance(encoder, SoundStream) else encoder.merge * track.step
    )
    steps, numbers = round(track.seconds / seconds, 6), None
    if track.numbers is not None:
        middles = (np.arange(np.ceil(steps)) + 0.5) * seconds / track.step
        numbers = track.numbers[np.minimum(middles.astype(int), len(track.numbers) - 1)]
    return Truth(
        [span.scaled(1 / seconds) for span in track.spans], numbers, steps, encoder.merge, seconds
    )


def frames_along(
    encoder: StreamEncoder, pieces: Iterable[np.ndarray], rate: float
) -> Iterator[np.ndarray]:
    """Of `[points, channels]` as they arrive. Only sound has its `rate` changed here."""
    front, size, count, last = encoder.front(), encoder.merge, 0, None
    if isinstance(encoder, SoundStream):
        pieces, size = (
            _at_rate(pieces, rate, encoder.sample_rate),
            round(encoder.seconds_a_step * encoder.sample_rate),
        )
    for piece in filter(len, pieces):
        count, last = count + len(piece), piece[-1:]
        yield front(piece)
    if last is not None and count % size:
        yield front(last.repeat(-count % size, axis=0))


def _at_rate(pieces: Iterable[np.ndarray], rate: float, wanted: int) -> Iterator[np.ndarray]:
    if round(rate) == wanted:
        yield from pieces
        return
    import soxr

    stream = soxr.ResampleStream(round(rate), wanted, 1)
    yield from (stream.resample_chunk(np.ascontiguousarray(piece, np.float32)) for piece in pieces)
    yield stream.resample_chunk(np.empty((0, 1), np.float32), last=True)


def _whole_frames(encoder: StreamEncoder, track: Track) -> np.ndarray:
    values = track.signal.values
    pieces = (
        values[first : first + _PIECE_POINTS] for first in range(0, len(values), _PIECE_POINTS)
    )
    return np.concatenate(list(frames_along(encoder, pieces, 1 / track.step)))
