"""Labels stay on their file's own clock."""

import numpy as np
import pytest
import wfdb
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from strsbp import InputError
from strsbp.data.signals import pauses
from strsbp.recording import Recording
from tests.data.recordings.writing import (
    LABEL_FILES,
    VOLTS,
    Take,
    annotate,
    prepared,
    read,
    spans_in,
    waves,
    write_edf,
    write_rows,
    write_sound,
    write_table,
    write_wfdb,
)

PAUSED = Take((0, 2, 4, 66, 68, 70))
WRITERS = {"csv": write_table, "edf": write_edf, "hea": write_wfdb, "wav": write_sound}
TAKES = st.builds(
    Take,
    st.lists(st.sampled_from([2, 2, 2, 6, 40]), min_size=3, max_size=6).map(
        lambda rises: (0, *np.cumsum(rises).tolist())
    ),
    st.sampled_from([40, 50, 125]),
    st.sampled_from(list(VOLTS)),
    st.booleans(),
    st.none(),
)


def assert_spans(found, expected, within=0.03):
    assert [span[2] for span in found] == [span[2] for span in expected]
    np.testing.assert_allclose([s[:2] for s in found], [s[:2] for s in expected], 0, within)


def write_labelled(folder, name, suffix, take, source, origin):
    """Returns its labels, on its clock."""
    path, origin = folder / f"{name}.{suffix}", origin * (suffix == "csv")
    spans = [(start + origin, end + origin, label) for start, end, label in take.spans]
    is_own = source == "own" and suffix != "wav"
    if suffix == "csv":
        write_table(path, take, origin, **{"label": take.labels} if is_own else {})
    else:
        WRITERS[suffix](path, take, *[spans] * (is_own and suffix == "edf"))
    if suffix == "hea" and is_own:
        texts = [f"({label}" for *_, label in spans]
        annotate(path, "atr", np.multiply(take.starts, take.rate), "+" * len(spans), texts)
    elif source == "manifest":
        with (folder / "spans.csv").open("a") as file:
            file.write("path,start,end,label\n" * (not file.tell()))
            file.writelines(f"{path.name},{a},{b},{label}\n" for a, b, label in spans)
    elif not is_own:
        ending = ".txt" if source == "own" else source
        LABEL_FILES[ending](folder / f"{name}{ending}", spans)
    return spans


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=12, phases=[Phase.generate])
@given(
    take=TAKES,
    source=st.sampled_from(["own", "manifest", *LABEL_FILES]),
    origin=st.sampled_from([0, 3, 5000]),
)
def test_every_format_gives_the_same_labels_and_values_at_the_same_times(
    tmp_path_factory, suffix, take, source, origin
):
    folder = tmp_path_factory.mktemp("set")
    for name in "plain1", "plain2":
        write_labelled(folder, name, suffix, Take(), source, 0)
    expected = write_labelled(folder, "take", suffix, take, source, origin)
    corpus = read(folder)
    assert not corpus.problems
    assert_spans(spans_in(corpus, f"take.{suffix}"), expected)
    parts = corpus.sources[2:]
    assert len(parts) == (1 if suffix == "wav" else 1 + np.sum(np.diff(take.starts) > 2))
    for part in parts if suffix != "wav" else ():
        seconds = part.origin - expected[0][0] + np.arange(len(part.values)) / 50
        np.testing.assert_allclose(part.values, waves(seconds), atol=1)


def stamped(path, stamps, take=PAUSED, title="time"):
    write_rows(path, [(title, "x", "y"), *zip(stamps, *waves(take.seconds).T, strict=True)])
    write_rows(path.with_suffix(".txt"), take.spans, "\t")
    return read(path)


def with_wrong(places, by):
    return PAUSED.seconds + by * np.isin(np.arange(600), places)


def clock(seconds):
    return f"2024-02-28T23:{int(seconds) // 60 + 58}:{seconds % 60:06.3f}"


STAMPS = {
    "one wrong": (with_wrong([150], 1e6), 0.03),
    "a run of wrong ones": (with_wrong(range(400, 412), -500), 0.03),
    "the first wrong": (with_wrong([0], 900), 0.03),
    "milliseconds": (np.rint(1000 * PAUSED.seconds).astype(int), 0.03),
    "Unix time": (1.7e9 + PAUSED.seconds, 0.03),
    "dates": (list(map(clock, PAUSED.seconds)), 0.03),
    "whole seconds": ([clock(int(each)) for each in PAUSED.seconds], 0.03),
    "packets": (np.floor(PAUSED.seconds * 2.5) / 2.5 + np.arange(600) % 20 * 1e-4, 0.03),
}


@pytest.mark.parametrize("kind", STAMPS)
def test_a_pause_is_found_on_any_clock(tmp_path, kind):
    stamps, within = STAMPS[kind]
    corpus = stamped(tmp_path / "a.csv", stamps)
    assert [len(part.values) for part in corpus.sources] == pytest.approx([300, 300], abs=1)
    assert_spans(spans_in(corpus), PAUSED.spans, within)


def test_labels_may_count_from_the_first_row_and_a_clock_may_start_again(tmp_path):
    corpus = stamped(tmp_path / "a.csv", 900 + PAUSED.seconds)
    assert (
        spans_in(corpus)[-1] == pytest.approx((970, 972, "b")) and "first row" in corpus.notes[-1]
    )
    corpus = stamped(tmp_path / "a.csv", Take().seconds % 8, Take())
    assert [part.origin for part in corpus.sources] == pytest.approx([0, 8])
    assert_spans(spans_in(corpus), Take().spans)


