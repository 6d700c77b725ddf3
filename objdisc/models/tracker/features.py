"""What the tracker's two networks make of each frame, before the recurrence sees it."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, Shaped

from objdisc.background.estimate import BackgroundModel
from objdisc.core.canvas import Size
from objdisc.core.recurrence import Frames
from objdisc.drawing.crowds import CELL, SIDE
from objdisc.models.tracker import foreground, instances
from objdisc.models.tracker.detections import Votes
from objdisc.models.tracker.slots import Whereabouts

CLIP_PIXELS = 384 * 288  # the most that the instance network reads of a short clip's frame
# The refined probability mixes the two networks'. Where the instance network is sure it prevails,
# and so fills holes, drops ghosts and shows someone who has stood until they enter the background.
INSTANCE_SHARE = 0.6


class Features(NamedTuple):
    """The output of the tracker's `encode`. Users' own parts read these fields by name."""

    evidence: Float[Array, "*time height width"]  # the foreground network's probability
    belief: Float[Array, "*time height width"]  # the same, refined by the instance network
    votes: Votes
    contrast: Float[Array, "*time"]
    tracked: Whereabouts | None = None  # known only once the whole video has been seen
    background: Float[Array, "*time 3 height width"] | None = None  # likewise; of the next frame
    unpadded: Int[Array, "*time 2 2"] | None = None  # the sizes of a padded frame and its votes


def init(key: PRNGKeyArray) -> dict[str, Any]:
    """Return the untrained parameters of both networks."""
    return {"foreground": foreground.init(key), "instances": instances.init(key)}


def encode(
    params: dict[str, Any], frames: Frames, background_model: BackgroundModel, second_look: bool
) -> Features:
    """Find the foreground of a clip, and let its cells vote.

    No gradient passes: shadows move too, so the next-frame loss would spoil both networks.
    """
    params, size = jax.lax.stop_gradient(params), (frames.shape[2], frames.shape[3])
    probability = foreground.probability(
        params["foreground"], frames, background_model, second_look
    )
    # A causal model cannot measure its objects first, so the frame's size sets the scale.
    pixels = math.prod(size)
    seen = zoomed(size, math.sqrt(min(max(pixels, SIDE**2), CLIP_PIXELS) / pixels))

    lit = jax.vmap(foreground.relit, (0, None))(frames, background_model)
    planes = jnp.concatenate([frames, lit, probability[:, None]], 1)
    planes = jax.image.resize(planes, (*planes.shape[:2], *seen), "linear")
    votes, cover = vote(params["instances"], 255 * jnp.moveaxis(planes, 1, -1), size)
    refined = probability + INSTANCE_SHARE * (
        jax.image.resize(cover, probability.shape, "linear") - probability
    )
    return Features(probability, refined, votes, jnp.full(len(frames), background_model.contrast))


def zoomed(size: Size, zoom: float) -> Size:
    """Return about `zoom` times a size, in whole cells."""
    rows, columns = (CELL * max(1, round(zoom * side / CELL)) for side in size)
    return rows, columns


def vote(
    params: instances.Params, inputs: Shaped[Array, "time rows columns 7"], size: Size | Array
) -> tuple[Votes, Float[Array, "time rows columns"]]:
    """Return the votes in the pixels of a frame of `size`, and the cover in those of the input."""
    answer = instances.answer(params, inputs)
    zoom = jnp.array([size[1] / inputs.shape[2], size[0] / inputs.shape[1]] * 2)
    boxes = jnp.clip(answer.boxes * zoom, 0, jnp.array([size[1], size[0]] * 2))
    return as_chances(answer._replace(boxes=boxes))


def as_chances(answer: instances.Answer) -> tuple[Votes, Float[Array, "time rows columns"]]:
    """Return the votes of the cells, and the chance that each pixel shows an object."""
    cover = jax.nn.sigmoid(answer.cover)
    votes = Votes(answer.boxes, cover.mean(-1), jax.nn.sigmoid(answer.sure))
    return votes, instances.unfold(cover, CELL)[..., 0]
