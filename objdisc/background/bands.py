"""Lamps that flicker under a rolling shutter, which gives each row or column a light of its own."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8

from objdisc.background import light, warping
from objdisc.background.warping import Image

Ratio = Float[np.ndarray, "3 lines probes"]  # log brightness, over the reference's

FRAMES = 24  # from the start of a video, in which bands are looked for
_PROBES = 48  # along each line
_LEAST_SIDE = 32
_LEAST_DEPTH = 0.015  # in log brightness: fainter bands do no harm
_EXPLAINED = 0.25  # of a frame's difference from the reference, at least


class Bands(NamedTuple):
    """The scene in its mean light, and the axis along which a camera draws bands on it."""

    reference: Image
    axis: int

    @classmethod
    def of(cls, frames: UInt8[np.ndarray, "time height width 3"]) -> "Bands | None":
        """Return the bands that most of some frames show, if they show any."""
        if len(frames) < FRAMES // 2 or min(frames.shape[1:3]) < _LEAST_SIDE:
            return None
        reference = np.rint(frames.mean(0, np.float32)).astype(np.uint8)
        for bands in (cls(reference, 1), cls(reference, 0)):
            if np.mean([_cross_the_frame(bands._ratio(frame)) for frame in frames[::3]]) > 0.7:
                return bands
        return None

    def removed(self, frame: Image) -> Image:
        """Return a frame in even light. One of another view is left as it is."""
        ratio = self._ratio(frame)
        # The median is that of the ground, unless objects cover half of a line.
        lines = np.median(ratio, 2, keepdims=True)
        if np.abs(ratio - lines).mean() >= (1 - _EXPLAINED) * np.abs(ratio).mean():
            return frame
        gains = np.exp(-lines if self.axis else -lines.mT)
        pixels = np.rint(255 * light.lit(warping.planes(frame) / np.float32(255), gains))
        return np.moveaxis(pixels, 0, -1).astype(np.uint8, order="C")

    def _ratio(self, frame: Image) -> Ratio:
        """Compare a frame with the reference. The exposure is left to the lighting states."""
        length, black = frame.shape[self.axis], np.float32(255 * light.BLACK)
        probes = np.arange(0, length, max(1, length // _PROBES))
        seen, usual = (
            warping.planes(each.take(probes, self.axis)) for each in (frame, self.reference)
        )
        ratio = np.log((seen + black) / (usual + black))
        ratio = ratio if self.axis else ratio.mT
        return ratio - np.median(ratio, 2, keepdims=True).mean(1, keepdims=True)


def _cross_the_frame(ratio: Ratio) -> bool:
    """Tell bands from waves or a long object: they are all over, and alike at both ends."""
    quarters = np.array_split(ratio.mean(0), 4, axis=1)
    first, last = (np.median(each, 1) for each in (quarters[0], quarters[-1]))
    halves = np.array_split(first + last, 2)
    depth = min(np.median(np.abs(half - np.median(half))) for half in halves) / 2
    return bool(
        depth > _LEAST_DEPTH and np.abs(first - last).mean() < np.abs(first + last).mean() / 4
    )
