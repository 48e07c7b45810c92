"""The physical units that headers state, and how one becomes another."""

import math
import re

_PREFIXES = {"": 1, "k": 1e3, "h": 1e2, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"f": 1e-15, "M": 1e6}
_DEGREE = math.pi / 180
# Each unit's quantity and size. A g is that of gravity: between grams, only the prefix counts.
_WITH_PREFIXES: dict[str, tuple[str, float]] = {
    **{name: (name, 1) for name in ("V", "A", "Pa", "T", "N", "Hz", "m", "s", "S", "W", "Ohm")},
    **{name: (name, 1) for name in ("m/s", "m/s2", "rad", "rad/s")},
    **{"g": ("m/s2", 9.80665), "bar": ("Pa", 1e5), "dps": ("rad/s", _DEGREE)},
}
_UNITS = {
    prefix + name: (quantity, factor * size, 0.0)
    for name, (quantity, size) in _WITH_PREFIXES.items()
    for prefix, factor in _PREFIXES.items()
} | {
    **{"deg": ("rad", _DEGREE, 0), "deg/s": ("rad/s", _DEGREE, 0), "mmHg": ("Pa", 133.322, 0)},
    **{"K": ("K", 1, 0), "degC": ("K", 1, 273.15), "degF": ("K", 5 / 9, 459.67 * 5 / 9)},
}
_SPELLINGS = {
    r"[µμ]|(?i:micro)": "u",
    r"(?i:milli)": "m",
    r"(?i:volts?)$|(?<=^[munk])v$": "V",
    r"^UV$": "uV",
    r"°|(?i:degrees?)": "deg",
    r"sec": "s",
    r"\^2|²|/s(?<=/s/s)$": "2",
    r"^([CF])$": r"deg\1",
    r"Ω|ohm": "Ohm",
}
_IN_A_NAME = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]|(.+)[_ ](\S{2,}|[Vg])")


def in_name(name: str) -> tuple[str, str]:
    """A column's name without its unit, and that unit: from `ax (g)`, `ax [g]` or `ax_g`."""
    if found := _IN_A_NAME.fullmatch(name):
        bare, unit = filter(None, found.groups())
        if _plain(unit) in _UNITS:
            return bare, unit.strip()
    return name, ""


def conversion(unit: str, wanted: str) -> tuple[float, float] | None:
    """The factor and offset that give the `wanted` unit, unless it is of another quantity."""
    unit, wanted = _plain(unit), _plain(wanted)
    if unit not in _UNITS or wanted not in _UNITS:
        return (1, 0) if unit.casefold() == wanted.casefold() or not (unit and wanted) else None
    (quantity, size, zero), (other, other_size, other_zero) = _UNITS[unit], _UNITS[wanted]
    return (size / other_size, (zero - other_zero) / other_size) if quantity == other else None


def _plain(unit: str) -> str:
    unit = re.sub(r"[\s()\[\]]", "", unit)
    for spelling, usual in _SPELLINGS.items():
        unit = re.sub(spelling, usual, unit)
    return unit
