import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import torch
from PIL import Image
from sklearn.datasets import load_digits

import strsbp
from strsbp.model import figures
from tests.data.builders import RATE, word, write_sound
from tests.model.runs import WORDS, edited, train


def counts_of(predictions):
    return [prediction.counts for prediction in predictions]


def test_a_lone_checkpoint_labels_new_recordings(words_run, tmp_path, command):
    checkpoint = shutil.copy(words_run / "checkpoints/best.ckpt", tmp_path / "net")
    files = [write_sound(tmp_path / f"{k}.wav", word(k, take=99)) for k in range(3)]
    done = command("predict", checkpoint, *files, "--json")
    assert (done.code, done.err) == (0, "")
    assert [row["file"] for row in done.json] == list(map(str, files))
    assert [row["label"] for row in done.json] == list(WORDS)
    for k, row in enumerate(done.json):
        assert row["margin"] == row["counts"].pop(k) - max(row["counts"])


def test_prediction_and_evaluation_keep_the_delays_of_training(words, tmp_path):
    data = [f"dataset={words}", "recipe=paper", "encoder.steps=200"]
    classifier = strsbp.load(train(tmp_path, *data, "encoder.delays=[0,30]", "model=R40"))
    assert classifier.network.input_shape == (156,)
    predictions = classifier.predict([word(k, take=99) for k in range(3)], sample_rate=RATE)
    assert [prediction.label for prediction in predictions] == list(WORDS)
    assert classifier.evaluate(words)["accuracy"] > 0.9


def test_another_rate_level_and_lead_in_keep_the_labels(words_run, tmp_path):
    for k in range(3):
        quiet = np.pad(0.1 * word(k, take=99, rate=44100), (22050, 0))
        write_sound(tmp_path / f"{k}.flac", np.column_stack([quiet, quiet]), 44100)
    assert [each.label for each in strsbp.load(words_run).predict(tmp_path)] == list(WORDS)


def test_the_batch_size_changes_nothing(words_run, words):
    classifier = strsbp.load(words_run)
    one, seven, whole = (classifier.predict(words, batch_size=size) for size in (1, 7, 100))
    assert len(one) == 45
    assert one == seven == whole
    with pytest.raises(strsbp.InputError, match="batch size"):
        classifier.predict(words, batch_size=0)


def test_every_way_to_give_a_recording(words_run, words):
    classifier, path = strsbp.load(str(words_run)), words / "no/0.wav"
    (expected,) = counts_of(classifier.predict(path))
    samples, rate = soundfile.read(path)
    pcm, stereo = soundfile.read(path, dtype="int16")[0], np.column_stack([samples, samples])
    tensor = torch.tensor(samples, requires_grad=True)
    for one in (str(path), [path], iter([path]), samples, pcm, stereo, tensor, samples.tolist()):
        assert counts_of(classifier.predict(one, rate)) == [expected]
    assert counts_of(classifier.predict([samples, path], rate)) == [expected] * 2
    in_folder = [each.file for each in classifier.predict(words / "no")]
    assert in_folder == [str(words / f"no/{take}.wav") for take in range(15)]
    assert classifier.predict([]) == []
    with pytest.raises(strsbp.InputError, match="sample_rate"):
        classifier.predict(samples)


def test_every_way_to_give_images(digits_run, tmp_path):
    classifier, images = strsbp.load(digits_run), load_digits().images[:3]
    expected = [counts_of(classifier.predict(image))[0] for image in images]
    assert len({tuple(counts) for counts in expected}) == 3
    for k, image in enumerate(images):
        Image.fromarray(np.rint(image * 255 / 16).astype(np.uint8)).save(tmp_path / f"{k}.png")
    flat = images.reshape(3, 64)
    for batch in (
        images,
        images[:, None],
        flat,
        list(images),
        images.tolist(),
        images / 16,
        tmp_path,
    ):
        assert counts_of(classifier.predict(batch)) == expected
    assert counts_of(classifier.predict(images[:1])) == expected[:1]


