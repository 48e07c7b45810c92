"""The fields' own ways of scoring. The expected figures are counted by hand."""

import numpy as np
import pytest

from strsbp.recording import Span
from strsbp.tasks.scores.matches import Matches, match
from tests.data import long
from tests.data.recordings.writing import prepared


def test_fusion_and_unknown_beats_are_no_false_ventricular_ones():
    pairs = ["VV", "VV", "EV", "VN", "NV", "FV", "QV", "AS", "FS", "/S", "V-", "-V", "NN"]
    true, found = (
        [Span(k, k, pair[side]) for k, pair in enumerate(pairs) if pair[side] != "-"]
        for side in (0, 1)
    )
    score = match(found, true, ["N", "S", "V"], 0.15, 1, "aami")
    figures = (score + score).figures()
    assert figures["aami"]["V"] == {"precision": 3 / 5, "recall": 3 / 5, "f1": 3 / 5}
    assert figures["aami"]["S"] == {"precision": 1 / 2, "recall": 1, "f1": 2 / 3}
    assert "Ventricular, as AAMI counts: F1 60.00%" in " ".join(Matches.details(figures))


def test_sound_events_by_event_and_by_segment():
    true = [Span(1, 3, "a"), Span(5, 5.2, "a"), Span(5.3, 5.5, "a"), Span(8, 9, "b")]
    # The second is nearest to the third event, but only it can match the second.
    found = [Span(1.1, 3.9, "a"), Span(5.18, 5.38, "a"), Span(5.45, 5.6, "a"), Span(8.3, 9, "b")]
    halved = ([span.scaled(2) for span in own] for own in (found, true))
    figures = match(*halved, ["a", "b"], 0, 1, "sed_eval", 0.5).figures()["sed_eval"]
    assert figures["event_based"]["f1"] == 3 / 4
    assert figures["segment_based"] == {"precision": 4 / 5, "recall": 1, "f1": 8 / 9}


def test_beats_are_matched_within_150_ms_at_any_pace_and_one_word_gives_aamis_classes(tmp_path):
    root = long.write_wfdb(tmp_path / "ecg")
    for header in root.glob("*.hea"):
        header.write_text(header.read_text().replace(" 2 200 ", " 2 400 "))
    data = prepared(root, "dataset.labels=aami")
    assert data.task.tolerance * data.encoder.seconds_a_step == pytest.approx(0.15)
    assert (data.task.convention, data.class_names) == ("aami", ["N", "V", "(nothing)"])
    assert np.mean([len(truth.spans) for truth in data.train.truths]) > 50
