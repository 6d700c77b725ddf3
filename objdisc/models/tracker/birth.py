"""Give a slot to each connected piece of foreground that no layer explains."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from objdisc.core.canvas import Masks
from objdisc.core.layers import Layers
from objdisc.core.windows import Windows, crop, windows_of
from objdisc.models.tracker.coarse_grid import Grid
from objdisc.models.tracker.framing import bounds, windows_around
from objdisc.models.tracker.likeness import Scene, look
from objdisc.models.tracker.slots import (
    SIDE,
    area,
    choose,
    empty_layers,
    free_slot,
    with_notes,
)

Region = Bool[Array, "rows columns"]

SMALLEST_OBJECT = 10  # pixels
SMALLEST_NEIGHBOUR = 0.2  # a smaller piece within a layer's window is taken to be a part of it
SPARE_TRIES = 6  # pieces that may be looked at and refused in one frame


class _Nursery(NamedTuple):
    """The layers as births change them, and the foreground that is left."""

    spare: Region
    ids: Int[Array, "slots"]
    centres: Float[Array, "slots 2"]
    cells: Float[Array, "slots 2"]
    areas: Float[Array, "slots"]
    regions: Masks
    tries: Int[Array, ""]
    turned_away: Int[Array, ""]


def give_birth(
    layers: Layers, scene: Scene, spare: Region, grid: Grid, next_id: Int[Array, ""]
) -> tuple[Layers, Int[Array, ""]]:
    """Return the layers with the newborn, and the pixels of an object that found no slot."""
    old = jax.lax.stop_gradient(layers)
    slots, windows = len(old.ids), windows_of(old)
    thickness = _count_around(_count_around(spare.astype(float)) * spare)
    least = 0.5 * (SMALLEST_OBJECT / grid.step**2) ** 2

    def unfinished(nursery: _Nursery) -> Bool[Array, ""]:
        seeds = nursery.spare & (thickness >= least)
        return seeds.any() & (nursery.tries < SPARE_TRIES) & (nursery.turned_away == 0)

    def consider(nursery: _Nursery) -> _Nursery:
        piece = _piece_at((thickness * nursery.spare).argmax(), nursery.spare)
        pixels = piece.sum() * grid.step**2
        low, high = map(grid.to_frame, bounds(piece))
        window = windows_around(low, high, grid.frame_size)
        beside = (jnp.abs(window.centre - nursery.centres) < nursery.cells * SIDE / 2).all(-1)
        neighbour = jnp.where(beside & (nursery.ids > 0), nursery.areas, 0).max()
        worthy = pixels >= jnp.maximum(SMALLEST_OBJECT, SMALLEST_NEIGHBOUR * neighbour)

        slot = free_slot(nursery.ids, old.notes.service)
        room = nursery.ids[slot] == 0
        slot = jnp.where(worthy & room, slot, slots)  # an update out of range is dropped
        one = grid.to_grid(Windows(window.centre[None], window.cell[None], SIDE))
        region = crop(_widen(piece)[None].astype(float), one)[0, 0]
        return _Nursery(
            spare=nursery.spare & ~piece,
            ids=nursery.ids.at[slot].set(jnp.maximum(next_id, nursery.ids.max() + 1)),
            centres=nursery.centres.at[slot].set(window.centre),
            cells=nursery.cells.at[slot].set(window.cell),
            areas=nursery.areas.at[slot].set(pixels),
            regions=nursery.regions.at[slot].set(region),
            tries=nursery.tries + ~worthy,
            turned_away=pixels * (worthy & ~room),
        )

    areas = area(old.masks) * windows.cell.prod(-1)
    start = _Nursery(
        spare, old.ids, windows.centre, windows.cell, areas, old.masks, jnp.int32(0), jnp.int32(0)
    )
    nursery = jax.lax.while_loop(unfinished, consider, start)
    born = nursery.ids != old.ids

    def fill() -> Layers:
        windows = Windows(nursery.centres, nursery.cells, SIDE)
        view = look(scene, windows)
        masks = view.in_frame * view.evidence * nursery.regions
        hidden = view.evidence * (1 - nursery.regions) + (1 - view.evidence) * view.scenery
        newborn = empty_layers(slots)._replace(
            masks=masks, appearance=view.colour, pose=windows.pose, ids=nursery.ids
        )
        looks = view.in_frame * (1 - hidden)
        return choose(born, with_notes(newborn, looks=looks, service=old.notes.service), layers)

    return jax.lax.cond(born.any(), fill, lambda: layers), nursery.turned_away


def _piece_at(seed: Int[Array, ""], region: Region) -> Region:
    """Return the connected piece of a region that holds a pixel, by flooding from the pixel."""

    def flood(pieces: tuple[Region, Region]) -> tuple[Region, Region]:
        return _widen(pieces[0]) & region, pieces[0]

    piece = (jnp.arange(region.size) == seed).reshape(region.shape)
    start = (piece, jnp.zeros_like(piece))
    return jax.lax.while_loop(lambda pieces: (pieces[0] != pieces[1]).any(), flood, start)[0]


def _count_around(plane: Array) -> Array:
    """Return the sum over each 3 × 3 square."""
    padded = jnp.pad(plane, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]


def _widen(region: Region) -> Region:
    return _count_around(region)  # the sum of booleans is their `or`
