"""Encoders by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from strsbp.encoding.base import Encoder
from strsbp.encoding.images.poisson import PoissonEncoder
from strsbp.encoding.sensors.camera import CameraEncoder
from strsbp.encoding.sensors.events import EventEncoder, SpikeEncoder
from strsbp.encoding.signals.bsa import BsaEncoder
from strsbp.encoding.signals.population import PopulationEncoder
from strsbp.encoding.speech.lyon_bsa import LyonBsaEncoder
from strsbp.encoding.speech.mel import MelEncoder
from strsbp.encoding.streams.signals import SignalStream
from strsbp.encoding.streams.sound import SoundStream
from strsbp.errors import InputError

ENCODERS: dict[str, type[Encoder]] = {
    "poisson": PoissonEncoder,
    "lyon_bsa": LyonBsaEncoder,
    "mel": MelEncoder,
    "population": PopulationEncoder,
    "bsa": BsaEncoder,
    "events": EventEncoder,
    "camera": CameraEncoder,
    "spikes": SpikeEncoder,
    "signal_stream": SignalStream,
    "sound_stream": SoundStream,
}
# Data that one encoder of a kind takes, the others take too.
SOUND, SIGNALS = ("mel", "lyon_bsa"), ("population", "bsa")


def with_their_kind(names: Iterable[str]) -> list[str]:
    kinds = (next((kind for kind in (SOUND, SIGNALS) if name in kind), (name,)) for name in names)
    return [name for kind in kinds for name in kind]


def encoder_from_settings(settings: Mapping[str, Any]) -> Encoder:
    """Build the encoder that `Encoder.settings()` described."""
    name = settings.get("name")
    if not isinstance(name, str) or name not in ENCODERS:
        raise InputError(f"There is no encoder {name!r}. Choose from: {', '.join(ENCODERS)}.")
    return ENCODERS[name].parse(settings, "encoder")
