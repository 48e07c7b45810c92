import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import strsbp
from strsbp.data.recordings.wfdb_records import marks_and_rhythms
from strsbp.model.evaluation.operating_point import LeastPrecision, MostFalseAlarms, choose
from strsbp.tasks.classification import Classification
from strsbp.tasks.scores.base import Detected
from tests.data import long
from tests.model.runs import edited, train

SMALL = ["model=16", "encoder.steps=256"]
needs_c = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def write_people(path, numbers=False):
    """Synthetic: three levels in so much noise that some are mistaken."""
    random, labels = np.random.default_rng(0), np.arange(360) % 3
    x = labels[:, None] + random.normal(0, 0.4, (360, 1)) + random.normal(0, 0.1, (360, 12))
    y = labels + random.normal(0, 0.1, 360) if numbers else labels
    np.savez(path, x=x, y=y, speaker=[f"p{k // 30}" for k in range(360)])
    return f"dataset={path}"


@pytest.fixture(scope="module", params=["model=16", "model=reservoir"])
def clips(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    size = "epochs=6" if request.param == "model=16" else "model.resonators=64"
    return train(folder / "run", write_people(folder / "data.npz"), request.param, size)


@pytest.fixture(scope="module")
def beats(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beats")
    return train(folder / "run", f"dataset={long.write_wfdb(folder / 'data')}", *SMALL, "epochs=8")


@pytest.fixture(scope="module")
def stretches(tmp_path_factory):
    """Two people, so each recording is cut into blocks. Their clocks start at 100 s."""
    data = tmp_path_factory.mktemp("stretches") / "data"
    data.mkdir()
    for take in range(2):
        rows = enumerate(zip(*long.stretches(take, 120), strict=True))
        lines = (f"{100 + k / long.RATE},{a},{b},{label}" for k, ((a, b), label) in rows)
        (data / f"user{take}.csv").write_text("\n".join(["time,ax,az,label", *lines]))
    return train(data.parent / "run", f"dataset={data}", *SMALL, "epochs=20")


def test_scores_by_speaker_and_mistakes_are_those_of_predictions(clips, command):
    data, model = np.load(clips.parent / "data.npz"), strsbp.load(clips)
    answers = model.predict(data["x"])
    is_right = np.array([each.label for each in answers]) == data["y"].astype(str)
    found = command("evaluate", clips, "--by", "speaker", "--mistakes", 99, "--json").json
    assert len(found["by"]) > 1
    for name, own in found["by"].items():
        assert (own["samples"], own["accuracy"]) == (30, is_right[data["speaker"] == name].mean())
    wrong = np.flatnonzero(np.isin(data["speaker"], list(found["by"])) & ~is_right)
    expected = sorted((1 - answers[k].probabilities[data["y"][k]] for k in wrong), reverse=True)
    assert expected and [each["severity"] for each in found["mistakes"]] == pytest.approx(expected)
    by_file = model.evaluate(by="recording")["by"]
    listed = {each["recording"] for each in found["mistakes"]}
    assert {name for name, own in by_file.items() if not own["accuracy"]} == listed


@needs_c
def test_a_threshold_is_the_same_for_samples_in_evaluate_predict_and_c(clips, tmp_path):
    data, model = np.load(clips.parent / "data.npz"), strsbp.load(clips)
    tested = data["x"][np.isin(data["speaker"], list(model.evaluate(by="speaker")["by"]))]
    sureness = np.array([max(each.probabilities) for each in model.predict(tested)])
    threshold = float(np.mean(np.sort(sureness)[29:31]))
    found = model.evaluate(threshold=threshold)
    in_c = model.export_c(tmp_path / "device", threshold=threshold)
    assert found["undecided"] == 30 and in_c["in_python"] == found["accuracy"]
    assert in_c["in_c"] == pytest.approx(found["accuracy"], abs=0.1)
    model.threshold = threshold
    assert [each.label is None for each in model.predict(tested)] == list(sureness < threshold)


def test_the_checkpoint_keeps_a_chosen_threshold(clips, tmp_path, command):
    path = shutil.copy(clips / "checkpoints/last.ckpt", tmp_path)
    before = torch.load(path, weights_only=True)
    done = command("evaluate", path, "--precision", 0.99, "--json", "--plot", tmp_path)
    threshold, after = done.json["threshold"], torch.load(path, weights_only=True)
    assert done.json["chosen"]["precision"] >= 0.99 and "too small to show" in done.err
    assert after["task"] == before["task"] | {"threshold": threshold}
    assert (after["training"] is None) == (before["training"] is None)
    assert (tmp_path / "operating_points.png").exists()
    (point,) = (each for each in done.json["curve"] if each["threshold"] == threshold)
    model = strsbp.load(path)
    assert model.evaluate()["accuracy"] == done.json["accuracy"] == point["recall"]
    model.threshold = None
    model.save(path)
    assert torch.load(path, weights_only=True)["task"] == before["task"]
    with pytest.raises(strsbp.InputError, match="has changed since"):
        model.keep_threshold()


def test_the_test_set_plays_no_part_in_the_choice(clips, tmp_path):
    data, model = dict(np.load(clips.parent / "data.npz")), strsbp.load(clips)
    is_tested = np.isin(data["speaker"], list(model.evaluate(by="speaker")["by"]))
    data["x"][is_tested] = data["x"][is_tested][::-1]
    np.savez(tmp_path / "other.npz", **data)
    usual = model.choose_threshold(precision=0.9)
    changed = model.choose_threshold(precision=0.9, dataset_path=tmp_path / "other.npz")
    assert "not the data that the run had" in changed.pop("notes")[0]
    assert changed.items() < usual.items()


class Tried:
    def __init__(self, by_threshold):
        self.thresholds, self._counts = list(by_threshold), by_threshold
        self.samples = SimpleNamespace(groups={"recording": "abcde"})

    def score(self, task):
        self._last = self._counts[task.threshold]
        return self

    def detected(self):
        return self._last


def test_the_choice_has_fewest_misses_and_says_what_the_data_can_show():
    counts = {0.1: (40, 1), 0.2: (99, 30), 0.3: (90, 4), 0.4: (90, 2), 0.5: (80, 1), 0.6: (0, 0)}
    tried = Tried({k: Detected(n, n + false, 100, false, 2) for k, (n, false) in counts.items()})
    task = Classification(["a", "b"])
    enough, too_little = (choose(tried, task, MostFalseAlarms(rate)) for rate in (2, 0.5))
    assert (enough["threshold"], enough["notes"]) == (0.4, [])
    assert (enough["false_alarms_an_hour"], enough["missed"]) == (1, 0.1)
    assert too_little["threshold"] == 0.5 and "takes 6 h" in too_little["notes"][0]
    assert choose(tried, task, LeastPrecision(0.98))["threshold"] == 0.5
    with pytest.raises(strsbp.InputError, match="No threshold gives"):
        choose(tried, task, MostFalseAlarms(0.1))


def test_events_by_recording_and_their_mistakes_are_those_of_listening(beats, command):
    data, model = beats.parent / "data", strsbp.load(beats)
    threshold = float(np.median([each.score for each in model.listen(data / "r0.hea")]))
    asked = "--threshold", threshold, "--json"
    heard = command("listen", beats, data / "r0.hea", *asked).json
    listing = "--data", data, "--by", "recording", "--mistakes", 9999
    found = command("evaluate", beats, *listing, *asked).json
    (name,) = (name for name in found["by"] if name.startswith("r0"))
    counts = np.array(found["by"][name]["matches"])
    assert counts[:, :-1].sum() == len(heard) != len(list(model.listen(data / "r0.hea")))
    assert (
        sum(np.array(own["matches"]) for own in found["by"].values()).tolist() == found["matches"]
    )
    mistakes = [each for each in found["mistakes"] if each["recording"] == name]
    assert len(mistakes) == counts.sum() - counts[:-2].trace()
    true, _ = marks_and_rhythms(data / "r0.hea", "atr", (), 60)
    unheard = [e.start for e in true if all(abs(e.start - h["start"]) > 0.15 for h in heard)]
    missed = sorted(each["start"] for each in mistakes if each["predicted"] is None)
    assert unheard and missed == pytest.approx(unheard, abs=1e-5)


@needs_c
@pytest.mark.parametrize("name", ["beats", "stretches"])
def test_listen_evaluate_and_c_use_the_kept_threshold(name, request, tmp_path, command):
    run = request.getfixturevalue(name)
    usual, file = strsbp.load(run), min((run.parent / "data").glob("*.[hc][es][av]"))
    key, curve = usual.task.measure.key, usual.evaluate(curve=True)["curve"]
    threshold = min(curve[5:], key=lambda point: abs(point["recall"] - 0.4))["threshold"]
    kept = edited(run, tmp_path / "a.ckpt", lambda s: s["task"].update(threshold=threshold))
    model, score = strsbp.load(kept), usual.evaluate(threshold=threshold)[key]
    assert list(model.listen(file)) == list(usual.listen(file, threshold=threshold))
    assert model.evaluate()[key] == score < usual.evaluate()[key] - 0.15
    figures = model.export_c(tmp_path / "kept/device")
    assert figures["in_python"] == score == pytest.approx(figures["in_c"], abs=0.07)
    command("export", run, "--c", tmp_path / "given/device", "--threshold", threshold)
    assert len({path.read_text() for path in tmp_path.glob("*/device/device.c")}) == 1


def test_a_threshold_for_false_alarms(beats, tmp_path, command):
    path = shutil.copy(beats / "checkpoints/best.ckpt", tmp_path)
    done = command("evaluate", path, "--false-alarms", 1, "--plot", tmp_path)
    assert f"Threshold {strsbp.load(path).threshold:g}, chosen on the validation set" in done.out
    assert "too small to show at most 1 false alarms an hour" in done.err
    assert "has only 1 recording" in done.err


def test_blocks_of_time_keep_their_file_person_and_clock(stretches):
    model = strsbp.load(stretches)
    for by in "recording", "speaker":
        found = model.evaluate(stretches.parent / "data", by=by, mistakes=999)
        own = model.evaluate(by=by)
        assert len(found["by"]) == 2 and set(own["by"]) <= set(found["by"])
        assert sum(each["samples"] for each in own["by"].values()) == own["samples"]
    heard = list(model.listen(stretches.parent / "data/user0.csv"))
    mistakes = [each for each in found["mistakes"] if each["recording"] == "user0.csv"]
    assert mistakes
    for each in mistakes:
        middle = (each["start"] + each["end"]) / 2
        assert [h.label for h in heard if h.start <= middle < h.end] == [each["predicted"]]
        assert long.stretches(0, 120)[1][int((middle - 100) * long.RATE)] == each["true"]


def test_numbers_have_scores_by_speaker_and_no_threshold(tmp_path, command):
    data = write_people(tmp_path / "data.npz", numbers=True)
    run = train(tmp_path / "run", data, "model=reservoir", "model.resonators=64")
    found = command("evaluate", run, "--by", "speaker", "--json").json
    squares = [own["rmse"] ** 2 for own in found["by"].values()]
    assert np.mean(squares) == pytest.approx(found["rmse"] ** 2)
    worst, errors = found["mistakes"][0], np.subtract(found["true"], found["predicted"])
    assert abs(worst["true"][0] - worst["predicted"][0]) == pytest.approx(np.abs(errors).max())
    assert "worst mistakes" in command("evaluate", run, "--by", "speaker").out
    for flag in "--threshold", "--precision":
        assert "gives numbers" in command("evaluate", run, flag, 0.5).err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--threshold", "nan"], "from 0 to 1"),
        (["--precision", 95], "between 0 and 1"),
        (["--false-alarms", 1], "Use --precision"),
        (["--precision", 0.9, "--threshold", 0.5], "Leave out --threshold"),
        (["--precision", 0.9, "--false-alarms", 1], "either"),
        (["--precision", 0.9, "--by", "speaker"], "--by recording"),
    ],
)
def test_a_refusal_changes_nothing(digits_run, command, arguments, words):
    content = (digits_run / "checkpoints/best.ckpt").read_bytes()
    done = command("evaluate", digits_run, *arguments)
    assert done.code == 1 and words in done.err
    assert (digits_run / "checkpoints/best.ckpt").read_bytes() == content
