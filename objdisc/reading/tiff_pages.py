"""Which pages of a TIFF file make which frame of which stage position."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int
from tifffile import TiffFile

from objdisc.errors import InputError

_PLAIN_KINDS = ("generic", "uniform", "shaped", "imagej")  # whose pages lie in order

Pages = Int[np.ndarray, "frames slices channels"]


class Position(NamedTuple):
    """One video in a file."""

    pages: Pages
    series: int | None = None  # in which the pages are counted, if not in the whole file
    name: str = ""


def find_positions(
    path: Path, tiff: TiffFile, channels_may_be_frames: bool = True
) -> list[Position]:
    """Return the videos of a file. Most have one, and a microscope's one for each place filmed."""
    plain = tiff.series[0].kind in _PLAIN_KINDS
    if len(tiff.series) > 1 and (plain or _are_time_points(tiff)):
        return [Position(_appended_pages(path, tiff))]
    positions = [
        Position(
            _arrange(path, series.shape, *_axes_of_pages(tiff, series), channels_may_be_frames),
            None if plain or len(tiff.pages) == 1 else index,
            series.name,
        )
        for index, series in enumerate(tiff.series)
        if len(tiff.series) == 1 or _is_moving(tiff, series)  # and not a label or an overview
    ]
    return positions or [Position(np.zeros((1, 1, 1), int), 0)]


def describe_doubt(path: Path, tiff: TiffFile, positions: list[Position]) -> str | None:
    """Return a sentence if the file's description leaves another reading likely."""
    parts = {(series.axes[0], series.shape[0]) for series in tiff.series}
    if tiff.is_shaped and len(tiff.series) > 1 and parts in ({("Q", 2)}, {("Q", 3)}):
        return (
            f"{path} was saved {tiff.series[0].shape[0]} pages at a time, and each is read as a "
            "frame; pass --layout TCHW if they are channels."
        )
    used = sum(position.pages.size for position in positions)
    if tiff.series[0].kind == "imagej" and used < len(tiff.pages):
        return (
            f"{path} has {len(tiff.pages)} pages, but only the {used} that its description "
            "names are read; save it again as one stack."
        )
    return None


def full_size_series(tiff: TiffFile) -> list[Any]:
    """Return the parts in which a file was saved, without thumbnails."""
    return [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series[:1]


def _is_moving(tiff: TiffFile, series: Any) -> bool:
    return bool(_axes_of_pages(tiff, series)[0].strip("C")) and not series.keyframe.is_reduced


def _are_time_points(tiff: TiffFile) -> bool:
    """Tell whether a file's images are stills of one shape, as when each was written by itself."""
    parts = full_size_series(tiff)
    return len({part.shape for part in parts}) == 1 and not _is_moving(tiff, parts[0])


def _appended_pages(path: Path, tiff: TiffFile) -> Pages:
    """Return the frames of a file that was saved a part at a time, or with thumbnails."""
    pages = _pages_of_one_size(path, tiff)
    parts = []
    for series in full_size_series(tiff):
        names, lengths = _axes_of_pages(tiff, series)
        if "T" not in names and set(names) <= set("ZC"):  # one time point
            names, lengths = "T" + names, [1, *lengths]
        parts.append(_arrange(path, series.shape, names, lengths, False))
    if all(part.shape[1:] == (1, 1) for part in parts):
        return np.reshape(pages, (-1, 1, 1))
    if len({part.shape[1:] for part in parts}) > 1:
        raise InputError(
            f"{path} has time points with different numbers of channels or slices; "
            "save it again with the same in each."
        )
    counted = zip(parts, full_size_series(tiff), strict=True)
    return np.concatenate([part + series.keyframe.index for part, series in counted])


def _pages_of_one_size(path: Path, tiff: TiffFile) -> list[int]:
    pages: Any = tiff.pages
    shapes = {i: page.shape for i, page in enumerate(pages) if not page.keyframe.is_reduced}
    first = next(iter(shapes.values()))
    for index, shape in shapes.items():
        if shape != first:
            raise InputError(
                f"{path} has frames of mixed sizes (the first has shape {first} but page {index} "
                f"has {shape}); resize or remove the odd ones."
            )
    return list(shapes)


def _arrange(
    path: Path, shape: tuple[int, ...], names: str, lengths: list[int], channels_may_be_frames: bool
) -> Pages:
    indices = np.arange(math.prod(lengths))
    if len(names) <= 1 and (names != "C" or channels_may_be_frames):
        return indices.reshape(-1, 1, 1)  # whatever a lone axis is called, people mean time
    if names == "QQ" and lengths[1] == 3:  # unnamed
        names = "TC"
    if "T" not in names:
        names = names.replace("Z", "T")
    if not set(names) <= set("TZC") or ("C" in names and lengths[names.index("C")] > 3):
        raise InputError(
            f"{path} has shape {shape}, which is not frames with up to three "
            "channels; save fewer channels, or name the axes with --layout, as in TCHW."
        )
    absent = "".join(axis for axis in "TZC" if axis not in names)
    indices = indices.reshape(lengths + [1] * len(absent))
    return indices.transpose([(names + absent).index(axis) for axis in "TZC"])


def _axes_of_pages(tiff: TiffFile, series: Any) -> tuple[str, list[int]]:
    """Return the names and lengths of the axes, longer than 1, along which pages follow."""
    axes, shape, pages = series.axes, series.shape, series.size // series.keyframe.size
    if pages == 1 and len(tiff.series) == 1:  # also what tifffile makes of a stack cut short
        metadata = tiff.imagej_metadata or {}
        axes, shape = "TZC", tuple(metadata.get(key, 1) for key in ("frames", "slices", "channels"))
        pages = metadata.get("images", len(tiff.pages))
    names, lengths = "", list[int]()
    for axis, length in zip(axes, shape, strict=True):
        if length > 1 and math.prod(lengths) < pages:
            names, lengths = names + axis, [*lengths, length]
    return (names, lengths) if math.prod(lengths) == pages else ("T", [pages])
