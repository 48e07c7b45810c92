import re

import pytest

from scripts import results
from tests.processes import ROOT

STUDIES = results.read_studies()


def test_the_page_shows_the_kept_results():
    page = results.PAGE.read_text("utf-8")
    assert results.with_tables(page, STUDIES) == page
    assert results.with_tables(page.replace("| 5 |", "| 4 |"), STUDIES) == page


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_has_results_on_whole_real_data_and_names_no_path(name):
    assert STUDIES[name].results
    for data in STUDIES[name].each("data"):
        assert not data["synthetic"]
        assert not data["subset"]
    for path in (results.KEPT / name).glob("*/result.json"):
        assert '"/' not in path.read_text()


def test_the_readme_repeats_figures_of_the_page():
    page, readme = results.PAGE.read_text("utf-8"), (ROOT / "README.md").read_text("utf-8")
    figures = re.findall(r"\d\d\.\d\d ± \d\.\d\d", readme)
    assert figures
    assert [figure for figure in figures if figure not in page] == []
