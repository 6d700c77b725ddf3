"""The choices of `objdisc measure` that a paper must state."""

import math
import numbers
from typing import NamedTuple

from objdisc.errors import InputError
from objdisc.measuring.timeline import LONGEST_GAP
from objdisc.measuring.units import parse_duration


class Thresholds(NamedTuple):
    """Times are in seconds, and lengths in the tables' unit. None scales with the objects."""

    bins: float | None = None  # None makes no bins
    still_speed: float | None = None
    still_time: float = 0.5
    near: float | None = None
    touch: float | None = None
    longest_gap: int = LONGEST_GAP


def parse_thresholds(**given: str | float | None) -> Thresholds:
    """Check the keywords of `Scene.measure`. Those that are None keep their defaults."""
    checked: dict = {}
    for name, value in given.items():
        flag = "--" + name.replace("_", "-")
        if value is None:
            continue
        if name in ("bins", "still_time"):
            checked[name] = parse_duration(flag, value)
        elif isinstance(value, numbers.Real) and 0 <= float(value) < math.inf:
            checked[name] = int(value) if name == "longest_gap" else float(value)
        else:
            raise InputError(f"{flag} {value} is out of range; give a number, 0 or more.")
    if checked.get("bins") == 0:
        raise InputError("--bins must be longer than 0; give a time such as 60s.")
    return Thresholds(**checked)
