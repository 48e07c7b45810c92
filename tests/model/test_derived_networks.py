"""Using networks that were trained under the derived defaults."""

import numpy as np
import pytest

import strsbp
from tests.data.builders import word, write_sound
from tests.model.runs import WORDS, result_of, train
from tests.runs import write_order_task


@pytest.fixture(scope="module")
def mel_run(tmp_path_factory, words):
    data = ["dataset=audio_folder", f"dataset.path={words}"]
    return train(tmp_path_factory.mktemp("mel") / "run", *data, "model=32-32", "epochs=10")


def test_predictions_have_probabilities_beside_their_other_fields(mel_run, words, command):
    printed = command("predict", mel_run, words / "no", "--json").json
    for each in printed:
        assert each["label"] == WORDS[np.argmax(each["probabilities"])] == "no"
        assert sum(each["probabilities"]) == pytest.approx(1)
        assert each["counts"] == [round(1000 * share) for share in each["probabilities"]]
        assert each["margin"] == np.diff(sorted(each["counts"]))[-1]
    assert (
        f"{max(printed[0]['probabilities']):.1%}" in command("predict", mel_run, words / "no").out
    )


def test_a_spiking_readout_has_probabilities_too(words_run, words):
    (each,) = strsbp.load(words_run).predict(words / "no/0.wav")
    odds = np.exp(np.array(each.counts) / 4)
    assert each.probabilities == pytest.approx(odds / odds.sum())


def test_evaluate_repeats_the_run_and_both_commands_draw(mel_run, words, command, tmp_path):
    found = command("evaluate", mel_run, "--json", "--plot", tmp_path).json
    assert found["same_data_as_run"]
    assert found["confusion"] == result_of(mel_run)["test"]["confusion"]
    assert found["accuracy_by_steps"][0] == 0
    assert found["accuracy_by_steps"][-1] == found["accuracy"] == 1
    assert command("predict", mel_run, words / "go/1.wav", "--plot", tmp_path).code == 0
    assert len(list(tmp_path.glob("*.png"))) == 4
    assert strsbp.load(mel_run).evaluate(words)["samples"] == 45


@pytest.mark.parametrize("spikes", [False, True])
def test_arrays_are_predicted_as_they_are_evaluated(tmp_path, command, spikes):
    task = write_order_task(tmp_path / "order.npz", spikes=spikes)
    classifier = strsbp.load(train(tmp_path / "run", *task, "model=16-16", "epochs=2"))
    arrays, confusion = np.load(tmp_path / "order.npz"), np.zeros((2, 3), int)
    for label, each in zip(arrays["y"], classifier.predict(arrays["x"]), strict=True):
        confusion[label, int(each.label or -1)] += 1
    assert confusion.tolist() == classifier.evaluate(tmp_path / "order.npz")["confusion"]
    np.save(tmp_path / "one.npy", arrays["x"][0])
    assert command("predict", tmp_path / "run", tmp_path / "one.npy", "--plot", tmp_path).code == 0


def test_predict_says_what_it_cropped(mel_run, words, command, tmp_path):
    long = write_sound(tmp_path / "long.wav", word(seconds=4))
    done = command("predict", mel_run, long, words / "no/0.wav", "--json")
    assert [each["cropped"] for each in done.json] == [True, False]
    assert (done.code, done.err.count("cropped"), str(long) in done.err) == (0, 1, True)
