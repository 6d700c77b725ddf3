"""A TIFF's times and pixel size, by its ImageJ or OME description or its resolution."""

import math
from pathlib import Path
from xml.etree import ElementTree

from tifffile import RESUNIT, TiffFile

from objdisc.reading.metadata import Pixel, Timing, number, positive
from objdisc.reading.reader import DEFAULT_FPS
from objdisc.reading.units import micrometres_in, seconds_in

_FINEST_PRINT = 10.0  # micrometres; a coarser resolution with no description is a printer's


def read_timing(path: Path, tiff: TiffFile, position: str, frames: int) -> Timing:
    """Return the timing of the named stage position."""
    metadata, pixels = tiff.imagej_metadata or {}, _ome_pixels(tiff, position)
    try:
        if pixels is not None and (timing := _ome_timing(pixels, frames)):
            return timing
        if interval := positive(metadata.get("finterval")):
            return Timing(1 / (interval * _seconds_in(metadata.get("tunit") or "s")))
    except _UnknownUnitError as unit:
        return Timing(
            doubt=f"{path} gives its times in the unknown unit '{unit}', so it is read at "
            f"{DEFAULT_FPS:g} frames a second; pass --fps, or save it with a unit such as ms, s, "
            "min or h."
        )
    if fps := positive(metadata.get("fps")):
        return Timing(
            fps,
            doubt=f"{path} states no frame interval, and its {fps:g} frames a second may be only "
            "ImageJ's speed of playback; pass the true rate as --fps.",
        )
    return Timing()


def read_pixel(tiff: TiffFile, position: str = "") -> Pixel:
    """Return the stored pixel of the named stage position."""
    pixels = _ome_pixels(tiff, position)
    if pixels is not None and pixels.get("PhysicalSizeX"):
        sides = (
            number(pixels.get(size)) * (micrometres_in(pixels.get(f"{size}Unit", "µm")) or math.nan)
            for size in ("PhysicalSizeX", "PhysicalSizeY")
        )
        return Pixel.of_sides(next(sides), next(sides), 1)
    tags = tiff.pages.first.tags
    width, height = (_inverse(tags.valueof(name)) for name in ("XResolution", "YResolution"))
    if unit := (tiff.imagej_metadata or {}).get("unit"):
        return Pixel.of_sides(width, height, micrometres_in(unit))
    unit = {RESUNIT.CENTIMETER: "cm", RESUNIT.MILLIMETER: "mm", RESUNIT.MICROMETER: "um"}
    pixel = Pixel.of_sides(width, height, micrometres_in(unit.get(tags.valueof("ResolutionUnit"))))
    return pixel if (pixel.micrometres or 0) < _FINEST_PRINT else Pixel(pixel.aspect)


class _UnknownUnitError(Exception):
    pass


def _inverse(fraction: object) -> float | None:
    match fraction:
        case (int(pixels), int(length)) if pixels:
            return length / pixels
    return None


def _ome_pixels(tiff: TiffFile, position: str) -> ElementTree.Element | None:
    try:
        images = ElementTree.fromstring(tiff.ome_metadata or "").findall("{*}Image")
    except ElementTree.ParseError:
        return None
    named = [image for image in images if image.get("Name") == position] or images
    return named[0].find("{*}Pixels") if named else None


def _ome_timing(pixels: ElementTree.Element, frames: int) -> Timing | None:
    times: dict[float, float] = {}
    for plane in pixels.iterfind("{*}Plane[@DeltaT]"):  # a time point begins with its first plane
        point = number(plane.get("TheT"))
        time = number(plane.get("DeltaT")) * _seconds_in(plane.get("DeltaTUnit", "s"))
        times[point] = min(time, times.get(point, time))
    if timing := Timing.of_stamps([times.get(point, math.nan) for point in range(frames)]):
        return timing
    if interval := positive(pixels.get("TimeIncrement")):
        return Timing(1 / (interval * _seconds_in(pixels.get("TimeIncrementUnit", "s"))))
    return None


def _seconds_in(unit: object) -> float:
    if seconds := seconds_in(unit):
        return seconds
    raise _UnknownUnitError(unit)
