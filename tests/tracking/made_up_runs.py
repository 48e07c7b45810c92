"""Run folders with chosen contents, written without training."""

import json

import numpy as np
import yaml

from strsbp.tracking.identity import Identity
from strsbp.tracking.run_folder import RunFolder


def write_run(
    path,
    seed=0,
    *,
    test=0.9,
    val=0.8,
    state="finished",
    error=None,
    fingerprint="f" * 32,
    names=("digits", "R20", "st_rsbp"),
    classes=("a", "b"),
    epochs=3,
    data=None,
    source=None,
    paper_protocol=None,
    code="c0de0000",
    warnings=(),
    **settings,
):
    """Validation accuracy rises evenly to `val`."""
    dataset, model, rule = names
    config = {"seed": seed, "epochs": epochs, "lr": 0.005, "run_dir": str(path)} | settings
    config |= {"model": {"spec": model}, "rule": {"name": rule}}
    config["dataset"] = {"name": dataset, **(source or {})}
    folder = RunFolder(path)
    path.mkdir(parents=True)
    folder.config_file.write_text(yaml.safe_dump(config))
    status = {"format": 1, "state": state, "error": error, "data_fingerprint": fingerprint}
    folder.status_file.write_text(json.dumps(status | {"code_fingerprint": fingerprint and code}))
    if fingerprint:
        lines = [
            f"{k},{1 / k},{k / epochs},{2 / k},{val * k / epochs},0.02,0.5\n"
            for k in range(1, epochs + 1)
        ]
        folder.metrics_file.write_text(
            "epoch,train_loss,train_accuracy,val_loss,val_accuracy,layer1_rate,layer1_silent\n"
            + "".join(lines)
        )
    if state == "finished":
        result = {
            "format": 1,
            "dataset": dataset,
            "model": model,
            "rule": rule,
            "seed": seed,
            "fold": settings.get("fold"),
            "parameters": 1234,
            "epochs": epochs,
            "best_epoch": epochs,
            "classes": classes,
            "val_accuracy": val,
            "test_accuracy": test,
            "paper_protocol": paper_protocol and {"test_accuracy": paper_protocol},
            "train_samples_per_second": 100.0,
            "test": {
                "confusion": (7 * np.eye(len(classes), len(classes) + 1, dtype=int)).tolist(),
                "spikes_per_sample": 50.0,
                "synaptic_operations_per_sample": 900.0,
            },
            "layers": [{"name": "R20", "neurons": 20, "threshold": 5, "rate": 0.02, "silent": 0.5}],
            "data": {"fingerprint": fingerprint, **(data or {})},
            "group": Identity(config, fingerprint, code).group_name,
            "code_fingerprint": code,
            "samples": {"train": 400, "val": 100, "test": 100},
            "warnings": list(warnings),
        }
        folder.result_file.write_text(json.dumps(result))
    return folder
