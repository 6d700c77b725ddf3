"""A model's recurrence as pure functions of ordinary images, for debugging and for new losses."""

from typing import Any

import jax
from jaxtyping import ArrayLike, PRNGKeyArray, Shaped

from objdisc.background.sliding import first_slide, slide_on
from objdisc.core import losses, recurrence
from objdisc.core.drift import Drift
from objdisc.core.geometry import translation
from objdisc.core.images import to_planes
from objdisc.models.following import (
    followed_background,
    follows_background,
    with_picture,
)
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
    if before is None:
        background_model = model.family.causal_background(planes[None])
        state = recurrence.first_state(model.parts, planes, background_model)
        slide = first_slide(planes, state.background)
    else:
        state, background_model, slide = before
    drift = None
    if follows_background(model):
        last, slide = slide, slide_on(slide, planes, revise=model.family.revises(model.settings))
        drift = Drift(translation(slide.offset - last.offset), last.picture, slide.picture)
    known = with_picture(background_model, slide.picture)
    moment = recurrence.moment_at(model.parts, model.params, planes, known, state)
    state, arrays = recurrence.step(model.parts, model.params, moment._replace(drift=drift))
    return (state, background_model, slide), arrays


def unroll(model: Model, clip: Clip, key: PRNGKeyArray | None = None) -> recurrence.Step:
    """Return the arrays of `step` for every frame of a clip, stacked along time.

    With a `key`, the depth order is soft and has a gradient, as in training.
    """
    frames = to_planes(clip)
    background_model = followed_background(model, frames)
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