@pytest.mark.parametrize("kind", ["signals", "spikes"])
def test_arrays_are_laid_out_as_in_the_training_file(kind, tmp_path, command):
    labels = np.arange(30) % 2
    x = np.random.default_rng(0).random((30, 4, 60))
    x[labels == 1, :2] *= 3
    x = x if kind == "signals" else x > 0.7
    np.savez(tmp_path / "data.npz", x=x, y=labels)
    data = [f"dataset.path={tmp_path}/data.npz", "dataset.channels_first=true"]
    run = train(tmp_path / "run", "dataset=arrays", *data, "model=20", "epochs=2")

    predictions = strsbp.load(run).predict(x)
    correct = sum(each.label == str(label) for each, label in zip(predictions, labels, strict=True))
    whole = command("evaluate", run, "--data", tmp_path / "data.npz", "--json").json
    assert (whole["samples"], whole["correct"]) == (30, correct)
    np.save(tmp_path / "one.npy", x[0])
    done = command("predict", run, tmp_path / "one.npy", "--json", "--plot", tmp_path)
    assert done.json[0]["counts"] == predictions[0].counts
    assert (tmp_path / "one.png").exists()
    np.savez(tmp_path / "wide.npz", x=x.repeat(2, axis=1), y=labels)
    assert "does not fit" in command("evaluate", run, "--data", tmp_path / "wide.npz").err


def test_silence_is_undecided(words_run, tmp_path, command):
    silence = write_sound(tmp_path / "silence.wav", np.zeros(2000))
    assert command("predict", words_run, silence, "--json").json[0]["label"] is None
    assert "(undecided)" in command("predict", words_run, silence).out


def test_unusable_files_are_named_and_the_rest_predicted(words_run, words, tmp_path, command):
    good = [words / "go/0.wav", words / "yes/0.wav"]
    (tmp_path / "cut.wav").write_bytes(good[0].read_bytes()[:500])
    (tmp_path / "empty").mkdir()
    bad = [tmp_path / name for name in ("cut.wav", "missing.wav", "empty")]
    done = command("predict", words_run, good[0], *bad, "--json", good[1])
    assert done.code == 1
    assert [row["file"] for row in done.json] == list(map(str, good))
    assert all(str(path) in done.err for path in bad)
    assert command("predict", words_run, bad[0], "--json").json == []
    with pytest.raises(strsbp.InputError, match=r"cut\.wav is truncated"):
        strsbp.load(words_run).predict([*good, *bad])


def test_names_stay_text(words_run, tmp_path, command):
    names = ["$\\nope$ ${x}", "=<b>\x1b[2J\n", "日本"]
    checkpoint = edited(words_run, tmp_path / "n.ckpt", lambda s: s.update(class_names=names))
    file = write_sound(tmp_path / "data" / names[0] / "$\\bad$\t.wav", word(1))
    assert command("predict", checkpoint, file, "--json").json[0]["label"] == names[1]
    predicted = command("predict", checkpoint, file, "--plot", tmp_path / "plots")
    scored = command(
        "evaluate", checkpoint, "--data", file.parents[1], "--plot", tmp_path / "plots"
    )
    assert len(predicted.out.splitlines()) == 2
    for done in (predicted, scored):
        assert done.code == 0
        assert all(text in done.out for text in (names[0], "=<b>\\x1b[2J\\n", names[2]))
    assert len(list((tmp_path / "plots").iterdir())) == 4


def test_a_plot_shows_every_stage(words_run, words):
    classifier = strsbp.load(words_run)
    (prediction,) = classifier.predict(words / "no/0.wav")
    panels = figures.sample_figure(classifier, prediction).axes
    names = [axes.get_ylabel() for axes in panels]
    assert names == ["waveform", "cochleagram", "input", "R40", "readout"]
    assert np.bincount(panels[-1].lines[0].get_ydata(), minlength=3).tolist() == prediction.counts


def test_a_plot_overwrites_nothing(digits_run, tmp_path, command):
    files = [tmp_path / "a.png", tmp_path / "a.bmp"]
    for file in files:
        Image.new("L", (20, 20), 200).save(file)
    before = files[0].read_bytes()
    assert command("predict", digits_run, *files, "--plot", tmp_path).code == 0
    assert "takes a folder" in command("predict", digits_run, "--plot", *files).err
    assert files[0].read_bytes() == before
    assert {path.name for path in tmp_path.glob("*.png")} == {"a.png", "a-2.png", "a-3.png"}


def test_loading_needs_no_training_framework(digits_run):
    script = (
        "import sys, strsbp; strsbp.load(sys.argv[1]).evaluate();"
        "print(sorted({'lightning', 'hydra', 'wandb'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, digits_run]).strip() == b"[]"
