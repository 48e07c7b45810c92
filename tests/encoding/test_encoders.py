import json

import numpy as np
import pytest

from strsbp.encoding.base import ENCODERS, encoder_from_settings
from strsbp.encoding.sensors.events import EventEncoder, Events, SpikeEncoder
from strsbp.encoding.trains.sparse import from_raster
from strsbp.errors import InputError

# Checkpoints hold settings like these, so they must go on loading.
STREAM = {"steps": 64, "delays": [0, 3], "clock": 0, "merge": 2, "lag": 5}
STORED = {
    "poisson": {
        "steps": 9,
        "peak_rate": 0.25,
        "shape": [1, 8, 8],
        "max_value": 16,
        "train_steps": 5,
    },
    "lyon_bsa": {
        "steps": 9,
        "normalize": False,
        "trim": True,
        "max_frequency": None,
        "delays": [0, 4],
    },
    "bsa": {"steps": 9, "hold": 2, "offset": [-1.5], "gain": [0.1], "channels_first": True},
    "events": {"steps": 9, "bin_width": 0.002, "pool": 5, "channels": 700, "delays": [2]},
    "spikes": {"steps": 9, "shape": [2, 3, 4], "channels_first": False},
    "camera": {
        "steps": 9,
        "delays": [0],
        "clock": 0,
        "sensor": [34, 30],
        "time_unit": "ms",
        "bin_width": 0.005,
        "pool": 2,
        "thin": 1,
    },
    "mel": {
        "steps": 9,
        "delays": [0, 3],
        "clock": 0,
        "bands": 20,
        "step_seconds": 0.01,
        "normalize": True,
        "trim": False,
        "max_frequency": 4000,
    },
    "population": {
        "steps": 9,
        "delays": [0],
        "clock": 4,
        "neurons": 2,
        "points": 30,
        "centres": [[0.0, 1.5], [-1.0, 1.0]],
        "channels_first": True,
        "channel_names": ["ax"],
    },
    "signal_stream": STREAM
    | {
        "channels": 1,
        "neurons": 2,
        "drift": 20,
        "scales": [0.5],
        "centres": [[0.0, 1.5], [-1.0, 1.0]],
        "channels_first": False,
        "channel_names": ["ax"],
        "point_seconds": 0.02,
        "ranges": [[-1.0, 2.0]],
        "least_swing": 0.1,
    },
    "sound_stream": STREAM | {"bands": 8, "max_frequency": 4000},
}
DIRECT = {"delays": [0], "clock": 0, "means": [0.5] * 4, "deviations": [2.0] * 4}
SIGNAL = {"channels_first": False, "channel_names": [], "point_seconds": 0.02, "ranges": []}
STORED |= {
    "direct": DIRECT | SIGNAL | {"steps": 9, "channels": 4, "least_swing": 0},
    "direct_mel": STORED["mel"] | DIRECT | {"bands": 4},
    "direct_signal_stream": STREAM
    | DIRECT
    | SIGNAL
    | {"channels": 2, "drift": 20, "scales": [0.5, 1.0], "least_swing": 0},
    "direct_sound_stream": STORED["sound_stream"] | DIRECT | {"bands": 4},
}
# What those of format 1 lack, with the values that leave their spikes as they were.
TRAITS = {"point_seconds": None, "ranges": [], "least_swing": 0, "channel_units": []}
OF_STREAMS = {"channel_units": [], "offsets": [], "wild": 1000.0}
IMPLIED = {
    "direct": {"channel_units": []},
    "signal_stream": OF_STREAMS,
    "direct_signal_stream": OF_STREAMS,
    "population": TRAITS
    | {"time_scales": [], "deviation": False, "mean_curve": [], "spread_curve": []},
    "bsa": TRAITS | {"channel_names": []},
    "camera": {"upright": False},
    "poisson": {"levels": None, "ink": False},
    "lyon_bsa": {"clock": 0},
    "events": {"clock": 0, "thin": 1},
    "spikes": {"clock": 0, "thin": 1, "merge": 1, "delays": [0]},
}


@pytest.mark.parametrize("name", list(ENCODERS))
def test_settings_survive_as_primitives(name):
    settings = {"name": name, **STORED[name]}
    found = encoder_from_settings(settings).settings()
    assert found == json.loads(json.dumps(found))
    if name.endswith(("mel", "sound_stream")):
        assert len(found.pop("filters")) == found["bands"]
    assert found == settings | IMPLIED.get(name, {})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "poison"}, "Choose from: bsa, .*poisson"),
        ({"steps": 0}, "encoder.steps=0 .* greater than or equal to 1"),
        ({"steps": 10**9}, "encoder.steps=1000000000 .* 20000"),
        ({"peak_rate": float("nan")}, "encoder.peak_rate=nan"),
        ({"trim": True}, "encoder.trim does not apply"),
        ({"shape": [3, 500, 500]}, "limit is 65,536.*dataset.image_size"),
        ({"shape": [1, 256, 256], "steps": 3000}, "encoder.steps=3000 .* 2048 or less"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(InputError, match=message):
        encoder_from_settings({"name": "poisson", **STORED["poisson"], **change})


def spikes_of(encoder, times, channels):
    train = encoder.encode(Events(np.asarray(times), np.asarray(channels)))
    packed = encoder.store([train]).batch(np.arange(1))
    return np.argwhere(packed.to_dense()[0]).tolist()


def test_events_are_binned_pooled_and_cropped():
    encoder = EventEncoder(steps=5, bin_width=0.002, pool=3, channels=7)
    assert encoder.input_shape == (3,)
    found = spikes_of(encoder, [0.0099, 0.0, 0.0019, 0.0021, 0.0101], [6, 0, 2, 3, 1])
    assert found == [[0, 0], [1, 1], [4, 2]]


def test_half_precision_times_are_binned_in_double_precision():
    times = np.array([1.083984375], np.float16)
    assert np.floor(times / np.float16(0.002)) != 541
    assert spikes_of(EventEncoder(steps=700, bin_width=0.002, channels=1), times, [0]) == [[541, 0]]


@pytest.mark.parametrize(
    ("times", "channels", "message"),
    [
        ([-1.0], [0], "negative"),
        ([np.nan], [0], "not numbers"),
        ([0.0], [7], "0 to 6"),
        ([0.0], [1, 2], "1 times but 2 channels"),
        ([52_000.0], [0], "must be seconds"),
    ],
)
def test_bad_events_are_refused(times, channels, message):
    with pytest.raises(InputError, match=message):
        spikes_of(EventEncoder(steps=5, bin_width=0.002, channels=7), times, channels)


def test_sparse_trains_give_back_their_rasters():
    rasters = np.random.default_rng(0).random((4, 11, 2, 5, 13)) < 0.2
    rasters[1] = False
    trains = SpikeEncoder(steps=11, shape=(2, 5, 13)).store(list(map(from_raster, rasters)))
    order = np.array([3, 1, 0, 3])
    assert np.array_equal(trains.batch(order).to_dense(), rasters[order])
    assert trains.spikes.nbytes == 4 * rasters.sum()
