"""The layers' parameters. All slots share them, and none is measured in pixels."""

from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float

Value = float | Float[Array, ""]

# Training can scale a default by at most this factor. The next-frame loss knows nothing of
# identities, so without a bound it could trade them for sharper predictions.
LEEWAY = 1.5


class Segmenting(NamedTuple):
    """The parameters of F1: how far each layer trusts a new frame over its memory."""

    mask_rate: Value = 0.15  # the share of a mask that one frame renews
    velocity_rate: Value = 0.3  # the share of a position's error that corrects the velocity
    zoom_rate: Value = 0.3  # the share of a size's error that is corrected at once
    growth_rate: Value = 0.1  # the share of that correction which is expected again


class Moving(NamedTuple):
    """The parameters of F3."""

    momentum: Value = 1.0  # times its velocity, which an object is expected to move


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
