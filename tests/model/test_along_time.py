import io
import json
import warnings

import numpy as np
import pytest
import soundfile

import strsbp
from strsbp.cli import evaluate, listen, prepare, report
from strsbp.data.recordings.label_files import read_label_track
from strsbp.data.recordings.wfdb_records import marks_and_rhythms
from strsbp.recording import Span
from strsbp.tasks.scores.matches import match
from tests.data import long
from tests.data.recordings.writing import prepared
from tests.runs import assert_same_run, run_here
from tests.tracking.wandb_doubles import offline_runs

QUICK = ["model=32-32", "threads=1", "encoder.steps=256"]


class Trickle(io.BytesIO):
    def read1(self, size=-1):
        return super().read1(min(size, 777))


def trained_on(write, epochs):
    @pytest.fixture(scope="module")
    def fixture(tmp_path_factory):
        folder = tmp_path_factory.mktemp("long")
        given = f"dataset={write(folder / 'data')}", f"epochs={epochs}", "logger=offline", *QUICK
        return folder, run_here(folder / "run", *given, figures=True)

    return fixture


tables, ecg, sound = (
    trained_on(long.write_tables, 30),
    trained_on(long.write_wfdb, 8),
    trained_on(long.write_sound, 20),
)


def test_stretches_are_learned_and_listening_gives_the_runs_accuracy(tables):
    folder, result = tables
    model, labels = strsbp.load(folder / "run"), long.stretches(5)[1]
    found = np.full(len(labels), "none")
    for each in model.listen(folder / "data/test/user5.csv"):
        found[round(each.start * 50) : round(each.end * 50)] = each.label
    assert np.mean((found == labels)[50:]) == result["test_accuracy"] > 0.93
    assert (
        model.evaluate()["accuracy"]
        == model.evaluate(folder / "data/test")["accuracy"]
        == result["test_accuracy"]
    )
    with pytest.raises(strsbp.InputError, match="strsbp listen"):
        model.predict(folder / "data/test/user5.csv")


def test_rows_on_a_pipe_arrays_in_pieces_and_another_rate(tables):
    model, text = strsbp.load(tables[0] / "run"), long.as_table(5).encode()
    expected = list(model.listen(tables[0] / "data/test/user5.csv"))
    assert list(model.listen(Trickle(text))) == expected
    assert list(model.listen(iter(np.array_split(long.stretches(5)[0], 37)))) == expected
    faster = [
        each
        for each in model.listen(Trickle(long.as_table(5, rate=125).encode()))
        if each.end - each.start > 2
    ]
    assert [each.label for each in faster] == ["fast", "slow"] * 3
    assert [each.end for each in faster] == pytest.approx([10, 20, 30, 40, 50, 60], abs=1)


def test_an_answer_waits_no_longer_than_its_lag(ecg):
    model, heard = strsbp.load(ecg[0] / "run"), [0]

    def pieces():
        for piece in np.split(long.beats(9, 10)[0], 500):
            heard[0] += len(piece) / 200
            yield piece

    waits = [heard[0] - each.end for each in model.listen(pieces())]
    assert len(waits) > 8 and max(waits) <= model.lag + 0.05


@pytest.mark.parametrize(("name", "file"), [("ecg", "r{}.hea"), ("sound", "{}.wav")])
def test_events_are_learned_and_listening_gives_evaluates_scores(
    request, capsys, tmp_path, name, file
):
    folder, result = request.getfixturevalue(name)
    model, scores = strsbp.load(folder / "run"), []
    assert result["test_f1"] == model.evaluate()["f1"] > 0.9
    capsys.readouterr()
    for take in range(6):
        path = folder / "data" / file.format(take)
        listen.main([str(folder / "run"), str(path), "--json", "--labels", str(tmp_path / "a.txt")])
        printed = capsys.readouterr()
        found = [Span(**each) for each in json.loads(printed.out)]
        if name == "ecg":
            true, _ = marks_and_rhythms(path, "atr", (), 60)
        else:
            true = read_label_track(path.with_suffix(".txt"))
        tolerance = model.task.tolerance * model.encoder.seconds_a_step
        scores.append(match(found, true, model.class_names[:-1], tolerance, 1).counts)
    assert f"{model.lag:.3g} s" in printed.err and len(read_label_track(tmp_path / "a.txt")) == len(
        found
    )
    assert sum(scores).tolist() == model.evaluate(folder / "data")["matches"]


def test_sound_at_another_rate_on_a_pipe(sound):
    folder, _ = sound
    samples, _ = soundfile.read(folder / "data/0.wav", dtype="int16")
    heard = strsbp.load(folder / "run").listen(Trickle(samples.repeat(2).tobytes()), 16_000)
    true = read_label_track(folder / "data/0.txt")
    assert match([Span(**vars(each)) for each in heard], true, ["down", "up"], 0, 1).value > 0.9


def test_the_commands_the_report_and_wandb_show_the_timeline(tables, ecg, capsys, tmp_path):
    for (folder, _), words in ((tables, "labelled time points"), (ecg, "false alarms an hour")):
        evaluate.main([str(folder / "run"), "--plot", str(tmp_path)])
        prepare.main([f"dataset={folder}/data"])
        printed = capsys.readouterr().out
        assert words in printed and "Answers come" in printed
        report.main([str(folder)])
        assert "Timeline of signal" in (folder / "report.html").read_text()
        (logged,) = offline_runs(folder / "run")
        assert any(key.startswith("figures/timeline") for row in logged.history for key in row)


