"""What the tracker keeps about each slot, and how a slot is put on an object's box."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from objdisc.core import boxes
from objdisc.core.canvas import Masks
from objdisc.core.layers import Layers
from objdisc.core.windows import Windows, windows_of

Boxes = Float[Array, "slots 4"]

SIDE = 32  # cells along each side of a window
MARGIN = (1.3, 4.0)  # a window is this many times its object's box, and this many pixels more
LEAST_CLAIM = 0.2  # for a pixel to get a layer's label
VELOCITY_RATE = 0.3  # the share of a position's error that corrects the velocity


class Notes(NamedTuple):
    """The `notes` of the tracker's layers."""

    share: Masks  # the chance that foreground in a cell is this layer's
    owned: Masks  # the chance that a cell shows this layer
    velocity: Float[Array, "slots 2"]  # in pixels a frame
    mismatch: Float[Array, "slots"]  # its usual colour error, as a share of the contrast
    shown: Float[Array, "slots"]  # the share of it that nothing hides
    lost: Float[Array, "slots"]  # 0 while it is seen; at 1 the slot is freed
    service: Int[Array, "slots"]  # frames for which the slot has held objects
    lead: Float[Array, "slots slots"]  # at [j, k], the log odds that j is nearer than k


class Whereabouts(NamedTuple):
    """Which object each slot holds in a frame, and where."""

    ids: Int[Array, "*time slots"]  # 0 for none
    boxes: Float[Array, "*time slots 4"]  # hidden parts included


def empty_layers(slots: int) -> Layers:
    """Return layers that hold no object."""
    masks, zeros, ids = jnp.zeros((slots, SIDE, SIDE)), jnp.zeros(slots), jnp.zeros(slots, int)
    notes = Notes(
        share=masks + 1,
        owned=masks,
        velocity=jnp.zeros((slots, 2)),
        mismatch=zeros,
        shown=zeros + 1,
        lost=zeros,
        service=ids,
        lead=jnp.zeros((slots, slots)),
    )
    pose = windows_around(jnp.zeros((slots, 4))).pose
    return Layers(masks, jnp.zeros((slots, 3, SIDE, SIDE)), pose, ids, ids, notes)


def settle(predicted: Layers, found: Whereabouts) -> Layers:
    """Put each window on its object's box. A slot with a new id forgets its last object."""
    same = (found.ids == predicted.ids) & (found.ids > 0)
    notes = predicted.notes
    moved = steer(predicted, boxes.centre(found.boxes) - boxes.centre(box_of(predicted)))
    layers = _choose(same, moved, empty_layers(len(same)))
    return with_notes(
        layers._replace(ids=found.ids, pose=windows_around(found.boxes).pose),
        service=notes.service + (found.ids > 0),
        lead=layers.notes.lead * same,
    )


def steer(layers: Layers, surprise: Float[Array, "slots 2"]) -> Layers:
    """Correct each velocity by a share of how far its object is from where it was expected."""
    # The first frames' surprises are the velocity itself, so they are averaged in full.
    rate = jnp.maximum(VELOCITY_RATE, 1 / jnp.maximum(layers.age, 1)) * (layers.age > 0)
    return with_notes(layers, velocity=layers.notes.velocity + rate[:, None] * surprise)


def windows_around(box: Boxes) -> Windows:
    """Return the windows that hold these boxes, with room for limbs."""
    return Windows(
        boxes.centre(box) - 0.5, (MARGIN[0] * boxes.extent(box) + MARGIN[1]) / SIDE, SIDE
    )


def box_of(layers: Layers) -> Boxes:
    """Undo `windows_around`."""
    centre, cell, _ = windows_of(layers)
    return boxes.around(centre + 0.5, jnp.maximum(SIDE * cell - MARGIN[1], 0) / MARGIN[0])


def claims(layers: Layers) -> Masks:
    """Return how strongly each layer claims the foreground in its cells, for labelling pixels."""
    return layers.notes.share * jnp.minimum(50 * layers.masks, 1)


def with_notes(layers: Layers, **notes: Array) -> Layers:
    """Return the layers with some of their notes changed."""
    return layers._replace(notes=layers.notes._replace(**notes))


def area(masks: Masks) -> Float[Array, "slots"]:
    """Return the cells that each mask covers. It is never 0, so it can be divided by."""
    return masks.sum((-2, -1)) + 1e-3


def each_cell(values: Array) -> Float[Array, "slots 1 1"]:
    """Give a value of each slot to all of its cells."""
    return values[:, None, None]


def _choose(chosen: Bool[Array, "slots"], these: Layers, others: Layers) -> Layers:
    def where(this: Array, other: Array) -> Array:
        return jnp.where(chosen.reshape(-1, *[1] * (other.ndim - 1)), this, other)

    return jax.tree.map(where, these, others)
