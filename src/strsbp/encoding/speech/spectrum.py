"""The short-time spectrum in mel bands, which clips and streams of sound both start from."""

import math
import warnings
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, NonNegativeInt, ValidationInfo, field_validator

from strsbp.c_source import Source
from strsbp.encoding.examples import Values, in_turn
from strsbp.encoding.trains.frames import FrameEncoder
from strsbp.errors import InputError

FRAME_SECONDS = 0.008
LOWEST_FREQUENCY, FULL_BAND = 60, 8000  # Hz
RANGE_DB = 50  # Below the loudest cell, this much is heard.
_HOPS_A_WINDOW = 4
_FEWER_BANDS = (28, 20, 16, 12, 8)

Filters = tuple[tuple[NonNegativeInt, tuple[float, ...]], ...]  # A band's first bin, and weights.


class SpectrumEncoder(FrameEncoder):
    """Each band feeds three inputs: its level, its rise and its fall."""

    bands: int = Field(default=40, ge=2, le=256)
    max_frequency: int | None = Field(default=4000, ge=500, le=48_000)  # Hz. None: `FULL_BAND`.
    # They follow from the rest, and are stored so that predicting need not import librosa.
    filters: Filters = Field(default=(), validate_default=True, repr=False)

    @property
    def undelayed_channels(self) -> int:
        return 3 * self.bands

    @property
    def movable_channels(self) -> int:
        return self.bands

    @property
    def sample_rate(self) -> int:
        """At which it takes the spectrum."""
        return round(hop_and_window(self.max_frequency)[0] / FRAME_SECONDS)

    def settings_for_c(self) -> Values:
        if self._suits_c:
            return {}
        octaves = math.floor(math.log2((self.max_frequency or FULL_BAND) / FULL_BAND))
        return {"max_frequency": round(FULL_BAND * 2**octaves)}

    def narrowings(self) -> list[Values]:
        fewer = [{"bands": bands} for bands in _FEWER_BANDS if bands < self.bands]
        return in_turn(fewer, super().narrowings())

    def resized(self, changes: Values) -> Self:
        return super().resized(changes | {"filters": ()})

    @property
    def _suits_c(self) -> bool:
        """Its transform takes only powers of two."""
        return hop_and_window(self.max_frequency)[1].bit_count() == 1

    def _band_powers(self, audio: np.ndarray, taper: np.ndarray, gain: float = 1) -> np.ndarray:
        """`[frames, bands]`, for each whole window of `audio`."""
        hop, window = hop_and_window(self.max_frequency)
        pieces = sliding_window_view(audio, window)[::hop] * taper
        bank = np.zeros((self.bands, window // 2 + 1))
        for row, (first, weights) in zip(bank, self.filters, strict=True):
            row[first : first + len(weights)] = weights
        # Not by BLAS: its threads would spin beside ours, and its sums depend on the piece's size.
        return np.einsum("tf,bf->tb", np.abs(np.fft.rfft(pieces) * gain) ** 2, bank)

    def _add_spectrum_to_c(self, source: Source) -> int:
        """Returns the samples between frames."""
        hop, window = hop_and_window(self.max_frequency)
        if not self._suits_c:
            raise InputError(
                f"encoder.max_frequency={self.max_frequency} needs a transform whose length is no "
                "power of two. Train with encoder.max_frequency=4000 or 8000."
            )
        self.add_rates_to_c(source)
        source.table("cosines", np.cos(2 * np.pi * np.arange(window) / window))
        source.table("filter_starts", [first for first, _ in self.filters], np.uint16)
        source.table("filter_widths", [len(own) for _, own in self.filters], np.uint16)
        source.table("filter_weights", np.concatenate([own for _, own in self.filters]))
        source.constants |= {"SENSORS": 1, "HOP": hop, "WINDOW": window, "BANDS": self.bands}
        source.constants["RANGE_DB"] = float(RANGE_DB)
        source.keep("float", window=window, before=2 * self.bands)
        source.facts |= {"takes": "sound", "sample_type": "int16_t", "rate": self.sample_rate}
        source.include("spectrum")
        return hop

    @field_validator("filters")
    @classmethod
    def _one_for_each_band(cls, filters: Filters, others: ValidationInfo) -> Filters:
        if not {"bands", "max_frequency"} <= others.data.keys():  # They have their own errors.
            return filters
        bands, highest = others.data["bands"], others.data["max_frequency"]
        filters, bins = filters or mel_filters(bands, highest), hop_and_window(highest)[1] // 2 + 1
        if len(filters) != bands or any(first + len(own) > bins for first, own in filters):
            raise ValueError("they do not fit the bands")
        return filters


def hop_and_window(highest: int | None) -> tuple[int, int]:
    """In samples, at a rate that just holds that frequency."""
    hop = math.ceil(2 * (highest or FULL_BAND) * FRAME_SECONDS)
    return hop, _HOPS_A_WINDOW * hop


@cache
def mel_filters(
    bands: int, highest: int | None, low: float = LOWEST_FREQUENCY, high: float | None = None
) -> Filters:
    """Triangles of equal area on Slaney's mel scale, from `low` to `high` or else `highest` Hz."""
    from librosa.filters import mel

    hop, window = hop_and_window(highest)
    span: dict[str, Any] = {"fmin": low, "fmax": high or highest or FULL_BAND}
    with warnings.catch_warnings(action="ignore"):  # A band between two bins only stays silent.
        bank = mel(sr=hop / FRAME_SECONDS, n_fft=window, n_mels=bands, dtype=np.float64, **span)
    return tuple(
        (int((row > 0).argmax()), tuple(np.trim_zeros(row).tolist())) for row in bank / bank.max()
    )
