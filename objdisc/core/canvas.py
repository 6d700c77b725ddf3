"""Where layers live. The recurrence reaches the frame's pixels only through a `Canvas`."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.geometry import warp
from objdisc.core.layers import Layers, cut_out, occlude, over

Size = tuple[int, int]  # (height, width)
Image = Float[Array, "channels height width"]
Planes = Float[Array, "slots channels rows columns"]
Masks = Float[Array, "slots rows columns"]
Order = Float[Array, "slots slots"]
Transforms = Float[Array, "slots 3 3"]


class Canvas(NamedTuple):
    """The geometry of one kind of layer."""

    crop: Callable[[Image, Layers], Planes]  # an image as each canvas sees it
    paste: Callable[[Planes, Layers, Size], Float[Array, "slots channels height width"]]
    flatten: Callable[[Planes, Layers, Size], Image]  # the sum of `paste`, which can cost less
    occlude: Callable[[Layers, Order], Masks]  # Γ, on each canvas
    move: Callable[[Layers, Transforms], Layers]


def whole_frames(warp: Callable[[Image, Float[Array, "3 3"]], Image] = warp) -> Canvas:
    """Return the paper's canvas: each layer is as large as the frame, and moving resamples it."""

    def move(layers: Layers, transforms: Transforms) -> Layers:
        rgba = jnp.concatenate([layers.appearance, layers.masks[:, None]], 1)
        moved = jax.vmap(warp)(rgba, transforms)
        return layers._replace(appearance=moved[:, :-1], masks=moved[:, -1])

    return Canvas(
        crop=lambda image, layers: jnp.broadcast_to(image, (len(layers.masks), *image.shape)),
        paste=lambda planes, layers, size: planes,
        flatten=lambda planes, layers, size: planes.sum(0),
        occlude=lambda layers, order: occlude(layers.masks, order),
        move=move,
    )


def coverage(
    canvas: Canvas, layers: Layers, visible: Masks, size: Size
) -> Float[Array, "height width"]:
    """Return Σ_k Γ_k on the frame."""
    return canvas.flatten(visible[:, None], layers, size)[0]


def compose(canvas: Canvas, layers: Layers, visible: Masks, background: Image) -> Image:
    """Draw the visible part of each layer over the background."""
    _, height, width = background.shape
    objects = canvas.flatten(cut_out(layers.appearance, visible), layers, (height, width))
    return over(objects, coverage(canvas, layers, visible, (height, width)), background)


def project(
    canvas: Canvas, layers: Layers, transforms: Transforms, order: Order, background: Image
) -> tuple[Layers, Masks, Image]:
    """Move the layers to another time. Return them, their visible parts and the frame they make."""
    moved = canvas.move(layers, transforms)
    visible = canvas.occlude(moved, order)
    return moved, visible, compose(canvas, moved, visible, background)
