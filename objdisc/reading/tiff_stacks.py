"""Read TIFF stacks, among them the hyperstacks of ImageJ and OME, one frame at a time."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import UInt8
from tifffile import PHOTOMETRIC, TiffFile

from objdisc.errors import InputError
from objdisc.reading.metadata import Pixel
from objdisc.reading.pictures import as_colours, open_pictures, survey_levels
from objdisc.reading.pixels import Levels, Orientation
from objdisc.reading.positions import name_positions
from objdisc.reading.reader import (
    DamageError,
    Footage,
    Size,
    require_loadable,
    require_usable_size,
)
from objdisc.reading.tiff_metadata import read_pixel, read_timing
from objdisc.reading.tiff_pages import Position, describe_doubt, find_positions, full_size_series

SUFFIXES = (".tif", ".tiff")

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_COLOUR_MODELS = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "YCBCR")


class UnreadableError(Exception):
    """An image file is damaged. Its reader knows which frame that is, and says so."""


def is_tiff(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False


def position_names(path: Path) -> list[str]:
    with _explain_damage(path), _open_tiff(path) as tiff:
        return [position.name for position in find_positions(path, tiff)]


def open_stack(path: Path, selected: range, only: int | None = None) -> list[Footage]:
    """Open each stage position, or the `only` one.

    Channels become colours, and slices their brightest value.
    """
    with _explain_damage(path), _open_tiff(path) as tiff:
        positions, page = find_positions(path, tiff), tiff.pages.first
        gap = _is_cut_short(tiff)  # counts as a frame, so that reading finds it
        if len(positions[0].pages) + gap == 1 and page.axes == "SYX":
            raise InputError(  # this is how tifffile saves three or four grey frames
                f"{path} is marked as only one frame in colour; give a longer stack, "
                "or --layout THW if its planes are grey frames."
            )
        deep = page.dtype != np.uint8 and page.photometric != PHOTOMETRIC.PALETTE
        doubt = describe_doubt(path, tiff, positions)
        names = name_positions(path, [position.name for position in positions], only)
        chosen = {name: positions[index] for index, name in names.items()}
        stated = [
            (read_timing(path, tiff, each.name, len(each.pages)), _upright_pixel(tiff, each.name))
            for each in chosen.values()
        ]
    footage = []
    for (name, position), (timing, pixel) in zip(chosen.items(), stated, strict=True):
        pictures = partial(_pictures, _read_frame, path, position)
        stored = partial(_pictures, _read_stored_frame, path, position)
        count = len(position.pages) + gap
        levels = survey_levels(name, pictures, count, selected) if deep else Levels()
        clip = open_pictures(name, pictures, stored, count, levels, timing, pixel)
        footage.append(clip._replace(doubts=(doubt,) if doubt else ()))
    return footage


def load_stack(path: Path) -> np.ndarray:
    """Return a whole stack as it is stored, for a user who knows its axes better than it does.

    The parts of a file that has several, such as time points or positions, make the first axis.
    """
    with _explain_damage(path), _open_tiff(path) as tiff:
        parts = full_size_series(tiff)
        if len({part.shape for part in parts}) > 1:
            raise InputError(f"{path} has parts of different shapes; leave out --layout.")
        size = sum(part.nbytes for part in parts)
        require_loadable(path, size, "leave out --layout, or save it as .npy")
        whole = np.stack([part.asarray() for part in parts]) if parts[1:] else parts[0].asarray()
        if not _stays_ycbcr(page := parts[0].keyframe):
            return whole
        axis = page.axes.index("S") - page.ndim
        return np.moveaxis(_ycbcr_to_rgb(page, np.moveaxis(whole, axis, -1)), -1, axis)


def read_single_header(path: Path) -> tuple[Size, bool]:
    """Return the upright size of a one-frame file, and whether its values are other than bytes."""
    with _open_tiff(path) as tiff:
        _position_of_single(path, tiff)
        page = tiff.pages.first
        return _orientation(page).turn((page.imagelength, page.imagewidth)), page.dtype != np.uint8


def read_single_pixel(path: Path) -> Pixel:
    with _open_tiff(path) as tiff:
        return _upright_pixel(tiff, "")


def read_single_picture(path: Path) -> np.ndarray:
    with _open_tiff(path) as tiff:
        return _read_frame(tiff, _position_of_single(path, tiff), 0)


def _position_of_single(path: Path, tiff: TiffFile) -> Position:
    if len(tiff.pages) == 1:  # whatever its description says of the other files in the folder
        return Position(np.zeros((1, 1, 1), int))
    first, *others = find_positions(path, tiff, channels_may_be_frames=False)
    if others or len(first.pages) > 1:
        raise InputError(f"{path} is a stack of several frames; give it instead of its folder.")
    return first


def _upright_pixel(tiff: TiffFile, position: str) -> Pixel:
    pixel = read_pixel(tiff, position)
    return pixel.turned() if _orientation(tiff.pages.first).transpose else pixel


def _pictures(
    read_frame: Callable[[TiffFile, Position, int], np.ndarray],
    path: Path,
    position: Position,
    numbers: Sequence[int],
) -> Iterator[np.ndarray]:
    number = numbers[0] if numbers else 0
    try:
        with _open_tiff(path) as tiff:
            for number in numbers:
                yield read_frame(tiff, position, number)
    except UnreadableError as error:
        raise DamageError(number, "the file is damaged or cut short there") from error


def _read_frame(tiff: TiffFile, position: Position, number: int) -> np.ndarray:
    picture = _read_channels(tiff, position, number, as_shown=True)
    return picture if any(tiff.pages.first.extrasamples) else as_colours(picture)


def _read_stored_frame(tiff: TiffFile, position: Position, number: int) -> np.ndarray:
    # ImageJ's palettes only show measurements in colour.
    picture = _read_channels(tiff, position, number, as_shown=not tiff.is_imagej)
    has_alpha = any(tiff.pages.first.extrasamples) and picture.shape[-1] in (2, 4)
    return picture[..., :-1] if has_alpha else picture


def _read_channels(tiff: TiffFile, position: Position, number: int, as_shown: bool) -> np.ndarray:
    read = partial(_read_page, tiff, position.series, as_shown)
    channels = [
        reduce(np.maximum, map(read, slices)) for slices in position.pages[number].T.tolist()
    ]
    picture = channels[0] if len(channels) == 1 else np.dstack([c[..., 0] for c in channels])
    return _orientation(tiff.pages.first).apply(picture)


def _read_page(tiff: TiffFile, series: int | None, as_shown: bool, index: int) -> np.ndarray:
    page: Any = tiff.pages.first
    if index > 0 and len(tiff.pages) == 1 and page.is_final and (tiff.is_imagej or tiff.is_shaped):
        # These store all the pixels in one run, and the other pages' headers last or not at all.
        tiff.filehandle.seek(page.dataoffsets[0] + index * page.nbytes)
        values = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
    else:
        pages: Any = tiff.pages if series is None else tiff.series[series]
        page, values = pages[index].keyframe, pages[index].asarray()
    planes, _, height, width, samples = page.shaped
    picture = np.moveaxis(values.reshape(planes, height, width, samples), 0, 2)
    picture = picture.reshape(height, width, -1)[..., : 4 if any(page.extrasamples) else 3]
    if not as_shown:
        return picture
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = page.colormap.T
        return (palette >> 8 * (palette.max() > 255)).astype(np.uint8)[picture[..., 0].astype(int)]
    if page.photometric == PHOTOMETRIC.MINISWHITE and picture.dtype.kind in "bu":
        return ~picture
    return _ycbcr_to_rgb(page, picture) if _stays_ycbcr(page) else picture


def _stays_ycbcr(page: Any) -> bool:
    """Tell whether tifffile gives a page as YCbCr. Only JPEG's decoder converts it to RGB."""
    converted = page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1
    return page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel >= 3 and not converted


