import numpy as np
import pytest

from tests.runs import write_order_task


@pytest.fixture(scope="package")
def order(tmp_path_factory):
    """Synthetic `[60, 40]` signals, and their two classes."""
    path = tmp_path_factory.mktemp("order") / "order.npz"
    write_order_task(path)
    with np.load(path) as arrays:
        return arrays["x"], arrays["y"]
