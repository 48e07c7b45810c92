"""Real sweeps around edits and moves, and what can be done with their folders afterwards."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import strsbp
from strsbp.cli.main import main
from strsbp.tracking import code
from strsbp.tracking.summary import summarize
from tests.processes import train_py
from tests.runs import results_below, run_here, write_order_task

BRIEF = ["epochs=2", "logger=none", "threads=1"]
MINE = """
from strsbp import extending, register

@register
class Squashed(extending.Readout):
    name = "squashed"

    def outputs(self, counts, steps):
        return ({} * counts / steps).tanh() @ self.layer.weight.T
"""


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_order_task(tmp_path / "order.npz", samples=40)
    monkeypatch.setattr("strsbp.training.outcome.figures.draw_figures", lambda *_: None)


def test_an_edit_makes_a_row_of_its_own_which_names_the_file(monkeypatch):
    monkeypatch.setenv("STRSBP_PLUGINS", "squashing")
    command = ["-m", "dataset=order.npz", "model=4", "model.readout=squashed", *BRIEF]
    for gain, seeds in (16, "seed=0"), (0.5, "seed=0,1"):
        Path("squashing.py").write_text(MINE.format(gain))
        status, output = train_py(*command, seeds, "run_dir=sweep")
        assert status == 0, output
    assert "had other code in squashing.py, so this is a new run" in output
    old, new = summarize(Path("sweep")).records()
    assert (old["seeds"], new["seeds"]) == ([0], [0, 1])
    footnote = f"Code {new['code']} differs from {old['code']} in squashing.py."
    assert footnote in Path("sweep/summary.md").read_text("utf-8")


def test_a_sweep_names_its_runs_and_trains_none_twice():
    command = ["-m", "baseline=mlp", *BRIEF, "run_dir=sweep"]
    status, output = train_py(
        *command, "dataset=order.npz", "model=4,8", "lr=0.004,0.1", "note=a b"
    )
    assert (status, output.count("finished already")) == (0, 2), output
    Path("order.npz").rename("moved.npz")
    status, output = train_py(*command, "dataset=moved.npz", "seed=0,1")
    assert (status, output.count("finished already")) == (0, 1), output
    runs = strsbp.results("sweep")
    assert runs[["lr", "seed"]].to_numpy().tolist() == [[0.004, 0], [0.004, 1], [0.1, 0]]
    assert runs["name"].str.contains("arrays-mlp-lr=0.004-").tolist() == [True, True, False]
    assert runs["note"].fillna("").tolist() == ["a b", "", "a b"]
    first = Path("sweep", runs["name"][0])
    assert "lr=0.004,0.1 'note=a b'" in (first / "command.txt").read_text()
    assert {"epoch 2/2", "Test accu"} <= {
        line[:9] for line in (first / "console.log").read_text("utf-8").splitlines()
    }


def test_a_run_that_goes_on_with_other_code_is_of_both(monkeypatch, capsys):
    def stop(row):
        raise KeyboardInterrupt

    command = ["dataset=order.npz", "model=4", *BRIEF]
    with pytest.raises(KeyboardInterrupt):
        run_here(Path("run"), *command, listeners=[stop])
    first = code.package_code()
    edited = code.Code(first.files | {"strsbp/snn/loss.py": "edited"}, "")
    monkeypatch.setattr("strsbp.training.resolved.code_of", lambda _: edited)
    result = run_here(Path("run"), *command)
    assert result["code_fingerprint"] == f"{first.fingerprint}+{edited.fingerprint}"
    assert "began with other code in strsbp/snn/loss.py" in capsys.readouterr().err


def test_a_rerun_needs_only_the_folder_and_says_what_differs(tmp_path, monkeypatch, capsys):
    run_here(Path("run"), "dataset=order.npz", "model=4", *BRIEF)
    Path("elsewhere").mkdir()
    shutil.move("run", "elsewhere/moved")
    monkeypatch.chdir("elsewhere")
    monkeypatch.setattr("sys.path", [*sys.path])
    main(["rerun", "moved", "run_dir=again"])
    said = capsys.readouterr()
    for line in ("Code: the same.", "Data: the same.", "Versions: the same.", "result is the same"):
        assert line in said.out
    assert "no effect" not in said.err
    assert [row["runs"] for row in summarize(Path()).records()] == [1]

    write_order_task(tmp_path / "order.npz", samples=44)
    monkeypatch.setattr("strsbp.tracking.provenance.versions", lambda: {"torch": "9"})
    main(["rerun", "moved", "run_dir=changed"])
    said = capsys.readouterr()
    for line in ("Data: differs", "Versions: differ in torch", "The result differs"):
        assert line in said.out
    for words, complaint in [
        (["moved", "lr=1"], "lr=1 cannot be given"),
        (["moved", "run_dir=moved"], "the run itself"),
        (["."], "not the folder of one run"),
    ]:
        with pytest.raises(SystemExit, match=complaint):
            main(["rerun", *words])


def test_a_tuned_folder_is_tested_as_if_it_had_been_at_once(tmp_path, monkeypatch, capsys):
    command = ["dataset=order.npz", *BRIEF, "dataset.val_share=0.4", "keep_epoch=best"]
    rows = {"spiking": ["model=8", "lr=1e-9"], "plain": ["baseline=cnn"]}
    for name, own in rows.items():
        run_here(Path("tuned", name), *command, *own, "skip_test=true")
        run_here(Path("tested", name), *command, *own)
    before = summarize(Path("tuned")).records()
    monkeypatch.delattr("strsbp.training.loop.fitting.Fitting.train")
    capsys.readouterr()

    main(["evaluate", "tuned", "--best", "--json"])
    after = json.loads(capsys.readouterr().out)["rows"]
    assert [row["group"] for row in after] == [row["group"] for row in before]
    best, other = sorted(after, key=lambda row: -row["val_mean"])
    assert best["val_mean"] > other["val_mean"]
    assert (best["mean"] is None, other["mean"] is None) == (False, True)

    Path("order.npz").rename("moved.npz")
    write_order_task(tmp_path / "order.npz", samples=44)
    with pytest.raises(SystemExit, match="1 run could not be tested"):
        main(["evaluate", "tuned"])
    assert "The data has changed" in capsys.readouterr().err
    main(["evaluate", "tuned", "--dataset-path", "moved.npz"])
    for late, at_once in zip(*map(results_below, [Path("tuned"), Path("tested")]), strict=True):
        for key in ("test_accuracy", "test", "layers", "warnings"):
            assert late[key] == at_once[key]
    assert all(
        row["mean"] is not None for row in json.loads(Path("tuned/summary.json").read_text())
    )
