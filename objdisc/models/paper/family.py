"""The paper's model, assembled."""

import functools

from objdisc.core.canvas import whole_frames
from objdisc.core.geometry import Motion
from objdisc.core.parts import Parts
from objdisc.models.components import as_part
from objdisc.models.model import Model, untrained
from objdisc.models.paper.first_guess import seed_layers
from objdisc.models.paper.inpaint import BackgroundInpainter, copy_hidden_parts
from objdisc.models.paper.move import Mover
from objdisc.models.paper.order import Orderer
from objdisc.models.paper.segment import Encoder, Segmenter
from objdisc.models.paper.settings import Settings
from objdisc.models.whole_frames import whole_frame_family


@functools.cache  # the same functions again let `jit` reuse its code
def paper_parts(settings: Settings) -> Parts:
    """Return the paper's F1–F5."""
    return Parts(
        encode=as_part(Encoder(settings)),
        segment=as_part(Segmenter(settings)),
        order=as_part(Orderer(settings)),
        move=as_part(Mover(settings)),
        inpaint_objects=as_part(copy_hidden_parts),
        inpaint_background=as_part(BackgroundInpainter(settings)),
        start=functools.partial(seed_layers, settings),
        canvas=whole_frames(),
    )


PAPER = whole_frame_family("paper", Settings, paper_parts)


def paper_model(
    *,
    slots: int = 4,
    motion: Motion = "affine",
    channels: int = 16,
    reach: float = 12.0,
    seed: int = 0,
) -> Model:
    """Return the paper's model, untrained.

    Args:
        slots: the most objects in a clip.
        motion: "translation", "affine" or "projective".
        channels: of the encoder and the ConvLSTM.
        reach: pixels from an object's centre to its farthest point.
        seed: decides the parameters.
    """
    return untrained(
        PAPER, Settings(motion=motion, channels=channels, reach=reach), seed
    ).with_slots(slots)
