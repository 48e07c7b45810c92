import pytest

from scripts import reproduce
from strsbp import InputError
from tests.data.builders import write_idx_files
from tests.runs import results_below


def test_rows_go_by_name_or_by_data_set():
    assert len(reproduce.rows_named([])) == 10
    assert reproduce.rows_named(["mnist/12C5-p2-64C5-p2", "mnist"]) == [
        "mnist/12C5-P2-64C5-P2",
        "mnist/15C5-P2-40C5-P2-300",
    ]
    with pytest.raises(InputError, match="ti46 is not a row"):
        reproduce.rows_named(["ti46"])


def test_an_absent_corpus_is_passed_over_and_the_next_row_gets_five_seeds(tmp_path, capfd):
    write_idx_files(tmp_path / "FashionMNIST/raw")
    small = [f"data_dir={tmp_path}", f"run_dir={tmp_path}/runs", "epochs=1", "logger=none"]
    assert reproduce.reproduce(["ti46_alpha/R800", "fashion_mnist/400-R400"], small) == 0
    output = capfd.readouterr().out
    assert "Passed over ti46_alpha/R800: its corpus is absent" in output
    assert "paper protocol" in output
    assert [result["seed"] for result in results_below(tmp_path / "runs")] == [0, 1, 2, 3, 4]
