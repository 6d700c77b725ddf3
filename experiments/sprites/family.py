"""The paper's recurrence, canvas and loss, with parts for rigid sprites instead of networks."""

import dataclasses
import functools
from pathlib import Path

import jax.numpy as jnp

from experiments.sprites.move import Bouncer
from experiments.sprites.segment import SLOTS, segment, start
from objdisc.core.canvas import whole_frames
from objdisc.core.parts import Parts
from objdisc.errors import InputError
from objdisc.models.components import as_part
from objdisc.models.whole_frames import whole_frame_family


@dataclasses.dataclass(frozen=True)
class Settings:
    """F1 searches all pairs of shifts, so there are always two slots."""

    slots: int = SLOTS

    def __post_init__(self) -> None:
        if self.slots != SLOTS:
            raise InputError(
                f"The sprites model has {SLOTS} slots, not {self.slots}; drop --slots."
            )


@functools.cache
def sprite_parts(settings: Settings) -> Parts:
    """Return F1–F5. With white layers, gamma adds up to the brighter of the two in any order."""
    return Parts(
        encode=as_part(lambda frames, background_model: None),
        segment=as_part(segment),
        order=as_part(lambda moment, layers: jnp.eye(SLOTS)),
        move=as_part(Bouncer()),
        inpaint_objects=as_part(lambda moment, seen: seen.layers.appearance),
        inpaint_background=as_part(lambda moment, seen: moment.state.background),
        start=start,
        canvas=whole_frames(),
        threshold=lambda masks: masks,
    )


WEIGHTS = Path(__file__).with_name("weights.msgpack")
SPRITES = whole_frame_family("sprites", Settings, sprite_parts)
