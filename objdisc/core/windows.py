"""Layers as small square windows that follow their objects, so that a slot costs little.

A window's pose scales each axis and then translates. Its pixels are called cells. Since the axes
stay apart, bilinear resampling is two matrix products: out = R · in · Cᵀ.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from objdisc.core.canvas import Canvas, Image, Masks, Order, Planes, Size, Transforms
from objdisc.core.geometry import apply_transform
from objdisc.core.layers import Layers, in_front, uncover

TILE = 48  # pixels
NEIGHBOURS = 4  # a layer can be hidden by this many others at once: those that overlap it most


class Windows(NamedTuple):
    """Where windows of `side` × `side` cells lie on the frame. Pairs are (x, y), in pixels."""

    centre: Float[Array, "... 2"]
    cell: Float[Array, "... 2"]
    side: int

    @property
    def pose(self) -> Float[Array, "... 3 3"]:
        """The transform from cells to pixels."""
        corner = self.centre - self.cell * (self.side - 1) / 2
        scaling = jnp.eye(2) * self.cell[..., None]
        last_row = jnp.broadcast_to(jnp.eye(3)[2], (*corner.shape[:-1], 1, 3))
        return jnp.concatenate([jnp.concatenate([scaling, corner[..., None]], -1), last_row], -2)

    @property
    def pixels(self) -> Float[Array, "... 2 side"]:
        """The x of each column of cells, and the y of each row."""
        steps = jnp.arange(self.side) - (self.side - 1) / 2
        return self.centre[..., None] + self.cell[..., None] * steps

    def cells(self, pixels: Float[Array, "... 2 n"]) -> Float[Array, "... 2 n"]:
        """Return the columns and rows at which points of the frame lie."""
        return (pixels - self.centre[..., None]) / self.cell[..., None] + (self.side - 1) / 2


def windows_of(layers: Layers) -> Windows:
    """Read the windows from the layers' poses."""
    side = layers.masks.shape[-1]
    cell = jnp.stack([layers.pose[..., 0, 0], layers.pose[..., 1, 1]], -1)
    return Windows(layers.pose[..., :2, 2] + cell * (side - 1) / 2, cell, side)


def taps(at: Float[Array, "... n"], length: int) -> Float[Array, "... n length"]:
    """Return the matrix that reads an axis at the places `at`, with zero outside.

    R[i, q] = max(0, 1 − |at_i − q|)
    """
    return jax.nn.relu(1 - jnp.abs(at[..., None] - jnp.arange(length)))


def resample(planes: Planes, source: Windows, target: Windows) -> Planes:
    """Return what lies on the windows `source` as the windows `target` see it."""
    reading = taps(source.cells(target.pixels), source.side)
    columns, rows = reading[..., None, 0, :, :], reading[..., None, 1, :, :]
    return rows @ planes @ columns.mT


def crop(
    image: Image, windows: Windows, view: Callable[[Array], Array] = lambda pixels: pixels
) -> Planes:
    """Return an image as each window sees it. Beyond the frame, its border goes on.

    Looking up four pixels for each cell costs the same on any frame, unlike a matrix product.
    `view` maps those pixels, (channels, slots, side, side), before they are interpolated.
    """
    _, height, width = image.shape
    last = jnp.array([[width - 1], [height - 1]])
    at = jnp.clip(windows.pixels, 0, last)
    before = jnp.floor(at).astype(int)
    after, share = jnp.minimum(before + 1, last), at - before
    across, down = share[:, 0, None, :], share[:, 1, :, None]

    upper, lower = (
        (1 - across) * view(_look_up(image, y, before)) + across * view(_look_up(image, y, after))
        for y in (before, after)
    )
    return ((1 - down) * upper + down * lower).swapaxes(0, 1)


def _look_up(
    image: Image, rows: Int[Array, "slots 2 side"], columns: Int[Array, "slots 2 side"]
) -> Float[Array, "channels slots side side"]:
    index = image.shape[2] * rows[:, 1, :, None] + columns[:, 0, None, :]
    pixels = image.reshape(len(image), -1).at[:, index]
    return pixels.get(mode="promise_in_bounds", wrap_negative_indices=False)


def in_frame(windows: Windows, size: Size | Array) -> Masks:
    """Return 1 for the cells that lie on the frame, and 0 for the rest."""
    at = windows.pixels
    inside = ((at > -0.5) & (at < jnp.array(size[::-1])[:, None] - 0.5)).astype(float)
    return inside[:, 1, :, None] * inside[:, 0, None, :]


def paste(
    planes: Planes, windows: Windows, size: Size
) -> Float[Array, "slots channels height width"]:
    """Return each window drawn on an empty frame of its own."""
    rows, columns = _frame_taps(windows, size)
    return jnp.einsum("khr,kcrq,kwq->kchw", rows, planes, columns)


def flatten(planes: Planes, windows: Windows, size: Size) -> Image:
    """Return the sum of `paste` over the slots, without making a frame for each."""
    rows, columns = _frame_taps(windows, size)
    strips = jnp.einsum("kcrq,kwq->ckrw", planes, columns)
    return jnp.stack([jnp.einsum("khr,krw->hw", rows, strip) for strip in strips])


