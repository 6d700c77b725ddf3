"""The paper's model, assembled."""

import functools

import numpy as np
from jaxtyping import ArrayLike, Shaped

from objdisc.core.canvas import Image, whole_frames
from objdisc.core.drift import MovingBackground
from objdisc.core.geometry import Motion
from objdisc.core.parts import Parts
from objdisc.core.recurrence import Frames, scan
from objdisc.models.components import as_part
from objdisc.models.explanation import Explanation
from objdisc.models.following import follows_background
from objdisc.models.model import Model, untrained
from objdisc.models.paper.background import moving_background, still_background
from objdisc.models.paper.conv_lstm import Encoder
from objdisc.models.paper.first_guess import seed_layers
from objdisc.models.paper.grouping import Grouper, idle_layers
from objdisc.models.paper.hindsight import to_and_fro
from objdisc.models.paper.inpaint import BackgroundInpainter, copy_hidden_parts
from objdisc.models.paper.matting import Matting
from objdisc.models.paper.move import Mover
from objdisc.models.paper.order import Orderer
from objdisc.models.paper.segment import Segmenter
from objdisc.models.paper.settings import Grouping, Settings
from objdisc.models.whole_frames import explain_whole_frames, whole_frame_family


@functools.cache  # the same functions again let `jit` reuse its code
def paper_parts(settings: Settings) -> Parts:
    """Return the paper's F1–F5."""
    by_colour = Parts(
        encode=as_part(Encoder(settings)),
        segment=as_part(Segmenter(settings)),
        order=as_part(Orderer(settings)),
        move=as_part(Mover(settings)),
        inpaint_objects=as_part(copy_hidden_parts),
        inpaint_background=as_part(BackgroundInpainter(settings)),
        start=functools.partial(seed_layers, settings),
        canvas=whole_frames(),
    )
    if not settings.learned:
        return by_colour
    return by_colour._replace(
        encode=as_part(Matting(settings)),
        segment=as_part(Grouper(settings)),
        start=functools.partial(idle_layers, settings),
        threshold=lambda masks: masks,  # the sigmoids of F1 learn their own sharpness
    )


def _explain(
    model: Model,
    frames: Frames,
    background_model: Image | MovingBackground | None,
    offline: bool,
    rollout: int,
) -> Explanation:
    own_f1 = dict(model.swapped).keys() & {"encode", "segment"}
    recur = to_and_fro if offline and model.settings.learned and not own_f1 else scan
    outline = model.settings.outline
    return explain_whole_frames(model, frames, background_model, offline, rollout, recur, outline)


def _review(
    model: Model, clip: Shaped[np.ndarray, "time height width 3"], _: None
) -> ArrayLike | MovingBackground:
    moving = moving_background(clip) if follows_background(model) else None
    return moving or still_background(clip, learned=model.settings.learned)


# The background depends on the settings, which only the review is given.
PAPER = whole_frame_family("paper", Settings, paper_parts)._replace(
    explain=_explain,
    survey=lambda clip: None,
    review=_review,
    slides=True,
    revises=lambda settings: settings.adaptive,
)


def paper_model(
    *,
    slots: int = 4,
    motion: Motion = "affine",
    channels: int = 16,
    reach: float = 12.0,
    seed: int = 0,
    grouping: Grouping = "colour",
    outline: float = 0.5,
) -> Model:
    """Return the paper's model, untrained.

    Args:
        slots: the most objects in a clip.
        motion: "translation", "affine" or "projective".
        channels: of the encoder and the ConvLSTM.
        reach: pixels from an object's centre to its farthest point.
        seed: decides the parameters.
        grouping: "colour" for flat colours that are in view from the start, as in the paper's
            clips; "learned" for any objects; "adaptive" for the same, with scales that are
            measured on each frame. `train` chooses between the last two.
        outline: the cover from which `segmentation` gives a pixel to a layer.
    """
    settings = Settings(
        motion=motion, channels=channels, reach=reach, grouping=grouping, outline=outline
    )
    return untrained(PAPER, settings, seed).with_slots(slots)
