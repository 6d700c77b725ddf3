"""When the frames of a TIFF stack were taken, by its ImageJ or OME description."""

import math
import re
import unicodedata
import warnings
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile

from objdisc.reading.reader import DEFAULT_FPS

# ImageJ's unit is whatever its user typed.
_UNITS = {
    1e-12: "ps psec picosecond",
    1e-9: "ns nsec nanosecond",
    1e-6: "us usec μs μsec microsec microsecond",
    1e-3: "ms msec millisec millisecond",
    1e-2: "cs",
    1e-1: "ds",
    1.0: "s sec second",
    60.0: "m min minute",
    3600.0: "h hr hour",
    86_400.0: "d day",
    604_800.0: "wk week",
}
_SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names.split()}


class Timing(NamedTuple):
    """A stack's rate and, if it has a time for each frame, those times."""

    fps: float = DEFAULT_FPS
    seconds: tuple[float, ...] = ()  # since the first frame


def read_timing(path: Path, tiff: TiffFile, position: str, frames: int) -> Timing:
    """Return the timing of the named stage position, with a warning if its unit is unknown."""
    try:
        if tiff.is_ome and (timing := _ome_timing(tiff.ome_metadata or "", position, frames)):
            return timing
        metadata = tiff.imagej_metadata or {}
        if interval := _positive(metadata.get("finterval")):
            return Timing(1 / (interval * _seconds_in(metadata.get("tunit") or "s")))
        return Timing(_positive(metadata.get("fps")) or DEFAULT_FPS)
    except _UnknownUnitError as unit:
        warnings.warn(
            f"{path} gives its times in the unknown unit '{unit}', so it is read at "
            f"{DEFAULT_FPS:g} frames a second; save it with a unit such as ms, s, min or h.",
            stacklevel=2,
        )
        return Timing()


class _UnknownUnitError(Exception):
    pass


def _ome_timing(description: str, position: str, frames: int) -> Timing | None:
    try:
        images = ElementTree.fromstring(description).findall("{*}Image")
    except ElementTree.ParseError:
        return None
    named = [image for image in images if image.get("Name") == position] or images
    pixels = named[0].find("{*}Pixels") if named else None
    if pixels is None:
        return None
    times: dict[float, float] = {}
    for plane in pixels.iterfind("{*}Plane[@DeltaT]"):  # a time point begins with its first plane
        point = _number(plane.get("TheT"))
        time = _number(plane.get("DeltaT")) * _seconds_in(plane.get("DeltaTUnit", "s"))
        times[point] = min(time, times.get(point, time))
    seconds = np.array([times.get(point, math.nan) for point in range(frames)])
    if frames > 1 and np.isfinite(seconds).all() and (np.diff(seconds) > 0).all():
        return Timing(1 / float(np.median(np.diff(seconds))), (*(seconds - seconds[0]).tolist(),))
    if interval := _positive(pixels.get("TimeIncrement")):
        return Timing(1 / (interval * _seconds_in(pixels.get("TimeIncrementUnit", "s"))))
    return None


def _seconds_in(unit: object) -> float:
    # ImageJ writes µ as \u00B5, and Unicode has two of them.
    name = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))
    name = unicodedata.normalize("NFKC", name).lower().strip(" .")
    if seconds := _SECONDS.get(name) or _SECONDS.get(name.removesuffix("s")):
        return seconds
    raise _UnknownUnitError(unit)


def _number(stated: object) -> float:
    try:
        return float(str(stated))
    except ValueError:
        return math.nan


def _positive(stated: object) -> float | None:
    return number if 0 < (number := _number(stated)) < math.inf else None
