"""Encoders by name."""

from collections.abc import Mapping
from typing import Any

from strsbp.encoding.base import Encoder
from strsbp.encoding.bsa import BsaEncoder
from strsbp.encoding.events import EventEncoder, SpikeEncoder
from strsbp.encoding.poisson import PoissonEncoder
from strsbp.encoding.speech import LyonBsaEncoder
from strsbp.errors import InputError

ENCODERS: dict[str, type[Encoder]] = {
    "poisson": PoissonEncoder,
    "lyon_bsa": LyonBsaEncoder,
    "bsa": BsaEncoder,
    "events": EventEncoder,
    "spikes": SpikeEncoder,
}


def encoder_from_settings(settings: Mapping[str, Any]) -> Encoder:
    """Build the encoder that `Encoder.settings()` described."""
    name = settings.get("name")
    if not isinstance(name, str) or name not in ENCODERS:
        raise InputError(f"There is no encoder {name!r}. Choose from: {', '.join(ENCODERS)}.")
    return ENCODERS[name].parse(settings, "encoder")
