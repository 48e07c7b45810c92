from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from strsbp import InputError
from strsbp.cli.composition import compose
from strsbp.data.recordings.label_files import read_label_track
from strsbp.recording import Span
from strsbp.tasks.scores.matches import match
from strsbp.training.setup.completion import complete
from tests.data import long
from tests.data.recordings.writing import prepared


def write_arrays(root, numbers=False):
    x, y = map(np.array, zip(*map(long.stretches, range(6)), strict=True))
    np.savez(root.with_suffix(".npz"), x=x, y=x[..., 0] * 3 if numbers else y)
    return root.with_suffix(".npz")


def write_a_file_a_class(root):
    root.mkdir()
    for take, name in enumerate(long.PACES):
        np.savetxt(
            root / f"{name}.csv",
            long.stretches(take)[0][:500],
            delimiter=",",
            header="x,z",
            comments="",
        )
    return root


@pytest.mark.parametrize(
    ("write", "task", "names"),
    [
        (long.write_tables, "stretches", ["fast", "slow"]),
        (write_arrays, "stretches", ["fast", "slow"]),
        (write_a_file_a_class, "stretches", ["fast", "slow"]),
        (partial(write_arrays, numbers=True), "values", ["target 0"]),
        (long.write_wfdb, "events", ["N", "V", "(nothing)"]),
        (long.write_edf, "events", ["N", "V", "(nothing)"]),
        (long.write_sound, "events", ["down", "up", "(nothing)"]),
        (partial(long.write_sound, manifest=True), "events", ["down", "up", "(nothing)"]),
    ],
)
def test_the_kind_of_label_is_found_and_no_recording_is_in_two_sets(tmp_path, write, task, names):
    data = prepared(write(tmp_path / "data"))
    assert (data.task.name, data.class_names) == (task, names)
    recordings = [name for each in (data.train, data.val, data.test) for name in each.recordings]
    assert len(data.test) and len(data.val) and len(recordings) == len(set(recordings))


def test_leads_are_matched_by_name_and_labels_merged_or_dropped(tmp_path):
    root = long.write_wfdb(tmp_path / "data")
    data = prepared(root, "dataset.labels=[V:N]", "dataset.val_share=0", "dataset.max_test=1")
    assert data.class_names == ["N", "(nothing)"]
    swapped = data.train_sources[data.train.recordings.index("r2.hea")]
    np.testing.assert_allclose(swapped.values, long.beats(2)[0], atol=1e-3)
    assert [span.start * 200 for span in swapped.spans] == pytest.approx(long.beats(2)[1] + 0.5)
    assert prepared(root, "dataset.labels=[N:]").class_names == ["V", "(nothing)"]


def test_one_recording_is_cut_into_blocks_with_gaps(tmp_path):
    (tmp_path / "log.csv").write_text(long.as_table(0, 400, header="time,ax,az,state of mind"))
    data = prepared(tmp_path / "log.csv", "dataset.label_column='state of mind'")
    blocks = sorted(
        (float(name.split()[-2]), truth.steps * truth.step_seconds)
        for each in (data.train, data.val, data.test)
        for name, truth in zip(each.recordings, each.truths, strict=True)
    )
    assert len(blocks) == 10 and len(data.test.recordings) == 2
    assert all(
        start + seconds + 1 < following for (start, seconds), (following, _) in pairwise(blocks)
    )


def test_another_rate_keeps_its_labels_in_place(tmp_path):
    root = long.write_tables(tmp_path)
    (root / "test" / "user5.csv").write_text(long.as_table(5, rate=125))
    (truth,) = prepared(root).test.truths
    edges = [span.end * truth.step_seconds for span in truth.spans]
    assert edges == pytest.approx([10, 20, 30, 40, 50, 60], abs=0.03)


@pytest.mark.parametrize(
    "line", ["0,5\t1,25\ta b", "5e-01 1.250E+00 a b", "0.5;1.25;a b", '0.5,1.25,"a b"']
)
def test_a_label_track_as_other_programs_write_it(tmp_path, line):
    (tmp_path / "a.txt").write_text(f"Take 2\n{line}\n")
    assert read_label_track(tmp_path / "a.txt") == [Span(0.5, 1.25, "a b")]


@pytest.mark.parametrize("time", ["", "nan", "n/a"])
def test_a_label_without_its_start_is_not_dropped(tmp_path, time):
    (tmp_path / "a.txt").write_text(f"{time}\t1.25\tup\n2\t3\tdown\n")
    with pytest.raises(InputError, match=r"line 1 of a\.txt"):
        read_label_track(tmp_path / "a.txt")
    table = long.write_sound(tmp_path / "data", manifest=True)
    table.write_text(table.read_text().replace("0.wav,0.4,", f"0.wav,{time},"))
    with pytest.raises(InputError, match="line 3 has the time"):
        prepared(table)


