"""What the tracker keeps about each slot, beside its mask, appearance and pose."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from objdisc.core.canvas import Masks, Planes
from objdisc.core.layers import Layers
from objdisc.core.windows import Windows

SIDE = 32  # cells along each side of a window
OBJECT_SIDE = 20  # cells that the object takes of those; the rest is room to grow
TINY = 1e-6

FIRST_JITTER = 0.06
FIRST_MISMATCH = 0.15
FIRST_UNREST = 0.15


class Notes(NamedTuple):
    """The `notes` of the tracker's layers. Shares and sizes are relative to the object."""

    looks: Masks  # in how many frames each cell could be seen
    sight: Planes  # this frame's colour in each cell
    news: Masks  # the share of each cell's colour that this frame should give
    velocity: Float[Array, "slots 2"]  # in pixels a frame
    growth: Float[Array, "slots"]  # of the logarithm of its size, in a frame
    jitter: Float[Array, "slots"]  # how far it usually is from where it was expected
    mismatch: Float[Array, "slots"]  # how far its colours usually are from those expected
    unrest: Float[Array, "slots"]  # how much of its outline usually changes in a frame
    support: Float[Array, "slots"]  # the share of its mask that this frame confirms
    shown: Float[Array, "slots"]  # the share of it that nothing hides
    lost: Float[Array, "slots"]  # 0 while it is seen; at 1 the slot is freed
    parent: Int[Array, "slots"]  # the id of the layer that it split from, or 0
    absorbed: Int[Array, "slots"]  # the id of the layer that joined it in this frame, or 0
    alone: Float[Array, "slots"]  # frames in which it was plainly an object of its own
    service: Int[Array, "slots"]  # frames for which the slot has held objects
    lead: Float[Array, "slots slots"]  # at [j, k], the log odds that j is nearer than k
    bond: Float[Array, "slots slots"]  # frames for which j and k have been as one


def empty_layers(slots: int) -> Layers:
    """Return layers that hold no object."""
    masks, zeros, ids = jnp.zeros((slots, SIDE, SIDE)), jnp.zeros(slots), jnp.zeros(slots, int)
    colours = jnp.zeros((slots, 3, SIDE, SIDE))
    notes = Notes(
        looks=masks,
        sight=colours,
        news=masks,
        velocity=jnp.zeros((slots, 2)),
        growth=zeros,
        jitter=zeros + FIRST_JITTER,
        mismatch=zeros + FIRST_MISMATCH,
        unrest=zeros + FIRST_UNREST,
        support=zeros + 1,
        shown=zeros + 1,
        lost=zeros,
        parent=ids,
        absorbed=ids,
        alone=zeros,
        service=ids,
        lead=jnp.zeros((slots, slots)),
        bond=jnp.zeros((slots, slots)),
    )
    pose = Windows(jnp.zeros((slots, 2)), jnp.ones((slots, 2)), SIDE).pose
    return Layers(masks, colours, pose, ids, ids, notes)


def with_notes(layers: Layers, **notes: Array) -> Layers:
    """Return the layers with some of their notes changed."""
    return layers._replace(notes=layers.notes._replace(**notes))


def choose(chosen: Bool[Array, "slots"], these: Layers, others: Layers) -> Layers:
    """Return `these` in the chosen slots, and `others` in the rest."""

    def where(this: Array, other: Array) -> Array:
        return jnp.where(chosen.reshape(-1, *[1] * (other.ndim - 1)), this, other)

    return jax.tree.map(where, these, others)


def free_slot(ids: Int[Array, "slots"], service: Int[Array, "slots"]) -> Int[Array, ""]:
    """Return the free slot that has been used least, so that slots are reused only if need be."""
    return jnp.where(ids == 0, service, jnp.iinfo(service.dtype).max).argmin()


def area(masks: Masks) -> Float[Array, "slots"]:
    """Return the cells that each mask covers. It is never 0, so it can be divided by."""
    return masks.sum((-2, -1)) + 1e-3


def object_size(windows: Windows) -> Float[Array, "slots"]:
    """Return the mean side of the box that each window is fitted to, in pixels."""
    return OBJECT_SIDE * jnp.sqrt(windows.cell.prod(-1))


def raw_moments(planes: Masks) -> Float[Array, "slots 3 3"]:
    """Return, at [p, q], Σ yᵖ xᵠ · plane, with x and y in cells from the window's centre."""
    powers = (np.arange(SIDE, dtype=np.float32)[:, None] - (SIDE - 1) / 2) ** np.arange(3)
    return along_both_axes(planes, powers.astype(np.float32))


def each_cell(values: Float[Array, "slots"]) -> Float[Array, "slots 1 1"]:
    """Give a value of each slot to all of its cells."""
    return values[:, None, None]


def blur(planes: Float[Array, "*windows side side"], cells: float) -> Array:
    """Smooth windows with a Gaussian whose standard deviation is `cells`."""
    at = np.arange(planes.shape[-1])
    kernel = jnp.exp(-0.5 * ((at[:, None] - at) / cells) ** 2) / (cells * np.sqrt(2 * np.pi))
    return along_both_axes(planes, kernel)


def along_both_axes(planes: Array, matrix: Array | np.ndarray) -> Array:
    """Return Mᵀ · plane · M for each plane, as two large products rather than many small ones."""
    return ((planes @ matrix).mT @ matrix).mT
