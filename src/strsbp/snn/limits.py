"""What a network's settings may be, and its constants. Nothing here needs torch."""

import math

from strsbp.errors import InputError

UNDECIDED = -1
# At the rates that hidden layers start with, an integrating readout's inputs are then about ½.
INTEGRATOR_GAIN = 8.0
LEAKY_GAIN, LEAKY_TAUS = 2.0, (2, 8, 32)


def check_settings(
    input_shape: tuple[int, ...],
    classes: int,
    tau_m: float,
    tau_s: float,
    refractory: int,
    inhibition: float,
    readout: str,
    max_delay: int,
    tau_spread: float = 1,
) -> None:
    fewest = 2 if readout == "spiking" else 1  # One output is a number, not a class.
    for name, value, holds, requirement in (
        ("input_shape", input_shape, input_shape and min(input_shape) > 0, "sizes of 1 or more"),
        ("classes", classes, classes >= fewest, f"{fewest} or more"),
        ("tau_m", tau_m, 1 < tau_m < math.inf, "above 1 step"),
        ("tau_s", tau_s, 1 <= tau_s < math.inf, "1 step or more"),
        ("refractory", refractory, refractory >= 0 and refractory % 1 == 0, "0, 1, 2, …"),
        ("inhibition", inhibition, 0 <= inhibition < math.inf, "0 or more"),
        (
            "readout",
            readout,
            readout in ("spiking", "integrator", "leaky"),
            "spiking or integrator, or leaky",
        ),
        ("tau_spread", tau_spread, 1 <= tau_spread < tau_m, "1 or more, and below tau_m"),
        ("max_delay", max_delay, 0 <= max_delay < 2**31 and max_delay % 1 == 0, "0, 1, 2, …"),
    ):
        if not holds:
            raise InputError(f"{name}={value} must be {requirement}.")
