"""Decoding text files that say how they are encoded."""

import codecs
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark starts this one.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes) -> str | None:
    """The text of a file in any Unicode encoding, or None if it is in something else."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 10:
        even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError:
        return None


def decode_loosely(content: bytes) -> str:
    """For numbers and headings, where a wrong code page can only garble a name."""
    text = decode(content)
    return content.decode("cp1252", errors="replace").rstrip("\x1a") if text is None else text


def beginning(path: Path, size: int) -> str:
    """The text of a file's first `size` bytes, to tell what kind of file it is."""
    with path.open("rb") as file:
        return decode_loosely(file.read(size))
