"""An encoder's and a task's part of the C source."""

import math
from functools import singledispatch

import numpy as np

from strsbp.encoding.base import Encoder
from strsbp.encoding.images.poisson import PoissonEncoder
from strsbp.encoding.sensors.camera import TIME_UNITS, CameraEncoder
from strsbp.encoding.sensors.events import EventEncoder, SpikeEncoder
from strsbp.encoding.signals.population import TUNING_WIDTH, PopulationEncoder
from strsbp.encoding.signals.views import BAND_RATIO
from strsbp.encoding.speech import mel
from strsbp.encoding.streams import signals, sound
from strsbp.encoding.streams.base import StreamEncoder
from strsbp.errors import InputError
from strsbp.inference.firmware.source import Code, Source
from strsbp.tasks.along_time.tasks import MIDDLE_SHARE, AlongTime, Events
from strsbp.tasks.base import Task
from strsbp.tasks.regression import Regression

_SILENCE = 1.3  # A cut sound may be this much longer than the network's steps before it is trimmed.


def add_task(source: Source, task: Task, encoder: Encoder, temperature: float) -> None:
    """Before the encoder, whose runtime calls the task's."""
    source.constants |= {
        "HAS_NUMBERS": isinstance(task, Regression),
        "TEMPERATURE": float(temperature),
    }
    source.facts |= {"labels": task.names, "is_stream": task.is_along_time}
    if isinstance(task, Regression):
        source.table("target_means", task.mean)
        source.table("target_spreads", task.spread)
    if not (isinstance(task, AlongTime) and isinstance(encoder, StreamEncoder)):
        return
    outputs, reach = len(task.names), getattr(task, "reach", 0)
    source.parts.append("detections")
    source.constants |= {"LAG": encoder.lag, "MERGE": encoder.merge, "REACH": reach}
    source.constants |= {
        "HAS_EVENTS": isinstance(task, Events),
        "ARE_POINTS": getattr(task, "are_points", False),
    }
    source.constants["STEP_SECONDS"] = Code(float(encoder.seconds_a_step or encoder.merge))
    source.keep("int32_t", "filled", "run_winner")
    source.keep("uint32_t", "answered", "decided", "run_start")
    source.keep("float", outputs=outputs, run_sums=outputs, chances=(2 * reach + 1) * outputs)
    if isinstance(task, Events):
        source.constants |= {
            "EVENT_WIDTH": float(task.width),
            "SPACING": float(task.spacing),
            "MIDDLE_SHARE": Code(MIDDLE_SHARE),
        }
        source.keep("uint32_t", "held_start", "held_stop")
        source.keep("int32_t", "held_label")
        source.keep("float", "held_peak", "held_mass")


@singledispatch
def add_encoder(encoder: Encoder, source: Source) -> None:
    instead = "mel" if encoder.name == "lyon_bsa" else "population"
    raise InputError(
        f"encoder={encoder.name} cannot be exported as C. Train with encoder={instead}."
    )


@add_encoder.register
def _(encoder: PopulationEncoder, source: Source) -> None:
    looks = max(round(encoder.points / encoder.steps), 1)
    _signal(source, encoder, points=encoder.points)
    _tuning(source, encoder.centres)
    source.constants |= {"POINTS": encoder.points, "LOOKS": looks, "VIEWS": encoder.views}
    source.constants |= {"SCALES": len(encoder.time_scales), "DEVIATION": encoder.deviation}
    if encoder.time_scales:
        source.constants["BAND_RATIO"] = BAND_RATIO
        source.table("time_scales", encoder.time_scales, np.int32)
    if encoder.deviation:
        source.constants["CURVE_POINTS"] = len(encoder.mean_curve[0])
        source.table("mean_curve", encoder.mean_curve)
        source.table("spread_curve", encoder.spread_curve)
    source.parts.append("population")


@add_encoder.register
def _(encoder: signals.SignalStream, source: Source) -> None:
    _signal(source, encoder)
    source.constants["NEURONS"] = 0
    if encoder.centres:
        _tuning(source, encoder.centres)
        source.table("scales", encoder.scales)
        source.keep("float", running=4 * encoder.channels)
    source.constants |= {
        "DRIFT": encoder.drift,
        "SCALE_PERIODS": signals.SCALE_PERIODS,
        "LEAST_SCALE": signals.LEAST_SCALE,
    }
    channels = encoder.channels
    source.keep(
        "float", frame=encoder.frame_width, block=encoder.merge * channels, last_point=channels
    )
    source.parts.append("signal_stream")


@add_encoder.register
def _(encoder: mel.MelEncoder, source: Source) -> None:
    pace = encoder.step_seconds / mel.FRAME_SECONDS
    span = math.ceil(encoder.steps * pace)
    frames, hop = math.ceil(_SILENCE * span), _spectrum(source, encoder)
    source.constants |= {
        "PACE": pace,
        "LOOKS": max(int(pace + 0.5), 1),
        "SPAN": span,
        "MOST_FRAMES": frames,
    }
    source.constants |= {"TRIM": encoder.trim, "NORMALIZE": encoder.normalize}
    source.constants |= {"STORED_DB": float(mel.STORED_DB), "MEAN_SHARE": mel.MEAN_SHARE}
    source.keep("float", loudness=frames)
    source.keep("int16_t", cells=frames * encoder.bands)
    source.facts["points"] = span * hop
    source.parts.append("mel")


