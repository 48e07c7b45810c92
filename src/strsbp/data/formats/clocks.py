"""Telling a column that counts time from one that measures, and reading its seconds."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

_TIME_WORDS = r"time|timestamps?|stamp|epoch|elapsed|zeit|temps|tiempo|millis|micros|uptime|utc"
_TIME = re.compile(
    rf"(t|ts|[mun]s|secs?|(milli|micro|nano)?seconds|date|datetime|t_?[mun]?s|"
    rf"(\w+[ _])?({_TIME_WORDS})([ _]\w+|[mun]s)?|\w+(time|timestamp))\s*([(\[/].*)?",
    re.I,
)
_COUNTER = re.compile(
    r"(index|idx|samples?|frame|step|unnamed: 0|counter|seq|sequence|packet|ticks?|row)"
    r"([ _]?(index|number|no|num|id|count|counter))?\s*([(\[/].*)?",
    re.I,
)
_UNITS = {
    r"ns|nanos\w*": 1e-9,
    r"[uµμ]s|micros\w*": 1e-6,
    r"ms|msec|millis\w*": 1e-3,
    r"s|secs?|seconds": 1.0,
    r"min|minutes": 60.0,
}
_TIME_OF_DAY = re.compile(r"([\d./-]+[ T]+)?(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(.*)")
_MOSTLY, DAY = 0.9, 86_400
_EPOCH = date(1970, 1, 1)
_UNIX_TIMES = 1e9, 4e9


class Clock(NamedTuple):
    """As the fields of a `Recording`."""

    times: np.ndarray | None
    origin: float
    is_unit_guessed: bool = False
    is_dated: bool = False


class WithColons(float):
    """The seconds of a time such as 9:30. As a time of day, it is so many `since_midnight`."""

    since_midnight: float

    def __new__(cls, seconds: float, since_midnight: float | None = None) -> Self:
        self = super().__new__(cls, seconds)
        self.since_midnight = seconds if since_midnight is None else since_midnight
        return self


def names_time(name: str) -> bool:
    return bool(_TIME.fullmatch(name))


def is_named_as_clock(name: str, column: np.ndarray) -> bool:
    """A column T that stands still or goes up and down is a temperature."""
    if not (_TIME.fullmatch(name) or _COUNTER.fullmatch(name)):
        return False
    rises = _rises(column)
    is_temperature = name == "T" and not counts_time(column)
    return not len(rises) or bool(np.mean(rises >= 0) >= _MOSTLY and not is_temperature)


def counts_time(column: np.ndarray) -> bool:
    """Whether it keeps rising. A coarse clock may stand still for a few rows."""
    rises = _rises(column)
    return len(rises) > 1 and bool((rises >= 0).all() and (rises > 0).mean() > 0.25)


def steady_step(column: np.ndarray) -> float | None:
    """What it gains a row, if it is Unix time, rises in a straight line, or counts and wraps."""
    rises, known = _rises(column), column[np.isfinite(column)]
    if len(rises) < 4 or np.mean(rises >= 0) < _MOSTLY:
        return None
    step = float(np.median(rises))
    if step > 0 and np.mean(rises == step) >= _MOSTLY:
        return step
    if (rises < 0).any():
        return None
    step = float(rises.mean())
    off_line = np.abs(known - known[0] - step * np.arange(len(known))).max()
    return step if _unix_unit(known[0]) or 0 < off_line < 0.02 * np.ptp(known) else None


def clock_of_numbers(name: str, column: np.ndarray) -> Clock | None:
    """None for a mere count of rows. One that gains 1 a row has no `times`: it tells no rate."""
    rises, known = _rises(column), column[np.isfinite(column)]
    if _COUNTER.fullmatch(name) or not (rises > 0).any():
        return None
    first, unix_unit = float(known[0]), _unix_unit(known[len(known) // 2])
    if unit := stated_unit(name) or unix_unit:
        return Clock((column - first) * unit, first * unit, False, unit == unix_unit)
    step, is_whole = float(np.median(rises[rises > 0])), not (known % 1).any()
    if step == 1 and is_whole:
        skips = (rises != 1).any()
        return Clock(column - first if skips else None, first, skips) if names_time(name) else None
    unit = 1 if step < 1 else 1e-3 if step <= 1e3 else 1e-6 if step <= 1e6 else 1e-9
    return Clock((column - first) * unit, first * unit, True)


def stated_unit(name: str) -> float | None:
    """In seconds, as in `time (ms)`."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµμ]+", name)
    stated = (u for text, u in _UNITS.items() for word in words if re.fullmatch(text, word, re.I))
    return next(stated, None)


