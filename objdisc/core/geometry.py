"""Planar transforms, and the bilinear warp that applies them.

A transform acts on (x, y, 1) in pixels, with pixel centres on integers, and maps time t to t+1.
"""

from typing import Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Motion = Literal["translation", "affine", "projective"]
DEFORMATIONS: dict[Motion, int] = {"translation": 0, "affine": 4, "projective": 6}

# Limits on one step's deformation. They keep every determinant far from zero.
MOST_STRETCH = 0.1
MOST_TILT = 1e-3


def chain(
    later: Float[Array, "... 3 3"], earlier: Float[Array, "... 3 3"]
) -> Float[Array, "... 3 3"]:
    """Return the transform that applies `earlier`, then `later`."""
    # A matrix product would round to 16 bits on a TPU, which is a visible share of a pixel.
    return (later[..., :, :, None] * earlier[..., None, :, :]).sum(-2)


def invert(transform: Float[Array, "... 3 3"]) -> Float[Array, "... 3 3"]:
    """Return the inverse by cofactors, which needs no solver and so lowers for any device."""
    cofactors = jnp.cross(jnp.roll(transform, -1, -2), jnp.roll(transform, -2, -2))
    determinant = (transform[..., :1, :] * cofactors[..., :1, :]).sum(-1, keepdims=True)
    return cofactors.mT / determinant


def translation(shift: Float[Array, "... 2"]) -> Float[Array, "... 3 3"]:
    """Return the transform that moves every point by `shift`, given as (x, y)."""
    column = jnp.concatenate([shift, jnp.zeros_like(shift[..., :1])], -1)
    return jnp.eye(3) + column[..., None] * jnp.array([0.0, 0.0, 1.0])


def motion_about(
    centre: Float[Array, "2"], shift: Float[Array, "2"], deformation: Float[Array, "freedoms"]
) -> Float[Array, "3 3"]:
    """Return a transform that deforms about `centre`, then moves it by `shift`.

    `deformation` holds 0, 4 or 6 unbounded numbers, for translation, affine or projective motion.
    Whatever they are, the result is invertible.
    """
    bounded = jnp.pad(jnp.tanh(deformation), (0, 6 - len(deformation))).reshape(3, 2)
    limits = jnp.array([[MOST_STRETCH], [MOST_STRETCH], [MOST_TILT]])
    deform = jnp.eye(3) + jnp.pad(limits * bounded, ((0, 0), (0, 1)))
    return chain(translation(centre + shift), chain(deform, translation(-centre)))


def apply_transform(
    transform: Float[Array, "3 3"], x: Float[Array, "..."], y: Float[Array, "..."]
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Return where the points (x, y) go."""
    new_x, new_y, scale = (row[0] * x + row[1] * y + row[2] for row in transform)
    scale = jnp.where(jnp.abs(scale) < 1e-12, 1e-12, scale)  # the horizon of a projective map
    return new_x / scale, new_y / scale


def move_points(
    transforms: Float[Array, "slots 3 3"], points: Float[Array, "slots 2"]
) -> Float[Array, "slots 2"]:
    """Return where each point (x, y) goes under its own transform."""
    return jnp.stack(jax.vmap(apply_transform)(transforms, *points.T), -1)


def sources(
    transform: Float[Array, "3 3"], height: int, width: int
) -> tuple[Float[Array, "height width"], Float[Array, "height width"]]:
    """Return the (x, y) that each pixel comes from: the sampler needs the inverse of the motion."""
    x, y = jnp.arange(width, dtype=float), jnp.arange(height, dtype=float)[:, None]
    return apply_transform(invert(transform), x, y)


def warp(
    planes: Float[Array, "channels height width"], transform: Float[Array, "3 3"]
) -> Float[Array, "channels height width"]:
    """Move an image by `transform`, with bilinear interpolation and zero outside.

    out(p) = Σ_q in(q) max(0, 1 − |x − q_x|) max(0, 1 − |y − q_y|), with (x, y) = z⁻¹ p
    """
    channels, height, width = planes.shape
    x, y = sources(transform, height, width)
    # A border of zeros stands for everything outside, so the lookups need no bounds checks.
    padded = jnp.pad(planes, ((0, 0), (1, 1), (1, 1))).reshape(channels, -1)
    x, y = jnp.clip(x + 1, 0, width + 1), jnp.clip(y + 1, 0, height + 1)
    left = jax.lax.stop_gradient(jnp.minimum(jnp.floor(x), width))
    top = jax.lax.stop_gradient(jnp.minimum(jnp.floor(y), height))
    corner = top.astype(int) * (width + 2) + left.astype(int)

    right, down = x - left, y - top

    def at(offset: int) -> Float[Array, "channels height width"]:
        return padded.at[:, corner + offset].get(
            mode="promise_in_bounds", wrap_negative_indices=False
        )

    upper = (1 - right) * at(0) + right * at(1)
    lower = (1 - right) * at(width + 2) + right * at(width + 3)
    return (1 - down) * upper + down * lower


def moments(
    masks: Float[Array, "... height width"],
) -> tuple[Float[Array, "..."], Float[Array, "... 2"], Float[Array, "... 2"]]:
    """Return each mask's mass, centre (x, y) and variance (x, y), in pixels.

    A mask lighter than one pixel is divided by 1, so values and gradients stay finite.
    """
    mass = masks.sum((-2, -1))
    centres, variances = [], []
    for profile in (masks.sum(-2), masks.sum(-1)):
        share = profile / jnp.maximum(mass, 1.0)[..., None]
        at = jnp.arange(profile.shape[-1], dtype=float)
        centre = (share * at).sum(-1)
        centres.append(centre)
        variances.append((share * (at - centre[..., None]) ** 2).sum(-1))
    return mass, jnp.stack(centres, -1), jnp.stack(variances, -1)


def shifts_of(
    transforms: Float[Array, "slots 3 3"], masks: Float[Array, "slots height width"]
) -> Float[Array, "slots 2"]:
    """Return how far each transform moves the centre of its mask."""
    _, centres, _ = moments(masks)
    return move_points(transforms, centres) - centres
