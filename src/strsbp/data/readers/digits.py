"""The 8 × 8 handwritten digits that come with scikit-learn (Alpaydin and Kaynak, UCI)."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from strsbp.data.corpus import Corpus, Split
from strsbp.data.formats.images import to_bytes
from strsbp.data.readers.base import Reader
from strsbp.errors import InputError

_SHAPE = (1, 8, 8)
_WHITE = 16


class Digits(Reader):
    names = ("digits",)
    encoders = ("poisson",)

    def read(self, data_dir: Path, progress: bool) -> Corpus:
        if self.path is not None:
            raise InputError(
                "dataset=digits comes with scikit-learn and takes no dataset.path. For your own "
                "data, give its file or folder as dataset=PATH."
            )
        pixels, labels = _load()
        return Corpus(
            names=[str(index) for index in range(len(labels))],
            sources=to_bytes(pixels, _WHITE).reshape(-1, *_SHAPE),
            labels=labels,
            class_names=list("0123456789"),
            splits=np.full(len(labels), Split.UNASSIGNED),
            encoder_values={"shape": _SHAPE, "max_value": _WHITE},
        )


def _load() -> tuple[np.ndarray, np.ndarray]:
    """Importing scikit-learn takes a second, so its file is read directly where it is found."""
    package = find_spec("sklearn")
    if package and package.origin:
        file = Path(package.origin).parent / "datasets/data/digits.csv.gz"
        if file.is_file():
            table = np.loadtxt(file, np.int64, delimiter=",")
            return table[:, :-1], table[:, -1]
    from sklearn.datasets import load_digits

    return load_digits(return_X_y=True)
