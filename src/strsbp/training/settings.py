"""A run's configuration as typed values, checked before anything slow is imported."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    StrictInt,
    Tag,
    ValidationError,
    field_validator,
)

from strsbp.configs import AUTO, DATA_NODES, filled
from strsbp.errors import InputError
from strsbp.snn import notation
from strsbp.snn.readouts.base import READOUTS

MOST_FOLDS = 1000

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
_Value = TypeVar("_Value")
ByLayer = Annotated[  # One for all layers, or one for each.
    Annotated[_Value, Tag("one")] | Annotated[list[_Value], Tag("each")],
    Discriminator(lambda value: "each" if isinstance(value, list) else "one"),
]


class _Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Part(_Section):
    """A node in which `_target_` may name a user's class. Any further key is its argument."""

    model_config = ConfigDict(extra="allow")

    own: str | None = Field(None, alias="_target_")

    @property
    def arguments(self) -> dict[str, Any]:
        return self.model_extra or {}


class ModelSettings(_Section):
    spec: str
    threshold: Literal["auto"] | float | list[float]
    tau_m: ByLayer[Annotated[float, Field(gt=1)]]
    tau_spread: ByLayer[Annotated[float, Field(ge=1)]] = 1
    tau_s: ByLayer[Annotated[float, Field(ge=1)]]
    refractory: ByLayer[Annotated[int, Field(ge=0)]]
    wiring: ByLayer[Literal["lattice", "one_way", "random", "full"]]
    density: ByLayer[Annotated[float, Field(gt=0, le=1)]]
    inhibition: NotNegative
    readout: str
    max_delay: ByLayer[Annotated[int, Field(ge=0, le=20_000)]]
    learn_delays: bool = False
    # Only a reservoir has these.
    resonators: Annotated[int, Field(ge=1, le=16_384)] | None = None
    windows: Annotated[int, Field(ge=1, le=16)] | None = None

    @field_validator("spec")
    @classmethod
    def _one_spelling(cls, spec: str) -> str:
        return spec if spec == notation.RESERVOIR else notation.canonical(spec)


class NeuronSettings(Part):
    name: ByLayer[Literal["lif", "resonator", "adaptive", "own"]] = "lif"
    memory: ByLayer[Annotated[float, Field(ge=1)]] | None = None
    frequency: ByLayer[Annotated[float, Field(gt=0, le=3.1416)]] | None = None
    max_rate: Annotated[float, Field(gt=0, le=1)] = 1

    def names(self, spec: str) -> list[str]:
        """Of each hidden layer. A user's class is "own", and is in all unless a list says where."""
        is_everywhere = self.own and isinstance(self.name, str)
        return notation.by_layer("own" if is_everywhere else self.name, spec, "neuron.name")[:-1]


class StRsbpSettings(Part):
    name: Literal["st_rsbp", "lsm"]
    # What is not set is left to the rule.
    solve: Literal["exact", "taylor"] | None = None
    unit_omega: bool | None = None
    silent_slope: NotNegative | None = None


class Hm2bpSettings(Part):
    name: Literal["hm2bp"]
    silent_slope: NotNegative


class PerSpikeSettings(Part):
    name: Literal["per_spike"]
    near_misses: bool = False


class BpttSettings(Part):
    name: Literal["bptt"]
    sharpness: Positive
    height: Positive


class RidgeSettings(Part):
    name: Literal["ridge"]


class LossSettings(Part):
    name: Literal["margin", "cross_entropy", "squared_error"]
    target: Positive
    rest: NotNegative
    margin: NotNegative
    temperature: Positive
    smoothing: Annotated[float, Field(ge=0, lt=1)]
    balanced: bool
    spike_penalty: NotNegative
    synaptic_penalty: NotNegative


class CompressSettings(_Section):
    bits: Annotated[int, Field(ge=2, le=16)] | None
    density: Annotated[float, Field(gt=0, le=1)]
    flash_kb: Positive | None = None

    @property
    def is_on(self) -> bool:
        return self.bits is not None or self.density < 1


