"""A reservoir as the named arrays of a checkpoint. Nothing here needs torch."""

from collections.abc import Mapping

import numpy as np

from strsbp.snn.reservoir.bank import Bank
from strsbp.snn.reservoir.readout import LinearReadout

_OF_THE_BANK = {
    "dynamics": "dynamics",
    "thresholds": "thresholds",
    "tap_channels": "channels",
    "tap_delays": "delays",
    "tap_weights": "weights",
}
_OF_THE_READOUT = ("weight", "means", "bias")


def state_of(bank: Bank, readout: LinearReadout) -> dict[str, np.ndarray]:
    state = {name: getattr(bank, field) for name, field in _OF_THE_BANK.items()}
    return state | {name: getattr(readout, name) for name in _OF_THE_READOUT}


def parts_in(state: Mapping[str, np.ndarray], inputs: int) -> tuple[Bank, LinearReadout]:
    bank = Bank(inputs, **{field: state[name] for name, field in _OF_THE_BANK.items()})
    readout = LinearReadout(*(state[name] for name in _OF_THE_READOUT))
    if readout.means.shape[1:] != bank.thresholds.shape or readout.windows < 1:
        raise ValueError("its readout does not fit its resonators")
    return bank, readout
