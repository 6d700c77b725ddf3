"""Label images as PNG files, one a frame, in the manner of DAVIS."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from jaxtyping import Bool, UInt
from PIL import Image
from PIL.PngImagePlugin import putchunk

from objdisc.errors import InputError

Labels = UInt[np.ndarray, "height width"]

LARGEST_ID = 2**16 - 1
_VOID = 255  # in an indexed mask, the tools of DAVIS and Pascal VOC take this for "not labelled"
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _INDEXED = 0, 3  # PNG's colour types


def _davis_palette() -> bytes:
    """Deal the bits of each id out to red, green and blue in turn, from their highest bit down."""
    ids, channels = np.arange(256)[:, None], np.arange(3)
    colours = sum((ids >> (3 * turn + channels) & 1) << (7 - turn) for turn in range(3))
    return np.asarray(colours, np.uint8).tobytes()


_PALETTE = _davis_palette()


def png_name(number: int) -> str:
    """Return the name of the file of a frame's mask or an object's cut-out."""
    return f"{number:05d}.png"


def numbered_pngs(folder: Path) -> dict[int, Path]:
    """Return the files in `folder` that `png_name` could have named, in order."""
    paths = (path for path in folder.glob("*.png") if path.stem.isdecimal())
    numbered = ((int(path.stem), path) for path in paths if path.name == png_name(int(path.stem)))
    return dict(sorted(numbered))


def write_mask(path: Path, labels: Labels, last_id: int) -> None:
    """Write an indexed PNG, or a 16-bit one if the ids of the video do not fit a palette.

    Pillow takes many times as long: it tries filters on each row, which labels do not need.
    """
    depth, kind = (8, _INDEXED) if last_id < _VOID else (16, _GREY)
    height, width = labels.shape
    rows = np.zeros((height, 1 + width * depth // 8), np.uint8)  # each starts with "no filter"
    rows[:, 1:].view(f">u{depth // 8}")[:] = labels
    with path.open("wb") as file:
        file.write(_PNG_SIGNATURE)
        putchunk(file, b"IHDR", struct.pack(">IIBBxxx", width, height, depth, kind))
        if kind == _INDEXED:
            putchunk(file, b"PLTE", _PALETTE)
        putchunk(file, b"IDAT", bytes(imagecodecs.zlibng_encode(rows.tobytes(), level=2)))
        putchunk(file, b"IEND")


def read_mask(path: Path) -> Labels:
    try:
        with Image.open(path, formats=["PNG"]) as image:
            return np.array(image)
    except (OSError, SyntaxError) as error:
        raise InputError(f"{path} is damaged or unreadable; run discover again.") from error


class Region(NamedTuple):
    """The pixels that show one object: `labels[rows, columns] == id` is `mask`."""

    rows: slice
    columns: slice
    mask: Bool[np.ndarray, "rows columns"]
    area: int


def find_regions(labels: Labels) -> dict[int, Region]:
    """Return the region of each id, like `scipy.ndimage.find_objects` but several times faster.

    Most pixels are background, so all work after one comparison is on the others alone.
    """
    pixels = np.flatnonzero(labels != 0)
    owners = labels.ravel()[pixels]
    order = np.argsort(owners, kind="stable")
    rows, columns = np.divmod(pixels[order], labels.shape[1])
    ids, starts, areas = np.unique(owners[order], return_index=True, return_counts=True)
    regions = {}
    for id_, start, area in zip(ids.tolist(), starts.tolist(), areas.tolist(), strict=True):
        ys, xs = rows[start : start + area], columns[start : start + area]
        box = slice(int(ys[0]), int(ys[-1]) + 1), slice(int(xs.min()), int(xs.max()) + 1)
        regions[id_] = Region(*box, labels[box] == id_, area)
    return regions


class Masks(Sequence):
    """The label images of a folder, each read when asked for. `numbers` are their frames."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.numbers = list(numbered_pngs(folder))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int | slice) -> Any:
        """Return one label image, or a stack of them for a slice."""
        if isinstance(index, slice):
            return np.array([self[position] for position in range(len(self))[index]])
        return read_mask(self._folder / png_name(self.numbers[index]))
