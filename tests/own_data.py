"""A small synthetic set of each kind, as a user would lay it out."""

import numpy as np
from PIL import Image

from tests.data.builders import write_audio_folder
from tests.data.format_builders import moving_bar
from tests.runs import write_order_task

KINDS = ("sound", "signals", "images", "events")


def write_own_data(kind, folder):
    """Returns the path for `dataset=`."""
    if kind == "sound":
        return write_audio_folder(folder / "words", takes=range(8))
    if kind == "signals":
        write_order_task(folder / "order.npz", samples=24)
        return folder / "order.npz"
    for label, take in np.ndindex(2, 8):
        path = folder / kind / str(label) / str(take)
        path.parent.mkdir(parents=True, exist_ok=True)
        if kind == "events":
            np.save(path, moving_bar(label, take))
        else:
            pixels = np.random.default_rng([label, take]).integers(0, 99, (9, 9), np.uint8)
            pixels[4 * label : 4 * label + 4] += 150
            Image.fromarray(pixels).save(path.with_suffix(".png"))
    return folder / kind
