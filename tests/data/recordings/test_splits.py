"""What is tested on is never trained on."""

import numpy as np
import pytest

from strsbp import InputError
from strsbp.data.corpus import Split
from tests.data.recordings.writing import Take, prepared, read, write_rows, write_table

TAKE = Take()


def seconds_in(sources):
    return {(round(part.origin), round(part.origin + part.seconds)) for part in sources}


@pytest.mark.parametrize(
    ("column", "values", "overrides"),
    [
        ("split", ("train", "test"), []),
        ("fold", ("1", "2"), []),
        ("fold", ("2", "1"), ["folds=2", "fold=1"]),
        ("speaker", ("ann", "bo"), ["dataset.test_speakers=[bo]"]),
    ],
)
def test_a_manifests_split_fold_and_speaker_hold_for_each_row(tmp_path, column, values, overrides):
    rows = [("path", "start", "end", "label", column)]
    for k in range(4):
        write_table(tmp_path / f"{k}.csv", Take(noise=k))
        rows += [(f"{k}.csv", *span, values[span[0] >= 8]) for span in TAKE.spans]
    data = prepared(write_rows(tmp_path / "spans.csv", rows), *overrides)
    assert seconds_in(data.train_sources) == {(0, 8)} and seconds_in(data.test_sources) == {(8, 12)}
    assert len(data.test_sources) == 4


def test_rows_of_two_splits_may_not_overlap(tmp_path):
    write_table(tmp_path / "a.csv", TAKE)
    rows = ["path,start,end,label,split", "a.csv,0,7,a,train", "a.csv,5,9,b,test"]
    with pytest.raises(InputError, match="two splits or folds at 5 s"):
        prepared(write_rows(tmp_path / "spans.csv", zip(rows)))


@pytest.mark.parametrize("people", [2, 3, 6])
@pytest.mark.parametrize("column", ["subject", "Patient ID"])
def test_a_column_of_people_holds_for_each_time_point(tmp_path, people, column):
    take = Take(tuple(range(0, 12 * people, 2)), noise=0)
    whose = {column: np.repeat(np.arange(people), 600)}
    path = write_table(tmp_path / "all.csv", take, **whose, label=take.labels)
    data = prepared(path, "dataset.test_speakers=[1]")
    assert seconds_in(data.test_sources) == {(12, 24)} and data.encoder.channels == 2
    for start, end in seconds_in(data.train_sources):
        assert start // 12 == (end - 1) // 12 != 1


@pytest.mark.parametrize("rows", [slice(None), slice(1217, 1900)])
def test_a_training_recording_or_a_long_stretch_of_one_is_not_tested_on(tmp_path, rows):
    takes = [Take(tuple(range(0, 60, 2)), noise=k) for k in range(5)]
    for k, take in enumerate(takes):
        write_table(tmp_path / f"{'train' if k else 'test'}/{k}.csv", take, label=take.labels)
    header, *lines = (tmp_path / "train/3.csv").read_text().splitlines()
    write_rows(tmp_path / "test/copy.csv", zip([header, *lines[rows]]))
    with pytest.raises(InputError, match=r"train/3\.csv is in both .* test/copy\.csv"):
        prepared(tmp_path)
    data = prepared(tmp_path, "dataset.skip_bad=true", "dataset.val_share=0")
    assert "train/3.csv" not in data.train.recordings


def test_a_manifests_split_and_a_tables_people_both_count(tmp_path):
    write_table(tmp_path / "a.csv", Take(noise=0), subject=np.repeat(["ann", "bo", "cy"], 200))
    rows = [("a.csv", *span, ("train", "test")[span[0] >= 10]) for span in TAKE.spans]
    corpus = read(write_rows(tmp_path / "spans.csv", [("path,start,end,label,split",), *rows]))
    assert corpus.speakers.tolist() == ["ann", "bo", "cy", "cy"]
    assert (corpus.splits == Split.TEST).tolist() == [False, False, False, True]
