"""Each slot's last layer as a template: found in this frame, and compared with it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from objdisc.core.canvas import Image, Masks, Planes
from objdisc.core.geometry import chain, shifts_of, translation, warp
from objdisc.core.parts import State
from objdisc.models.paper.births import densest_patch
from objdisc.models.paper.convolution import Maps, blur, dilate
from objdisc.models.paper.cues import Plane, dot, likeness, overlaps, rivals
from objdisc.models.paper.registration import LOOSE, STIFF, register
from objdisc.models.paper.scales import are_plain

YOUNG = 3  # frames for which a slot's motion is in doubt, and it may prove part of another


class Templates(NamedTuple):
    """The last layers, moved to where this frame shows them."""

    alive: Bool[Array, "slots"]
    masks: Masks
    appearance: Planes
    origin: Masks  # whence a pixel came at the slot's speed: 1 an object, −1 ground, 0 outside
    velocity: Float[Array, "slots 2"]


def find_templates(
    state: State, frame: Image, last_foreground: Plane, reach: float, tolerance: Array | None
) -> Templates:
    """Correct the predicted motion by registration. A mask that has parted keeps its main piece."""
    last, predicted = state.layers, state.predicted
    stiffness = jnp.where(predicted.age >= YOUNG, STIFF, LOOSE)
    crowded = jnp.minimum(rivals(predicted.masks), 1)
    error, _ = register(predicted.appearance, predicted.masks, crowded, frame, stiffness, reach)
    motion = chain(translation(error), state.transforms)
    origin = jnp.broadcast_to(2 * last_foreground - 1, last.masks.shape)
    planes = jnp.concatenate([last.appearance, last.masks[:, None], origin[:, None]], 1)
    moved = jax.vmap(warp)(planes, motion)
    masks = moved[:, 3]
    # A challenger has to have won a few pixels.
    alive = (last.ids > 0) & ((masks > 0.5).sum((1, 2)) >= jnp.where(predicted.age == 1, 5, 2))
    near = blur(masks, 1.5) * alive[:, None, None]
    bulk = blur(masks, reach / 3)
    is_plain = tolerance is not None and are_plain(tolerance)
    if tolerance is not None:  # a sliver is as much a piece as a whole object is
        near = jnp.where(is_plain, masks**2 * alive[:, None, None], near)
        near /= near.max((1, 2), keepdims=True) + 1e-6
        bulk *= near > 0.25
    main = dilate(densest_patch(bulk, near > 0.25).astype(float))
    masks *= jnp.where(is_plain, main, dilate(main))
    return Templates(alive, masks, moved[:, :3], moved[:, 4], shifts_of(motion, last.masks))


def within_reach(masks: Masks, foreground: Plane, reach: float) -> Masks:
    """Return 1 up to `reach` from each mask along the foreground, and on the rim of that.

    Bare ground parts two objects, however alike they are.
    """
    passable = foreground > 0.5
    near = dilate((masks > 0.25 * masks.max((1, 2), keepdims=True)).astype(float))
    reached = jax.lax.fori_loop(0, round(reach), lambda _, so_far: dilate(so_far * passable), near)
    return jnp.maximum(near, reached)


def mergers(
    templates: Templates, familiar: Masks, age: Int[Array, "slots"], served: Float[Array, "slots"]
) -> Bool[Array, "slots slots"]:
    """Return, at [j, k], whether slot j absorbs k: one is young, and they touch and are alike."""
    masks, velocity = templates.masks, templates.velocity
    liking = overlaps(familiar, masks) / (masks.sum((1, 2)) + 1e-3)
    return absorptions(
        (overlaps(blur(masks, 1.5), masks) > 2)
        & (jnp.minimum(age, age[:, None]) <= YOUNG)
        & (jnp.maximum(liking, liking.T) > 0.6)
        & (jnp.linalg.norm(velocity[:, None] - velocity, axis=-1) < 1),
        served,
    )


def absorptions(
    together: Bool[Array, "slots slots"], served: Float[Array, "slots"]
) -> Bool[Array, "slots slots"]:
    """Of each pair that belongs together, let the slot that has served longer absorb the other."""
    rank = served.argsort().argsort()
    absorbs = together & (rank[:, None] > rank)
    absorbs &= ~absorbs.any(0)[:, None]
    return absorbs & (jnp.cumsum(absorbs, 0) == 1)


def compare(templates: Templates, paint: Image, foreground: Plane) -> Maps:
    """Return cues to whether each pixel looks and moves like each template, from −1 to 1."""
    masks, difference = templates.masks, paint - templates.appearance
    match, error = likeness(paint, templates.appearance), dot(difference, difference)
    shown = overlaps(masks**2 * match, masks**2)
    in_front = jax.nn.sigmoid(shown - shown.T) * (1 - jnp.eye(len(masks)))
    shares = [
        masks,
        blur(match * foreground, 1.2) / (blur(foreground, 1.2) + 0.01),
        jnp.minimum(jnp.tensordot(in_front.T, masks, 1), 1),
        blur(masks, 1.5),
        masks * match,
        error / (error + 0.01),
        (templates.origin + 1) / 2,
        abs(templates.origin),
        jnp.broadcast_to(foreground, masks.shape),
    ]
    return 2 * jnp.stack(shares) - 1
