"""Write a synthetic stand-in for TI46 from espeak-ng's voices, in LDC's layout and format."""

import argparse
import shlex
from pathlib import Path

from strsbp.cli.failures import reported
from strsbp.data.folders import default_data_dir
from strsbp.data.readers.synthetic_ti46 import MAX_TEST_TOKENS, MAX_TRAIN_TOKENS, VOICES, synthesize


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=default_data_dir() / "ti46_synthetic",
        help="a new or empty folder (default: %(default)s)",
    )
    for flag, default, most, meaning in (
        ("--speakers", len(VOICES), len(VOICES), "voices"),
        ("--train-tokens", 5, MAX_TRAIN_TOKENS, "training recordings of a word by a speaker"),
        ("--test-tokens", 2, MAX_TEST_TOKENS, "test recordings of a word by a speaker"),
    ):
        parser.add_argument(
            flag,
            type=int,
            choices=range(1, most + 1),
            default=default,
            metavar="N",
            help=f"{meaning} (default: {default}; TI46 has {most})",
        )
    options = parser.parse_args()
    folder = options.folder.expanduser()
    with reported():
        count = synthesize(folder, options.speakers, options.train_tokens, options.test_tokens)
        where = shlex.quote(f"dataset.path={folder}")
        print(f"{folder} holds {count:,} synthetic recordings. Train on them with:")
        print(f"  python train.py dataset=ti46_alpha model=400-R400-400 {where}")


if __name__ == "__main__":
    main()
