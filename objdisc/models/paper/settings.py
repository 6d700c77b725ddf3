"""The shape of the paper's model."""

import dataclasses

from objdisc.core.geometry import DEFORMATIONS, Motion
from objdisc.errors import InputError

OPTIONAL = (
    "position encoding",
    "locality",
    "colour cues",
    "predicted masks",
    "first guess",
    "standings",
    "centre shift",
)


@dataclasses.dataclass(frozen=True)
class Settings:
    """No parameter's shape depends on `slots` or on the size of the frame."""

    slots: int = 4
    motion: Motion = "affine"
    channels: int = 16  # of the encoder and the ConvLSTM
    reach: float = 12.0  # pixels from an object's centre to its farthest point
    without: tuple[str, ...] = ()  # any of OPTIONAL, for ablations
    native: bool = False  # use XLA's convolution on the CPU too, where it is slow

    def __post_init__(self) -> None:
        if self.motion not in DEFORMATIONS:
            raise InputError(
                f"There is no motion {self.motion!r}; choose from {', '.join(DEFORMATIONS)}."
            )
        for name in set(self.without) - set(OPTIONAL):
            raise InputError(f"{name!r} cannot be left out; choose from {', '.join(OPTIONAL)}.")

    def uses(self, addition: str) -> bool:
        """Return whether one of the optional inputs and priors is in."""
        return addition not in self.without