@add_encoder.register
def _(encoder: sound.SoundStream, source: Source) -> None:
    hop, bands, step = _spectrum(source, encoder), encoder.bands, encoder.seconds_a_step
    source.constants |= {
        "PEAK_FALL": sound.PEAK_FALL_DB * step,
        "QUIETEST_PEAK": float(sound.QUIETEST_PEAK_DB),
    }
    source.constants |= {
        "MEAN_STEPS": max(sound.MEAN_SECONDS / step, 1.0),
        "MEAN_SHARE": sound.MEAN_SHARE,
    }
    source.keep("float", "peak", frame=2 * bands, powers=bands, means=bands)
    source.keep("int16_t", heard=4 * hop, last_point=1)
    source.parts.append("sound_stream")


@add_encoder.register
def _(encoder: PoissonEncoder, source: Source) -> None:
    _rates(source)
    source.constants |= {"SENSORS": 1, "PEAK_RATE": float(encoder.peak_rate)}
    source.facts |= {"takes": "image", "sample_type": "float"}
    source.parts.append("image")


@add_encoder.register
def _(encoder: CameraEncoder, source: Source) -> None:
    _events(source, 1e6 * encoder.bin_width, (2, *encoder.sensor), encoder.pool, encoder.thin)
    source.facts |= {
        "event_meaning": "Microseconds since the first event; pixels from the top left; 0 or 1.",
        "file_meaning": "Rows of t, x, y and p, or N-MNIST's five bytes an event.",
        "microseconds_a_tick": 1e6 * TIME_UNITS[encoder.time_unit],
    }


@add_encoder.register
def _(encoder: EventEncoder, source: Source) -> None:
    _events(source, 1e6 * encoder.bin_width, (1, encoder.channels, 1), encoder.pool, encoder.thin)
    source.facts |= {
        "event_meaning": "Microseconds, and x is the channel. The rest is 0.",
        "file_meaning": "Rows of seconds and channel.",
    }


@add_encoder.register
def _(encoder: SpikeEncoder, source: Source) -> None:
    _events(source, encoder.merge, (1, math.prod(encoder.sample_shape), 1), 1, encoder.thin)
    source.facts |= {
        "event_meaning": "The time point, and x is the channel. The rest is 0.",
        "file_meaning": "A row of counts for each time point.",
    }


def _rates(source: Source) -> None:
    source.keep("float", charges=source.constants["CHANNELS"])
    source.parts.append("rates")


def _signal(
    source: Source, encoder: PopulationEncoder | signals.SignalStream, **facts: int
) -> None:
    _rates(source)
    source.constants["SENSORS"] = encoder.sample_shape[0]
    rate = encoder.point_seconds and float(f"{1 / encoder.point_seconds:.6g}")
    source.facts |= {
        "takes": "signal",
        "sample_type": "float",
        "channel_names": encoder.channel_names,
        "rate": rate,
        **facts,
    }


def _tuning(source: Source, centres: tuple[tuple[float, ...], ...]) -> None:
    if not (np.diff(np.array(centres, np.float32)) > 0).all():
        raise InputError(
            "A channel varies too little beside its level for float32. Take its offset off, "
            "and train again."
        )
    source.table("centres", centres)
    source.constants |= {"NEURONS": len(centres[0]), "TUNING_WIDTH": TUNING_WIDTH}
    source.keep("float", rates=source.constants["CHANNELS"])
    source.parts.append("tuning")


def _spectrum(source: Source, encoder: mel.MelEncoder | sound.SoundStream) -> int:
    """Returns the samples between frames."""
    hop, window = mel.hop_and_window(encoder.max_frequency)
    if window & (window - 1):
        raise InputError(
            f"encoder.max_frequency={encoder.max_frequency} needs a transform whose length is no "
            "power of two. Train with encoder.max_frequency=4000 or 8000."
        )
    _rates(source)
    source.table("cosines", np.cos(2 * np.pi * np.arange(window) / window))
    source.table("filter_starts", [first for first, _ in encoder.filters], np.uint16)
    source.table("filter_widths", [len(own) for _, own in encoder.filters], np.uint16)
    source.table("filter_weights", np.concatenate([own for _, own in encoder.filters]))
    source.constants |= {
        "SENSORS": 1,
        "HOP": hop,
        "WINDOW": window,
        "BANDS": encoder.bands,
        "RANGE_DB": float(mel.RANGE_DB),
    }
    source.keep("float", window=window, before=2 * encoder.bands)
    source.facts |= {
        "takes": "sound",
        "sample_type": "int16_t",
        "rate": round(hop / mel.FRAME_SECONDS),
    }
    source.parts.append("spectrum")
    return hop


def _events(
    source: Source, ticks_a_step: float, sensor: tuple[int, ...], pool: int, thin: int
) -> None:
    maps, width, height = sensor
    source.constants |= {
        "SENSORS": 1,
        "MAPS": maps,
        "WIDTH": width,
        "HEIGHT": height,
        "POOL": pool,
        "THIN": thin,
    }
    source.constants["STEP_MILLITICKS"] = round(1000 * ticks_a_step)
    source.keep("uint16_t", seen=source.constants["CHANNELS"])
    source.facts |= {"takes": "events", "sample_type": f"{source.facts['name']}_event"}
    source.parts.append("events")
