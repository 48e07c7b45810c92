"""Bringing a new signal to the form of those that an encoder was made for."""

import numpy as np

from strsbp.compiled import compiled
from strsbp.data.formats import clocks
from strsbp.data.signals import channels, repair
from strsbp.encoding.base import Encoder
from strsbp.encoding.signals.base import SignalEncoder
from strsbp.errors import InputError
from strsbp.recording import Recording
from strsbp.text import some

_MARGIN, _MOST_OUTSIDE, _FAINTEST = 0.25, 0.5, 0.2


def as_in_training(signal: Recording, encoder: Encoder, rate: float | None = None) -> Recording:
    """Its values are `[time, ...]` if they can be. `rate` is for a signal without a clock."""
    signal = like_channels(signal, encoder, rate)
    if not fits(signal, encoder):
        return signal
    return repair.resampled(repair.filled(signal), getattr(encoder, "point_seconds", None))


def like_channels(signal: Recording, encoder: Encoder, rate: float | None = None) -> Recording:
    """The first half of `as_in_training`: the encoder's channels, in its order and units."""
    values = signal.values
    if values.dtype.kind not in "biuf" or not values.size or not values.ndim:
        return signal
    if values.ndim == 1:
        signal = signal._replace(values=values[:, None])
    elif getattr(encoder, "channels_first", False) and not signal.shows_its_layout:
        signal = signal._replace(values=np.moveaxis(values, -1, 0), lines=None, times=None)
    if signal.is_table:
        signal = with_its_channels(signal, encoder)
    if rate and signal.times is None and not signal.step:
        signal = signal._replace(step=1 / rate)
    return signal


def fits(signal: Recording, encoder: Encoder) -> bool:
    values = signal.values
    is_real = values.dtype.kind in "biuf" and bool(values.size)
    return is_real and values.shape[1:] == encoder.sample_shape


def labelled_as_in_training(recording: Recording, encoder: Encoder) -> Recording:
    """For a long recording, whose labels move with it. An error's text follows the file's name."""
    if recording.is_sound:
        return recording
    table = recording._replace(is_table=bool(recording.names))
    alike = as_in_training(table, encoder.model_copy(update={"channels_first": False}))
    if alike.values.shape[1:] != encoder.sample_shape:
        raise InputError(
            f"has {alike.values.shape[1]} channels, and the network takes {encoder.sample_shape[0]}"
        )
    if table.numbers is None:
        return alike
    rows = np.linspace(0, len(table.values) - 1, len(alike.values)).round().astype(int)
    return alike._replace(numbers=table.numbers[rows])


def with_its_channels(table: Recording, encoder: Encoder) -> Recording:
    return channels.in_units(_by_name(table, encoder), getattr(encoder, "channel_units", ()))


def _by_name(table: Recording, encoder: Encoder) -> Recording:
    trained, keys = getattr(encoder, "channel_names", ()), channels.keys_of(table)
    found, count = channels.chosen([table]), encoder.sample_shape[0]
    wanted = channels.keys_of(Recording(table.values, trained)) if trained else []
    if wanted and set(wanted) <= set(keys):
        return channels.with_only(found._replace(channels=wanted), table)
    if len(found.channels) < count:  # One file's channel may happen to rise as a clock does.
        named = channels.chosen([table], time_column=False).clocks
        spare = max(len(keys) - count, len(named))
        found = found._replace(clocks=found.clocks[:spare])
        found = found._replace(channels=[key for key in keys if key not in found.clocks])
    elif len(found.channels) == count + 1 and clocks.counts_time(table.values[:, 0]):
        found = channels.Choice(found.channels[1:], [*found.clocks, found.channels[0]])
    table = channels.with_only(channels.in_order_of(wanted, found), table)
    if trained and table.names and len(table.names) == count:
        note = (
            f"has the channels {some(table.names, 6)}, which are taken in this order for the "
            f"training data's {some(trained, 6)}"
        )
        table = table.noting(note)
    return table


def unlike_training(values: np.ndarray, encoder: Encoder) -> tuple[str, ...]:
    """Notes on a `[time, channels]` signal whose unit or sensor seems to be another."""
    if not isinstance(encoder, SignalEncoder) or not encoder.ranges:
        return ()
    ranges = np.array(encoder.ranges, float)
    outside, k, swing = _against_ranges(np.array(values, float, order="C"), ranges)
    if outside > _MOST_OUTSIDE:
        low, high = ranges[k]
        name = encoder.channel_names[k] if encoder.channel_names else f"channel {k}"
        return (
            f"has most of {name} outside the training data's range, {low:.3g} to {high:.3g}; "
            "check its unit and sensor",
        )
    if swing < _FAINTEST * encoder.least_swing:
        return ("swings far less than any training sample; check its unit and sensor",)
    return ()


@compiled
def _against_ranges(values: np.ndarray, ranges: np.ndarray) -> tuple[float, int, float]:
    """The largest share of a channel that is well outside its range, that channel, and the
    signal's `SignalEncoder.swing`. Compiled, since it would take longer than a small network."""
    points = len(values)
    while points > 1 and not values[points - 1].any():  # Padding.
        points -= 1
    most_outside, worst, swing = 0.0, 0, 0.0
    for k, (low, high) in enumerate(ranges):
        channel, margin = values[:points, k], _MARGIN * (high - low)
        outside = ((channel < low - margin) | (channel > high + margin)).mean()
        if outside > most_outside:
            most_outside, worst = outside, k
        if high > low:
            swing = max(swing, channel.std() / (high - low))
    return most_outside, worst, swing
