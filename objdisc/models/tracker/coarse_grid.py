"""A coarser copy of the frame, for the few maps that must cover all of it."""

import math
from typing import NamedTuple

from jaxtyping import Array, Float

from objdisc.core.canvas import Size
from objdisc.core.windows import Windows

FINEST = 20_000  # pixels in the largest frame that is its own grid


class Grid(NamedTuple):
    """Squares of `step` × `step` pixels."""

    frame_size: Size

    @property
    def step(self) -> int:
        """The pixels along one side of a square."""
        return 2 if math.prod(self.frame_size) > FINEST and min(self.frame_size) > 1 else 1

    @property
    def size(self) -> Size:
        """The rows and columns of squares."""
        return self.frame_size[0] // self.step, self.frame_size[1] // self.step

    def to_frame(self, points: Float[Array, "... 2"]) -> Float[Array, "... 2"]:
        """Return points of the grid in the frame's pixels."""
        return (points + 0.5) * self.step - 0.5

    def to_grid(self, windows: Windows) -> Windows:
        """Return the same windows, measured in squares."""
        centre = (windows.centre + 0.5) / self.step - 0.5
        return Windows(centre, windows.cell / self.step, windows.side)
