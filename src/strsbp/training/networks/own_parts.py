"""The neuron, rule, loss, optimiser and callbacks that a run names by `_target_`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from inspect import Parameter, Signature, signature
from typing import Any

import torch

from strsbp.draws import OwnDraws
from strsbp.errors import InputError
from strsbp.neurons.base import Neuron
from strsbp.registry import imported
from strsbp.snn.loss import CountLoss, OwnLoss
from strsbp.snn.rules import RULES, Rule
from strsbp.training.settings import Part, Settings

_LOSS_SETTINGS = ("target", "rest", "margin", "temperature", "smoothing")
_BASES = {
    "neuron": "strsbp.Neuron",
    "rule": "strsbp.snn.rules.Rule",
    "optim": "torch.optim.Optimizer",
    "callbacks": "lightning.pytorch.Callback",
}


def check(settings: Settings) -> None:
    """Before the data is read."""
    if settings.neuron.own:
        own_neuron(settings)
    if settings.rule.own:
        rule_for(settings)
    if settings.optim.own:
        own_optimizer(settings)
    with OwnDraws():
        loss, _ = own_loss(settings), own_callbacks(settings)
    if settings.baseline and isinstance(loss, OwnLoss) and loss.reads_layers:
        raise InputError(
            f"loss._target_={settings.loss.own} takes `layers`, and baseline={settings.baseline} "
            "has no spiking layers. Leave one of them out."
        )


def own_neuron(settings: Settings) -> "partial[Neuron]":
    """From a layer's size."""
    return _maker("neuron", settings.neuron, Neuron, leading=1)


def rule_for(settings: Settings) -> Rule:
    """A user's class also gets those of the built-in rule's settings that it has a name for."""
    rule, options = settings.rule, _rule_options(settings)
    return _maker("rule", rule, Rule, options)() if rule.own else RULES[rule.name](**options)


def own_loss(settings: Settings) -> CountLoss | OwnLoss | None:
    """From a class, or a function of outputs and labels."""
    loss = settings.loss
    if not loss.own:
        return None
    found, given = imported("loss._target_", loss.own), loss.model_dump(include={*_LOSS_SETTINGS})
    if isinstance(found, type):
        made = _maker("loss", loss, object, given)()
    else:
        made = callable(found) and partial(found, **_named_by(found, given) | loss.arguments)
    if not callable(made):
        raise InputError(f"loss._target_={loss.own} must be callable with outputs and labels.")
    is_plain = isinstance(made, CountLoss) and type(made).__call__ is CountLoss.__call__
    return made if is_plain else OwnLoss(made, loss.own)


def loss_defaults(settings: Settings) -> dict[str, float]:
    """Where a user's loss has an argument of a built-in setting's name, its own default holds."""
    taken = _parameters(imported("loss._target_", str(settings.loss.own)))
    defaults = {key: taken[key].default for key in _LOSS_SETTINGS if key in taken}
    return {key: value for key, value in defaults.items() if isinstance(value, int | float)}


def idle_settings(settings: Settings) -> Iterator[tuple[str, str]]:
    """Keys that a user's part has no use for, and why."""
    of_loss = set(_LOSS_SETTINGS) - {"temperature"}  # It also scales the predicted probabilities.
    for node, keys in ("loss", of_loss), ("rule", _rule_options(settings)):
        if own := getattr(settings, node).own:
            taken = _parameters(imported(f"{node}._target_", own))
            idle = [f"{node}.{key}" for key in keys if key not in taken]
            yield " ".join(idle), f"{own} has no such argument"
    if settings.loss.own:
        yield "loss.name", "loss._target_ names the loss"
    if settings.optim.own:
        yield "optim.name optim.regularization", "optim._target_ names the optimiser"


def own_optimizer(settings: Settings) -> Callable[[Any], torch.optim.Optimizer]:
    """From the groups of parameters, each of which has its `lr`."""
    make = _maker("optim", settings.optim, torch.optim.Optimizer, {"lr": settings.lr}, leading=1)
    closure = signature(make.func.step).parameters.get("closure")  # type: ignore[attr-defined]
    if closure and closure.default is Parameter.empty:
        raise InputError(
            f"optim._target_={settings.optim.own} needs a closure, and training gives none. "
            "Choose an optimiser whose step() takes no argument."
        )
    return make


def own_callbacks(settings: Settings) -> dict[str, Any]:
    if not settings.callbacks:
        return {}
    from lightning.pytorch import Callback

    parts = {name: part for name, part in settings.callbacks.items() if part and part.own}
    return {name: _maker(f"callbacks.{name}", part, Callback)() for name, part in parts.items()}


def _rule_options(settings: Settings) -> dict[str, Any]:
    rule = settings.rule
    return rule.model_dump(exclude={"name", "own", *rule.arguments}, exclude_none=True)


def _maker(
    node: str, part: Part, base: type, offered: Mapping[str, Any] | None = None, leading: int = 0
) -> "partial[Any]":
    """The class with its arguments: the node's further keys, and those `offered` that it names.

    It will be called with `leading` more.
    """
    kind, setting = imported(f"{node}._target_", str(part.own)), f"{node}._target_={part.own}"
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{setting} must be a subclass of {_BASES[node.partition('.')[0]]}.")
    if missing := sorted(getattr(kind, "__abstractmethods__", ())):
        raise InputError(f"{setting} needs the method {' and '.join(missing)}.")
    arguments = _named_by(kind, offered or {}) | part.arguments
    try:
        _signature(kind).bind(*[None] * leading, **arguments)
    except TypeError as error:
        raise InputError(
            f"{setting} cannot be made from its settings: {error}. Give an argument as "
            f"+{node}.NAME=VALUE."
        ) from None
    return partial(kind, **arguments)


def _named_by(kind: Any, offered: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in offered.items() if key in _parameters(kind)}


def _parameters(kind: Any) -> dict[str, Parameter]:
    """A class's, with its bases' if it passes keywords on. Of a loss function, the further ones."""
    if not isinstance(kind, type):
        return dict(list(signature(kind).parameters.items())[2:]) if callable(kind) else {}
    found: dict[str, Parameter] = {}
    for each in kind.__mro__:
        own = _signature(each).parameters
        found = {**own, **found}
        if all(parameter.kind is not Parameter.VAR_KEYWORD for parameter in own.values()):
            break
    return found


def _signature(kind: Any) -> Signature:
    """`signature` would go by a class's `__new__`, which for a neuron takes anything."""
    if isinstance(kind, type) and kind.__init__ is not object.__init__:  # type: ignore[misc]
        return signature(partial(kind.__init__, None))  # type: ignore[misc]
    return signature(kind)
