"""Encoders by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from strsbp.encoding.base import Encoder
from strsbp.encoding.bsa import BsaEncoder
from strsbp.encoding.camera import CameraEncoder
from strsbp.encoding.events import EventEncoder, SpikeEncoder
from strsbp.encoding.mel import MelEncoder
from strsbp.encoding.poisson import PoissonEncoder
from strsbp.encoding.population import PopulationEncoder
from strsbp.encoding.speech import LyonBsaEncoder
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