@pytest.mark.parametrize("more", [[], ["baseline=cnn"], ["folds=6", "fold=1", "compress.bits=4"]])
def test_a_run_resumes_to_the_same_end(ecg, tmp_path, more):
    def stop(row):
        raise KeyboardInterrupt

    given = f"dataset={ecg[0]}/data", "epochs=10", "logger=none", *QUICK, *more
    with pytest.raises(KeyboardInterrupt):
        run_here(tmp_path / "a", *given, listeners=[stop])
    assert run_here(tmp_path / "a", *given)["test_f1"] > 0.5
    run_here(tmp_path / "b", *given)
    assert_same_run(tmp_path / "a", tmp_path / "b")


def test_the_estimators_label_each_time_point():
    x, y = zip(*(long.stretches(take, 40 + take) for take in range(5)), strict=True)
    options = {"model": "32", "epochs": 40, "threads": 1}
    model = strsbp.SpikingClassifier(**options).fit(x[:4], y[:4])
    assert model.score(x[3:], y[3:]) > 0.9 and model.predict_proba(x[4:]).shape == (1, len(y[4]), 2)
    paces = [np.where(labels == "slow", 1.5, 4.0) for labels in y]
    assert strsbp.SpikingRegressor(**options).fit(x[:4], paces[:4]).score(x[4:], paces[4:]) > 0.7


@pytest.mark.parametrize("as_pipe", [False, True])
def test_detections_go_by_the_files_clock_through_pauses_and_wrong_stamps(
    tables, tmp_path, as_pipe
):
    model, (values, _) = strsbp.load(tables[0] / "run"), long.stretches(0)
    seconds = 100 + np.arange(3000) / 50 + 500 * (np.arange(3000) >= 1500)
    seconds[700] = 0
    np.savetxt(path := tmp_path / "a.csv", np.c_[seconds, values], "%.3f", ",", header="t,ax,az")
    with pytest.warns(UserWarning, match="pauses|wrong time stamps"):
        found = list(model.listen(Trickle(path.read_bytes()) if as_pipe else path))
    found = [each for each in found if each.end - each.start > 2]
    assert [each.label for each in found] == ["slow", "fast"] * 3
    assert [each.end for each in found] == pytest.approx([110, 120, 130, 640, 650, 660], abs=1)
    assert found[3].start >= 630


def test_lost_rows_on_a_pipe_do_not_shift_the_detections(tables):
    header, *lines = long.as_table(0).splitlines()
    kept = [line for k, line in enumerate(lines) if k % 200 < 185]
    found = strsbp.load(tables[0] / "run").listen(Trickle("\n".join([header, *kept]).encode()))
    ends = [each.end for each in found if each.end - each.start > 2]
    assert ends == pytest.approx([10, 20, 30, 40, 50, 60], abs=1)


@pytest.mark.parametrize(("place", "value"), [(0, 1e9), (2000, 30), (2000, -1e300)])
def test_one_wild_value_costs_a_few_seconds(ecg, place, value):
    model, leads = strsbp.load(ecg[0] / "run"), long.beats(9, 30)[0]
    clean = [each.start for each in model.listen(leads) if each.start > 13]
    leads[place] = value
    with warnings.catch_warnings(action="ignore"):
        found = [each.start for each in model.listen(leads) if each.start > 13]
    assert len(clean) > 15 and found == pytest.approx(clean, abs=0.05)


@pytest.mark.parametrize("encoder", ["signal_stream", "direct"])
def test_type_scale_and_offset_do_not_change_what_the_network_gets(tmp_path, encoder):
    x, y = map(np.array, zip(*map(long.stretches, range(6)), strict=True))
    features = []
    for values in x, x + 1e9, x * 1e-20, (x * 1e20).astype("f4"), np.rint(1000 * x).astype("i2"):
        np.savez(tmp_path / "a.npz", x=values, y=y)
        data = prepared(tmp_path / "a.npz", *["encoder=direct"] * (encoder == "direct"))
        features.append(data.train.features(np.arange(2)))
    for other in features[1:]:
        np.testing.assert_allclose(other, features[0], atol=2e-3)


def test_sound_keeps_the_band_of_its_events(tmp_path):
    def highest_band(pitch):
        for k in range(6):
            sound = np.random.default_rng(k).normal(0, 0.01, 144_000)
            sound[48_000:96_000] += 0.2 * np.sin(2 * np.pi * pitch * np.arange(48_000) / 48_000)
            soundfile.write(tmp_path / f"{k}.wav", sound, 48_000)
            (tmp_path / f"{k}.txt").write_text("1\t2\tcall\n")
        encoder = prepared(tmp_path).encoder
        first, weights = encoder.filters[-1]
        return (first + len(weights)) / 0.032

    assert (
        highest_band(3000) == pytest.approx(8000, abs=50) and 17_000 < highest_band(17_000) < 22_000
    )