def clock_of_text(column: Sequence[str]) -> Clock | None:
    """Of times of day, with or without a date. None for any other text."""
    if not _TIME_OF_DAY.fullmatch(column[len(column) // 2]):
        return None
    seconds, days = np.full((2, len(column)), np.nan)
    for k, found in enumerate(map(_TIME_OF_DAY.fullmatch, column)):
        if found:
            seconds[k], days[k] = _since_midnight(found), _day(found[1])
    known, midnight = np.isfinite(seconds), 0.0
    if np.isfinite(days[known]).all():
        seconds += DAY * (days - days[known][0])
        midnight = DAY * float(days[known][0])
    else:
        seconds[known] = np.unwrap(seconds[known], period=DAY)
    first = float(seconds[known][0])
    return Clock(seconds - first, midnight + first, False, True) if np.ptp(seconds[known]) else None


def seconds_in(text: str) -> float | None:
    """One time as people type it: 1,5 or 1 234.5 s or 1:02.5. With a date, it is Unix time."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()
    if (found := _TIME_OF_DAY.fullmatch(text)) and (found[1] or _half_of_day(found)):
        seconds = _since_midnight(found)
        seconds = DAY * _day(found[1]) + seconds if found[1] else WithColons(seconds)
        return None if math.isnan(seconds) else seconds
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))| ?s(ec)?$", "", text)
    if "," in text and "." in text:  # The later one is the decimal mark.
        text = text.replace(min(",.", key=text.rindex), "")
    with suppress(ValueError):
        parts = reversed(text.replace(",", ".").split(":"))
        if math.isfinite(seconds := sum(float(part) * 60**k for k, part in enumerate(parts))):
            colons = text.count(":")
            return WithColons(seconds, seconds * 60 ** (2 - colons)) if colons else float(seconds)
    return None


def is_unix_time(seconds: float) -> bool:
    return seconds >= _UNIX_TIMES[0] / 4


def _since_midnight(found: re.Match[str]) -> float:
    hour = int(found[2])
    if found[5] and (half := _half_of_day(found)):
        hour = hour % 12 + 12 * (half == "p")
    return 3600 * hour + 60 * int(found[3]) + float((found[4] or "0").replace(",", "."))


def _half_of_day(found: re.Match[str]) -> str:
    return half[1] if (half := re.match(r"\s*([ap])\.?m", found[5].lower())) else ""


@lru_cache(maxsize=64)
def _day(text: str | None) -> float:
    """Since 1970, of 2024-03-01 or 1.3.2024. With slashes, day and month cannot be told apart."""
    parts = re.findall(r"\d+", text or "")
    parts = parts[::-1] if "." in (text or "") and parts and len(parts[-1]) == 4 else parts
    with suppress(ValueError):
        if len(parts) == 3 and len(parts[0]) == 4:
            return (date(int(parts[0]), int(parts[1]), int(parts[2])) - _EPOCH).days
    return math.nan


def _rises(column: np.ndarray) -> np.ndarray:
    return np.diff(column[np.isfinite(column)].astype(np.float64))


def _unix_unit(value: float) -> float | None:
    low, high = _UNIX_TIMES
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if low <= value * unit <= high), None)
