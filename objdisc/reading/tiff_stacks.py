"""Read TIFF stacks, among them the hyperstacks of ImageJ and OME, one frame at a time."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TiffFile

from objdisc.errors import InputError
from objdisc.reading.pictures import read_pictures, survey_levels
from objdisc.reading.pixels import Levels, Orientation
from objdisc.reading.reader import (
    DEFAULT_FPS,
    DamageError,
    Footage,
    Size,
    require_loadable,
    require_usable_size,
)

SUFFIXES = (".tif", ".tiff")

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "min": 60, "h": 3600, "hr": 3600, "hour": 3600}
_PLAIN_KINDS = ("generic", "uniform", "shaped", "imagej")  # whose pages lie in order
_COLOUR_MODELS = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "YCBCR")


class UnreadableError(Exception):
    """An image file is damaged. Its reader knows which frame that is, and says so."""


def is_tiff(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False


def open_stack(path: Path, selected: range) -> Footage:
    """Open a stack. Channels become colours, and slices in depth their brightest value."""
    with _explain_damage(path), _open_tiff(path) as tiff:
        count = len(_arrange_pages(path, tiff)) + _is_cut_short(tiff)  # reading finds the gap
        page, fps = tiff.pages.first, _frame_rate(tiff)
        if count == 1 and page.axes == "SYX":  # how tifffile saves three or four grey frames
            raise InputError(
                f"{path} is marked as only one frame in colour; give a longer stack, "
                "or --layout THW if its planes are grey frames."
            )
        deep = page.dtype != np.uint8 and page.photometric != PHOTOMETRIC.PALETTE
    pictures = partial(_pictures, path)
    levels = survey_levels(path, pictures, count, selected) if deep else Levels()
    return Footage(str(path), partial(read_pictures, pictures, count, levels, fps), count, fps)


def load_stack(path: Path) -> np.ndarray:
    """Return a whole stack as it is stored, for a user who knows its axes better than it does."""
    with _explain_damage(path), _open_tiff(path) as tiff:
        require_loadable(path, tiff.series[0].nbytes, "leave out --layout, or save it as .npy")
        return tiff.series[0].asarray()


def read_single_header(path: Path) -> tuple[Size, bool]:
    """Return the upright size of a one-frame file, and whether its values are other than bytes."""
    with _open_tiff(path) as tiff:
        if len(_pages_of_single(path, tiff)) > 1:
            raise InputError(f"{path} is a stack of several frames; give it instead of its folder.")
        page = tiff.pages.first
        return _orientation(page).turn((page.imagelength, page.imagewidth)), page.dtype != np.uint8


def read_single_picture(path: Path) -> np.ndarray:
    with _open_tiff(path) as tiff:
        return _read_frame(tiff, _pages_of_single(path, tiff)[0])


def _pages_of_single(path: Path, tiff: TiffFile) -> np.ndarray:
    if len(tiff.pages) == 1:  # whatever its description says of the other files in the folder
        return np.zeros((1, 1, 1), int)
    return _arrange_pages(path, tiff, channels_may_be_frames=False)


def _pictures(path: Path, numbers: Sequence[int]) -> Iterator[np.ndarray]:
    number = numbers[0] if numbers else 0
    try:
        with _open_tiff(path) as tiff:
            pages = _arrange_pages(path, tiff)
            for number in numbers:
                yield _read_frame(tiff, pages[number])
    except UnreadableError as error:
        raise DamageError(number, "the file is damaged or cut short there") from error


def _arrange_pages(path: Path, tiff: TiffFile, channels_may_be_frames: bool = True) -> np.ndarray:
    """Return the indices of the pages as an array of shape (frames, slices, channels)."""
    if len(tiff.series) > 1 and tiff.series[0].kind in _PLAIN_KINDS:
        return np.reshape(_separate_pages(path, tiff), (-1, 1, 1))
    names, lengths = _axes_of_pages(tiff)
    indices = np.arange(math.prod(lengths))
    if len(names) <= 1 and (names != "C" or channels_may_be_frames):
        return indices.reshape(-1, 1, 1)  # whatever a lone axis is called, people mean time
    if names == "QQ" and lengths[1] == 3:  # unnamed
        names = "TC"
    if "T" not in names:
        names = names.replace("Z", "T")
    if not set(names) <= set("TZC") or ("C" in names and lengths[names.index("C")] > 3):
        raise InputError(
            f"{path} has shape {tiff.series[0].shape}, which is not frames with up to three "
            "channels; save fewer channels, or name the axes with --layout, as in TCHW."
        )
    absent = "".join(axis for axis in "TZC" if axis not in names)
    indices = indices.reshape(lengths + [1] * len(absent))
    return indices.transpose([(names + absent).index(axis) for axis in "TZC"])


def _separate_pages(path: Path, tiff: TiffFile) -> list[int]:
    """Return the frames of a file that was saved page by page, or with thumbnails."""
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


def _axes_of_pages(tiff: TiffFile) -> tuple[str, list[int]]:
    """Return the names and lengths of the axes, longer than 1, along which pages follow."""
    series, metadata = tiff.series[0], tiff.imagej_metadata or {}
    axes, shape = series.axes, series.shape
    pages = series.size // tiff.pages.first.size
    if pages == 1:  # also what tifffile makes of a stack that is cut short
        axes, shape = "TZC", tuple(metadata.get(key, 1) for key in ("frames", "slices", "channels"))
        pages = metadata.get("images", len(tiff.pages))
    names, lengths = "", list[int]()
    for axis, length in zip(axes, shape, strict=True):
        if length > 1 and math.prod(lengths) < pages:
            names, lengths = names + axis, [*lengths, length]
    return (names, lengths) if math.prod(lengths) == pages else ("T", [pages])


def _read_frame(tiff: TiffFile, pages: np.ndarray) -> np.ndarray:
    channels = [
        reduce(np.maximum, (_read_page(tiff, int(index)) for index in slices)) for slices in pages.T
    ]
    picture = channels[0] if len(channels) == 1 else np.dstack([c[..., 0] for c in channels])
    if picture.shape[-1] == 2 and not any(tiff.pages.first.extrasamples):  # no alpha: red, green
        picture = np.dstack([picture, np.zeros_like(picture[..., 0])])
    return _orientation(tiff.pages.first).apply(picture)


def _read_page(tiff: TiffFile, index: int) -> np.ndarray:
    page: Any = tiff.pages.first
    if index > 0 and len(tiff.pages) == 1 and page.is_final and (tiff.is_imagej or tiff.is_shaped):
        # These store all the pixels in one run, and the other pages' headers last or not at all.
        tiff.filehandle.seek(page.dataoffsets[0] + index * page.nbytes)
        values = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
    else:
        pages: Any = tiff.pages
        if len(pages) > 1 and tiff.series[0].kind not in _PLAIN_KINDS:
            pages = tiff.series[0]
        page, values = pages[index].keyframe, pages[index].asarray()
    planes, _, height, width, samples = page.shaped
    picture = np.moveaxis(values.reshape(planes, height, width, samples), 0, 2)
    picture = picture.reshape(height, width, -1)[..., : 4 if any(page.extrasamples) else 3]
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = page.colormap.T
        return (palette >> 8 * (palette.max() > 255)).astype(np.uint8)[picture[..., 0].astype(int)]
    if page.photometric == PHOTOMETRIC.MINISWHITE and picture.dtype.kind in "bu":
        return ~picture
    return picture


def _is_cut_short(tiff: TiffFile) -> bool:
    """Return whether the last page that can be found points on to another."""
    link = tiff.pages.next_page_offset
    if link is None or tiff.series[0].is_truncated:
        return False
    tiff.filehandle.seek(link)
    return tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize)


def _orientation(page: Any) -> Orientation:
    return Orientation.from_exif(page.tags.valueof("Orientation"))


def _frame_rate(tiff: TiffFile) -> float:
    metadata = tiff.imagej_metadata or {}
    interval, rate = metadata.get("finterval"), metadata.get("fps")
    if isinstance(interval, int | float) and interval > 0:
        return 1 / (interval * _SECONDS.get(metadata.get("tunit", "s"), 1))
    return float(rate) if isinstance(rate, int | float) and rate > 0 else DEFAULT_FPS


@contextmanager
def _open_tiff(path: Path) -> Iterator[TiffFile]:
    # tifffile logs the damage that we report in a sentence of our own.
    logger = logging.getLogger("tifffile")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    logger.propagate = False
    try:
        # Unless told not to, tifffile follows an OME file's references to other files.
        with path.open("rb") as file, TiffFile(file, _multifile=False) as tiff:
            page = tiff.pages.first
            require_usable_size(path, page.imagelength, page.imagewidth)
            if getattr(page.photometric, "name", None) not in _COLOUR_MODELS:
                raise InputError(f"{path} is neither grey nor RGB; convert it to one of them.")
            yield tiff
    except InputError:
        raise
    except Exception as error:  # each of TIFF's many codecs has errors of its own
        raise UnreadableError from error


@contextmanager
def _explain_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise InputError(f"{path} is damaged or cut short; copy or export it again.") from error
