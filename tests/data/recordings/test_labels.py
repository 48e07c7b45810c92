"""Where labels come from, and what is no input."""

import edfio
import numpy as np
import pytest

import strsbp
from strsbp import InputError
from strsbp.data.formats.signal_table import read_table
from strsbp.data.formats.units import conversion
from strsbp.data.readers.detection import detect
from strsbp.data.recordings.label_files import read_label_track
from tests.data.recordings.writing import (
    LABEL_FILES,
    Take,
    annotate,
    prepared,
    read,
    spans_in,
    write_edf,
    write_rows,
    write_sound,
    write_table,
    write_wfdb,
)

TAKE = Take()
CODES = (TAKE.labels == "b").astype(int)


def tables(folder, **columns):
    for k in range(6):
        own = {name: cells(k) if callable(cells) else cells for name, cells in columns.items()}
        write_table(folder / f"night{k}.csv", Take(noise=k), **own)
    return folder


@pytest.mark.parametrize("name", ["stage", "Sleep_Stage", "class_id", "condition"])
def test_a_column_of_numbers_may_be_the_label(tmp_path, name):
    data = prepared(tables(tmp_path, **{name: CODES}))
    assert data.class_names == ["0", "1"] and data.encoder.channels == 2


def test_files_names_are_no_classes_while_a_column_may_hold_them(tmp_path):
    with pytest.raises(InputError, match=r"dataset\.label_column=phase"):
        prepared(tables(tmp_path, phase=CODES))
    assert prepared(tmp_path, "dataset.label_column=phase").class_names == ["0", "1"]
    assert prepared(tmp_path, "dataset.label_source=names").class_names[0] == "night0"


