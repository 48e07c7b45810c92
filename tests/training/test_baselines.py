import numpy as np
import pytest

from tests.runs import assert_same_run, run_here


@pytest.mark.parametrize("shape", [(30,), (6, 300, 1)], ids=["samples", "along time"])
def test_mixed_precision_changes_nothing_for_numbers(tmp_path, shape):
    x = np.random.default_rng(0).normal(size=(30, 20) if len(shape) == 1 else shape)
    np.savez(tmp_path / "a.npz", x=x, y=x.mean(1) if len(shape) == 1 else x[..., 0] / 3)
    settings = f"dataset={tmp_path}/a.npz", "baseline=cnn", "epochs=1", "threads=1", "logger=none"
    run_here(tmp_path / "full", *settings)
    run_here(tmp_path / "mixed", *settings, "trainer.precision=bf16-mixed")
    assert_same_run(tmp_path / "full", tmp_path / "mixed")