def test_no_crop_runs_across_a_pause_and_the_parts_of_a_file_stay_in_one_set(tmp_path):
    for k in range(6):
        take = PAUSED._replace(noise=k)
        write_table(tmp_path / f"{k}.csv", take, label=take.labels)
    data = prepared(tmp_path)
    files = [{name[0] for name in own.recordings} for own in (data.train, data.val, data.test)]
    assert sum(map(len, files)) == 6 and data.test.recordings[1].endswith(" from 66 s")
    assert {len(frames) * data.encoder.merge for frames in data.train.frames} == {300}


def test_a_label_in_a_pause_is_named_and_a_channel_without_numbers_is_refused(tmp_path):
    write_wfdb(header := tmp_path / "a.hea", PAUSED)
    annotate(header, "atr", [50, 1000, 3400], "NNV")
    corpus = read(header)
    assert_spans(spans_in(corpus), [(1, 1, "N"), (68, 68, "V")])
    assert "where its signal is missing" in " ".join(corpus.notes)
    values = np.column_stack([np.ones(99), np.full(99, np.nan)])
    np.savez(tmp_path / "b.npz", x=values[None], y=np.ones((1, 99)))
    with pytest.raises(InputError, match=r"no stretch in which all channels.*channel 1"):
        read(tmp_path / "b.npz")


def test_wfdbs_fast_channels_keep_their_rate_and_segments_are_one_recording(tmp_path):
    fast, facts = np.sin(np.arange(800.0)), {"fmt": ["16"] * 2, "write_dir": str(tmp_path)}
    facts |= {"samps_per_frame": [4, 1], "adc_gain": [9000] * 2, "baseline": [0] * 2}
    for name in "r_1", "r_2":
        wfdb.wrsamp(name, 25, ["mV"] * 2, ["II", "Resp"], e_p_signal=[fast, fast[:200]], **facts)
    (tmp_path / "r.hea").write_text("r/2 2 25 400\nr_1 200\nr_2 200\n")
    annotate(tmp_path / "r.hea", "atr", [100, 300], "NV")
    corpus = read(tmp_path)
    assert corpus.names == ["r.hea"] and corpus.sources[0].rate == 100
    np.testing.assert_allclose(corpus.sources[0].values[:, 0], np.tile(fast, 2), atol=1e-3)
    assert_spans(spans_in(corpus), [(4, 4, "N"), (12, 12, "V")])


@given(st.lists(st.integers(30, 599), max_size=40, unique=True))
@example([298])  # Just before the pause.
def test_a_stream_in_any_pieces_is_parted_as_the_whole(cuts):
    times, values = with_wrong([150, 151], 1e5), waves(PAUSED.seconds)
    pieces = zip(np.split(values, sorted(cuts)), np.split(times, sorted(cuts)), strict=True)
    parts = list(pauses.as_they_arrive((Recording(v, times=t) for v, t in pieces), 0.02))
    assert [part.origin for part, is_new in parts if is_new] == pytest.approx([66])
    shown = np.concatenate([part.origin + part.times for part, _ in parts])
    np.testing.assert_allclose(shown, PAUSED.seconds, atol=1e-6)


NIGHT = np.datetime64("2024-03-01T23:00") + np.arange(0, 14_400, 10).astype("m8[s]")


@pytest.mark.parametrize(
    ("titles", "start", "end"),
    [
        ("start,end", "2024-03-01 23:40:00", "2024-03-02 00:30:00"),
        ("start,end", "1.3.2024 23:40", "2.3.2024 0:30"),
        ("start,end", "11:40:00 PM", "12:30:00 AM"),
        ("start,end", "23:40", "00:30"),
        ("Start (h),End (h)", 2 / 3, 1.5),
        ("start,end", 2400, 5400),
    ],
)
def test_labels_may_have_dates_or_times_of_day(tmp_path, titles, start, end):
    write_rows(tmp_path / "a.csv", [("time", "x"), *zip(NIGHT, np.sin(range(1440)), strict=True)])
    write_rows(tmp_path / "a_labels.csv", [(titles, "label"), (start, end, "a")])
    assert_spans(spans_in(read(tmp_path)), [(2400, 5400, "a")])


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("start,end\n0m01s,0m02s", "'0m01s' on line 2"),
        ("start,end\n3/1/2024 0:00:01,3/1/2024 0:00:02", "a date such as"),
        ("start,end\n2024-03-01 0:00:01,2024-03-01 0:00:02", "no such clock"),
        ("start (epoch),end (epoch)\n1,2", "give its times in seconds"),
        ("5\t2\tcat\n7\t1\tdog\n9\t2\tcat", "ends before their starts"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(tmp_path, text, error):
    write_sound(tmp_path / "a.wav", Take())
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=error):
        read(tmp_path)


def test_bursts_are_parted_and_a_trimmed_recording_keeps_its_labels_clock(tmp_path):
    seconds = 10 + np.add.outer(120 * np.arange(8), np.arange(40) / 10).ravel()
    write_rows(tmp_path / "a.csv", [("time", "x"), *zip(seconds, np.sin(seconds), strict=True)])
    write_rows(tmp_path / "a.txt", [(0, 12, "a"), (12, 132, "b")], "\t")
    corpus = read(tmp_path)
    assert [part.rate for part in corpus.sources] == [10] * 8
    assert_spans(spans_in(corpus), [(10, 12, "a"), (12, 14, "b"), (130, 132, "b")])
