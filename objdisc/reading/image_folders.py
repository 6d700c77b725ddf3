"""Read a folder of images as the frames of one video."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
from natsort import natsorted, ns
from PIL import ExifTags, Image

from objdisc.errors import InputError
from objdisc.reading import deep_images, tiff_stacks
from objdisc.reading.metadata import Pixel, Timing
from objdisc.reading.pictures import below, open_pictures, survey_levels, without_alpha
from objdisc.reading.pixels import Levels, Orientation
from objdisc.reading.reader import (
    MAX_PIXELS,
    DamageError,
    Footage,
    Size,
    require_usable_size,
)

SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".gif", ".webp", ".avif", ".jp2", ".tga"),
    *(".pbm", ".pgm", ".ppm", ".pnm", *tiff_stacks.SUFFIXES),
}
# Pillow goes by content, and would otherwise hand a PostScript file to Ghostscript.
_FORMATS = ("JPEG", "PNG", "BMP", "GIF", "WEBP", "AVIF", "JPEG2000", "PPM", "TIFF", "TGA")
_UNREADABLE = (OSError, ValueError, SyntaxError, RuntimeError)


def open_images(folder: Path, selected: range) -> Footage:
    """Open a folder's images in natural order, once the selected ones prove to be of one size."""
    files = _list_frames(folder)
    examples: dict[Size, Path] = {}
    deep = False
    for number in below(selected, len(files)):
        with suppress(tiff_stacks.UnreadableError):  # reported when reading gets there
            size, is_deep = _read_header(files[number])
            examples.setdefault(size, files[number])
            deep |= is_deep
        if len(examples) > 1:
            sizes = " but ".join(f"{file.name} is {w}×{h}" for (h, w), file in examples.items())
            raise InputError(
                f"{folder} has frames of mixed sizes ({sizes}); resize or remove the odd ones."
            )
    pictures = partial(_pictures, files)
    levels = survey_levels(folder, pictures, len(files), selected) if deep else Levels()
    first, pixel = next(iter(examples.values()), files[0]), Pixel()
    if is_tiff := tiff_stacks.is_tiff(first):
        with suppress(tiff_stacks.UnreadableError):
            pixel = tiff_stacks.read_single_pixel(first)
    stored = without_alpha(pictures) if deep or is_tiff else None
    return open_pictures(str(folder), pictures, stored, len(files), levels, Timing(), pixel)


def _list_frames(folder: Path) -> list[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    files = [entry for entry in entries if entry.suffix.lower() in SUFFIXES and not entry.is_dir()]
    if not files:
        inside = f", or one thing inside it, such as {entries[-1].name}" if entries else ""
        raise InputError(
            f"{folder} holds no images (PNG, JPEG, TIFF, BMP, WebP and the like); "
            f"give the folder that holds the frames{inside}."
        )
    numbered = [file for file in files if re.search(r"\d", file.stem)]
    if 2 * len(numbered) > len(files):
        _require_one_sequence(folder, numbered)
        # `background.png` is no frame, but `shot.png` beside `shot (2).png` is the first.
        originals = {re.sub(r" \(?\d+\)?$", "", file.stem) for file in numbered}
        files = sorted({*numbered, *(file for file in files if file.stem in originals)})
    if all(re.fullmatch(r"\d+(\.\d+)?", file.stem) for file in files):  # times in seconds
        return sorted(files, key=lambda file: float(file.stem))
    return natsorted(files, key=lambda file: file.stem, alg=ns.IGNORECASE)


def _require_one_sequence(folder: Path, files: list[Path]) -> None:
    seen: dict[tuple[str, ...], Path] = {}
    for file in files:
        other = seen.setdefault(tuple(re.findall(r"\d+", file.stem)), file)
        if other is not file:
            raise InputError(
                f"{folder} holds more than one sequence, since {other.name} and {file.name} "
                "have the same number; put each sequence in a folder of its own."
            )


def _pictures(files: list[Path], numbers: Sequence[int]) -> Iterator[np.ndarray]:
    for number in numbers:
        try:
            picture = read_image_file(files[number])
        except tiff_stacks.UnreadableError as error:
            cause = f"{files[number].name} is damaged or unreadable"
            raise DamageError(number, cause, "replace or remove that image") from error
        yield picture


def _read_header(file: Path) -> tuple[Size, bool]:
    """Return an image's upright size, and whether its values are other than bytes."""
    if tiff_stacks.is_tiff(file):
        return tiff_stacks.read_single_header(file)
    with open_image(file) as image:
        deep = deep_images.is_deep(file, image)
        return _orientation(image).turn((image.height, image.width)), deep


def read_image_file(file: Path) -> np.ndarray:
    if tiff_stacks.is_tiff(file):
        return tiff_stacks.read_single_picture(file)
    with open_image(file) as image:
        orientation = _orientation(image)
        if deep_images.is_deep(file, image):
            picture = deep_images.decode(file, image)
        else:
            mode = "RGBA" if image.has_transparency_data else "RGB"
            picture = np.asarray(image if image.mode == mode else image.convert(mode))
    return orientation.apply(np.atleast_3d(picture))


@contextmanager
def open_image(file: Path) -> Iterator[Image.Image]:
    Image.init()
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # of large images and of odd metadata
            Image.open(file, formats=[name for name in _FORMATS if name in Image.OPEN]) as image,
        ):
            require_usable_size(file, image.height, image.width)
            yield image
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise InputError(
            f"{file} is beyond the limit of {MAX_PIXELS // 10**6} megapixels; scale it down."
        ) from error
    except _UNREADABLE as error:
        raise tiff_stacks.UnreadableError from error


def _orientation(image: Image.Image) -> Orientation:
    # Asked for EXIF data that its header lacks, a PNG decodes all its pixels to look further.
    if image.format == "PNG" and "exif" not in image.info:
        return Orientation()
    return Orientation.from_exif(image.getexif().get(ExifTags.Base.Orientation))
