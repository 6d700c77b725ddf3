"""Part a layer that turns out to hold two objects: its mask has a valley from side to side."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from objdisc.core.layers import Layers
from objdisc.models.tracker.slots import SIDE, TINY, choose, free_slot, with_notes

DIRECTIONS = 4
SMALLEST_PART = 0.15  # of the mask, on either side of a valley
SMALLEST_ISLAND = 0.02  # the same, on either side of a wide gap
GAP = 0.05  # a valley this deep parts any layer
VALLEY = 0.55  # and one this deep parts a restless layer. A rigid one may simply have a waist
RESTLESS = 0.2


def _distances() -> np.ndarray:
    """Return how far each cell lies along each direction, in cells from one side."""
    angles = np.pi * np.arange(DIRECTIONS)[:, None, None] / DIRECTIONS
    y, x = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
    return (x * np.cos(angles) + y * np.sin(angles) + (SIDE - 1) / 2).astype(np.float32)


def split(layers: Layers, next_id: Int[Array, ""]) -> Layers:
    """Cut the layer with the deepest valley, if any has one. Its lighter side gets a new slot."""
    distances, notes = _distances(), layers.notes
    bins = np.maximum(1 - np.abs(distances[..., None] - np.arange(SIDE)), 0)
    masks = jax.lax.stop_gradient(layers.masks)
    profiles = jnp.einsum("kyx,dyxb->kdb", masks, bins)

    hills = jnp.minimum(jax.lax.cummax(profiles, 2), jax.lax.cummax(profiles, 2, reverse=True))
    floor = profiles / (hills + TINY)
    before = (jnp.cumsum(profiles, 2) - profiles / 2) / (profiles.sum(2, keepdims=True) + TINY)
    lighter = jnp.minimum(before, 1 - before)
    wide_floor = jnp.maximum(floor, jnp.maximum(jnp.roll(floor, 1, 2), jnp.roll(floor, -1, 2)))
    restless = jnp.minimum(notes.unrest / RESTLESS, 1)[:, None, None] ** 2
    depth = jnp.maximum(
        jnp.where(lighter > SMALLEST_PART, GAP + (VALLEY - GAP) * restless - floor, 0),
        jnp.where(lighter > SMALLEST_ISLAND, GAP - wide_floor, 0),
    )
    slot, direction, place = jnp.unravel_index(depth.argmax(), depth.shape)

    def cut() -> Layers:
        side = (jnp.asarray(distances)[direction] < place) == (before[slot, direction, place] < 0.5)
        kept = layers._replace(masks=layers.masks.at[slot].multiply(~side))
        copy = jax.tree.map(lambda each: each[slot], layers)
        child = copy._replace(masks=copy.masks * side, ids=next_id)
        child = with_notes(child, lead=jnp.zeros(()), bond=jnp.zeros(()))
        child = with_notes(child, parent=copy.ids, alone=jnp.zeros(()), absorbed=0 * next_id)
        free = (jnp.arange(len(masks)) == free_slot(layers.ids, notes.service)) & (layers.ids == 0)
        parted = choose(free, child, kept)
        return with_notes(parted, lead=parted.notes.lead * ~free, bond=parted.notes.bond * ~free)

    return jax.lax.cond(depth.max() > 0, cut, lambda: layers)