def test_bad_labels_and_files_are_named(tmp_path):
    root = long.write_sound(tmp_path / "sound")
    (root / "0.txt").write_text("0\t1\tup\n0.5\t2\tdown\n3\t4\tup\n99\t100\tup\n")
    (root / "1.txt").unlink()
    notes = " ".join(prepared(root).notes)
    for note in (
        "0.wav has labels past its end",
        "0.wav has labels that overlap",
        "1.wav has no labels",
    ):
        assert note in notes
    (root / "2.txt").write_text("0\t400\tup\n400\t800\tdown\n800\t1200\tup\n")
    with pytest.raises(InputError, match=r"2\.wav lasts 12 s, but has labels up to 1200 s"):
        prepared(root)
    root = long.write_wfdb(tmp_path / "ecg")
    (root / "r3.dat").write_bytes((root / "r3.dat").read_bytes()[:999])
    with pytest.raises(InputError, match=r"r3\.hea is a WFDB record that is cut"):
        prepared(root)
    with pytest.raises(InputError, match="rule=st_rsbp is for samples with one label"):
        prepared(root, "dataset.skip_bad=true", "rule=st_rsbp")


@pytest.mark.parametrize("write", [long.write_tables, long.write_wfdb, long.write_sound])
def test_any_chunking_gives_the_spikes_and_labels_of_training(tmp_path, write):
    data = prepared(write(tmp_path / "data"), "neuron=lif")
    encoder, track = data.encoder, data.train_sources[0]
    cuts = np.cumsum(np.random.default_rng(0).integers(0, 300, 900))
    code, frames = (
        encoder.coder(),
        encoder.frames_along(np.split(track.values, cuts), track.rate),
    )
    spikes = np.concatenate([code(piece).bits[0] for piece in frames])
    crop = data.train.batch(np.arange(1)).bits[0]
    assert crop.any() and np.array_equal(spikes[: len(crop)], crop[: len(spikes)])
    labels, own = data.train.labels_of(np.arange(1))[0], data.task.labels(data.train.truths[0])
    assert encoder.lag and np.array_equal(
        labels[encoder.lag :][: len(own)], own[: len(labels) - encoder.lag]
    )


def test_shuffled_crops_keep_each_word_whole_beside_its_label(tmp_path):
    path, first = long.write_sound(tmp_path / "data"), np.arange(4)
    still = "augment.stretch=0", "augment.channel_shift=0"
    data, in_order = prepared(path, *still), prepared(path, *still, "augment.shuffle=false")
    assert not np.array_equal(data.train.labels_of(first, 1), in_order.train.labels_of(first, 1))
    assert np.array_equal(data.train.labels_of(first), in_order.train.labels_of(first))
    lag, words = data.encoder.lag, 0
    crops = zip(data.train.features(first, 1), data.train.labels_of(first, 1), strict=True)
    for levels, labels in crops:
        edges = np.flatnonzero(np.diff(labels)) + 1
        for start, stop in pairwise(edges[1:]):
            if labels[start] < 2:
                pitch = levels[start - lag : stop - lag].argmax(axis=1)
                heard = "up" if pitch[-1] > pitch[0] else "down"
                assert (heard, stop - start) == (data.class_names[labels[start]], 30)
                words += 1
    assert words > 20


def test_events_are_matched_one_to_one():
    true = [Span(t, t, label) for t, label in [(1, "a"), (2, "a"), (3, "b"), (4, "new"), (9, "b")]]
    found = [
        Span(t, t, label)
        for t, label in [(0.9, "a"), (1.15, "a"), (2.1, "b"), (3, "b"), (4, "a"), (9.3, "b")]
    ]
    figures = match(found, true, ["a", "b"], tolerance=0.2, hours=0.5).figures()
    assert (figures["precision"], figures["recall"]) == (2 / 6, 2 / 5)
    assert figures["of_any_class"]["f1"] == 8 / 11 and figures["false_alarms_an_hour"] == 4
    assert [each["recall"] for each in figures["by_class"]] == [0.5, 0.5]


@pytest.mark.parametrize(
    ("overrides", "encoder", "neurons"),
    [
        ([], "direct_signal_stream", ["resonator", "adaptive"]),
        (["model=8-8-8"], "direct_signal_stream", ["resonator", "adaptive", "adaptive"]),
        (["model=8", "encoder.neurons=4"], "signal_stream", "adaptive"),
        (["model.refractory=2"], "signal_stream", "lif"),
    ],
)
def test_beats_drive_resonators_unless_a_setting_means_spikes(
    tmp_path, overrides, encoder, neurons
):
    config, data = complete(compose([f"dataset={long.write_wfdb(tmp_path / 'a')}", *overrides]))
    assert (data.encoder.name, config["neuron"]["name"]) == (encoder, neurons)
