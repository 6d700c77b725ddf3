"""The equations on ordinary images: channels last, `uint8` or floats in [0, 1].

The recurrence keeps channels first, which a CPU vectorises far better. These convert and call it.
"""

import chex
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Shaped, UInt8

from objdisc.core import geometry
from objdisc.core.layers import background_mask, cut_out, over


def to_planes(
    images: Shaped[ArrayLike, "... height width channels"],
) -> Float[Array, "... channels height width"]:
    """Return images as the recurrence takes them."""
    images = jnp.asarray(images)
    return jnp.moveaxis(images / 255 if images.dtype == jnp.uint8 else images.astype(float), -1, -3)


def to_images(
    planes: Float[Array, "... channels height width"],
) -> Float[Array, "... height width channels"]:
    """Return planes with their channels last."""
    return jnp.moveaxis(planes, -3, -1)


def pooled(planes: Float[Array, "... rows columns"], pool: int) -> Array:
    """Return the means of squares of `pool` × `pool` values. What is left over is dropped."""
    rows, columns = (pool * (length // pool) for length in planes.shape[-2:])
    offsets = [(y, x) for y in range(pool) for x in range(pool)]
    first, *rest = (planes[..., y:rows:pool, x:columns:pool] for y, x in offsets)
    return sum(rest, first) / pool**2


def to_bytes(values: Float[Array, "*shape"]) -> UInt8[Array, "*shape"]:
    """Round values from 0 to 1 to bytes."""
    return (255 * jnp.clip(values, 0, 1) + 0.5).astype(jnp.uint8)


def warp(
    image: Shaped[ArrayLike, "height width channels"], transform: Shaped[ArrayLike, "3 3"]
) -> Float[Array, "height width channels"]:
    """Move an image by a transform of (x, y, 1), with bilinear interpolation and zero outside."""
    image, transform = jnp.asarray(image), jnp.asarray(transform, float)
    if image.ndim != 3 or transform.shape != (3, 3):
        raise ValueError(
            "warp takes an image of shape (height, width, channels) and a transform of shape "
            f"(3, 3), not {image.shape} and {transform.shape}."
        )
    return to_images(geometry.warp(to_planes(image), transform))


def decompose(
    frame: Shaped[ArrayLike, "height width channels"], visible: Float[Array, "slots height width"]
) -> tuple[Float[Array, "slots height width channels"], Float[Array, "height width channels"]]:
    """Return what a frame shows of each object, f ⊙ Γ_k, and of the background."""
    planes = to_planes(frame)
    _require_masks_of(planes, visible)
    free = background_mask(visible.sum(0))
    return to_images(cut_out(planes, visible)), to_images(cut_out(planes, free))


def compose(
    appearance: Shaped[ArrayLike, "slots height width channels"],
    visible: Float[Array, "slots height width"],
    background: Shaped[ArrayLike, "height width channels"],
) -> Float[Array, "height width channels"]:
    """Return the frame Σ_k Γ_k x_k + (1 − Σ_k Γ_k) b."""
    planes = to_planes(appearance)
    _require_masks_of(planes, visible)
    objects = cut_out(planes, visible).sum(0)
    return to_images(over(objects, visible.sum(0), to_planes(background)))


def _require_masks_of(planes: Array, masks: Array) -> None:
    """Refuse one mask without its slot axis, whose rows would be taken for slots."""
    chex.assert_shape(masks, (..., None, None, None), exception_type=ValueError)
    chex.assert_is_broadcastable(masks.shape[-2:], planes.shape[-2:], exception_type=ValueError)
