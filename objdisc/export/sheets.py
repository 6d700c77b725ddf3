"""Lay out small pictures in labelled rows."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Array, Float
from PIL import Image, ImageDraw, ImageFont

Pixels = Array | np.ndarray
Tiles = Sequence[Float[Pixels, "height width *colour"]] | Pixels

TILE = 96  # pixels along the longer side of a tile
GAP = 2
_FONT_SIZE = 14


def sheet(
    rows: Sequence[tuple[str, Tiles]], headings: Sequence[str] = (), tile: int = TILE
) -> Image.Image:
    """Return rows of tiles, each after its label, under column headings. Values run from 0 to 1."""
    font = ImageFont.load_default(_FONT_SIZE)
    shape = np.shape(rows[0][1][0])[:2]
    height, width = (max(1, round(side * tile / max(shape))) for side in shape)
    left = max((int(font.getlength(label)) + 12 for label, _ in rows if label), default=GAP)
    top = _FONT_SIZE + 8 if headings else GAP
    columns = max(len(tiles) for _, tiles in rows)
    page = Image.new(
        "RGB", (left + columns * (width + GAP), top + len(rows) * (height + GAP)), "white"
    )
    pen = ImageDraw.Draw(page)
    for column, heading in enumerate(headings):
        pen.text((left + column * (width + GAP) + width / 2, top / 2), heading, "black", font, "mm")
    resample = Image.Resampling.NEAREST if tile % max(shape) == 0 else Image.Resampling.BILINEAR
    for row, (label, tiles) in enumerate(rows):
        y = top + row * (height + GAP)
        pen.text((left - 6, y + height / 2), label, "black", font, "rm")
        for column, values in enumerate(tiles):
            picture = Image.fromarray(np.rint(255 * np.clip(values, 0, 1)).astype(np.uint8))
            page.paste(
                picture.resize((width, height), resample), (left + column * (width + GAP), y)
            )
    return page


def arrange(grid: Sequence[Sequence[tuple[str, Image.Image]]]) -> Image.Image:
    """Return a grid of pictures, each under its title."""
    font, margin = ImageFont.load_default(_FONT_SIZE + 2), 2 * _FONT_SIZE
    width = max(picture.width for row in grid for _, picture in row) + margin
    tops = np.cumsum([0, *(max(picture.height for _, picture in row) + margin for row in grid)])
    page = Image.new("RGB", (width * max(map(len, grid)), int(tops[-1])), "white")
    for row, top in zip(grid, tops.tolist(), strict=False):
        for column, (title, picture) in enumerate(row):
            x = column * width + margin // 2
            ImageDraw.Draw(page).text((x, top + margin - 4), title, "black", font, "ld")
            page.paste(picture, (x, top + margin))
    return page
