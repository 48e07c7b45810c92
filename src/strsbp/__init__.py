"""Spiking networks trained with spike-train level backpropagation (ST-RSBP)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from strsbp.compat import pickles

if TYPE_CHECKING:
    from strsbp.errors import InputError as InputError
    from strsbp.estimators.classifier import SpikingClassifier as SpikingClassifier
    from strsbp.estimators.regressor import SpikingRegressor as SpikingRegressor
    from strsbp.model.classifier import load as load
    from strsbp.neurons.base import Dynamics as Dynamics
    from strsbp.neurons.base import Neuron as Neuron
    from strsbp.parallel import set_threads as set_threads
    from strsbp.registry import register as register
    from strsbp.snn.loss import CountCrossEntropy as CountCrossEntropy
    from strsbp.snn.loss import MarginLoss as MarginLoss
    from strsbp.snn.network import Network as Network
    from strsbp.tracking.single_runs import results as results

__version__ = "0.1.0"

# Imported on first use, so that the command line can answer before torch has loaded.
_HOMES = {
    "CountCrossEntropy": "strsbp.snn.loss",
    "Dynamics": "strsbp.neurons.base",
    "InputError": "strsbp.errors",
    "MarginLoss": "strsbp.snn.loss",
    "Network": "strsbp.snn.network",
    "Neuron": "strsbp.neurons.base",
    "SpikingClassifier": "strsbp.estimators.classifier",
    "SpikingRegressor": "strsbp.estimators.regressor",
    "load": "strsbp.model.classifier",
    "register": "strsbp.registry",
    "results": "strsbp.tracking.single_runs",
    "set_threads": "strsbp.parallel",
}
__all__ = list(_HOMES)

pickles.serve_moved_modules()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'strsbp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
