"""What the models have in common whose layers are as large as the frame."""

from collections.abc import Callable
from typing import Any

from objdisc.background.surveying import survey_clip
from objdisc.core.canvas import Image
from objdisc.core.drift import MovingBackground
from objdisc.core.parts import Parts, State
from objdisc.core.recurrence import Frames, Step, scan
from objdisc.core.rollout import roll_out
from objdisc.models.explanation import Explanation, explain_steps
from objdisc.models.model import Family, Model


def whole_frame_family(name: str, settings: type, parts: Callable[[Any], Parts]) -> Family:
    """Return a family whose background model is a picture, or None if it is unknown."""
    return Family(
        name=name,
        settings=settings,
        parts=parts,
        causal_background=lambda frames: None,
        survey=lambda clip: survey_clip(clip).image,
        explain=explain_whole_frames,
    )


def explain_whole_frames(
    model: Model,
    frames: Frames,
    background_model: Image | MovingBackground | None,
    offline: bool,
    rollout: int,
    recur: Callable[..., tuple[State, Step]] = scan,
    outline: float = 0.5,
) -> Explanation:
    """Take one clip apart."""
    last, steps = recur(model.parts, model.params, frames, background_model)
    ahead = (
        roll_out(model.parts, model.params, last, background_model, rollout)
        if rollout
        else frames[:0]
    )
    return explain_steps(model.parts.canvas, steps, ahead, outline)
