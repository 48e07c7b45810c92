import base64
import csv
import json
import re
import shutil
from html.parser import HTMLParser
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from omegaconf import OmegaConf

from strsbp import plots
from strsbp.cli.main import main
from strsbp.cli.sweep_summary import SweepSummary
from strsbp.tracking.report import charts
from strsbp.tracking.report.files import FORMATS
from strsbp.tracking.summary import summarize
from tests.tracking.made_up_runs import write_run

NAMES = ["<b>x</b>", "=1+1", "a_b%", "$x$", r"$\oops{$"]
WARNING = "The model is no better than guessing, as far as 9 samples can tell: check the labels."


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text.strip())

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]

    def picture(self, alt):
        (url,) = (attributes["src"] for _, attributes in self.tags if attributes.get("alt") == alt)
        return base64.b64decode(url.partition(",")[2])


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    for name in NAMES:
        words = {"word": name, "note": name, "warnings": [f"{name} | {WARNING}"]}
        write_run(folder / name, classes=NAMES, names=("=1+1", "R20", "st_rsbp"), **words)
    write_run(folder / "failed", state="failed", error="<b>x</b> is unusable")
    main(["report", str(folder), "--details", "1"])
    return folder


def test_names_stay_text_in_the_page_and_its_charts(oddly_named):
    page = Page(oddly_named)
    assert "b" not in {tag for tag, _ in page.tags}
    assert {*NAMES, "failed: <b>x</b> is unusable"} <= set(page.texts)
    chart = ElementTree.fromstring(page.picture("word against validation score"))
    assert set(NAMES) <= {text.text for text in chart.findall(".//{*}text")}


def test_names_stay_text_in_a_runs_own_figures(tmp_path):
    figure = plots.confusion_matrix(np.eye(5, 6, dtype=int), NAMES)
    plots.save(figure, tmp_path / "confusion.png")  # The last name is not valid mathematics.
    labels = figure.axes[0].get_yticklabels()
    assert [label.get_text() for label in labels if not label.get_parse_math()] == NAMES


def test_names_stay_text_in_csv_json_and_latex(oddly_named):
    with (oddly_named / "summary.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["mean"]]
    assert {row["dataset"] for row in rows} == {"'=1+1"}
    assert {row["settings.word"] for row in rows} == {row["note"] for row in rows}
    assert {row["note"] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}
    records = json.loads((oddly_named / "summary.json").read_text())
    assert {record["settings"].get("word") for record in records} == {*NAMES, None}
    latex = (oddly_named / "summary.tex").read_text()
    for escaped in (r"\textless{}b\textgreater{}x", r"a\_b\%", r"\$x\$", r"\textbackslash{}oops\{"):
        assert escaped in latex
    assert not re.search(r"(?<!\\)[%_$#]", latex)


def test_names_stay_text_in_markdown_and_no_csv_has_a_formula(oddly_named):
    lines = (oddly_named / "summary.md").read_text("utf-8").splitlines()
    assert not re.search(r"<b>|(?<!\\)\$", "".join(lines))
    assert any(r"\$x\$ \| The model" in line for line in lines)
    for file in oddly_named.glob("*.csv"):
        cells = [cell for line in csv.reader(file.read_text("utf-8").splitlines()) for cell in line]
        assert not [cell for cell in cells if cell.startswith("=")]


def test_a_warning_reaches_every_file_in_full(oddly_named):
    files = [
        path for path in oddly_named.glob("*.*") if path.name.startswith(("summary", "report"))
    ]
    lacking = [path.name for path in files if path.read_text("utf-8").count(WARNING) < len(NAMES)]
    assert (len(files), lacking) == (8, ["summary-comparisons.csv"])


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    for k, (lr, size, seed) in enumerate(product([0.1, 0.2], [4, 8], [0, 1])):
        write_run(folder / str(k), seed, lr=lr, batch_size=size, val=0.5 + k / 50, test=k / 10)
    main(["report", str(folder), "--details", "0"])
    return folder


def texts_in(svg):
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_a_grid_is_a_heat_map_and_charts_have_legends(grid):
    figures = grid / "summary-figures"
    cells = [text for text in texts_in((figures / "1-digits-grid.svg").read_bytes()) if "±" in text]
    assert sorted(cells) == [f"{mean}.00 ± 1.41" for mean in (51, 55, 59, 63)]
    curves = texts_in((figures / "1-digits-curves.svg").read_bytes())
    assert "#2 R20 st_rsbp batch_size=4 lr=0.2" in curves
    assert (figures / "1-digits-curves.pdf").read_bytes().startswith(b"%PDF")
    by_lr = texts_in(Page(grid).picture("lr against validation score"))
    assert {"batch_size=4", "batch_size=8"} <= set(by_lr)


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("markdown", "| 4 | 0.2 | 65.00 ± 7.07 | 50 ± 0 | 900 ± 0 |"),
        ("latex", r"4 & 0.2 & 65.00 $\pm$ 7.07 & 50 $\pm$ 0 & 900 $\pm$ 0 \\"),
        ("csv", "digits,4,0.2,65.00 ± 7.07,50 ± 0,900 ± 0,,"),
    ],
)
def test_a_papers_table_has_the_chosen_columns(grid, kind, line):
    text = FORMATS[kind](summarize(grid), ["#", "lr", "test", "spikes", "operations"])
    assert line in text.splitlines()


