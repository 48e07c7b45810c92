"""A user's callbacks from one fit to the next."""

from copy import deepcopy

from lightning.pytorch import Callback
from lightning.pytorch.callbacks import ModelCheckpoint

_FIRST_STATE = "_state_before_strsbp"
_SETTINGS = ("patience", "dirpath", "monitor")  # Lightning keeps these among the state.


def start_afresh(callback: Callback) -> None:
    """In place, since its owner reads it after the fit.

    Its first state is kept on the callback itself, and so goes along into a clone.
    """
    if not (state := callback.state_dict()):
        return
    first = vars(callback).setdefault(_FIRST_STATE, deepcopy(state))
    callback.load_state_dict(deepcopy(first) | {k: state[k] for k in _SETTINGS if k in state})
    if isinstance(callback, ModelCheckpoint):
        callback._last_global_step_saved = 0  # Or it would skip the epoch that it last saved.
