"""Encode a data set ahead of training, describe it, and draw some examples."""

from pathlib import Path

from strsbp.cli.composition import compose
from strsbp.cli.failures import reported
from strsbp.cli.terminal import show
from strsbp.data.folders import default_cache_dir, default_data_dir
from strsbp.parallel import available_cores, set_threads

USAGE = """\
usage: python data_prep/prepare.py [overrides]

Encodes a data set on all cores, prints what it holds, and draws a sheet of examples into
cache_dir. The overrides are those of train.py:

  python data_prep/prepare.py dataset=fsdd
  python data_prep/prepare.py dataset=audio_folder dataset.path=words encoder.steps=1000\
"""


def main(overrides: list[str]) -> None:
    if {"-h", "--help"} & set(overrides):
        print(USAGE)
        return
    with reported():
        _prepare(overrides)


def _prepare(overrides: list[str]) -> None:
    from strsbp.data.pictures.summary import summarize
    from strsbp.data.pipeline.preparation import prepare_data

    config = compose(overrides)
    set_threads(config["threads"] or available_cores())
    cache_dir = _folder(config["cache_dir"], default_cache_dir())
    data = prepare_data(
        config["dataset"],
        config["encoder"],
        config["augment"],
        data_dir=_folder(config["data_dir"], default_data_dir()),
        cache_dir=cache_dir,
    )
    show(summarize(data))

    from strsbp.data.pictures.example_sheet import draw_examples

    sheet = cache_dir / "examples" / f"{data.name}-{data.fingerprint[:8]}.png"
    draw_examples(data, sheet)
    print(f"\nExamples: {sheet}")


def _folder(value: object, default: Path) -> Path:
    return default if value is None else Path(str(value)).expanduser()
