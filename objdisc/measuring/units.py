"""The size of a pixel in the real world."""

import math
import re
from typing import NamedTuple

from objdisc.errors import InputError

_UNITS = ("nm", "um", "mm", "cm", "m", "km", "in", "ft")
_SPELLINGS = {"μm": "um", "micron": "um", "microns": "um", "inch": "in", "inches": "in"}
# A comma is a decimal mark, unless it may as well set thousands apart.
_NUMBER = r"(?![1-9]\d{0,2},\d{3}(?!\d))(?:\d+[.,]?\d*|\.\d+)(?:e[+-]?\d+)?"
_LENGTH = re.compile(rf"({_NUMBER})\s*([^\W\d]+)(?:\s*/\s*({_NUMBER})?\s*(?:px|pixels?))?")


class Scale(NamedTuple):
    """A pixel is `size` of `unit` high."""

    size: float = 1.0
    unit: str = "px"


def parse_pixel_size(text: str | None) -> Scale:
    """Read the likes of "0.5mm", and of "40cm/812px" for a known length that spans 812 pixels."""
    if text is None:
        return Scale()
    if match := _LENGTH.fullmatch(str(text).strip().casefold()):
        length, pixels = (float(part.replace(",", ".")) for part in (match[1], match[3] or "1"))
        unit = _SPELLINGS.get(match[2], match[2])
        if unit in _UNITS and pixels > 0 and 0 < length / pixels < math.inf:
            return Scale(length / pixels, unit)
    raise InputError(
        f"--pixel-size {text} is not a length; give a number above 0 and a unit "
        f"({', '.join(_UNITS)}), as in 0.5mm or 40cm/812px."
    )
