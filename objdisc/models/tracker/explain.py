"""The layers of one short clip."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from objdisc.background.backdrop import Backdrop
from objdisc.core.canvas import Image
from objdisc.core.layers import Layers
from objdisc.core.recurrence import Frames, scan
from objdisc.core.rollout import roll_out
from objdisc.models.explanation import Explanation, explain_steps
from objdisc.models.model import Model
from objdisc.models.tracker.hindsight import scan_with_hindsight
from objdisc.models.tracker.labels import owners
from objdisc.models.tracker.likeness import expect


def explain(
    model: Model, frames: Frames, backdrop: Backdrop, offline: bool, rollout: int
) -> Explanation:
    """Take a clip apart. Unless `offline`, each frame's result depends on no later frame."""
    parts, params = model.parts, model.params
    last, steps = (scan_with_hindsight if offline else scan)(parts, params, frames, backdrop)
    result = explain_steps(parts.canvas, steps, roll_out(parts, params, last, backdrop, rollout))

    def label(inputs: tuple[Layers, Image, Float[Array, "height width"]]) -> Int[Array, "h w"]:
        layers, frame, evidence = inputs
        points = jnp.indices(evidence.shape, float)[::-1].reshape(2, -1)
        template = expect(layers, backdrop.contrast)
        owner, belief = owners(layers, template, points, frame.reshape(3, -1), evidence.ravel())
        return (owner * (belief > 0.5)).reshape(evidence.shape)

    labels = jax.lax.map(label, (steps.layers, frames, steps.features.evidence))
    shown = labels[:, None] == 1 + jnp.arange(result.amodal.shape[1])[:, None, None]
    amodal = jnp.where(shown, 1, result.amodal * (labels[:, None] > 0))
    return result._replace(segmentation=labels, visible=shown.astype(float), amodal=amodal)