def test_several_folders_are_printed_and_left_alone(grid, capsys):
    first, second = (str(grid / name) for name in "02")
    main(["report", first, "--format", "markdown", second, "--columns", "folder,test"])
    assert "| 2 | 2 | 20.00 |" in capsys.readouterr().out
    main(["report", first, second, "--json"])
    assert json.loads(capsys.readouterr().out).keys() == {"rows", "comparisons"}
    assert not list(grid.glob("*/summary*"))
    with pytest.raises(SystemExit, match=r"no 'spike'.*spikes"):
        main(["report", first, "--columns", "spike"])


def test_a_later_sweep_rewrites_every_file(grid, tmp_path):
    folder = shutil.copytree(grid, tmp_path / "copy")
    for run in folder.glob("[1-7]"):
        shutil.rmtree(run)
    write_run(folder / "later", 1, lr=0.1, batch_size=4, val=0.5, test=0.6248)
    SweepSummary().on_multirun_end(OmegaConf.create({"hydra": {"sweep": {"dir": str(folder)}}}))
    for name in ("summary.tex", "summary.md", "summary-table.csv", "report.html"):
        text = (folder / name).read_text("utf-8")
        assert "31.24" in text
        assert "65.00" not in text
    assert not list(folder.glob("summary-figures/*grid*"))


def test_the_page_needs_no_other_file_and_names_no_machine_path(oddly_named):
    page = Page(oddly_named)
    assert {url.partition("/")[0] for url in page.values("src")} == {"data:image"}
    assert page.values("href") == [f"#{name}" for name in page.values("id")]
    assert str(oddly_named) not in (oddly_named / "report.html").read_text(encoding="utf-8")


def test_500_configurations_are_all_listed_and_details_go_by_validation(tmp_path):
    for k in range(500):
        write_run(tmp_path / str(k), lr=(k + 1) / 1000, val=k / 500, test=1 - k / 500)
    main(["report", str(tmp_path), "--details", "2"])
    page = Page(tmp_path)
    assert {f"lr={(k + 1) / 1000}" for k in range(500)} <= set(page.texts)
    assert page.values("id") == ["configuration-499", "configuration-500"]


def test_mixed_and_broken_runs_make_a_page(tmp_path):
    whole = write_run(tmp_path / "whole", 1, data={"synthetic": True}, paper_protocol=0.95)
    plots.save(Figure(), whole.figures / "raster.png")
    torn = write_run(tmp_path / "torn", 0)
    torn.figures.mkdir()
    (torn.figures / "raster.png").write_bytes(b"\x89PNG")
    torn.metrics_file.write_bytes(b"\xff\x00")
    write_run(tmp_path / "pruned", lr=0.5, state="pruned")
    write_run(tmp_path / "wide", names=("other", "9", "lsm"), classes=list(map(str, range(41))))
    (tmp_path / "lost").mkdir()
    (tmp_path / "lost" / "result.json").write_text("{")
    main(["report", str(tmp_path)])
    page = Page(tmp_path)
    assert {"3 finished", "1 pruned", "1 unreadable", "synthetic data", "lost"} <= set(page.texts)
    assert "paper protocol: best test epoch" in page.texts
    assert page.texts.count("14") == 2  # Two seeds' confusion counts, summed.
    assert page.picture("Spike rasters") == (whole.figures / "raster.png").read_bytes()
    assert page.picture("Confusion matrix").startswith(b"\x89PNG")


def test_a_band_is_one_standard_deviation_around_the_mean(tmp_path):
    for seed, val in enumerate([0.6, 0.7, 0.8]):
        write_run(tmp_path / str(seed), seed, val=val, epochs=2)
    axes = charts.compared_curves(summarize(tmp_path).tables[0].rows).axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx([35, 70])
    outline = axes.collections[0].get_paths()[0].vertices
    assert {(x, round(y)) for x, y in outline} == {(1, 30), (1, 40), (2, 60), (2, 80)}


@pytest.mark.parametrize(("place", "complaint"), [("absent", "is not a folder"), ("", "no run")])
def test_a_folder_without_runs_is_refused_and_left_alone(tmp_path, place, complaint):
    with pytest.raises(SystemExit, match=complaint):
        main(["report", str(tmp_path / place)])
    assert not list(tmp_path.iterdir())


def test_accuracy_is_drawn_against_cost(tmp_path):
    for price, val in (0, 0.9), (1, 0.8), (2, 0.85):
        folder = write_run(tmp_path / str(price), val=val, price=price)
        result = json.loads(folder.result_file.read_text())
        result["test"]["synaptic_operations_per_sample"] = 9000 / (1 + price)
        folder.result_file.write_text(json.dumps(result))
    main(["report", str(tmp_path), "--details", "0"])
    chart = Page(tmp_path).picture("Synaptic operations a sample against validation score")
    texts = ElementTree.fromstring(chart).iterfind(".//{*}text")
    places = {
        text.text: (float(text.get("x")), -float(text.get("y")))
        for text in texts
        if "#" in text.text
    }
    assert sorted(places, key=lambda name: places[name][0]) == ["#3", "#2", "#1"]
    assert sorted(places, key=lambda name: places[name][1]) == ["#2", "#3", "#1"]
