"""`train.py --help`. Hydra's own help takes seconds, as it copies all configs for every group."""

import yaml

from strsbp.cli.composition import CONFIG_DIR, compose

_TEMPLATE = """\
Train a spiking network with ST-RSBP.

    python train.py dataset=audio_folder dataset.path=words
    python train.py -m seed=0,1,2,3,4 dataset=fsdd model=400-R400-400

`model=` takes any network in the paper's notation: 400 (dense), R400 (recurrent),
15C5 (convolution) and P2 (pooling), joined by '-'.

== Groups (choose with group=option) ==
{groups}

== Settings (change with key=value; auto is derived from the data) ==
{settings}
Hydra's own flags: --hydra-help"""


def help_text(overrides: list[str]) -> str:
    """The groups, and every setting as it would be with these overrides."""
    groups = (
        f"{folder.name}: {', '.join(options)}"
        for folder in sorted(CONFIG_DIR.iterdir())
        if (options := sorted(file.stem for file in folder.glob("*.yaml")))
    )
    config = compose(overrides)
    config.pop("paper_setup", None)
    settings = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    return _TEMPLATE.format(groups="\n".join(groups), settings=settings)