@pytest.mark.parametrize(
    "columns",
    [
        {"code": 7 + 3 * CODES},
        {"is_a": 1 - CODES, "late": np.append(0, CODES[:-1])},
        {"participant": lambda k: np.full(600, k), "age": lambda k: np.full(600, 30.5 + k)},
        {"fold": lambda k: np.full(600, k % 3), "session": np.arange(600) // 200},
    ],
)
def test_the_label_the_person_and_the_fold_under_other_names_are_no_input(tmp_path, columns):
    data = prepared(tables(tmp_path, **columns, label=TAKE.labels))
    assert data.encoder.channel_names == ("C3 (uV)", "C4 (uV)") and not data.warnings
    assert all(name in " ".join(data.notes) for name in columns)


def test_a_channel_that_gives_the_label_away_is_warned_of(tmp_path):
    level = CODES + np.random.default_rng(0).normal(0, 0.05, (6, 600))
    (warning,) = prepared(tables(tmp_path, level=level.__getitem__, label=TAKE.labels)).warnings
    assert warning.startswith("level alone gives the label away")
    data = prepared(tables(tmp_path, code=CODES, label=TAKE.labels), "dataset.channels=[C3,code]")
    assert data.encoder.channels == 2 and data.warnings[0].startswith("code alone")


def test_a_target_in_another_unit_is_no_input(tmp_path):
    heat = np.random.default_rng(0).normal(20, 5, (6, 600))
    folder = tables(tmp_path, celsius=heat.__getitem__, other=(1.8 * heat + 32).__getitem__)
    data = prepared(folder, "dataset.label_column=celsius")
    assert data.task.name == "values" and data.encoder.channels == 2


@pytest.mark.parametrize(
    ("unit", "wanted", "value"),
    [("mV", "µV", 2000), ("g", "m/s^2", 19.6133), ("°/s", "rad/s", 0.0349066), ("°C", "°F", 35.6)],
)
def test_units(unit, wanted, value):
    factor, offset = conversion(unit, wanted)
    assert 2 * factor + offset == pytest.approx(value) and conversion(unit, "Pa") is None


def test_headers_with_a_row_of_units_or_without_a_name_for_the_rows():
    rows = "".join(f'"{k + 1}",{k / 50},{k % 7},"a"\n' for k in range(30))
    table = read_table(f'"time","x","label"\n{rows}'.encode())
    assert table.names == ("index", "time", "x") and table.words["label"][0] == "a"
    assert read_table(b"t,x,y\ns,mV,g\n0,1,2\n1,3,4\n").units == ("s", "mV", "g")


def test_repeated_names_are_matched_in_order(tmp_path):
    for name, titles in {"a": "EEG EEG", "b": "EEG EEG", "c": "EEG Resp EEG"}.items():
        rows = [
            [*(9 if own == "Resp" else k + t % 2 for k, own in enumerate(titles.split())), "x"]
            for t in range(30)
        ]
        write_rows(tmp_path / f"{name}.csv", [[*titles.split(), "label"], *rows])
    assert read(tmp_path).sources[2].values[0].tolist() == [0, 2]


def test_a_track_goes_before_annotations_and_the_run_says_so(tmp_path):
    write_edf(tmp_path / "a.edf", TAKE, [(3, 3, "zügig"), (4, 9, "lights")])
    LABEL_FILES[".txt"](tmp_path / "a.txt", TAKE.spans)
    corpus = read(tmp_path)
    assert spans_in(corpus) == TAKE.spans and "label_source=annotations" in corpus.notes[0]
    assert spans_in(read(tmp_path, label_source="annotations")) == [
        (3, 3, "zügig"),
        (4, 9, "lights"),
    ]
    with pytest.raises(InputError, match=r"not among.*track, annotations"):
        read(tmp_path, label_source="status")


@pytest.mark.parametrize(
    ("recording", "labels"),
    [
        ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"),
        ("sub-01_task-rest_eeg.edf", "sub-01_task-rest_events.tsv"),
        ("signals/a.edf", "labels/a.txt"),
    ],
)
def test_labels_are_found_by_their_fields_names(tmp_path, recording, labels):
    write_edf(tmp_path / recording, TAKE)
    (ending,) = [ending for ending in list(LABEL_FILES) if labels.endswith(ending)]
    LABEL_FILES[ending](tmp_path / labels, TAKE.spans)
    assert spans_in(read(tmp_path)) == TAKE.spans


def test_each_file_gets_its_own_labels_when_names_begin_alike(tmp_path):
    for k, name in enumerate(["1", "1_2", "12"]):
        write_sound(tmp_path / f"{name}.wav", TAKE)
        write_rows(tmp_path / f"{name}_labels.txt", [(k, 5, name)], "\t")
    assert sorted(spans_in(read(tmp_path))) == [(0, 5, "1"), (1, 5, "1_2"), (2, 5, "12")]


def test_class_folders_go_before_a_few_remarks_and_doubt_stops_the_run(tmp_path):
    def write(length):
        for k in range(8):
            notes = [(at, at + length, "Photic") for at in range(1, 40, 9)]
            write_edf(
                tmp_path / f"{('ill', 'well')[k % 2]}/{k}.edf",
                Take(tuple(range(0, 40, 2)), noise=k),
                notes,
            )

    write(0)
    assert prepared(tmp_path).class_names == ["ill", "well"]
    write(1)
    with pytest.raises(InputError, match=r"label_source=folders or dataset\.label_source=annot"):
        prepared(tmp_path)


def test_wfdbs_rhythms_and_other_annotators(tmp_path):
    header = write_wfdb(tmp_path / "r.hea", TAKE)
    annotate(header, "atr", [0, 50, 300, 350], "+N+V", ["(N", "", "(AFIB\0", ""])
    annotate(header, "apn", [0, 200], "NA")
    assert "label_source=rhythms or dataset.label_source=apn" in read(header).notes[0]
    assert spans_in(read(header, label_source="rhythms")) == [(0, 6, "N"), (6, 12, "AFIB")]
    held = read(header, label_source="apn", task="stretches")
    assert spans_in(held) == [(0.01, 4.01, "N"), (4.01, 12, "A")]


@pytest.mark.parametrize(("rest", "length", "end"), [(0, 2, 2), (65280, 2, 2), (0, 100, 4)])
def test_biosemis_status_channel(tmp_path, rest, length, end):
    codes = np.full(600, rest + 2**20, np.int32)
    codes[100 : 100 + length] += 3
    codes[400 : 400 + length] += 5
    limits = (-(2**23), 2**23 - 1)
    status = edfio.BdfSignal(codes * 1.0, 50, label="Status", physical_range=limits)
    edfio.Bdf([edfio.BdfSignal(TAKE.channels["C3"], 50), status]).write(tmp_path / "a.bdf")
    assert spans_in(read(tmp_path)) == [
        (2, pytest.approx(end), "3"),
        (8, pytest.approx(6 + end), "5"),
    ]


def test_annotations_keep_their_lengths_among_more_that_have_none(tmp_path):
    marks = [(at / 2, at / 2, "blink") for at in range(1, 20)]
    for k in range(6):
        write_edf(tmp_path / f"{k}.edf", Take(noise=k), [*TAKE.spans, *marks])
    data = prepared(tmp_path)
    assert (data.task.name, data.class_names) == ("stretches", ["a", "b"])
    assert set(data.train.all_labels()) == {0, 1}


def test_an_empty_track_says_that_nothing_happened(tmp_path):
    for k, name in enumerate(
        ["train/a", "train/b", "train/c", "test/d", "test/quiet", "test/bare"]
    ):
        write_table(tmp_path / f"{name}.csv", Take(noise=k))
        if k < 5:
            write_rows(tmp_path / f"{name}.txt", [(3, 4, "call"), (7, 8, "call")] * (k < 4), "\t")
    data = prepared(tmp_path)
    assert data.test.recordings == ["test/d.csv", "test/quiet.csv"]
    assert "test/bare.csv has no labels" in " ".join(data.notes)


@pytest.mark.parametrize("space", ["\xa0", "  ", "\u200b", ""])
def test_a_stray_space_makes_no_other_label(tmp_path, space):
    write_sound(tmp_path / "a.wav", TAKE)
    write_rows(tmp_path / "a.txt", [(0, 1, "a b"), (1, 2, f"a{space}b"), (2, 3, "a b ")], "\t")
    assert {span[2] for span in spans_in(read(tmp_path))} == {"a b"}


@pytest.mark.parametrize(
    "text",
    [
        ";Birds\n\n;1,5;1 234,5;up;;\n;;;\n",
        "0:01.5\t20:34.5\tup\n\\\t100\t900\nSaved by the recorder\n",
        'sep=,\nStart,Duration,Label\n1.5 s,"1,233.0",up\nTotal,,\n',
    ],
)
def test_a_label_file_as_people_type_it(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-16")
    assert [span[:3] for span in read_label_track(tmp_path / "a.txt")] == [(1.5, 1234.5, "up")]


def test_errors_name_their_cause(tmp_path, monkeypatch):
    for k in range(3):
        write_edf(tmp_path / f"edf/{k}.edf", Take(noise=k), TAKE.spans)
    assert prepared(tmp_path / "edf", "dataset.labels=[*:N]").class_names == ["N", "(nothing)"]
    (tmp_path / "edf/1.edf").write_bytes(b"0       not a header")
    with pytest.raises(InputError, match=r"1\.edf is truncated, damaged or not EDF"):
        prepared(tmp_path / "edf")
    monkeypatch.setattr("strsbp.data.formats.signal_table.MAX_BYTES", 1000)
    with pytest.raises(InputError, match=r"no recording can be used:\n.*over the size limit"):
        prepared(write_table(tmp_path / "a.csv", TAKE, label=TAKE.labels))


@pytest.mark.parametrize("blank", ["", "nan", "\t"])
def test_an_estimator_leaves_blank_time_points_unlabelled(blank):
    x, y = np.column_stack(list(TAKE.channels.values())), np.char.add(TAKE.labels, "\tx")
    y[:40] = blank
    model = strsbp.SpikingClassifier(model="8", epochs=1, threads=1)
    with pytest.warns(UserWarning):
        model.fit([x], [y])
    assert model.classes_.tolist() == ["a\tx", "b\tx"]
    assert model.score([x], [y]) == np.mean(model.predict([x])[0, 40:] == y[40:])


def test_a_channel_keeps_its_place_beside_one_of_another_name(tmp_path):
    levels = {"MLII": 1, "V1": 5, "V5": 9}
    for k, titles in enumerate([["MLII", "V1"], ["MLII", "V1"], ["V5", "MLII"]]):
        rows = [[*(levels[own] + t % 2 for own in titles), "x"] for t in range(30)]
        write_rows(tmp_path / f"{k}.csv", [[*titles, "label"], *rows])
    assert read(tmp_path).sources[2].values[0].tolist() == [1, 9]


def test_no_recording_gets_anothers_labels(tmp_path):
    for night in 1, 2:
        LABEL_FILES["-Hypnogram.edf"](tmp_path / f"n{night}-Hypnogram.edf", [(0, night, "a")])
    assert spans_in(read(write_edf(tmp_path / "n2-PSG.edf", TAKE))) == [(0, 2, "a")]
    for name in "rec", "rec_2":
        write_sound(tmp_path / f"one/{name}.wav", TAKE)
    write_rows(tmp_path / "one/rec_2.txt", [(0, 1, "a")], "\t")
    with pytest.raises(InputError, match="none is a recording with labels"):
        read(tmp_path / "one/rec.wav")
    rows = [(f"site_{side}.wav", k, k + 1, side) for side in ("north", "south") for k in (0, 2)]
    for name, *_ in rows:
        write_sound(tmp_path / "two" / name, TAKE)
    write_rows(tmp_path / "two/site_labels.csv", [("filename", "start", "end", "label"), *rows])
    assert spans_in(read(tmp_path / "two"), "site_south.wav") == [(0, 1, "south"), (2, 3, "south")]


@pytest.mark.parametrize(
    "rows", [["class_id", "7"], ["Annotation,Species", ",7"], ["trial_type,value", "n/a,7"]]
)
def test_a_table_of_labels_has_its_classes_in_the_first_column_that_is_filled(tmp_path, rows):
    write_sound(tmp_path / "a.wav", TAKE)
    write_rows(tmp_path / "a.csv", [("start,end", rows[0]), ("1,2", rows[1])])
    assert spans_in(read(tmp_path)) == [(1, 2, "7")]


def test_a_table_is_no_track_of_its_namesake_and_stages_may_mix_letters_and_numbers(tmp_path):
    rows = [("time", "x", "stage"), *((k / 10, k % 7, "W1"[k // 20]) for k in range(40))]
    for name in "ann", "ann_2":
        write_rows(tmp_path / f"annotated/{name}.csv", rows)
    assert spans_in(read(tmp_path / "annotated")) == [(0, 2, "W"), (2, 4, "1")] * 2


def test_clips_stay_clips_beside_a_stray_track_or_tables_of_their_parts(tmp_path):
    for k in range(6):
        write_sound(tmp_path / f"flat/{k}.wav", TAKE)
        clip = write_sound(tmp_path / f"folders/{'ab'[k % 2]}/{k}.wav", TAKE)
        write_rows(clip.with_suffix(".csv"), [("start", "end", "label"), (0, 1, "x")])
    write_rows(tmp_path / "flat/0.lab", [(0, 1, "x")], " ")
    write_rows(
        tmp_path / "flat/metadata.csv",
        [("path", "label"), *((f"{k}.wav", k % 2) for k in range(6))],
    )
    assert detect(tmp_path / "flat", {}).reader == "audio_folder"
    assert "label_source=track" in detect(tmp_path / "folders", {}).account
    assert detect(tmp_path / "folders", {"label_source": "track"}).reader == "long_recordings"


def test_files_named_as_classes_are_not_overruled_by_a_column_of_numbers(tmp_path):
    for k, name in enumerate(["walk", "run"]):
        write_table(tmp_path / f"{name}.csv", Take(noise=k), trigger=CODES)
    with pytest.raises(InputError, match=r"label_column=trigger.*label_source=names"):
        read(tmp_path)
