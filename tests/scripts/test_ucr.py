import pandas as pd
import pytest

from scripts import ucr
from strsbp import InputError
from tests.runs import results_below, write_spectra


def test_sets_are_trained_whole_and_set_beside_the_published(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    write_spectra(tmp_path / "Spectra.npz")
    (tmp_path / "published.csv").write_text("name,train,MiniRocket\nSpectra,80,90\n")
    options = "--seeds", "1", "--runs", "runs", "--out", "out"
    monkeypatch.setattr("sys.argv", ["ucr.py", ".", "published.csv", *options])
    ucr.main()
    (result,) = results_below(tmp_path / "runs")
    assert result["samples"]["val"] == 0
    assert pd.read_csv("out/ucr.csv")["strsbp"].tolist() == [100 * result["test_accuracy"]]
    assert "behind MiniRocket: none" in capfd.readouterr().out
    assert (tmp_path / "out/ucr.png").exists()
    with pytest.raises(InputError, match="lacks Absent"):
        ucr.train(tmp_path, ["Spectra", "Absent"], 1, tmp_path / "runs", [])
