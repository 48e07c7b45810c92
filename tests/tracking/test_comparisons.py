from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from strsbp.tracking.comparisons import compare
from strsbp.tracking.groups import Group
from strsbp.tracking.rows.columns import Row
from strsbp.tracking.runs import Result, Run
from strsbp.tracking.summary import summarize
from strsbp.tracking.table import Table
from strsbp.tracking.terminal_table import as_text
from tests.tracking.made_up_runs import write_run

FIRST, SECOND = [0.71, 0.80, 0.86, 0.74], [0.69, 0.77, 0.85, 0.70]


def write_row(folder, lr, scores, first_seed=0):
    for seed, score in enumerate(scores, first_seed):
        write_run(folder / f"{lr}-{seed}", seed, lr=lr, test=score)


@pytest.mark.parametrize("first_seed", [0, 10], ids=["paired", "welch"])
def test_two_rows_are_compared_as_scipy_does(tmp_path, first_seed):
    write_row(tmp_path, 0.1, FIRST)
    write_row(tmp_path, 0.2, SECOND, first_seed)
    data = summarize(tmp_path).as_data()
    (found,) = data["comparisons"]
    welch = stats.ttest_ind(FIRST, SECOND, equal_var=False)
    expected = welch if first_seed else stats.ttest_rel(FIRST, SECOND)
    assert [found["a"], found["b"]] == [row["group"] for row in data["rows"]]
    assert [found["difference"], found["p"]] == pytest.approx([0.025, expected.pvalue])
    assert found["interval"] == pytest.approx(list(expected.confidence_interval()))
    assert ("may be noise" if first_seed else "#1 is better") in as_text(summarize(tmp_path))


def test_three_rows_are_corrected_for_three_comparisons(tmp_path):
    for lr, scores in (0.1, FIRST), (0.2, SECOND), (0.3, SECOND[::-1]), (0.4, [0.1]):
        write_row(tmp_path, lr, scores)
    found, *others = summarize(tmp_path).as_data()["comparisons"]
    expected = stats.ttest_rel(FIRST, SECOND)
    assert (len(others), found["p"]) == (2, pytest.approx(3 * expected.pvalue))
    assert found["interval"] == pytest.approx(list(expected.confidence_interval(1 - 0.05 / 3)))


def test_the_seeds_of_a_fold_count_as_one(tmp_path):
    for lr, scores in (0.1, FIRST), (0.2, SECOND):
        for fold, seed in np.ndindex(4, 2):
            score, place = scores[fold] + seed * lr / 10, tmp_path / f"{lr}-{fold}-{seed}"
            write_run(place, seed, lr=lr, test=score, folds=4, fold=fold + 1)
    (found,) = summarize(tmp_path).as_data()["comparisons"]
    expected = stats.ttest_rel(np.add(FIRST, 0.005), np.add(SECOND, 0.01))
    assert (found["pairs"], found["p"]) == (4, pytest.approx(expected.pvalue))


@pytest.mark.parametrize("first_seed", [0, 10])
@pytest.mark.parametrize("score", [0.8, 0.81])
def test_a_sample_more_in_two_seeds_is_no_certainty(tmp_path, score, first_seed):
    write_row(tmp_path, 0.1, [0.8, 0.8])
    write_row(tmp_path, 0.2, [score, score], first_seed)
    (found,) = summarize(tmp_path).as_data()["comparisons"]
    assert found["p"] > 0.05
    assert found["interval"][0] < 0 < found["interval"][1]


@pytest.mark.parametrize(
    ("rows", "is_paired", "reports"), [(2, True, 1000), (2, False, 1000), (4, True, 400)]
)
def test_seeds_of_one_configuration_differ_as_rarely_as_p_says(tmp_path, rows, is_paired, reports):
    """Each score counts the right answers among 400 samples, with a seed's own luck."""
    stored, random = write_run(tmp_path / "run").read_result(), np.random.default_rng(0)
    template = Result.model_validate(stored | {"samples": {"test": 400}})

    def row(number):
        runs = []
        for k, right in enumerate(random.binomial(400, random.normal(0.8, 0.02, 5))):
            changes = {"seed": k if is_paired else 5 * number + k}
            changes["scores"] = {"val": 0.8, "test": right / 400}
            result = template.model_copy(update=changes)
            runs.append(Run(Path(str(k)), "finished", {}, result=result))
        return Row(number, Group(str(number), runs), {}, {})

    made = (compare([Table("", list(map(row, range(rows))), "")]) for _ in range(reports))
    claims = sum(any(each.p < 0.05 for each in found) for found in made)
    assert stats.binom.ppf(0.001, reports, 0.04) <= claims <= stats.binom.isf(0.001, reports, 0.05)
