"""The scales by which the adaptive F1 judges colours, measured on each frame."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from objdisc.core.recurrence import Frames
from objdisc.models.paper.cues import ALIKE, dot

Planes = Float[Array, "time height width"]
Scale = Float[Array, "time 1 1"]

_LEVEL = 1 / 255
_FAINT_TEXTURE = 0.0045  # the step between neighbours at which the tolerance is ALIKE


def noise_level(distance: Planes) -> Scale:
    """Return the distance from the background that noise explains. Most pixels show no object."""
    return 2 * jnp.median(distance[:, ::4, ::4], (1, 2), keepdims=True) + 0.75 * _LEVEL


def colour_tolerance(frames: Frames, inside: Planes) -> Scale:
    """Return the distance up to which two colours may be one object's.

    It grows steeply with the usual step between neighbours `inside` objects. So any edge
    parts plain objects, and none parts textured ones.
    """
    change = frames[..., 1:] - frames[..., :-1]
    steps = jnp.sqrt(dot(change, change)) + _LEVEL / 2
    weight = inside[..., 1:] * inside[..., :-1] + 1e-4
    # In a geometric mean, the few steps from one object to another count for little.
    usual = jnp.exp(jnp.average(jnp.log(steps), (1, 2), weight, keepdims=True))
    return _LEVEL + ALIKE * jnp.minimum(usual / _FAINT_TEXTURE, 2) ** 8


def are_plain(tolerance: Float[Array, "*shape"]) -> Bool[Array, "*shape"]:
    """Tell whether a tolerance is that of objects of one colour each."""
    return tolerance < ALIKE
