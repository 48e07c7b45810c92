import pytest

from strsbp.cli.composition import compose
from strsbp.cli.main import main
from strsbp.tracking.identity import differences, job_name
from strsbp.tracking.summary import summarize
from strsbp.tracking.table import tables
from strsbp.tracking.terminal_table import as_text
from tests.tracking.made_up_runs import write_run

ARRAYS = ("arrays", "R20", "st_rsbp")


def test_each_file_has_a_section_under_its_name_or_label(tmp_path):
    sources = [
        ("a", {"path": "/sets/gait.npz"}),
        ("b", {"path": "/sets/left/hand.npz"}),
        ("c", {"path": r"C:\sets\right\hand.npz"}),
        ("d", {"path": "/sets/x.npz", "label": "<b>Night 2</b>"}),
        ("a", {"path": "moved/copy.npz"}),
    ]
    for k, (content, source) in enumerate(sources):
        write_run(
            tmp_path / str(k), names=ARRAYS, fingerprint=content * 32, source=source, lr=k + 1
        )
    shown = tables(summarize(tmp_path).groups)
    assert [(table.dataset, len(table.rows)) for table in shown] == [
        ("<b>Night 2</b>", 1),
        ("gait.npz", 2),
        ("left/hand.npz", 1),
        ("right/hand.npz", 1),
    ]
    main(["report", str(tmp_path), "--details", "1"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<h3>Learning curves</h3>") == 4
    assert "<b>Night" not in page
    assert "/sets" not in page
    assert {record["label"] for record in summarize(tmp_path).records()} == {
        t.dataset for t in shown
    }


def test_long_recordings_have_a_section_for_each_source(tmp_path):
    for name in ("ecg", "gait"):
        names, source = ("long_recordings", "R20", "per_spike"), {"path": f"/sets/{name}"}
        write_run(tmp_path / name, names=names, fingerprint=name * 8, source=source)
    assert [record["label"] for record in summarize(tmp_path).records()] == ["ecg", "gait"]


@pytest.mark.parametrize("note", ["a, b (c)", "it's ${x} \\", "'tis", "2024", "k=v\n#2"])
def test_a_note_stays_text_and_changes_no_name(note):
    noted = compose([f"note={note}"])
    assert (noted["note"], job_name(noted)) == (note, job_name(noted | {"note": None}))


def test_a_label_changes_no_name_and_stops_no_resuming():
    plain, labelled = compose([]), compose(["dataset.label=Night 2 (left), ±"])
    assert labelled["dataset"]["label"] == "Night 2 (left), ±"
    assert (job_name(labelled), differences(plain, labelled)) == (job_name(plain), [])


def test_a_row_shows_only_where_it_departs_from_the_usual(tmp_path):
    for k, changed in enumerate([{}, {"lr": 0.1}, {"batch_size": 8}, {"remark": "b"}]):
        write_run(tmp_path / str(k), **{"batch_size": 1, "remark": "a"} | changed)
    (table,) = tables(summarize(tmp_path).groups)
    cells = {line[table.header.index("settings")] for line in table.cells}
    assert cells == {"-", "lr=0.1", "batch_size=8", "remark=b"}
    assert table.footnote == "Unless a row says otherwise: batch_size=1 lr=0.005 remark=a"


def test_the_set_up_stands_for_all_that_follows_from_it(tmp_path):
    write_run(tmp_path / "paper", setup="paper", batch_size=1, lr=0.005)
    write_run(tmp_path / "derived", setup="derived", batch_size=32, lr=0.1, derived=["batch_size"])
    (table,) = tables(summarize(tmp_path).groups)
    cells = {line[table.header.index("settings")] for line in table.cells}
    assert cells == {"lr=0.005 setup=paper", "lr=0.1 setup=derived"}


@pytest.mark.parametrize("width", [50, 80, 120])
def test_the_terminal_s_table_fits_and_loses_nothing(tmp_path, monkeypatch, width):
    for k in range(2):
        many = {f"a_long_setting_{n}": k for n in range(12)}
        write_run(tmp_path / str(k), test=0.91 + k / 100, paper_protocol=0.95, **many)
    monkeypatch.setenv("COLUMNS", str(width))
    summary = summarize(tmp_path)
    text = as_text(summary)
    assert max(map(len, text.splitlines())) <= width
    (table,) = tables(summary.groups)
    assert {word for line in table.cells for cell in line for word in cell.split()} <= set(
        text.split()
    )
