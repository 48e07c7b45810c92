"""Time Lyon plus BSA against PyPI's `lyon` alone, on one core.

pip install -e '.[benchmark]'
python scripts/benchmark_encoder.py [FOLDER of recordings]
"""

import argparse
import os
import platform
import statistics
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np

from strsbp.cli.failures import reported
from strsbp.data.formats import formats_of
from strsbp.data.listing import files_below
from strsbp.data.samples import recording_cochleagram
from strsbp.encoding.speech import lyon
from strsbp.encoding.speech.lyon_bsa import STEPS_PER_FRAME, LyonBsaEncoder
from strsbp.errors import InputError, import_extra

CLIPS = 100


def clips_from(folder: Path | None) -> list[np.ndarray]:
    """Waveforms at 12.5 kHz: recordings, or half-second bursts of noise."""
    if folder is None:
        noise = np.random.default_rng(0).normal(0, 0.1, (CLIPS, lyon.SAMPLE_RATE // 2))
        return list(noise * np.hanning(noise.shape[1]))
    paths = list(islice(files_below(folder, formats_of("sound")), CLIPS))
    if not paths:
        raise InputError(f"{folder} holds no recordings.")
    return [recording_cochleagram(LyonBsaEncoder(steps=1), path)[0] for path in paths]


def seconds_for(encode: Callable[[np.ndarray], object], clips: list[np.ndarray]) -> float:
    start = time.perf_counter()
    for clip in clips:
        encode(clip)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description="Time Lyon plus BSA against PyPI's lyon alone.")
    parser.add_argument("folder", nargs="?", type=Path, help="recordings (default: noise bursts)")
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    peer = import_extra("lyon.calc", "benchmark").LyonCalc()
    clips = clips_from(options.folder)
    # Enough steps for the longest clip, so that cropping saves us no work.
    encoder = LyonBsaEncoder(steps=max(map(len, clips)) // lyon.DECIMATION * STEPS_PER_FRAME + 1)

    def ours(clip: np.ndarray) -> np.ndarray:
        return encoder.spikes(encoder.cochleagram(clip))

    def theirs(clip: np.ndarray) -> np.ndarray:
        return peer.lyon_passive_ear(clip, lyon.SAMPLE_RATE, lyon.DECIMATION)

    expected = theirs(clips[0])
    difference = np.abs(encoder.cochleagram(clips[0]) - expected).max() / expected.max()
    ours(clips[0])  # Compiles.
    rounds = [(seconds_for(ours, clips), seconds_for(theirs, clips)) for _ in range(options.rounds)]

    audio = sum(map(len, clips)) / lyon.SAMPLE_RATE
    ratios = [peer_time / our_time for our_time, peer_time in rounds]
    print(f"{len(clips)} clips, {audio:.1f} s of sound, one {platform.machine()} core")
    print(f"the cochleagrams differ by {difference:.1e} of the peak")
    for name, times in zip(("Lyon + BSA", "PyPI lyon"), zip(*rounds, strict=True), strict=True):
        print(f"{name:<12}{audio / statistics.median(times):6.0f} × real time")
    print(
        f"{'ratio':<12}{statistics.median(ratios):6.1f} "
        f"(median of {len(ratios)} interleaved rounds, {min(ratios):.1f} to {max(ratios):.1f})"
    )


if __name__ == "__main__":
    with reported():
        main()
