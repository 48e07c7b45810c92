"""A synthetic stand-in for TI46: espeak-ng's voices in LDC's layout and file format."""

import io
import shutil
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from tqdm import tqdm

from strsbp import atomic
from strsbp.data.formats import sphere
from strsbp.data.listing import is_clutter
from strsbp.data.readers.ti46 import COMMANDS, DIGITS, LETTERS, SYNTHETIC_FIELD, SYNTHETIC_FILE
from strsbp.encoding.speech.lyon import SAMPLE_RATE
from strsbp.errors import InputError
from strsbp.parallel import thread_count

# TI46's speaker codes, women and men in turn, and the espeak-ng variant that plays each.
VOICES = {
    **{"f1": "f1", "m1": "m1", "f2": "f2", "m2": "m2", "f3": "f3", "m3": "m3"},
    **{"f4": "f4", "m4": "m4", "f5": "f5", "m5": "m5", "f6": "linda", "m6": "m6"},
    **{"f7": "steph", "m7": "m7", "f8": "belinda", "m8": "m8"},
}
MAX_TRAIN_TOKENS, MAX_TEST_TOKENS = 10, 16
_HALVES = {"ti_alpha": LETTERS, "ti20": DIGITS | COMMANDS}
_NOTICE = (
    "This is not TI46. It is synthetic speech from espeak-ng, in TI46's layout.\n"
    "Results on it cannot be compared with published ones.\n"
)


class Utterance(NamedTuple):
    path: Path
    word: str
    voice: str


def synthesize(folder: Path, speakers: int, train_tokens: int, test_tokens: int) -> int:
    """Write each word `train_tokens` + `test_tokens` times a speaker. Return how many files.

    Files that are there already are kept, so an interrupted run goes on where it stopped.
    """
    if shutil.which("espeak-ng") is None:
        raise InputError(
            "The stand-in corpus needs espeak-ng. Install it with: sudo apt install espeak-ng "
            "(on macOS: brew install espeak-ng)"
        )
    occupied = folder.is_dir() and not all(is_clutter(path.name) for path in folder.iterdir())
    if occupied and not (folder / SYNTHETIC_FILE).is_file():
        raise InputError(f"{folder} holds other files. Name a new or empty folder.")
    atomic.write_text(folder / SYNTHETIC_FILE, _NOTICE)

    takes = [("train", f"set{token}") for token in range(train_tokens)]
    takes += [("test", f"s{token // 2 + 1}t{token % 2}") for token in range(test_tokens)]
    utterances = [
        Utterance(folder / half / part / speaker / f"{prompt}{speaker}{take}.sph", word, voice)
        for half, words in _HALVES.items()
        for speaker, voice in list(VOICES.items())[:speakers]
        for prompt, word in words.items()
        for part, take in takes
    ]
    missing = [utterance for utterance in utterances if not utterance.path.exists()]
    with ThreadPoolExecutor(thread_count()) as pool:
        for _ in tqdm(pool.map(_write, missing), "Speaking", len(missing), disable=None):
            pass
    return len(utterances)


def _write(utterance: Utterance) -> None:
    """Speed, pitch, level, delay and noise vary, so that no two tokens are alike."""
    random = np.random.default_rng(zlib.crc32(utterance.path.name.encode()))
    speech = _speak(utterance, speed=random.integers(130, 190), pitch=random.integers(35, 66))
    speech *= random.uniform(0.15, 0.4) / np.abs(speech).max()
    audio = np.pad(speech, (round(random.uniform(0.02, 0.12) * SAMPLE_RATE), SAMPLE_RATE // 20))
    audio += random.normal(0, 2e-4, len(audio))
    fields = {SYNTHETIC_FIELD: "espeak-ng"}
    content = sphere.to_bytes(audio, SAMPLE_RATE, big_endian=False, **fields)
    atomic.write_bytes(utterance.path, content, durable=False)


def _speak(utterance: Utterance, speed: np.integer, pitch: np.integer) -> np.ndarray:
    voice = f"en-us+{utterance.voice}"
    options = ["-v", voice, "-s", str(speed), "-p", str(pitch), "-z", "--stdout"]
    spoken = subprocess.run(["espeak-ng", *options, utterance.word], capture_output=True)
    if spoken.returncode or not spoken.stdout:
        reason = spoken.stderr.decode(errors="replace").strip()
        raise InputError(f"espeak-ng could not say {utterance.word!r} as {voice}: {reason}")
    samples, rate = soundfile.read(io.BytesIO(spoken.stdout))
    return soxr.resample(samples, rate, SAMPLE_RATE)
