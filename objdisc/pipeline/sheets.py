"""Run a network only on windows around the marked pixels, packed together on sheets.

All sheets have one size, so one compiled program serves every frame size and every crowd.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import cv2
import numpy as np
from jaxtyping import Bool, Shaped

from objdisc.core.canvas import Size

Item = TypeVar("Item")
Layer = Shaped[np.ndarray, "rows columns *channels"]  # of pixels, or of square cells of them

SHEET = (288, 448)  # holds a whole frame of the usual working size, from 4:3 to 16:9
OVERLAP = 64  # pixels that the pieces of a larger window share
MOST_BATCHED = 32  # frames whose windows are packed together, at the usual working size
_CELL = 4  # pixels, to within which a margin is kept


class Window(NamedTuple):
    """A rectangle of pixels. It may reach past the right and the bottom of its picture."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def size(self) -> Size:
        """Its height and width."""
        return self.bottom - self.top, self.right - self.left

    def of(self, layer: Layer, cell: int = 1) -> Layer:
        """Return a view of a layer that has a value for each square of `cell` pixels."""
        top, left, bottom, right = (edge // cell for edge in self)
        return layer[top:bottom, left:right]

    def moved(self, down: int, across: int) -> "Window":
        """Return it in another place."""
        return Window(self.top + down, self.left + across, self.bottom + down, self.right + across)


class Clipping(NamedTuple):
    """What a network is to read of a window, and where its answers go."""

    size: Size  # in whole tiles; the layers are smaller where their picture ends
    inputs: Sequence[Layer]
    outputs: Sequence[Layer]  # which are written in place


class Network(NamedTuple):
    """A program from the layers of a sheet to its answers."""

    program: Callable[..., Sequence[Any]]
    blank: Sequence[Layer]  # the inputs of an empty sheet


class _Piece(NamedTuple):
    """As much of a clipping as one sheet can hold."""

    clipping: Clipping
    read: Window
    kept: Window  # near a seam, the neighbouring piece sees more


def windows_over(
    marked: Bool[np.ndarray, "rows columns"], size: Size, margin: int, tile: int
) -> list[Window]:
    """Return windows that hold all that is marked on a map of a picture of `size`, with a margin.

    They are made of whole tiles, and none overlaps another. A tile is the network's coarsest cell,
    so a thing at rest gets the same answer wherever its window lands on a sheet.
    """
    rows, columns = np.divmod(np.flatnonzero(marked), marked.shape[1])
    if not len(rows):
        return []
    # A margin past the end keeps an object there from touching the next window's.
    ends = [
        min(side + margin, most) if side <= most else side
        for side, most in zip(size, SHEET, strict=True)
    ]
    down, across = (math.ceil(end / tile) for end in ends)
    cells = np.zeros((down * tile // _CELL, across * tile // _CELL), np.uint8)
    rows, columns = (
        (2 * places + 1) * new // (2 * old * _CELL)
        for places, old, new in zip((rows, columns), marked.shape, size, strict=True)
    )
    cells[rows, columns] = 255
    near = cv2.dilate(cells, np.ones((2 * margin // _CELL + 1,) * 2, np.uint8))
    tiles = (cv2.resize(near, (across, down), interpolation=cv2.INTER_AREA) > 0).view(np.uint8)
    while True:
        boxes = cv2.connectedComponentsWithStats(tiles, connectivity=4)[2][1:].tolist()
        windows = [Window(y, x, y + height, x + width) for x, y, width, height, _ in boxes]
        if all(area == width * height for _, _, width, height, area in boxes):
            return [Window(*(tile * edge for edge in window)) for window in windows]
        for window in windows:
            window.of(tiles)[:] = 1


def in_batches(items: Iterable[Item], size: Size, time_of: Callable[[Item], int]) -> Iterator[list]:
    """Group frames of `size` by their times, alike wherever a run starts or resumes."""
    fitting = MOST_BATCHED * math.prod(SHEET) // math.prod(size)
    count = min(MOST_BATCHED, 1 << max(fitting.bit_length() - 1, 0))
    for _, batch in itertools.groupby(items, lambda item: time_of(item) // count):
        yield list(batch)


def run_on_sheets(network: Network, clippings: Iterable[Clipping]) -> None:
    """Fill the outputs of each clipping with the network's answers to its inputs."""
    for placed in _packed([piece for each in clippings for piece in _pieces(each)]):
        sheet = [layer.copy() for layer in network.blank]
        for piece, top, left in placed:
            for layer, given in zip(sheet, piece.clipping.inputs, strict=True):
                cell = SHEET[0] // len(layer)
                part = piece.read.of(given, cell)
                layer[top // cell :, left // cell :][: part.shape[0], : part.shape[1]] = part
        answers = [np.asarray(answer) for answer in network.program(*sheet)]
        for piece, top, left in placed:
            on_sheet = piece.kept.moved(top - piece.read.top, left - piece.read.left)
            for answer, output in zip(answers, piece.clipping.outputs, strict=True):
                cell = SHEET[0] // len(answer)
                part = piece.kept.of(output, cell)
                part[:] = on_sheet.of(answer, cell)[: part.shape[0], : part.shape[1]]


def _pieces(clipping: Clipping) -> Iterator[_Piece]:
    for down, across in itertools.product(*map(_stretches, clipping.size, SHEET)):
        read, kept = (Window(y[0], x[0], y[1], x[1]) for y, x in zip(down, across, strict=True))
        yield _Piece(clipping, read, kept)


def _stretches(length: int, most: int) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Divide one side of a window. Yield the limits of what each piece reads, and keeps."""
    for start in range(0, max(length - OVERLAP, 1), most - OVERLAP):
        stop = min(start + most, length)
        first = start + OVERLAP // 2 if start else 0
        last = stop - OVERLAP // 2 if stop < length else length
        yield (start, stop), (first, last)


def _packed(pieces: list[_Piece]) -> list[list[tuple[_Piece, int, int]]]:
    """Return each sheet's pieces with their corners. The largest go first, into the first gap."""
    tile = math.gcd(*SHEET, *(side for piece in pieces for side in piece.read.size))
    sheets: list[list[tuple[_Piece, int, int]]] = []
    free: list[np.ndarray] = []  # the tiles of each sheet
    for piece in sorted(pieces, key=lambda each: math.prod(each.read.size), reverse=True):
        height, width = (side // tile for side in piece.read.size)
        for number in itertools.count():
            if number == len(sheets):
                sheets.append([])
                free.append(np.ones([side // tile for side in SHEET], np.uint8))
            shape = np.ones((height, width), np.uint8)
            fits = cv2.erode(free[number], shape, anchor=(0, 0), borderValue=0)
            top, left = divmod(int(fits.argmax()), fits.shape[1])
            if fits[top, left]:
                break
        free[number][top : top + height, left : left + width] = 0
        sheets[number].append((piece, tile * top, tile * left))
    return sheets
