"""Join two layers that turn out to be one object: they make one blob, and move as one."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from objdisc.core.layers import Layers
from objdisc.core.windows import windows_of
from objdisc.models.tracker.slots import TINY, object_size, raw_moments, with_notes

# Two halves of a bar are 1.73 apart by the measure of `_separation`, and two touching discs 2.
ONE_BLOB = 1.65
CRUMB_REACH = 1.0  # a much smaller layer may be this much farther off
SAME_JITTER = 1.5  # velocities that differ by less than this many usual errors are the same
SAME_SPEED = 0.15  # as are those that differ by this share of the speed
CREEPING = 0.03  # sizes a frame
LEAST_BOND = 3.0  # frames
BOND_MEMORY = 0.8  # the share of a bond that outlasts a frame apart


def bind(layers: Layers) -> tuple[Layers, Int[Array, "slots"]]:
    """Count the frames that layers spend together and alone. Return the slot that each should join.

    Two layers merge when they have been together for longer than one of them was ever alone, so
    objects that have been seen apart can touch for a long time. One pair merges in a frame.
    """
    notes, slots = layers.notes, jnp.arange(len(layers.ids))
    pixels, separation = _separation(layers)
    ratio = jnp.minimum(pixels[:, None], pixels) / jnp.maximum(pixels[:, None], pixels)
    one_blob = separation < ONE_BLOB + CRUMB_REACH * jnp.maximum(1 - 3 * ratio, 0)

    size, speed = object_size(windows_of(layers)), jnp.linalg.norm(notes.velocity, axis=-1)
    allowance = SAME_JITTER * notes.jitter * size + SAME_SPEED * speed / 2
    difference = jnp.linalg.norm(notes.velocity[:, None] - notes.velocity, axis=-1)
    held = (layers.ids > 0) & (layers.age > 1)
    pairs = held[:, None] & held & (slots[:, None] != slots)
    together = pairs & one_blob & (difference < allowance[:, None] + allowance)

    alone = notes.alone + (held & ~together.any(1) & (notes.lost == 0))
    needed = jnp.maximum(jnp.minimum(alone[:, None], alone), LEAST_BOND)
    # To stand side by side says little, unless there is nothing else to go by.
    moving = speed > (CREEPING + notes.jitter) * size
    telling = (moving[:, None] & moving) | (needed <= 2 * LEAST_BOND)
    bond = pairs * jnp.where(together, notes.bond + telling, BOND_MEMORY * notes.bond)

    standing = pixels * (1 + alone)
    ripe = (bond >= needed) & (standing[:, None] > standing)
    keeper, joiner = jnp.unravel_index((ripe * bond).argmax(), ripe.shape)
    into = jnp.where(ripe.any() & (slots == joiner), keeper, slots)
    absorbed = jnp.where(ripe.any() & (slots == keeper), layers.ids[joiner], 0)
    return with_notes(layers, alone=alone, bond=bond, absorbed=absorbed), into


def _separation(layers: Layers) -> tuple[Float[Array, "slots"], Float[Array, "slots slots"]]:
    """Return each layer's area, and d / (σ_j + σ_k) along the line between each pair's centres."""
    windows = windows_of(layers)
    sums = raw_moments(layers.masks)
    mass = sums[:, 0, 0] + TINY
    mean = sums[:, [0, 1], [1, 0]] / mass[:, None]
    squares = sums[:, np.array([[0, 1], [1, 2]]), np.array([[2, 1], [1, 0]])] / mass[:, None, None]
    covariance = squares - mean[:, None] * mean[..., None]

    centre = windows.centre + windows.cell * mean
    line = centre[:, None] - centre
    scaled = line * windows.cell[:, None]
    spread = jnp.sqrt(
        jnp.abs((scaled[..., None] * covariance[:, None] * scaled[:, :, None]).sum((2, 3)))
    )
    return mass * windows.cell.prod(-1), (line**2).sum(-1) / (spread + spread.T + TINY)
