import re

import numpy as np
import pytest
from PIL import Image

from strsbp.cli.prepare import main
from strsbp.data.pictures.example_sheet import draw_examples
from strsbp.parallel import set_threads
from tests.data.builders import write_audio_folder


@pytest.fixture(autouse=True)
def default_threads_afterwards():
    yield
    set_threads(None)


def assert_drawn(path):
    with Image.open(path) as sheet:
        assert np.asarray(sheet.convert("L")).std() > 10


def test_the_command_describes_a_corpus_and_draws_it(tmp_path, capsys):
    # Matplotlib would fail on the first name if it took it for mathematics.
    root = write_audio_folder(tmp_path / "words", classes=(r"${a}^^\x$", "はい"))
    main(["dataset=audio_folder", f"dataset.path={root}", f"cache_dir={tmp_path}/cache"])
    printed = capsys.readouterr().out
    for line in (r"\$\{a\}\S+ +[34] +[01] +1", "all +7 +1 +2", "median 0.15", r"silent +0 \("):
        assert re.search(line, printed), line
    assert_drawn(printed.partition("Examples: ")[2].strip())


def test_the_command_reports_errors_without_a_traceback(tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["dataset=ti46_alpha", f"data_dir={tmp_path}"])
    assert stop.value.code
    assert "LDC93S9" in capsys.readouterr().err + str(stop.value.code)


@pytest.mark.parametrize("kind", ["images", "signals", "spikes"])
def test_other_kinds_of_data_are_drawn(prepare, tmp_path, kind):
    x = np.random.default_rng(0).normal(size=(10, 40, 3))
    np.savez(tmp_path / "set.npz", x=x > 0 if kind == "spikes" else x, y=np.arange(10) % 2)
    data = prepare("digits") if kind == "images" else prepare("arrays", path=tmp_path / "set.npz")
    draw_examples(data, tmp_path / "sheet.png")
    assert_drawn(tmp_path / "sheet.png")
