import gc
import json
import os
import tempfile

import pytest

from strsbp.snn.network import Network
from tests.processes import train_py
from tests.runs import results_below, tiny, train_here


def test_a_failed_job_stops_no_other_and_a_second_start_skips_the_finished(tmp_path):
    command = ["-m", *tiny("epochs=1", "rule=hm2bp", "model=R8,8"), f"run_dir={tmp_path}"]
    code, output = train_py(*command)
    assert code != 0
    assert "cannot train layer 1 (R8)" in output
    assert "Traceback" not in output
    states = [json.loads(path.read_text())["state"] for path in tmp_path.glob("*/status.json")]
    assert sorted(states) == ["failed", "finished"]

    _, output = train_py(*command, "seed=0,1")
    assert output.count("finished already") == output.count("epoch 1/1") == 1
    assert [(r["model"], r["seed"]) for r in results_below(tmp_path)] == [("8", 0), ("8", 1)]


@pytest.mark.parametrize(
    ("launcher", "plugin"), [("joblib", "joblib"), ("submitit_local", "submitit"), ("ray", "ray")]
)
def test_launchers_run_real_jobs_on_a_share_of_the_cores(tmp_path, launcher, plugin):
    pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    # Without this file in its home, Ray asks cloud metadata addresses where it is running,
    # even with usage statistics off. The other variable keeps it on loopback.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
    with tempfile.TemporaryDirectory() as short:  # Ray's socket paths have a length limit.
        private = {"HOME": str(tmp_path), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        environment = os.environ | private | {"RAY_TMPDIR": short}
        jobs = tiny("epochs=1", "threads=null", "seed=0,1", f"launcher={launcher}")
        code, output = train_py("-m", *jobs, f"run_dir={tmp_path}/sweep", env=environment)
    assert code == 0, output
    results = results_below(tmp_path / "sweep")
    assert [(result["seed"], result["hardware"]["threads"]) for result in results] == [
        (0, 1),
        (1, 1),
    ]


def test_a_job_leaves_no_network_behind(tmp_path):
    def networks():
        gc.collect()
        return sum(type(thing) is Network for thing in gc.get_objects())

    before = networks()
    for seed in range(2):
        train_here(tmp_path / str(seed), "epochs=1", f"seed={seed}")
    assert networks() <= before
