"""A model's background when it may use no later frame: the first guess, moved with the view."""

from typing import Any

import jax

from objdisc.background.estimate import BackgroundModel
from objdisc.background.sliding import Slide, first_slide, slide_on
from objdisc.core.canvas import Image
from objdisc.core.drift import MovingBackground
from objdisc.core.recurrence import Frames
from objdisc.models.model import Model


def followed_background(model: Model, frames: Frames) -> Any:
    """Return the background of a clip, in which that of each frame depends on no later one."""
    first = model.family.causal_background(frames)
    if not follows_background(model):
        return first

    def follow(slide: Slide, frame: Image) -> tuple[Slide, MovingBackground]:
        slide = slide_on(slide, frame, revise=model.family.revises(model.settings))
        return slide, MovingBackground(with_picture(first, slide.picture), slide.offset)

    _, picture = model.parts.start(frames[0], first)
    return jax.lax.scan(follow, first_slide(frames[0], picture), frames)[1]


def follows_background(model: Model) -> bool:
    """Tell whether a model's background may move. A user's `encode` is promised a single one."""
    return model.family.slides and "encode" not in dict(model.swapped)


def with_picture(background_model: Any, picture: Image) -> Any:
    """Return a background model of the same kind, with another picture."""
    if isinstance(background_model, BackgroundModel):
        return background_model._replace(image=picture)
    return picture
