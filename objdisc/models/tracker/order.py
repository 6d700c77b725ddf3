"""F2: which layer is nearer. Where two overlap, the frame shows the nearer one."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core import boxes
from objdisc.core.canvas import Masks, Order
from objdisc.core.layers import Layers
from objdisc.core.sinkhorn import sorting_order
from objdisc.core.windows import Neighbours, windows_of
from objdisc.models.tracker.slots import area, box_of, with_notes

CONTEST = 20.0  # the log odds that a wholly contested object gives in one frame
LASTING = 0.9  # the share of the log odds that lasts to the next frame
SUREST = 4.0
FEET = 0.05  # the log odds that lower feet give in one frame
LONGEST_CHAIN = 6  # of layers that hide one another


def hold_contests(
    layers: Layers,
    neighbours: Neighbours,
    rivals: Float[Array, "slots neighbours side side"],
    fit: Masks,
    foreground: Masks,
) -> Layers:
    """Let each cell that two masks cover speak for the layer that fits it better.

    say = (fit_k − fit_j) / (fit_k + fit_j)
    """
    masks = layers.masks
    mine, theirs = rivals * fit[:, None], neighbours.borrow(masks * fit)
    contested = (masks * foreground)[:, None] * rivals
    wins = (contested * (mine - theirs) / (mine + theirs + 1e-3)).sum((2, 3))
    cell = windows_of(layers).cell.prod(-1)
    pixels = area(masks) * cell
    wins *= cell[:, None] / (jnp.minimum(pixels[:, None], pixels[neighbours.slots]) + 1)
    wins = (wins[..., None] * jax.nn.one_hot(neighbours.slots, len(masks))).sum(1)
    feet = box_of(layers)[:, 3]
    news = CONTEST * (wins - wins.T) / 2 + FEET * jnp.sign(feet[:, None] - feet)
    return with_notes(layers, lead=jnp.clip(LASTING * layers.notes.lead + news, -SUREST, SUREST))


def depth_order(layers: Layers) -> Order:
    """Return a permutation in which each layer comes after those that won contests against it."""
    box, lead, held = box_of(layers), layers.notes.lead, layers.ids > 0
    hides = (lead > 0) & (boxes.intersection(box[:, None], box) > 0) & held[:, None] & held
    # Summing the margins along a chain, rather than counting, breaks a cycle at its weakest link.
    depth = jnp.zeros(len(lead))
    for _ in range(LONGEST_CHAIN):
        depth = jnp.where(hides, depth[:, None] + lead, 0).max(0)
    return sorting_order(jnp.where(held, -depth, -jnp.inf))
