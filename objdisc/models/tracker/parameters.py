"""The layers' parameters. All slots share them, and none is measured in pixels."""

from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float

Value = float | Float[Array, ""]

# Training can scale a default by at most this factor. The next-frame loss knows nothing of
# identities, so without a bound it could trade them for sharper predictions.
LEEWAY = 1.4


class Segmenting(NamedTuple):
    """The parameters of F1."""

    tolerance: Value = 0.08  # the least colour error that is expected, as a share of the contrast
    mismatch_tolerance: Value = 1.5  # more for an object whose colours have been changing
    edge_tolerance: Value = 0.7  # and more where a small shift would change the colour
    colour_weight: Value = 0.5  # how much a matching colour says
    halo: Value = 1.0  # how readily a restless outline takes the pixels beside it
    sharpness: Value = 20.0  # independent observations that a whole object is worth
    wander: Value = 0.03  # the least error expected of a predicted position, in object sizes
    mask_rate: Value = 0.15  # the share of a mask that one frame renews
    velocity_rate: Value = 0.3  # the share of a position's error that corrects the velocity
    zoom_rate: Value = 0.3  # the share of a size's error that is corrected at once


class Moving(NamedTuple):
    """The parameters of F3."""

    momentum: Value = 1.0  # the share of its velocity that an object keeps


class Inpainting(NamedTuple):
    """The parameters of F4 and F5."""

    rate: Value


Group = TypeVar("Group", Segmenting, Moving, Inpainting)


def untrained(defaults: Group) -> dict[str, Float[Array, ""]]:
    """Return the free numbers θ that give the defaults."""
    return {name: jnp.zeros(()) for name in defaults._fields}


def bounded(defaults: Group, free: dict[str, Float[Array, ""]]) -> Group:
    """Return the parameters that the free numbers stand for: default · LEEWAY^tanh(θ)."""
    pairs = defaults._asdict().items()
    return type(defaults)(*(value * LEEWAY ** jnp.tanh(free[name]) for name, value in pairs))
