"""Listening to synthetic words, signals and events."""

import io
import json
import sys
import tracemalloc
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import strsbp
from strsbp import InputError
from strsbp.encoding.sensors.camera import CameraEncoder
from strsbp.encoding.sensors.events import EventEncoder, SpikeEncoder
from strsbp.encoding.trains.sparse import steps_and_channels
from strsbp.model.listening import windows
from strsbp.model.listening.detection import Labeller
from strsbp.model.listening.words import find_words
from tests.runs import run_here

SAID = ["yes", "go", "no", "no", "yes"]


@pytest.fixture(scope="module")
def run(tmp_path_factory, words):
    folder = tmp_path_factory.mktemp("listening")
    data = "dataset=audio_folder", f"dataset.path={words}"
    run_here(folder, *data, "model=32", "epochs=12", "logger=none", "threads=1")
    return folder


@pytest.fixture(scope="module")
def talk(words):
    """The words at falling levels, half a second apart, over faint noise."""
    pieces, times = [], []
    for k, word in enumerate(SAID):
        audio, rate = soundfile.read(sorted((words / word).iterdir())[k])
        start = sum(map(len, pieces)) / rate + 0.5
        pieces += [np.zeros(rate // 2), audio * 0.6**k]
        times.append((start, start + len(audio) / rate))
    sound = np.concatenate([*pieces, np.zeros(rate // 2)])
    sound += np.random.default_rng(0).normal(0, 2e-4, len(sound))
    return SimpleNamespace(sound=sound, rate=rate, times=times)


def assert_heard(found, talk):
    assert [each["label"] for each in found] == SAID
    np.testing.assert_allclose(
        [(each["start"], each["end"]) for each in found], talk.times, atol=0.1
    )


def saved(talk, path, **options):
    soundfile.write(path, talk.sound, talk.rate, **options)
    return path


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.nist"])
def test_each_word_is_found_in_its_place(run, talk, command, tmp_path, name):
    done = command("listen", run, saved(talk, tmp_path / name), "--json")
    assert_heard(done.json, talk)
    assert list(done.json[0]) == ["start", "end", "label", "score"]


def test_a_wav_whose_header_was_never_finished_is_heard_to_its_end(run, talk, command, tmp_path):
    content = bytearray(saved(talk, tmp_path / "a.wav").read_bytes())
    content[4:8], content[40:44] = (2036).to_bytes(4, "little"), (2000).to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(content)
    assert_heard(command("listen", run, tmp_path / "a.wav", "--json").json, talk)


@pytest.mark.parametrize("kind", ["RAW PCM_16", "WAV PCM_16", "WAV PCM_24", "WAVEX FLOAT"])
def test_standard_input_takes_raw_sound_and_wav(run, talk, command, monkeypatch, kind):
    container, subtype = kind.split()
    pipe = io.BytesIO()
    soundfile.write(pipe, np.c_[talk.sound, talk.sound], talk.rate, subtype, format=container)
    pipe.seek(0)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe))
    layout = ("--rate", talk.rate, "--channels", 2) if container == "RAW" else ()
    assert_heard(command("listen", run, "-", "--json", *layout).json, talk)


def test_words_come_as_they_end_and_whatever_the_size_of_the_pieces(run, talk):
    classifier, taken = strsbp.load(run), []

    def microphone():
        for piece in np.array_split(talk.sound, 777):
            taken.append(len(piece))
            yield piece

    live = classifier.listen(microphone(), talk.rate)
    first = list(islice(live, 3))
    assert sum(taken) / talk.rate < first[-1].end + 0.5
    assert [*first, *live] == list(classifier.listen(talk.sound, talk.rate))


def test_the_table_the_label_track_and_the_timeline(run, talk, command, tmp_path):
    file, track = saved(talk, tmp_path / "a.wav"), tmp_path / "labels.txt"
    for _ in range(2):  # An earlier track is replaced.
        done = command("listen", run, file, "--labels", track, "--plot", tmp_path / "plots")
    assert [line.split()[-1] for line in done.out.splitlines()] == ["label", *SAID]
    rows = [line.split("\t") for line in track.read_text().splitlines()]
    assert_heard([{"start": float(a), "end": float(b), "label": c} for a, b, c in rows], talk)
    assert (tmp_path / "plots/a-timeline.png").stat().st_size > 0
    before = file.read_bytes()
    assert "not a label track" in command("listen", run, file, "--labels", file).err
    assert file.read_bytes() == before


def test_ctrl_c_keeps_what_was_found(run, talk, command, monkeypatch, tmp_path):
    class Microphone(io.BytesIO):
        def read1(self, size):
            if content := super().read1(size):
                return content
            raise KeyboardInterrupt

    pipe = Microphone((talk.sound * 32767).astype("<i2").tobytes())
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=pipe, isatty=lambda: False))
    done = command("listen", run, "-", "--rate", talk.rate, "--json", "--labels", tmp_path / "a")
    assert (done.code, len((tmp_path / "a").read_text().splitlines())) == (130, len(SAID))
    assert_heard(json.loads(done.out), talk)


def test_below_the_threshold_a_word_is_unknown(run, talk, command, tmp_path):
    file = saved(talk, tmp_path / "a.wav")
    found = command("listen", run, file, "--json", "--threshold", 1).json
    assert [each["label"] for each in found] == [None] * len(SAID)
    assert command("listen", run, file, "--threshold", 1).out.count("(unknown)") == len(SAID)


@pytest.mark.parametrize("level", [0, 1e-5, 0.002, 0.2])
def test_silence_and_steady_noise_give_nothing(level):
    hiss = np.random.default_rng(0).normal(0, level, 8000 * 60)
    hum = level * (np.sin(np.arange(len(hiss)) * 2 * np.pi * 150 / 8000) + 3)
    assert not list(find_words([hiss + hum], 8000, 1))


def test_words_that_run_together_are_parted_at_the_dip():
    time = np.arange(8000 * 4) / 8000
    loudness = np.interp(time, [1.9, 2, 2.55, 2.6, 2.65, 3.2, 3.3], [0, 1, 1, 0.2, 1, 1, 0])
    first, second = find_words([0.1 * loudness * np.sin(2 * np.pi * 700 * time)], 8000, 0.9)
    assert first.end == second.start == pytest.approx(2.6, abs=0.03)


def test_memory_does_not_grow_with_the_recording(run, talk, tmp_path):
    classifier, peaks = strsbp.load(run), []
    for repeats in (3, 3, 24):
        soundfile.write(tmp_path / "a.wav", np.tile(talk.sound, repeats), talk.rate)
        tracemalloc.start()
        count = sum(1 for _ in classifier.listen(tmp_path / "a.wav"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == repeats * len(SAID)
    assert peaks[2] < 1.2 * peaks[1]


def test_bad_input_is_named(run, digits_run, command, tmp_path):
    (tmp_path / "text.wav").write_text("not sound")
    for arguments, message in [
        ((run, tmp_path / "missing.wav"), "missing.wav does not exist"),
        ((run, tmp_path / "text.wav"), "text.wav is not sound"),
        ((run, tmp_path), "cannot be read"),
        ((run, "a.wav", "--threshold", 50), "from 0 to 1"),
        ((digits_run, "a.png"), "strsbp predict"),
    ]:
        done = command("listen", *arguments)
        assert (done.code, done.out) == (1, "")
        assert message in done.err
    with pytest.raises(InputError, match="sample_rate"):
        list(strsbp.load(run).listen(np.zeros(99)))


def test_a_long_signal_is_cut_into_stretches(tmp_path, command):
    random, pace = np.random.default_rng(0), np.array([0.2, 0.9])

    def swing(label, points):
        return np.sin(pace[label] * np.arange(points) + random.uniform(0, 7))

    labels = np.arange(80) % 2
    names = np.array(["slow", "fast"])[labels]
    np.savez(tmp_path / "set.npz", x=[swing(label, 40) for label in labels], y=names)
    data = "dataset=arrays", f"dataset.path={tmp_path / 'set.npz'}"
    run_here(tmp_path / "run", *data, "model=32", "epochs=8", "logger=none", "threads=1")
    np.savetxt(
        tmp_path / "walk.csv",
        np.r_[swing(0, 300), swing(1, 200), swing(0, 305)],
        header="z",
        comments="",
    )
    options = "--json", "--rate", 100, "--threshold", 0
    found = command("listen", tmp_path / "run", tmp_path / "walk.csv", *options).json
    assert [each["label"] for each in found] == ["slow", "fast", "slow"]
    assert (found[0]["start"], found[-1]["end"]) == (0, 8.05)
    np.testing.assert_allclose([each["end"] for each in found[:2]], [3, 5], atol=0.2)


@pytest.mark.parametrize("kind", ["events", "camera", "spikes"])
def test_events_give_stretches_and_their_pauses_nothing(kind):
    ticks = np.r_[0:300, 700:1000]  # Milliseconds. Channel 0, a pause, and then channel 1.
    channels, common = (ticks >= 700).astype(int), {"steps": 20, "bin_width": 0.005}
    if kind == "events":
        encoder, source = EventEncoder(channels=2, **common), np.c_[ticks / 1000, channels]
    elif kind == "camera":
        encoder = CameraEncoder(sensor=(2, 1), time_unit="ms", **common)
        source = np.rec.fromarrays([ticks, channels, 0 * ticks, 0 * ticks], names="t,x,y,p")
    else:
        encoder, source = SpikeEncoder(steps=20, merge=5, shape=(2,)), np.zeros((1000, 2), bool)
        source[ticks, channels] = True

    def by_channel(samples):
        shares = [steps_and_channels(sample.values)[1].mean() for sample in samples]
        return np.c_[1 - np.array(shares), shares]

    (track,) = windows.tracks_of(source, encoder, 1000, "the events")
    found = list(windows.detections(track, encoder, by_channel, Labeller(["a", "b"], None)))
    assert [each.label for each in found] == ["a", "b"]
    times = [(each.start, each.end) for each in found]
    np.testing.assert_allclose(times, [(0, 0.3), (0.7, 1)], atol=0.026)
