import io

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from strsbp import plots
from strsbp.recording import Span

YES, NO = "はい", "いえ"


def write_font(path, letters):
    """Each letter is a triangle of its own width."""
    glyphs = {".notdef": TTGlyphPen(None).glyph()}
    for k, letter in enumerate(letters, 1):
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0)), pen.lineTo((0, 700)), pen.lineTo((300 * k, 0)), pen.closePath()
        glyphs[f"uni{ord(letter):X}"] = pen.glyph()
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord(letter): f"uni{ord(letter):X}" for letter in letters})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    font.setupOS2(usWeightClass=400)
    font.setupPost()
    font.save(path)
    return str(path)


@pytest.fixture
def installed(monkeypatch):
    """The machine's fonts, which are none but Matplotlib's until the test adds some."""
    paths, manager = [], font_manager.fontManager
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(manager, "ttflist", [e for e in manager.ttflist if "mpl-data" in e.fname])
    return paths


def picture(name, path):
    plots.save(plots.confusion_matrix(np.array([[2, 1, 0], [0, 3, 0]]), [name, "b"]), path)
    return path.read_bytes()


def test_an_installed_font_draws_japanese_names(installed, tmp_path, recwarn):
    installed.append(write_font(tmp_path / "triangles.ttf", "はいえ"))
    assert picture(YES, tmp_path / "yes.png") != picture(NO, tmp_path / "no.png")
    assert not recwarn.list


def test_names_that_no_font_has_get_one_warning(installed, tmp_path):
    with pytest.warns(UserWarning, match=f"No installed font has the letters of '{YES}'") as given:
        picture(YES, tmp_path / "yes.png")
    assert len(given) == 1


def test_a_legend_shows_names_as_they_are():
    axes, names = plots.Figure().subplots(), ["$a^$", "_silence_", "silence_"]
    plots.draw_spans(axes, {"true": [Span(k, k + 1, name) for k, name in enumerate(names)]}, 1)
    axes.figure.savefig(io.BytesIO())
    assert [text.get_text() for text in axes.get_legend().get_texts()] == names
