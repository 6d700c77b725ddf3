"""A model's recurrence as pure functions of ordinary images, for debugging and for new losses."""

from typing import Any

import jax
from jaxtyping import ArrayLike, PRNGKeyArray, Shaped

from objdisc.core import losses, recurrence
from objdisc.core.images import to_planes
from objdisc.core.parts import State
from objdisc.models.model import Model

Clip = Shaped[ArrayLike, "time height width 3"]


def step(
    model: Model, frame: Shaped[ArrayLike, "height width 3"], before: Any = None
) -> tuple[Any, recurrence.Step]:
    """Take one frame apart, outside any scan.

    Return what to pass as `before` with the next frame, and every array of the step by name.
    Images among those arrays are channel-first.
    """
    planes = to_planes(frame)
    state: State
    if before is None:
        background_model = model.family.causal_background(planes[None])
        state = recurrence.first_state(model.parts, planes, background_model)
        background_model = (
            state.background if background_model is None else background_model
        )  # from this frame alone
    else:
        state, background_model = before
    moment = recurrence.moment_at(model.parts, model.params, planes, background_model, state)
    state, arrays = recurrence.step(model.parts, model.params, moment)
    return (state, background_model), arrays


def unroll(model: Model, clip: Clip, key: PRNGKeyArray | None = None) -> recurrence.Step:
    """Return the arrays of `step` for every frame of a clip, stacked along time.

    With a `key`, the depth order is soft and has a gradient, as in training.
    """
    frames = to_planes(clip)
    background_model = model.family.causal_background(frames)
    return recurrence.scan(model.parts, model.params, frames, background_model, key=key)[1]


def consistency_loss(
    model: Model,
    steps: recurrence.Step,
    clip: Clip,
    earlier: int | jax.Array,
    later: int | jax.Array,
) -> losses.Scalar:
    """Return the cyclic loss between two frames of a clip, given the `steps` of `unroll`."""
    return losses.consistency_loss(model.parts.canvas, steps, to_planes(clip), earlier, later)
