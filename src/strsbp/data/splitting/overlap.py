"""Finding the stretches that two long recordings have in common, value for value."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from strsbp.compiled import compiled
from strsbp.recording import Recording

_WINDOW = 64  # Time points.
_ANCHORS, _CLOSEST = 200_000, 8  # About how many windows are kept in all, and one in how many.
_LONG_SHARE, _LONG_SECONDS, _FEWEST_ANCHORS = 0.1, 60, 12
_MOST_OWNERS = 8  # What more recordings have is a calibration tone or the like.
_BASE, _SCRAMBLE = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xFF51AFD7ED558CCD)


def shared_stretches(
    tested: Mapping[int, Recording], others: Mapping[int, Recording]
) -> dict[int, int]:
    """For each of the `others` that has a long stretch of one of the `tested`, which that is.

    Windows are picked by their hash, so the same ones are picked wherever a copy begins.
    """
    if not tested:
        return {}
    in_all = sum(len(each.values) for each in (*tested.values(), *others.values()))
    spacing = max(in_all // _ANCHORS, _CLOSEST)
    owners, counts, found = defaultdict(list), {}, dict[int, int]()
    for index, recording in tested.items():
        counts[index] = len(anchors := _anchors(recording, spacing))
        for anchor in anchors:
            owners[anchor].append(index)
    for index, recording in others.items():
        anchors = _anchors(recording, spacing)
        theirs = (own for anchor in anchors if len(own := owners.get(anchor, ())) <= _MOST_OWNERS)
        for twin, shared in Counter(k for own in theirs for k in own).most_common():
            seconds = shared * spacing * (recording.step or 0)
            points = min(len(recording.values), len(tested[twin].values))
            is_long = shared * spacing >= _LONG_SHARE * points or seconds >= _LONG_SECONDS
            if is_long and shared >= min(_FEWEST_ANCHORS, max(counts[twin], len(anchors))):
                found.setdefault(index, twin)
    return found


def _anchors(recording: Recording, spacing: int) -> list[int]:
    """Only windows that occur once. Silence and a repeated pattern are alike by nature."""
    values = np.ascontiguousarray(recording.values)
    hashes, counts = np.unique(_hashes(values.view(np.uint32), spacing), return_counts=True)
    return hashes[counts == 1].tolist()


@compiled
def _hashes(bits: np.ndarray, spacing: int) -> np.ndarray:
    """Those of the windows' rolling hashes that are picked. A window must be mostly on the move."""
    recent, moves = np.zeros(_WINDOW, np.uint64), np.zeros(_WINDOW, np.int64)
    oldest, rolling, last, moving = np.uint64(1), np.uint64(0), np.uint64(0), 0
    for _ in range(_WINDOW):
        oldest *= _BASE
    picked, count = np.empty(4 * len(bits) // spacing + _WINDOW, np.uint64), 0
    limit = ~np.uint64(0) // np.uint64(spacing)
    for t in range(len(bits)):
        point, slot = np.uint64(0), t % _WINDOW
        for channel in range(bits.shape[1]):
            point = (point + np.uint64(bits[t, channel])) * _SCRAMBLE
        point ^= point >> np.uint64(32)
        rolling = rolling * _BASE + point - oldest * recent[slot]
        moving += (point != last) - moves[slot]
        recent[slot], moves[slot], last = point, point != last, point
        is_telling = t >= _WINDOW and moving > _WINDOW // 4
        if is_telling and rolling * _SCRAMBLE <= limit and count < len(picked):
            picked[count] = rolling
            count += 1
    return picked[:count]
