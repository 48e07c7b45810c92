import numpy as np
import pytest
import torch

from tests.runs import metrics, results_below, tiny, train_here, train_py, weights

# 121 training samples: the last batch of 4 has one sample, and leaves a process without any.
SETTINGS = ["trainer.accelerator=cpu", "dataset.max_train=121", "dataset.max_test=51", "epochs=2"]


def test_two_processes_match_one_at_twice_the_batch(tmp_path):
    settings = [*SETTINGS, "optim.boosting=true"]
    alone = train_here(tmp_path / "one", *settings, "batch_size=4")
    assert alone["samples"]["train"] % 4 == 1
    (tmp_path / "two").mkdir()
    pair = tiny(*settings, "batch_size=2", "trainer=ddp", "logger=offline")
    code, output = train_py(*pair, cwd=tmp_path / "two")
    assert code == 0, output
    assert output.count("epoch 1/2") == output.count("Run folder") == 1

    (folder,) = (tmp_path / "two" / "runs").iterdir()
    assert len(list(folder.glob("wandb/offline-run-*"))) == 1
    torch.testing.assert_close(weights(folder), weights(tmp_path / "one"), rtol=0, atol=1e-5)
    for together, single in zip(metrics(folder), metrics(tmp_path / "one"), strict=True):
        for key in ("train_loss", "train_accuracy", "val_loss", "val_accuracy", "layer1_rate"):
            assert float(together[key]) == pytest.approx(float(single[key]))
    (result,) = results_below(folder)
    assert np.sum(result["test"]["confusion"]) == 51
    assert result["test_accuracy"] == alone["test_accuracy"]


def test_a_sweep_of_data_parallel_runs_runs_each_job_once(tmp_path):
    jobs = tiny(*SETTINGS, "epochs=1", "trainer=ddp", "seed=0,1")
    code, output = train_py("-m", *jobs, f"run_dir={tmp_path}")
    assert code == 0, output
    assert [result["seed"] for result in results_below(tmp_path)] == [0, 1]
    assert output.count("epoch 1/1") == 2
