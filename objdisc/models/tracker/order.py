"""F2: which layer is nearer. Where two overlap, the frame shows the colours of the nearer one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.canvas import Masks, Order
from objdisc.core.layers import Layers
from objdisc.core.sinkhorn import sorting_order
from objdisc.core.windows import Neighbours, windows_of
from objdisc.models.tracker.slots import OBJECT_SIDE, area, with_notes

VOTE = 20.0  # the log odds that a wholly contested object gives in one frame
MEMORY = 0.9  # the share of the log odds that lasts to the next frame
SUREST = 4.0
FEET = 0.15  # the log odds that lower feet give in one frame, if the camera looks from the side
LONGEST_CHAIN = 6  # of layers that hide one another


class Stance(NamedTuple):
    """How often contests were won by the layer whose feet were lower in the frame, and lost."""

    won: Float[Array, ""]
    lost: Float[Array, ""]


def first_stance() -> Stance:
    """Return a slight belief that the camera looks from the side."""
    return Stance(jnp.float32(15), jnp.float32(5))


def chance_in_front(layers: Layers) -> Float[Array, "slots slots"]:
    """Return, at [j, k], the chance that layer j is nearer than layer k."""
    return jax.nn.sigmoid(layers.notes.lead)


def hold_contests(
    layers: Layers,
    neighbours: Neighbours,
    rivals: Float[Array, "slots neighbours side side"],
    fit: Masks,
    evidence: Masks,
    stance: Stance,
) -> tuple[Layers, Stance]:
    """Let each cell that two layers cover vote for the one whose colour fits it better.

    vote = (M_k − M_j) / (M_k + M_j)
    """
    windows, masks = windows_of(layers), layers.masks
    mine, theirs = rivals * fit[:, None], neighbours.borrow(masks * fit)
    contested = (masks * evidence)[:, None] * rivals
    votes = (contested * (mine - theirs) / (mine + theirs + 1e-3)).sum((2, 3))
    cell = windows.cell.prod(-1)
    pixels = area(masks) * cell
    votes *= cell[:, None] / (jnp.minimum(pixels[:, None], pixels[neighbours.slots]) + 1)
    votes = (votes[..., None] * jax.nn.one_hot(neighbours.slots, len(masks))).sum(1)
    votes = jnp.tanh(VOTE * (votes - votes.T) / 2 / SUREST) * SUREST

    height = OBJECT_SIDE * windows.cell[:, 1]
    feet = windows.centre[:, 1] + height / 2
    lower = jnp.tanh(20 * (feet[:, None] - feet) / (height[:, None] + height))
    agreement = votes * lower / SUREST
    stance = Stance(
        stance.won + jax.nn.relu(agreement).sum(), stance.lost + jax.nn.relu(-agreement).sum()
    )
    from_the_side = jax.nn.relu(stance.won - stance.lost) / (stance.won + stance.lost)

    settled = layers.age > 1  # a slot's last object leaves nothing to its next
    lead = MEMORY * layers.notes.lead * (settled[:, None] & settled)
    lead = jnp.clip(lead + votes + FEET * from_the_side * lower, -SUREST, SUREST)
    return with_notes(layers, lead=lead), stance


def depth_order(layers: Layers) -> Order:
    """Return a permutation in which each layer comes after those that won contests against it."""
    windows, lead = windows_of(layers), layers.notes.lead
    extent = OBJECT_SIDE * windows.cell
    gaps = jnp.abs(windows.centre[:, None] - windows.centre) - (extent[:, None] + extent) / 2
    held = layers.ids > 0
    hides = (lead > 0) & (gaps.max(-1) < 0) & held[:, None] & held
    # Summing the margins along a chain, rather than counting, breaks a cycle at its weakest link.
    depth = jnp.zeros(len(lead))
    for _ in range(LONGEST_CHAIN):
        depth = jnp.where(hides, depth[:, None] + lead, 0).max(0)
    return sorting_order(jnp.where(held, -depth, -jnp.inf))
