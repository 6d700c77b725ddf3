"""F1: draw each layer anew from this frame's votes, and remember what is hidden of it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from objdisc.core import boxes
from objdisc.core.canvas import Image, Masks
from objdisc.core.geometry import moments
from objdisc.core.layers import Layers
from objdisc.core.parts import Moment
from objdisc.core.windows import Windows, crop, find_neighbours, in_frame, windows_of
from objdisc.models.tracker.detections import Votes
from objdisc.models.tracker.features import Features
from objdisc.models.tracker.likeness import likeness
from objdisc.models.tracker.locate import locate
from objdisc.models.tracker.order import hold_contests
from objdisc.models.tracker.slots import area, box_of, each_cell, settle, steer, with_notes

MEMORY = 0.3  # the claim of a layer's last mask, beside that of sure votes
INSIDE = 0.02  # the claim of its bare box
UNCLAIMED = 0.001  # the claim of no object
HABIT_RATE = 0.15  # at which a layer's usual colour error follows the last frame's


def segment(last_id: Int[Array, ""], moment: Moment) -> tuple[Layers, Int[Array, ""]]:
    """Return this frame's layers, and the highest id so far.

    The gradient reaches back one frame, as in an adaptive filter. Through the whole chain of
    decisions it would be mostly noise.
    """
    frame, features, layers = jax.lax.stop_gradient(
        (moment.frame, moment.features, moment.state.predicted)
    )
    if features.tracked is None:  # otherwise the layers stand on their tracks already
        found, lost = locate(layers, features.votes, frame, last_id)
        layers = with_notes(settle(layers, found), lost=lost)
    return redraw(layers, frame, features), jnp.maximum(last_id, layers.ids.max())


def redraw(layers: Layers, frame: Image, features: Features) -> Layers:
    """Share the foreground among the layers in proportion to their claims.

    claim = (votes + memory × transmittance + box) × likeness
    m = owned + hidden × m before

    What shows of a mask is always this frame's, so it follows an object that turns or bends.
    """
    windows, before, sizes = windows_of(layers), layers.masks, features.unpadded
    size, grid = (
        jnp.array([frame.shape[1:], features.votes.shows.shape]) if sizes is None else sizes
    )
    held, within = each_cell(layers.ids > 0), in_frame(windows, size)
    foreground = crop(features.belief[None], windows)[:, 0] * within
    fit, error = likeness(layers, crop(frame, windows), features.contrast)
    backing = _backing(layers, features.votes, (grid / size)[::-1])

    neighbours = find_neighbours(layers.ids, windows, windows)
    rivals = neighbours.borrow(before)
    layers = hold_contests(layers, neighbours, rivals, (backing + MEMORY) * fit, foreground)
    nearer = neighbours.pick(jax.nn.sigmoid(layers.notes.lead))
    remembered = before * (1 - nearer * rivals).prod(1)
    claim = held * (backing + MEMORY * remembered + INSIDE * _inside(layers, windows)) * fit
    rival_claims = neighbours.borrow(claim)
    total = claim + rival_claims.sum(1) + UNCLAIMED

    owned = foreground * claim / total
    # A rival's pixel says that this layer is absent only if the rival is known to be farther.
    hidden = foreground * (rival_claims * jnp.minimum(2 * nearer, 1)).sum(1) / total + 1 - within
    drawn = owned + hidden * before
    # What vanishes at once is behind scenery, so a mask shrinks only as far as it is confirmed.
    doubt = 1 - jnp.minimum(1.25 * area(drawn) / area(before), 1) ** 2
    masks = drawn + each_cell(doubt) * jax.nn.relu(before - drawn)

    familiar = before * owned
    mismatch = area(familiar * jnp.sqrt(error)) / area(familiar) / features.contrast
    shown = area(owned) / area(masks)
    rate = shown * jnp.where(layers.age > 0, jnp.maximum(HABIT_RATE, 1 / layers.age), 0)
    # The mask of an object in full view tells its motion more finely than its box does.
    shift = (moments(masks)[1] - moments(before)[1]) * windows.cell
    whole = (shown * area(owned) / jnp.maximum(area(owned), area(before))) ** 4
    return with_notes(
        steer(layers, whole[:, None] * shift)._replace(masks=masks),
        share=claim / total,
        owned=owned,
        shown=shown,
        mismatch=layers.notes.mismatch + rate * (mismatch - layers.notes.mismatch),
    )


def _backing(layers: Layers, votes: Votes, zoom: Float[Array, "2"]) -> Masks:
    """Return, in each cell of a window, how surely the voters there name that layer's box."""
    windows = windows_of(layers)
    on_votes = Windows((windows.centre + 0.5) * zoom - 0.5, windows.cell * zoom, windows.side)
    own = box_of(layers)[:, None, None]

    def agreement(voter: Array) -> Array:
        overlap = boxes.iou(jnp.moveaxis(voter[:4], 0, -1), own)
        return jnp.stack([voter[4] * voter[5] * overlap**4, voter[4]])

    planes = jnp.concatenate([jnp.moveaxis(votes.boxes, -1, 0), jnp.stack(votes[1:])])
    agreed = crop(planes, on_votes, agreement)
    return agreed[:, 0] / (agreed[:, 1] + 0.05)


def _inside(layers: Layers, windows: Windows) -> Masks:
    """Return 1 in a layer's box, falling to 0 at the rim of its window."""
    rim = windows.cell * windows.side / 2
    room = rim[..., None] - jnp.abs(windows.pixels - windows.centre[..., None])
    ramp = jnp.minimum(room / (rim - boxes.extent(box_of(layers)) / 2)[..., None], 1) ** 2
    return ramp[:, 1, :, None] * ramp[:, 0, None, :]
