"""Where each slot's appearance is found in a frame, by block matching on a sample of its pixels."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Masks, Planes
from objdisc.models.paper.convolution import dilate
from objdisc.models.paper.cues import Plane, likeness

POINTS = 96
STIFF, LOOSE = 0.01, 0.002  # for slots whose motion is known, and for others
_OUTSIDE = 9.0  # a colour that no frame has
_UNSEEN = 0.3  # what a point scores when it leaves the frame


def register(
    appearance: Planes,
    masks: Masks,
    crowded: Plane,
    frame: Image,
    stiffness: Float[Array, "slots"],
    reach: float,
) -> tuple[Float[Array, "slots 2"], Float[Array, "slots"]]:
    """Return each slot's best shift (x, y) within half of `reach`, and its score, at most 1.

    score(d) = Σ_p w(p) likeness(x(p), f(p + d)) / Σ_p max(0, w(p)) − stiffness ‖d‖²

    w is 1 in a mask. Along its outside, unless other objects crowd that, it is −1: the slot's
    colours should end there, and nothing else places a plain object that is coming into view.
    """
    slots, height, width = masks.shape
    weights = jnp.where(masks > 0.5, 1, (dilate(masks) > 0.5) * (crowded - 1))
    radius = math.ceil(reach / 2)
    side = 2 * radius + 1
    dither = np.random.default_rng(0).uniform(0.2, 1, height * width).astype(np.float32)
    weights = weights.reshape(slots, -1)
    _, points = jax.lax.top_k(jnp.abs(weights) * dither, min(POINTS, height * width))
    weights = jnp.take_along_axis(weights, points, 1)
    colours = jnp.take_along_axis(appearance.reshape(slots, 3, -1), points[:, None], 2).mT

    padded = jnp.pad(frame, [(0, 0), (radius, radius), (radius, radius)], constant_values=_OUTSIDE)

    def patch(point: Array) -> Float[Array, "3 side side"]:
        return jax.lax.dynamic_slice(padded, (0, *jnp.divmod(point, width)), (3, side, side))

    patches = jax.vmap(jax.vmap(patch))(points)
    alike = jnp.where(
        patches[:, :, 0] == _OUTSIDE, _UNSEEN, likeness(patches, colours[..., None, None])
    )
    scores = jnp.einsum("kp,kpyx->kyx", weights, alike)
    scores /= jnp.maximum(jax.nn.relu(weights).sum(1), 8)[:, None, None]
    squares = np.arange(-radius, radius + 1) ** 2
    scores -= stiffness[:, None, None] * (squares[:, None] + squares)
    return jax.vmap(_peak)(scores) - radius, scores.max((1, 2))


def _peak(scores: Float[Array, "side side"]) -> Float[Array, "2"]:
    """Return the (x, y) of the highest score, refined by a parabola along each axis."""
    inner = scores[1:-1, 1:-1]
    y, x = jnp.divmod(inner.argmax(), len(inner))
    around = jax.lax.dynamic_slice(scores, (y, x), (3, 3))
    before, top, after = jnp.stack([around[1], around[:, 1]], 1)
    bend = jnp.maximum(2 * top - before - after, 1e-6)
    return jnp.stack([x, y]) + 1 + jnp.clip((after - before) / (2 * bend), -1, 1)