class OptimSettings(Part):
    name: Literal["adam", "whitened"]
    schedule: Literal["cosine", "cosine_by_step", "one_cycle", "inverse_sqrt", "constant"]
    boosting: bool
    regularization: NotNegative
    weight_decay: NotNegative = 0
    dense_lr_factor: Positive
    neuron_lr_factor: NotNegative = 1


class TrainerSettings(_Section):
    accelerator: Literal["auto", "cpu", "cuda", "mps"]
    devices: Count
    precision: Literal["32-true", "64-true", "bf16-mixed", "16-mixed"]
    progress: bool


class LoggerSettings(_Section):
    mode: Literal["auto", "online", "offline", "disabled"]
    project: str
    entity: str | None
    group: str | None
    tags: list[str]


class Settings(_Section):
    """What `fit` goes by. Their defaults are in `conf/`."""

    setup: Literal["paper", "derived"]
    baseline: Literal["mlp", "gru", "lstm", "cnn"] | None
    keep_epoch: Literal["best", "last"]
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    epochs: Count
    batch_size: Count
    lr: Positive
    threads: Annotated[int, Field(ge=1, le=1024)] | None
    backend: Literal["auto", "numba", "torch", "triton"]
    paper_protocol: bool
    model: ModelSettings
    neuron: NeuronSettings = NeuronSettings.model_construct()
    rule: Annotated[
        StRsbpSettings | Hm2bpSettings | PerSpikeSettings | BpttSettings | RidgeSettings,
        Field(discriminator="name"),
    ]
    loss: LossSettings
    optim: OptimSettings
    compress: CompressSettings
    trainer: TrainerSettings
    callbacks: dict[str, Part | None] = {}
    freeze: Literal["hidden", "all"] | Annotated[StrictInt, Field(ge=0)] | list[Count] | None = None

    @property
    def is_reservoir(self) -> bool:
        return self.model.spec == notation.RESERVOIR and not self.baseline

    @property
    def rule_name(self) -> str:
        """To show. With a user's rule, `rule.name` only says whose settings it is offered."""
        return self.rule.own or self.rule.name

    @property
    def may_draw_in_training(self) -> bool:
        """From torch's generator, as dropout does."""
        return bool(self.baseline) or any(part.own for part in self.parts().values())

    def parts(self) -> dict[str, Part]:
        """By their keys."""
        nodes = {"neuron": self.neuron, "rule": self.rule, "loss": self.loss, "optim": self.optim}
        return nodes | {f"callbacks.{name}": part for name, part in self.callbacks.items() if part}

    def frozen_layers(self) -> Sequence[int]:
        """Their numbers, from 1. The readout follows the hidden layers."""
        freeze, hidden = self.freeze or 0, len(notation.parse(self.model.spec))
        if isinstance(freeze, str):
            return range(1, hidden + 1)
        numbers = range(1, min(freeze, hidden + 2) + 1) if isinstance(freeze, int) else freeze
        if max(numbers, default=0) > hidden + 1 or len(set(numbers)) > hidden:
            raise InputError(
                f"freeze={freeze} must name layers from 1 to {hidden + 1}, which is the readout of "
                f"model={self.model.spec}, and leave one to train. freeze=hidden trains only that."
            )
        return numbers


class RunSettings(Settings):
    """With all that lies around a fit: its data, its places and its logging."""

    derived: list[str] = []  # The keys whose values came from the data.
    folds: Annotated[int, Field(ge=2, le=MOST_FOLDS)] | None
    fold: Count | None
    skip_test: bool
    note: str | None = None
    init_from: Path | None
    data_dir: Path | None
    cache_dir: Path | None
    run_dir: Path | None
    logger: LoggerSettings
    # The data layer checks these three, since their keys depend on the reader.
    dataset: dict[str, Any]
    encoder: dict[str, Any]
    augment: dict[str, Any] = {}

    @field_validator("init_from", "data_dir", "cache_dir", "run_dir")
    @classmethod
    def _expand_home(cls, path: Path | None) -> Path | None:
        return path and path.expanduser()


