"""Showing users' file and class names in a terminal or a figure."""

import re

# Control characters, line breaks, changes of writing direction, and bytes that were not text.
_INVISIBLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text`, with an escape in place of each character that would act and not show."""
    return _INVISIBLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
