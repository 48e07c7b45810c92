"""What a user's own task, encoder, readout or loss is built from. These names stay."""

# ruff: noqa: F401
from strsbp.encoding.base import Encoder, Sample
from strsbp.encoding.signals.base import SignalEncoder
from strsbp.encoding.trains.sparse import TrainEncoder, from_raster
from strsbp.snn.loss import CountLoss as Loss
from strsbp.snn.readouts.base import Readout
from strsbp.tasks.base import Task
from strsbp.tasks.classification import Classification
from strsbp.tasks.measures import Measure
from strsbp.tasks.regression import Regression
from strsbp.tasks.scores.base import Score
from strsbp.tasks.scores.residuals import Residuals
