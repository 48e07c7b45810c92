"""A reservoir in fixed point, for `runtime/reservoir.inc`."""

import numpy as np

from strsbp.c_source import Code, Source
from strsbp.encoding.base import MAX_VALUE, Encoder
from strsbp.export.c.fixed_point import Input, in_fixed_point
from strsbp.export.c.linear_tables import add_dynamics
from strsbp.export.c.synapse_tables import packed
from strsbp.export.c.units import ROOM
from strsbp.neurons.linear import Linear, Parts
from strsbp.snn.compression.quantization import largest_level
from strsbp.snn.reservoir.bank import STATES, Bank
from strsbp.snn.reservoir.drawing import LARGEST_TAP, TAPS
from strsbp.snn.reservoir.network import Reservoir
from strsbp.snn.reservoir.readout import LinearReadout

_VALUE_UNIT = ROOM // (MAX_VALUE * TAPS * LARGEST_TAP)
_MEASURE_UNIT = 256


def add_reservoir(source: Source, reservoir: Reservoir, encoder: Encoder, bits: int) -> None:
    bank, readout = reservoir.parts()
    source.constants |= {
        "OUTPUTS": reservoir.classes,
        "STEPS": encoder.steps,
        "CHANNELS": bank.inputs,
        "READOUT": Code("INTEGRATOR"),
        "RESONATORS": bank.size,
        "THRESHOLDS": len(bank.thresholds),
        "WINDOWS": readout.windows,
    }
    source.keep("uint32_t", "step")
    _add_taps(source, bank, encoder.steps)
    _add_resonators(source, bank, encoder.steps)
    _add_readout(source, readout, bits)
    source.facts |= {"layers": [], "readout": None, "takes_values": True}
    source.facts |= {"index_type": "uint8_t", "target_type": "uint8_t"}
    source.include("reservoir")


def _add_taps(source: Source, bank: Bank, steps: int) -> None:
    past = (int(bank.delays.max()) + 1) * bank.inputs
    places = (bank.delays + 1) * bank.inputs - 1 - bank.channels
    source.constants |= {"TAPS": TAPS, "PAST": past, "VALUE_UNIT": float(_VALUE_UNIT)}
    source.table("tap_places", places, np.min_scalar_type(max(steps * bank.inputs, past) - 1))
    source.table("tap_weights", bank.weights, np.int8)
    source.keep("int32_t", "now", past=past)


def _add_resonators(source: Source, bank: Bank, steps: int) -> None:
    parts = Linear(bank.dynamics.astype(float), resets=False).parts
    parts, rows, is_bounded = parts._replace(threshold=bank.thresholds.astype(float)), [], True
    for place, weights in enumerate(np.abs(bank.weights)):
        given = Input(MAX_VALUE * weights.sum(), weights.max(), _VALUE_UNIT)
        fixed = in_fixed_point(Parts(*(part[..., place] for part in parts)), given, steps)
        assert fixed is not None  # No factor of a decaying rotation is above 1.
        rows.append([*fixed.parts.threshold, fixed.parts.gain[0], *fixed.parts.transition.flat])
        is_bounded &= fixed.is_bounded
    source.table("resonators", rows, np.int32)
    source.keep("int32_t", linear=STATES * bank.size)
    source.keep("uint8_t", fired=bank.size)
    add_dynamics(source, {STATES}, [] if is_bounded else [1])


def _add_readout(source: Source, readout: LinearReadout, bits: int) -> None:
    levels, factors, step = readout.in_levels(largest_level(bits))
    offsets = -_MEASURE_UNIT * (levels * factors * readout.means).sum((1, 2, 3))
    source.constants |= {"MEASURE_UNIT": _MEASURE_UNIT, "READOUT_GAIN": step / _MEASURE_UNIT}
    source.constants["READOUT_OF_4_BITS"] = bits <= 4
    source.table("readout_weights", packed(levels, bits), np.int8)
    source.table("readout_factors", factors, np.uint8)
    source.table("readout_offsets", np.rint(offsets), np.int64)
    source.table("readout_biases", readout.bias)
    source.keep("uint16_t", counts=readout.means.size)