def read_settings(config: Mapping[str, Any]) -> RunSettings:
    """Settings that wait for the data have the paper's values, so that the rest can be checked."""
    config = dict(config)
    is_open = "paper_setup" in config
    if is_open:
        config = filled(config, config.pop("paper_setup") | dict.fromkeys(DATA_NODES, AUTO))
    try:
        settings = RunSettings.model_validate(config)
    except ValidationError as error:
        raise InputError(_describe(error, config)) from None
    _check_scoring(settings)
    is_penalized = settings.loss.spike_penalty or settings.loss.synaptic_penalty
    if settings.baseline and (settings.compress.is_on or is_penalized):
        raise InputError(
            f"baseline={settings.baseline} is not a spiking network, so compress.bits, "
            "compress.density and the loss's penalties do not apply. Leave them out."
        )
    model, readout = settings.model, READOUTS[settings.model.readout]
    _check_parts(settings)
    if settings.rule.name == "ridge" and not settings.is_reservoir:
        raise InputError("rule.name=ridge solves the readout of model=reservoir. Leave it out.")
    if settings.freeze == "all" and not settings.init_from:
        raise InputError("freeze=all keeps what init_from has trained. Name a checkpoint with it.")
    if settings.compress.flash_kb and settings.baseline:
        raise InputError("A baseline cannot be exported as C, so leave out compress.flash_kb.")
    if is_open or settings.is_reservoir:
        return settings
    if model.threshold != "auto":
        notation.one_per_layer(model.threshold, model.spec, "model.threshold", readout.is_spiking)
    if settings.loss.own:
        return settings
    if not readout.is_spiking and settings.loss.name == "margin":
        raise InputError(
            f"loss.name=margin counts the readout's spikes, and model.readout={readout.name} has "
            "none. Use loss.name=cross_entropy or model.readout=spiking."
        )
    if settings.loss.name == "margin" and settings.loss.target <= settings.loss.rest:
        raise InputError(
            "loss.target must be above loss.rest, or the wrong class is trained to win."
        )
    return settings


def _check_parts(settings: Settings) -> None:
    if "own" in settings.neuron.name and not settings.neuron.own:
        raise InputError("neuron.name=own needs a class, as in neuron._target_=mine.Mine.")
    for node, part in settings.parts().items():
        if part.own or not (extra := next(iter(part.arguments), None)):
            continue
        if node.startswith("callbacks."):
            raise InputError(f"{node} needs a class, as in +{node}._target_=mine.Mine.")
        raise InputError(f"{node}.{extra} is not a setting here; --help lists them.")


def _check_scoring(settings: RunSettings) -> None:
    folds, fold = settings.folds, settings.fold
    if fold and not folds:
        raise InputError(f"fold={fold} is one of several. Say how many, as in folds=5.")
    if folds and not (fold and fold <= folds):
        raise InputError(
            f"folds={folds} needs a fold from 1 to {folds}. To run them all, put folds={folds} on "
            "the command line, and leave fold= out."
        )
    if settings.skip_test and settings.paper_protocol:
        raise InputError("paper_protocol=true scores the test set, so leave out skip_test=true.")


def _describe(error: ValidationError, config: Mapping[str, Any]) -> str:
    """One line for each setting, with everything that it could have been."""
    complaints: dict[str, list[str]] = {}
    for problem in error.errors():
        node: Any = config
        keys = []
        for part in problem["loc"]:  # Besides keys, it holds the names of a union's members.
            if isinstance(node, Mapping) and part in node:
                keys.append(str(part))
                node = node[part]
        if problem["type"] == "missing":
            complaints[".".join([*keys, str(problem["loc"][-1])])] = ["is missing; give it a value"]
        elif problem["type"] == "extra_forbidden":
            complaints[".".join(keys)] = ["is not a setting here; --help lists them"]
        else:
            wanted = problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
            wanted = wanted.split(", unable to parse")[0]
            complaints.setdefault(f"{'.'.join(keys)}={node}", []).append(wanted)
    return "\n".join(f"{key} {', or '.join(wants)}." for key, wants in complaints.items())
