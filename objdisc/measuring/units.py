"""Lengths and times as people type them."""

import math
import re
from typing import NamedTuple

from objdisc.errors import InputError
from objdisc.reading.units import seconds_in

UNITS = ("nm", "um", "mm", "cm", "m", "km", "in", "ft")
_SPELLINGS = {"μm": "um", "micron": "um", "microns": "um", "inch": "in", "inches": "in"}
# A comma is a decimal mark, unless it may as well set thousands apart.
_NUMBER = r"(?![1-9]\d{0,2},\d{3}(?!\d))(?:\d+[.,]?\d*|\.\d+)(?:e[+-]?\d+)?"
_WORD = r"[^\W\d]+"
_QUANTITY = rf"({_NUMBER})\s*({_WORD})"
_PIXEL_SIZE = re.compile(rf"{_QUANTITY}(?:\s*/\s*({_NUMBER})?\s*(?:px|pixels?))?")
_SIDES = re.compile(rf"({_NUMBER})\s*({_WORD})??\s*[x×*]\s*{_QUANTITY}")


class Length(NamedTuple):
    """So many of a unit."""

    size: float = 1.0
    unit: str = "px"


def parse_pixel_size(text: str) -> Length:
    """Read the likes of "0.5mm", and of "40cm/812px" for a known length that spans 812 pixels."""
    match = _PIXEL_SIZE.fullmatch(_plain(text))
    if match and (length := _length(match[1], match[2])):
        pixels = _number(match[3] or "1")
        if 0 < pixels < math.inf:
            return Length(length.size / pixels, length.unit)
    raise InputError(
        f"--pixel-size {text} is not a length; give a number above 0 and a unit "
        f"({', '.join(UNITS)}), as in 0.5mm or 40cm/812px."
    )


def parse_length(text: str) -> Length | None:
    """Read the likes of "40cm"."""
    match = re.fullmatch(_QUANTITY, _plain(text))
    return _length(match[1], match[2]) if match else None


def parse_sides(text: str) -> tuple[Length, Length] | None:
    """Read the likes of "40x30cm" and "40 cm × 30 cm"."""
    if not (match := _SIDES.fullmatch(_plain(text))):
        return None
    first, second = _length(match[1], match[2] or match[4]), _length(match[3], match[4])
    return (first, second) if first and second and first.unit == second.unit else None


def parse_duration(flag: str, text: str | float) -> float:
    """Return the seconds in the likes of "60s" and "5 min". A bare number is seconds."""
    match = re.fullmatch(rf"({_NUMBER})\s*({_WORD})?", _plain(text))
    unit = match and seconds_in(match[2] or "s")
    if match and unit and (seconds := _number(match[1]) * unit) < math.inf:
        return seconds
    raise InputError(
        f"{flag} {text} is not a time; give a number and a unit (ms, s, min, h, d), as in 60s."
    )


def _plain(text: object) -> str:
    return str(text).strip().casefold()


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _length(number: str, unit: str) -> Length | None:
    length = Length(_number(number), _SPELLINGS.get(unit, unit))
    return length if length.unit in UNITS and 0 < length.size < math.inf else None
