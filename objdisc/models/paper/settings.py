"""The shape of the paper's model."""

import dataclasses
from typing import Literal, get_args

from objdisc.core.geometry import DEFORMATIONS, Motion
from objdisc.errors import InputError

# What tells F1 that pixels belong together: what it has learned, or one colour for each slot.
# "adaptive" is "learned" with the noise and the objects' texture measured on each frame.
Grouping = Literal["adaptive", "learned", "colour"]
# What the mask of a half-covered pixel comes to, after full training.
OUTLINES: dict[Grouping, float] = {"adaptive": 0.43, "learned": 0.43, "colour": 0.46}

_COLOUR_PRIORS = ("locality", "colour cues", "predicted masks", "first guess")
OPTIONAL = ("position encoding", *_COLOUR_PRIORS, "standings", "centre shift")


@dataclasses.dataclass(frozen=True)
class Settings:
    """No parameter's shape depends on `slots` or on the size of the frame."""

    slots: int = 4
    motion: Motion = "affine"
    channels: int = 16  # of the encoder and the ConvLSTM
    reach: float = 12.0  # pixels from an object's centre to its farthest point
    without: tuple[str, ...] = ()  # any of OPTIONAL, for ablations
    native: bool = False  # use XLA's convolution on the CPU too, where it is slow
    grouping: Grouping = "colour"  # which is what files that do not name it hold
    # The cover from which a pixel is labelled. Where motion is uncertain, a missing rim costs less
    # than a misplaced one, so the loss teaches masks that are a little thin.
    outline: float = 0.5

    def __post_init__(self) -> None:
        if self.motion not in DEFORMATIONS:
            raise InputError(
                f"There is no motion {self.motion!r}; choose from {', '.join(DEFORMATIONS)}."
            )
        if not 0 < self.outline < 1:
            raise InputError(f"An outline of {self.outline} is out of range; choose from 0 to 1.")
        if self.grouping not in get_args(Grouping):
            choices = ", ".join(get_args(Grouping))
            raise InputError(f"There is no grouping {self.grouping!r}; choose from {choices}.")
        for name in set(self.without) - set(OPTIONAL):
            raise InputError(f"{name!r} cannot be left out; choose from {', '.join(OPTIONAL)}.")
        if self.learned and (absent := set(self.without) & set(_COLOUR_PRIORS)):
            raise InputError(f"{min(absent)!r} can be left out only with grouping='colour'.")

    @property
    def learned(self) -> bool:
        """Whether F1 learns what makes pixels belong together."""
        return self.grouping != "colour"

    @property
    def adaptive(self) -> bool:
        """Whether F1 judges colours by scales that it measures on each frame."""
        return self.grouping == "adaptive"

    def uses(self, addition: str) -> bool:
        """Return whether one of the optional inputs and priors is in."""
        return addition not in self.without
