"""Images of more than 8 bits. Of those in colour, Pillow keeps only the highest 8."""

import re
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from jaxtyping import Shaped

_HEADER_BYTES = 4096
_CODESTREAM = b"\xff\x4f\xff\x51"  # starts JPEG 2000 data that has no boxes around it


def is_deep(file: Path, image: Any) -> bool:
    """Tell from its header whether an image that Pillow has opened holds other than bytes."""
    return image.mode.startswith(("I", "F")) or _highest_value(file, image) > 255


def decode(file: Path, image: Any) -> Shaped[np.ndarray, "height width *channels"]:
    """Return all the bits of a deep image. Depths from 9 to 15 are widened to 16."""
    if image.format != "PNG" and image.mode.startswith(("I", "F")):
        return np.asarray(image)
    content, highest = file.read_bytes(), _highest_value(file, image)
    if image.format == "PNG":
        return imagecodecs.png_decode(content)
    if image.format == "PPM":
        values = _ppm_values(content, image)
    elif image.format == "AVIF":
        values = imagecodecs.avif_decode(content, index=0)
    else:
        values = imagecodecs.jpeg2k_decode(content)
    if highest >= 65_535 or values.dtype.kind != "u":
        return values
    return np.rint(np.minimum(values, highest) * (65_535 / highest)).astype(np.uint16)


def _highest_value(file: Path, image: Any) -> int:
    """Return the highest value that the file could hold."""
    if image.format == "PNG":
        return 65_535 if image.tile and ";16" in str(image.tile[0].args) else 255
    if image.format == "PPM":
        arguments = image.tile[0].args
        return arguments[1] if image.mode == "RGB" and isinstance(arguments, tuple) else 255
    if image.format not in ("JPEG2000", "AVIF"):
        return 255
    with file.open("rb") as opened:
        header = opened.read(_HEADER_BYTES)
    if image.format == "AVIF":
        flags = int.from_bytes(header.partition(b"av1C")[2][2:3])
        return 255 if not flags & 0x40 else 4095 if flags & 0x20 else 1023
    depth = header[42:43] if header.startswith(_CODESTREAM) else header.partition(b"ihdr")[2][10:11]
    return 2 ** ((int.from_bytes(depth) & 0x7F) + 1) - 1  # the top bit marks signed values


def _ppm_values(content: bytes, image: Any) -> Shaped[np.ndarray, "height width 3"]:
    raster, count = content[image.tile[0].offset :], 3 * image.height * image.width
    if content.startswith(b"P3"):  # numbers as text
        values = np.array(re.sub(rb"#.*", b"", raster).split()[:count]).astype(np.uint32)
    else:
        values = np.frombuffer(raster, ">u2", count)
    return values.astype(np.uint16).reshape(image.height, image.width, 3)
