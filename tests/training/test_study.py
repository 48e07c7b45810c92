import json
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt

from strsbp.cli import report
from tests.processes import train_py

STUDY = Path(__file__).parents[2] / "docs/study.md"
# Twenty runs' own figures would take longer than all the rest.
UNDRAWN = """
import strsbp.training.outcome.figures as figures
figures.draw_figures = lambda *_: None
"""


def test_the_study_runs_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    blocks = re.findall(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', STUDY.read_text("utf-8"), re.S)
    for language, file, code in blocks:
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            train, table = map(shlex.split, code.replace("\\\n", "").splitlines())
            assert train[:2] == ["strsbp", "train"]
            (before := tmp_path / "undrawn.txt").write_text(UNDRAWN)
            status, output = train_py(*train[2:], before=str(before))
            assert status == 0, output
            assert table[:2] == ["strsbp", "report"]
            report.main(table[2:])
    plt.close(names["figure"])

    rows = json.loads(Path("runs/study/summary.json").read_text())
    assert [row["seeds"] for row in rows] == [[0, 1, 2, 3, 4]] * 4
    assert all(row["mean"] > 0.8 for row in rows)
    assert "95% interval" in capsys.readouterr().out
    assert len(Path("runs/study/summary-comparisons.csv").read_text().splitlines()) == 1 + 6
    for neuron in "resonator", "mine.Damped":
        assert 0 < names["rates"][neuron, "mine.sparse"] < names["rates"][neuron, "built-in"]
    assert Path("voltages.png").read_bytes().startswith(b"\x89PNG")
