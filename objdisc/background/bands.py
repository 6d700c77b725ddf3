"""Lamps that flicker under a rolling shutter, which gives each row or column a light of its own."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8

from objdisc.background import light, warping
from objdisc.background.warping import Image

FRAMES = 24  # from the start of a video, in which bands are looked for
_PROBES = 48  # along each line
_LEAST_DEPTH = 0.015  # in log brightness: fainter bands do no harm
_EXPLAINED = 0.25  # of a frame's difference from the reference, at least
_LEAST_SIDE = 32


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
            shown = [bands._gains(frame, _LEAST_DEPTH) is not None for frame in frames[::3]]
            if np.mean(shown) > 0.7:
                return bands
        return None

    def removed(self, frame: Image) -> Image:
        """Return a frame in even light. One of another view is left as it is."""
        if (gains := self._gains(frame)) is None:
            return frame
        pixels = light.lit(warping.planes(frame) / np.float32(255), 1 / gains)
        return np.ascontiguousarray(np.moveaxis(np.rint(255 * pixels).astype(np.uint8), 0, -1))

    def _gains(
        self, frame: Image, depth: float = 0
    ) -> Float[np.ndarray, "3 #rows #columns"] | None:
        """Return each line's gain, if those explain much of the change and ripple by `depth`."""
        length = frame.shape[self.axis]
        probes = np.arange(0, length, max(1, length // _PROBES))
        seen, usual = (
            warping.planes(each.take(probes, self.axis)) for each in (frame, self.reference)
        )
        black = np.float32(255 * light.BLACK)
        ratio = np.log((seen + black) / (usual + black))
        # The median is that of the ground, unless objects cover half of a line.
        lines = np.median(ratio, 1 + self.axis, keepdims=True)
        exposure = lines.mean((1, 2), keepdims=True)  # is left to the lighting states
        ratio, lines = ratio - exposure, lines - exposure
        explained = np.abs(ratio - lines).mean() < (1 - _EXPLAINED) * np.abs(ratio).mean()
        # A long object or a patch of light changes a few lines, where bands change most.
        ripple = np.median(np.abs(lines - np.median(lines)))
        return np.exp(lines) if explained and ripple >= depth else None
