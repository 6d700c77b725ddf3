"""Find each layer's object among one frame's votes, knowing nothing of later frames."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from objdisc.core import boxes
from objdisc.core.canvas import Image
from objdisc.core.layers import Layers
from objdisc.core.windows import windows_of
from objdisc.models.tracker.detections import SAME_BOX, Votes
from objdisc.models.tracker.likeness import suitability
from objdisc.models.tracker.slots import Boxes, Whereabouts, area, box_of

REACH = 0.15  # the IoU at which a vote may be for an object that is not where it was expected
FOUND = 0.2  # the trust below which an object is missing
PATIENCE = 3  # frames for which it may be missing from plain view
HIDDEN_PATIENCE = 40  # and for which it may be hidden
WARY = 5  # among others, a box moves by its trust to this power
BIRTH = 0.2  # of a box's area: the sure votes that a new object needs


def locate(
    predicted: Layers, votes: Votes, frame: Image, last_id: Int[Array, ""]
) -> tuple[Whereabouts, Float[Array, "slots"]]:
    """Move each predicted box toward its votes, and give the votes that are left new slots.

    Also return how near each layer is to being given up.
    """
    size = frame.shape[1:]
    cell_area = math.prod(size) / votes.shows.size
    places = (jnp.indices(votes.shows.shape).reshape(2, -1).T + 0.5) * np.divide(
        size, votes.shows.shape
    )
    votes = Votes(votes.boxes.reshape(-1, 4), votes.shows.ravel(), votes.sure.ravel())
    held, whole = predicted.ids > 0, box_of(predicted)
    expected = jnp.clip(whole, 0, jnp.array(size[::-1] * 2))

    colours = frame[:, places[:, 0].astype(int), places[:, 1].astype(int)]
    suits = held[:, None] * suitability(predicted, colours)
    elected = _elect(expected, suits, votes, REACH)[0]
    elected, backing = _elect(elected, suits, votes, SAME_BOX)
    pixels = area(predicted.masks) * windows_of(predicted).cell.prod(-1)
    trust = jnp.minimum(backing * cell_area / pixels, 1)
    crowded = ((boxes.intersection(expected[:, None], expected) > 0) & held).sum(1) > 1
    gain = jnp.where(crowded & (predicted.age > 1), trust**WARY, trust > FOUND)[:, None]
    located = boxes.around(
        *(
            side(expected) + gain**power * (side(elected) - side(expected))
            for side, power in ((boxes.centre, 1), (boxes.extent, 2))
        )
    )

    hidden = area(predicted.notes.owned) < area(predicted.masks) / 2
    patience = jnp.where(hidden & (predicted.age > PATIENCE), HIDDEN_PATIENCE, PATIENCE)
    lost = jnp.where(trust > FOUND, 0, predicted.notes.lost + 1 / patience)
    stays = held & (lost < 0.99) & (boxes.area(expected) > boxes.area(whole) * FOUND)
    old = Whereabouts(predicted.ids * stays, located)
    # Votes from within a known object are its own, whatever box they name.
    within = (places[:, ::-1] > located[:, None, :2]) & (places[:, ::-1] < located[:, None, 2:])
    backs = boxes.iou(located[:, None], votes.boxes) > SAME_BOX
    taken = ((within.all(-1) | backs) & stays[:, None]).any(0)
    votes = votes._replace(shows=votes.shows * ~taken)
    return _add_newcomers(old, predicted.notes.service, votes, cell_area, last_id), lost * stays


def _elect(
    candidates: Boxes, suits: Float[Array, "slots votes"], votes: Votes, least_iou: float
) -> tuple[Boxes, Float[Array, "slots"]]:
    """Give each vote to the box that it is most like. Return their means, and their sure cells."""
    overlap = boxes.iou(candidates[:, None], votes.boxes)
    appeal = overlap * suits
    backers = (appeal == appeal.max(0)) * (overlap > least_iou) * suits * votes.shows * votes.sure
    weights = backers * votes.sure * overlap**4
    total = weights.sum(1, keepdims=True)
    mean = (weights[..., None] * votes.boxes).sum(1) / jnp.maximum(total, 1e-12)
    return jnp.where(total > 0, mean, candidates), backers.sum(1)


def _add_newcomers(
    old: Whereabouts,
    service: Int[Array, "slots"],
    votes: Votes,
    cell_area: float,
    last_id: Int[Array, ""],
) -> Whereabouts:
    """Take the surest free vote and its like, again and again. Unused slots are filled first."""

    def consider(state: tuple[Whereabouts, Array]) -> tuple[Whereabouts, Array]:
        found, free = state
        surest = (free * votes.sure).argmax()
        box, backing = _elect(
            votes.boxes[surest][None], jnp.ones((1, 1)), votes._replace(shows=free), SAME_BOX
        )
        slot = jnp.where(found.ids == 0, service, jnp.iinfo(service.dtype).max).argmin()
        worthy = (backing[0] * cell_area > BIRTH * boxes.area(box[0])) & (found.ids[slot] == 0)
        slot = jnp.where(worthy, slot, len(service))  # an update out of range is dropped
        ids = found.ids.at[slot].set(jnp.maximum(last_id, found.ids.max()) + 1)
        free = (free * (boxes.iou(box, votes.boxes) <= SAME_BOX)).at[surest].set(0)
        return Whereabouts(ids, found.boxes.at[slot].set(box[0])), free

    start = old, votes.shows
    return jax.lax.while_loop(lambda s: (s[1] * votes.sure).max() > 0.5, consider, start)[0]
