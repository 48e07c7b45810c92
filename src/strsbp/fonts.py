"""Fonts for users' text in scripts that Matplotlib's own font lacks."""

import warnings
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from strsbp.text import some

_UNREADABLE = (OSError, RuntimeError)  # As a font of coloured emoji is.


def add_fallbacks(figure: Figure) -> None:
    """Give each text the installed fonts that it needs, and warn of any that none can draw."""
    needs = {}
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        if lacking := _lacking(own, set(text.get_text()) - {"\n"}):
            needs[text] = lacking
    if not needs:
        return
    families, unknown = _families_with(set().union(*needs.values()))
    for text in needs:
        text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *families])])
    if undrawn := {repr(text.get_text()) for text, letters in needs.items() if letters & unknown}:
        warnings.warn(
            f"No installed font has the letters of {some(sorted(undrawn))}, so figures show "
            "boxes for them. Install one that does, such as Noto Sans CJK for Japanese.",
            stacklevel=1,
        )


def _lacking(font: FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


def _families_with(letters: set[str]) -> tuple[list[str], set[str]]:
    """And the letters that none of them has."""
    families = []
    for entry in _installed():
        with suppress(*_UNREADABLE):
            if (rest := _lacking(FT2Font(entry.fname), letters)) != letters:
                families.append(entry.name)
                letters = rest
        if not letters:
            break
    return families, letters


def _installed() -> list[font_manager.FontEntry]:
    """Plain ones first. Matplotlib's own list lacks any that came after its first use."""
    manager = font_manager.fontManager
    for path in {*font_manager.findSystemFonts()} - {entry.fname for entry in manager.ttflist}:
        with suppress(*_UNREADABLE):
            manager.addfont(path)
    # Last Resort has a box for every letter.
    real = [entry for entry in manager.ttflist if "LastResort" not in entry.name.replace(" ", "")]
    return sorted(real, key=lambda font: (font.style != "normal", font.weight != 400, font.name))
