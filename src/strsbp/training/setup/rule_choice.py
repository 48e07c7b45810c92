"""What `rule=auto` stands for. It is settled before the data is read, since it names the run."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from strsbp.configs import AUTO
from strsbp.training.setup.config_files import config_file

Config = dict[str, Any]


def with_usual_rule(config: Config, is_along_time: bool, resumed: Iterable[Config] = ()) -> Config:
    """`config` has the node of `conf/rule/auto.yaml`: ST-RSBP's, and `near_misses`."""
    rule = dict(config["rule"])
    near_misses, own = rule.pop("near_misses", AUTO), rule.pop("_target_", None)
    usual = config_file("rule/st_rsbp")["rule"]
    arguments = {key: rule.pop(key) for key in list(rule) if own and key not in usual}
    asked = config, *_origins(config["init_from"], resumed)
    needs_errors_by_spike = near_misses is True or any(map(_is_beyond_st_rsbp, asked))
    # Whoever changed a setting of ST-RSBP means that rule, and is told if it cannot do.
    if is_along_time or (needs_errors_by_spike and rule == usual):
        rule = {"name": "per_spike", "near_misses": near_misses}
    return config | {"rule": rule | {"_target_": own} | arguments}


def _is_beyond_st_rsbp(config: Config) -> bool:
    neuron = config.get("neuron", {})
    names = neuron.get("name", AUTO)
    is_lif = {AUTO, "lif"} >= set(map(str, names if isinstance(names, list) else [names]))
    return (
        not is_lif
        or bool(neuron.get("_target_"))
        or config.get("encoder", {}).get("name") == "direct"
    )


def _origins(init_from: str | None, resumed: Iterable[Config]) -> list[Config]:
    """A run takes its neuron and encoder from the checkpoint that it starts from."""
    if not init_from:
        return []
    from strsbp.model.checkpoint_file import locate, read_as_arrays

    try:
        return [read_as_arrays(locate(Path(str(init_from))).read_bytes())["config"]]
    except Exception:  # The full reader says what is wrong. A run that resumes needs it no more.
        return list(resumed)
