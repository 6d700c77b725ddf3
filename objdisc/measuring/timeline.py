"""When each frame was filmed and from where, and where the recording breaks."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage

LONGEST_GAP = 10  # frames of the source; what is missing for longer is not guessed at


class Timeline(NamedTuple):
    """Every frame that was looked at."""

    numbers: Int[np.ndarray, " frames"]
    seconds: Float[np.ndarray, " frames"]
    cameras: Float[np.ndarray, "frames 3 3"]  # from each frame's pixels to the ground's
    repeated: Bool[np.ndarray, " frames"]  # the picture is the same as the one before
    fps: float  # as the source states it
    stride: int = 1
    cuts: tuple[int, ...] = ()  # the number of each frame that begins another scene

    @property
    def scenes(self) -> Int[np.ndarray, " frames"]:
        """How many cuts come before each frame."""
        return np.searchsorted(self.cuts, self.numbers, "right")

    def usual_intervals(self) -> Float[np.ndarray, " frames"]:
        """Return the usual seconds between frames, around each one.

        The stated rate is a mean, which one pause throws off, and a time-lapse may change its rate.
        """
        intervals = np.diff(self.seconds)
        if not len(intervals):
            return np.array([self.stride / self.fps])
        usual = ndimage.median_filter(intervals, 5, mode="mirror")
        return np.append(usual, usual[-1])

    def pauses(self, longest_gap: int) -> Float[np.ndarray, " frames"]:
        """Return the seconds for which the recording pauses after each frame. Most are 0."""
        usual = self.usual_intervals()
        excess = np.append(np.diff(self.seconds) - usual[:-1], 0)
        missing_frames = np.rint(excess * self.stride / usual)
        return np.where(missing_frames > longest_gap, excess, 0)

    def durations(self, longest_gap: int) -> Float[np.ndarray, " frames"]:
        """Return how long each frame lasts: until the next, unless the recording pauses or ends."""
        intervals = np.append(np.diff(self.seconds), self.usual_intervals()[-1])
        return intervals - self.pauses(longest_gap)
