"""F1 by common fate alone: an object is the ink that keeps moving together.

Both slots start with all the ink of the first frame. Each later frame gives the pair of shifts
that leaves none of its ink unexplained, and each slot then drops the ink that did not come along.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from objdisc.core.canvas import Image
from objdisc.core.geometry import moments
from objdisc.core.layers import Layers
from objdisc.core.parts import Moment

SLOTS = 2
FASTEST = 4  # pixels in a frame, on each axis
HISTORY = 10  # frames whose positions are remembered
SHIFTS = np.array(list(np.ndindex(2 * FASTEST + 1, 2 * FASTEST + 1))) - FASTEST  # (x, y)
KEEPING = 0.01  # worth of ink that stays in a slot, against ink left unexplained; it breaks ties


class Trail(NamedTuple):
    """Where each slot has been seen, in whole pixels from where it was seen last."""

    centre: Float[Array, "slots 2"]  # of the mask, when it was seen last
    offsets: Float[Array, "slots history 2"]  # the latest first
    length: Int[Array, "slots"]  # frames seen, those that have left the history included


def start(frame: Image, background_model: Image | None) -> tuple[Layers, Image]:
    """Give both slots all the ink, on a black background."""
    layers = Layers(
        masks=jnp.stack([frame.max(0)] * SLOTS),
        appearance=jnp.ones((SLOTS, *frame.shape)),
        pose=jnp.tile(jnp.eye(3), (SLOTS, 1, 1)),
        ids=jnp.arange(1, SLOTS + 1),
        age=jnp.zeros(SLOTS, int),
        notes=Trail(jnp.zeros((SLOTS, 2)), jnp.zeros((SLOTS, HISTORY, 2)), jnp.zeros(SLOTS, int)),
    )
    return layers, jnp.zeros_like(frame)


def segment(moment: Moment) -> Layers:
    """Return the last masks, shifted onto this frame's ink and trimmed to it."""
    before, ink = moment.state.layers, moment.frame.max(0)
    height, width = ink.shape
    padded = jnp.pad(before.masks, [(0, 0), (FASTEST, FASTEST), (FASTEST, FASTEST)])
    shifted = jnp.stack([padded[:, y : y + height, x : x + width] for x, y in FASTEST - SHIFTS], 1)
    trimmed = jnp.minimum(shifted, ink)

    first_misses, second_misses = (ink - trimmed).reshape(SLOTS, len(SHIFTS), -1)
    first_keeps, second_keeps = KEEPING * trimmed.sum((2, 3))
    cost = first_misses @ second_misses.T - first_keeps[:, None] - second_keeps
    chosen = jnp.stack(jnp.unravel_index(cost.argmin(), cost.shape))

    masks = trimmed[jnp.arange(SLOTS), chosen]
    trail: Trail = before.notes
    earlier = trail.offsets[:, :-1] - jnp.asarray(SHIFTS)[chosen, None]
    return moment.state.predicted._replace(
        masks=masks,
        appearance=jnp.ones_like(before.appearance),
        notes=Trail(
            moments(masks)[1], jnp.pad(earlier, [(0, 0), (1, 0), (0, 0)]), trail.length + 1
        ),
    )
