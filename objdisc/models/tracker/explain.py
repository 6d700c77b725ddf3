"""The layers of one short clip."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from objdisc.core.layers import Layers
from objdisc.core.recurrence import Frames, scan
from objdisc.core.rollout import roll_out
from objdisc.models.explanation import Explanation, explain_steps
from objdisc.models.model import Model
from objdisc.models.tracker.hindsight import along_tracks
from objdisc.models.tracker.slots import LEAST_CLAIM, claims


def explain(
    model: Model, frames: Frames, background_model: Any, offline: bool, rollout: int
) -> Explanation:
    """Take a clip apart. Unless `offline`, each frame's result depends on no later frame."""
    parts, features = model.parts, None
    if offline:
        background_model, features = background_model
        parts = along_tracks(parts, features)
    last, steps = scan(parts, model.params, frames, background_model, features=features)
    ahead = (
        roll_out(model.parts, model.params, last, background_model, rollout)
        if rollout
        else frames[:0]
    )
    result = explain_steps(parts.canvas, steps, ahead)

    def label(
        layers: Layers, foreground: Float[Array, "height width"]
    ) -> Int[Array, "height width"]:
        pasted = parts.canvas.paste(
            claims(layers)[:, None], layers, (frames.shape[2], frames.shape[3])
        )[:, 0]
        return (pasted.argmax(0) + 1) * (pasted.max(0) > LEAST_CLAIM) * (foreground > 0.5)

    labels = jax.vmap(label)(steps.layers, steps.features.belief)
    shown = labels[:, None] == 1 + jnp.arange(result.amodal.shape[1])[:, None, None]
    amodal = jnp.where(shown, 1, result.amodal * (labels[:, None] > 0))
    return result._replace(segmentation=labels, visible=shown.astype(float), amodal=amodal)