def flatten_by_tiles(planes: Planes, windows: Windows, size: Size) -> Image:
    """Return what `flatten` does, visiting only the tiles under windows that hold something.

    On a large frame this is many times as fast, but it has no gradient.
    """
    planes, centre, cell = jax.lax.stop_gradient((planes, windows.centre, windows.cell))
    frame, reach = jnp.array(size[::-1]), cell * (windows.side + 1) / 2
    first = jnp.clip(jnp.ceil(centre - reach), 0, frame).astype(int)
    beyond = jnp.clip(jnp.ceil(centre + reach), 0, frame).astype(int)
    tiles = -((first - beyond) // TILE)
    counts = tiles.prod(-1) * (planes != 0).any((1, 2, 3))
    ends = jnp.cumsum(counts)

    def add_tile(number: Int[Array, ""], image: Image) -> Image:
        slot = (ends <= number).sum()
        row, column = jnp.divmod(number - ends[slot] + counts[slot], tiles[slot, 0])
        corner = first[slot] + TILE * jnp.stack([column, row])
        window = Windows(centre[slot], cell[slot], windows.side)
        tile = resample(planes[slot], window, Windows(corner + (TILE - 1) / 2, jnp.ones(2), TILE))
        at = (0, corner[1], corner[0])
        tile += jax.lax.dynamic_slice(image, at, tile.shape)
        return jax.lax.dynamic_update_slice(image, tile, at)

    padded = jnp.zeros((planes.shape[1], size[0] + TILE, size[1] + TILE))
    return jax.lax.fori_loop(0, ends[-1], add_tile, padded)[:, : size[0], : size[1]]


def _frame_taps(windows: Windows, size: Size) -> tuple[Array, Array]:
    at = windows.cells(jnp.arange(max(size), dtype=float))
    return taps(at[:, 1, : size[0]], windows.side), taps(at[:, 0, : size[1]], windows.side)


class Neighbours(NamedTuple):
    """For each window, the few layers that overlap it most."""

    slots: Int[Array, "slots neighbours"]
    rows: Float[Array, "slots neighbours to from"]  # all zero where there is no such layer
    columns: Float[Array, "slots neighbours to from"]

    def borrow(self, masks: Masks) -> Float[Array, "slots neighbours to to"]:
        """Return the neighbours' masks as each window sees them."""
        return self.rows @ masks[self.slots] @ self.columns.mT

    def pick(self, pairs: Float[Array, "slots slots"]) -> Float[Array, "slots neighbours 1 1"]:
        """Return pairs[j, k] for each neighbour j of each slot k."""
        return jnp.take_along_axis(pairs.T, self.slots, 1)[..., None, None]


def find_neighbours(ids: Int[Array, "slots"], source: Windows, target: Windows) -> Neighbours:
    """Find, for each window of `target`, the other slots' windows in `source` that are nearest."""
    extent = source.cell * source.side
    apart = jnp.abs(source.centre[:, None] - source.centre) / (extent[:, None] + extent)
    other = (ids > 0) & ~jnp.eye(len(ids), dtype=bool)
    nearness = jax.lax.stop_gradient(jnp.where(other, -apart.max(-1), -jnp.inf))
    nearness, slots = jax.lax.top_k(nearness, min(NEIGHBOURS, len(ids)))
    theirs = Windows(source.centre[slots], source.cell[slots], source.side)
    reading = taps(theirs.cells(target.pixels[:, None]), source.side)
    rows = reading[:, :, 1] * jnp.isfinite(nearness)[..., None, None]
    return Neighbours(slots, rows, reading[:, :, 0])


def occlude(layers: Layers, order: Order) -> Masks:
    """Return Γ on each window."""
    windows = windows_of(layers)
    neighbours = find_neighbours(layers.ids, windows, windows)
    cover = neighbours.pick(in_front(order)) * neighbours.borrow(layers.masks)
    return uncover(layers.masks, cover.sum(1))


def move(layers: Layers, transforms: Transforms) -> Layers:
    """Move and stretch the windows, and leave their cells as they are. Windows do not turn."""
    centre, cell, side = windows_of(layers)
    moved = jnp.stack(jax.vmap(apply_transform)(transforms, centre[:, 0], centre[:, 1]), -1)
    stretch = jnp.linalg.norm(transforms[:, :2, :2], axis=1)
    return layers._replace(pose=Windows(moved, cell * stretch, side).pose)


WINDOWS = Canvas(
    crop=lambda image, layers: crop(image, windows_of(layers)),
    paste=lambda planes, layers, size: paste(planes, windows_of(layers), size),
    flatten=lambda planes, layers, size: flatten(planes, windows_of(layers), size),
    occlude=occlude,
    move=move,
)
TILED_WINDOWS = WINDOWS._replace(
    flatten=lambda planes, layers, size: flatten_by_tiles(planes, windows_of(layers), size)
)