def _ycbcr_to_rgb(
    page: Any, picture: UInt8[np.ndarray, "*pixels channels"]
) -> UInt8[np.ndarray, "*pixels channels"]:
    """Convert as section 21 of TIFF 6.0 says, with the page's own coefficients and ranges."""

    def fractions(tag: str, *default: float) -> np.ndarray:
        stated = page.tags.valueof(tag)
        return np.array(default) if stated is None else np.divide(stated[::2], stated[1::2])

    of_red, of_green, of_blue = fractions("YCbCrCoefficients", 0.299, 0.587, 0.114)
    zero, full = fractions("ReferenceBlackWhite", 0, 255, 128, 255, 128, 255).reshape(3, 2).T
    luma, cb, cr = np.moveaxis((picture[..., :3] - zero) / (full - zero) * (255, 127, 127), -1, 0)
    red, blue = luma + 2 * (1 - of_red) * cr, luma + 2 * (1 - of_blue) * cb
    green = (luma - of_red * red - of_blue * blue) / of_green
    rgb = np.rint(np.stack([red, green, blue], -1)).clip(0, 255).astype(np.uint8)
    return np.concatenate([rgb, picture[..., 3:]], -1)


def _is_cut_short(tiff: TiffFile) -> bool:
    """Return whether the last page that can be found points on to another."""
    link = tiff.pages.next_page_offset
    if link is None or tiff.series[0].is_truncated:
        return False
    tiff.filehandle.seek(link)
    return tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize)


def _orientation(page: Any) -> Orientation:
    return Orientation.from_exif(page.tags.valueof("Orientation"))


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
            if _stays_ycbcr(page) and (page.is_subsampled or page.dtype != np.uint8):
                raise InputError(f"{path} is subsampled or deep YCbCr; convert it to RGB.")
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
