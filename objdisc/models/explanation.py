"""What a model makes of one clip, on the frame's own pixels whatever its canvas."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from objdisc.core.canvas import Canvas
from objdisc.core.images import to_images
from objdisc.core.layers import Layers, background_mask
from objdisc.core.recurrence import Step


class Explanation(NamedTuple):
    """The layers of one clip, with channels last. `prediction[t]` predicts frame t+1."""

    prediction: Float[Array, "time height width 3"]
    segmentation: Int[Array, "time height width"]  # 0 is background, k+1 is layer k
    amodal: Float[Array, "time slots height width"]
    visible: Float[Array, "time slots height width"]
    appearance: Float[Array, "time slots height width 3"]
    background: Float[Array, "time height width 3"]
    order: Float[Array, "time slots slots"]
    transforms: Float[Array, "time slots 3 3"]
    rollout: Float[Array, "ahead height width 3"]


def label_pixels(
    visible: Float[Array, "slots height width"], outline: float = 0.5
) -> Int[Array, "height width"]:
    """Give each pixel to what shows most of it: 0 for the background, k+1 for layer k.

    Against the background alone, a layer needs the share `outline`.
    """
    background = background_mask(visible.sum(0)) * (outline / (1 - outline))
    return jnp.concatenate([background[None], visible]).argmax(0)


def explain_steps(
    canvas: Canvas, steps: Step, rollout: Float[Array, "ahead 3 height width"], outline: float = 0.5
) -> Explanation:
    """Paste the layers of every step onto the frame."""
    height, width = steps.prediction.shape[-2:]

    def paste(planes: Array, layers: Layers) -> Array:
        return jnp.clip(canvas.paste(planes, layers, (height, width)), 0, 1)

    amodal, visible, appearance = (
        jax.vmap(paste)(planes, steps.layers)
        for planes in (
            steps.layers.masks[:, :, None],
            steps.visible[:, :, None],
            steps.layers.appearance,
        )
    )
    return Explanation(
        prediction=to_images(jnp.clip(steps.prediction, 0, 1)),
        segmentation=jax.vmap(label_pixels, (0, None))(visible[:, :, 0], outline),
        amodal=amodal[:, :, 0],
        visible=visible[:, :, 0],
        appearance=to_images(appearance),
        background=to_images(jnp.clip(steps.background, 0, 1)),
        order=steps.order,
        transforms=steps.transforms,
        rollout=to_images(jnp.clip(rollout, 0, 1)),
    )
