"""A network's linear neurons in fixed point, for `runtime/linear.inc`."""

import numpy as np

from strsbp.c_source import Source, struct
from strsbp.encoding.base import MAX_VALUE
from strsbp.errors import InputError
from strsbp.export.c import fixed_point
from strsbp.export.c.fixed_point import ONE, FixedPoint, Input
from strsbp.export.c.synapse_tables import SynapseTables
from strsbp.export.c.units import ROOM, SMALLEST_UNIT
from strsbp.neurons.linear import Linear, Parts
from strsbp.snn.layer import Layer

_SMALLEST_UNIT_OF_VALUES = 16  # A value is rounded to one unit's share of its deviation.


def add_dynamics(source: Source, states: set[int], saturating_layers: list[int]) -> None:
    """The step of a linear neuron with any of so many `states`."""
    source.constants |= {
        "FEWEST_STATES": min(states),
        "MOST_STATES": max(states),
        "FRACTION_BITS": fixed_point.FRACTION_BITS,
        "SATURATES": bool(saturating_layers),
        "STATE_LIMIT": fixed_point.LIMIT,
    }
    source.facts["saturating_layers"] = saturating_layers
    source.include("dynamics")


class LinearTables:
    absent = "{NULL, 0, 0, 0, 0, 0}"  # In a layer of another kind.

    def __init__(self, source: Source, synapses: SynapseTables, steps: int | None) -> None:
        """`steps` is None for a stream."""
        self._source, self._synapses, self._steps = source, synapses, steps
        self._numbers = self._values = 0
        self._states: set[int] = set()
        self._saturating: list[int] = []
        self.neurons = 0

    def add(self, k: int, layer: Layer, neuron: Linear) -> tuple[int, int, str]:
        """Layer k's place in the state, its unit, and its `Linear` struct."""
        name = f"layer {k + 1} ({layer.plan.item}, {layer.neuron.name})"
        parts = Linear(neuron.table.numpy(force=True).astype(float), neuron.resets).parts
        inputs, neurons = self._inputs(layer, parts.bias, name), []
        for place, given in enumerate(inputs):
            own = Parts(*(part[..., place] for part in parts))
            if (fixed := fixed_point.in_fixed_point(own, given, self._steps)) is None:
                raise InputError(
                    f"The transition or keep of {name} is too large for C, which takes factors of "
                    f"up to {fixed_point.LARGEST_COEFFICIENT}. Give its dynamics smaller ones."
                )
            neurons.append(fixed)
        if not all(each.is_bounded for each in neurons):
            self._saturating.append(k + 1)
        first = self._numbers
        self.neurons += len(neurons)
        self._numbers += (1 + neuron.states) * len(neurons)
        self._values += layer.map.inputs if layer.takes_values else 0
        self._states.add(neuron.states)
        return first, inputs[0].unit, self._table(f"dynamics_{k}", neurons)

    def finish(self) -> None:
        source = self._source
        source.constants["HAS_LINEAR"] = True
        add_dynamics(source, self._states, self._saturating)
        source.keep("int32_t", linear=self._numbers)
        if self._values:
            source.constants |= {"DIRECT": True, "MAX_VALUE": float(MAX_VALUE)}
            source.keep("int32_t", values=self._values)
        source.include("linear")

    def _inputs(self, layer: Layer, bias: np.ndarray, name: str) -> list[Input]:
        """Each neuron's. No sum on the way to a current is larger than its `largest` either."""
        weights = self._synapses.as_stored(layer.weight.numpy(force=True))
        strongest, of_values = np.abs(weights).max(1), 0 * bias
        spiking, least = [weights], SMALLEST_UNIT
        if layer.takes_values:
            of_values = MAX_VALUE * np.abs(weights).sum(1)
            spiking, least = [0 * weights], _SMALLEST_UNIT_OF_VALUES
        if (loops := layer.recurrent_matrix()) is not None:
            spiking.append(self._synapses.as_stored(loops.numpy(force=True)))
        of_spikes = np.maximum(*((sign * np.hstack(spiking)).clip(0).sum(1) for sign in (1, -1)))
        largest = of_values + of_spikes + np.abs(bias)
        unit = int(ROOM / max(largest.max(), MAX_VALUE))
        if unit < least:
            raise InputError(
                f"The sums of {name} could overflow 32 bits. Export with --bits 4, or train with "
                "fewer inputs to it."
            )
        return [Input(*own, unit) for own in zip(largest, strongest, strict=True)]

    def _table(self, name: str, neurons: list[FixedPoint]) -> str:
        """A row for each neuron, without the columns that change nothing."""
        parts = Parts(*map(np.array, zip(*(each.parts for each in neurons), strict=True)))
        states = parts.gain.shape[1]
        driven = int(max(np.flatnonzero(parts.gain.any(0)), default=-1)) + 1
        optional = (parts.output, ONE * np.eye(states)[0]), (parts.keep, ONE), (parts.jump, 0)
        has = [bool((part != trivial).any()) for part, trivial in optional]
        columns = [parts.bias, parts.threshold, parts.gain[:, :driven], parts.transition]
        columns += [part for (part, _), is_needed in zip(optional, has, strict=True) if is_needed]
        table = np.hstack([each.reshape(len(neurons), -1) for each in columns])
        return struct(self._source.table(name, table, np.int32), states, driven, *map(int, has))
