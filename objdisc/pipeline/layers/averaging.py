"""The background at the source's size, from the pixels that no object covers."""

import cv2
import numpy as np

from objdisc.background import light, warping
from objdisc.background.estimate import LIGHT_TOLERANCE
from objdisc.background.warping import Homography, Image, Mask
from objdisc.pipeline.findings import FinalBackground, FrameFindings
from objdisc.pipeline.foreground.result import Foreground
from objdisc.pipeline.layers.mosaic import Mosaic

FRAMES = 16  # that are averaged, and as many again that uncover something new
MARGIN = 2  # working pixels around each object, for its blurred edge
TOLERANCE = 0.04  # pixels that differ more from the estimated background count for little


class BackgroundAverager:
    """Takes every frame with its labels, in order, and then gives the background.

    Each pixel is a weighted mean of whole colours. The weight is 0 under an object, and falls with
    the difference from the estimated background, which keeps out shadows and missed objects.
    """

    def __init__(self, foreground: Foreground) -> None:
        self._foreground, self._time = foreground, -1
        main = np.flatnonzero(foreground.main[: len(foreground)])
        first = int(main[0]) if len(main) else 0
        self._estimate = warping.warped(
            foreground[first].background, foreground.cameras[first], foreground.size
        )
        in_view = [
            time
            for time in main[:: 1 + len(main) // 1024].tolist()
            if warping.overlap(foreground.cameras[time], foreground.size) > 0.5
        ]
        self._due = {first, *in_view[:: 1 + len(in_view) // FRAMES]}
        self._spare = 2 * FRAMES
        self._covered = np.ones(foreground.size, bool)  # no frame has shown these pixels yet
        self._sums = self._weights = np.zeros(0, np.float32)
        self._mosaic: Mosaic | None = None

    def add(self, frame: FrameFindings) -> None:
        """Take the next frame."""
        self._time += 1
        foreground, time, size = self._foreground, self._time, warping.size_of(frame.image)
        if time == 0:
            self._sums, self._weights = np.zeros((*size, 3), np.float32), np.zeros(size, np.float32)
            self._mosaic = Mosaic.spanning(foreground, size)
        camera = foreground.cameras[time]
        if self._mosaic is not None and self._mosaic.wants(time):
            objects = warping.resized(self._objects(frame).view(np.uint8), size) > 0
            behind = warping.resized(foreground[time].background, size)
            self._mosaic.paint(time, np.where(objects[..., None], behind, frame.image))
        if foreground.given is not None or not foreground.main[time]:
            return
        searching = self._spare > 0 and self._covered.any()
        if time not in self._due and not searching:
            return
        free = warping.warped((~self._objects(frame)).view(np.uint8), camera, foreground.size) > 0
        free &= warping.footprint(camera, foreground.size, foreground.size)
        if time not in self._due:
            if (free & self._covered).sum() < self._covered.sum() / 8:
                return
            self._spare -= 1
        self._covered &= ~free
        self._average(frame.image, camera, free)

    def finish(self) -> FinalBackground:
        """Return the background of the first scene, and its mosaic if the camera moved."""
        image = self._foreground.given
        if image is None:
            seen = self._weights > 0
            mean = self._sums / np.where(seen, self._weights, 1)[..., None]
            image = np.rint(warping.filled(mean, seen)).astype(np.uint8)
            if not seen.any():
                image = warping.resized(self._estimate, warping.size_of(seen))
        if self._mosaic is None:
            return FinalBackground(image)
        return FinalBackground(image, self._mosaic.picture, self._mosaic.from_ground)

    def _objects(self, frame: FrameFindings) -> Mask:
        """Mark a frame's objects and their margins, at the working size."""
        covered = warping.resized((frame.labels > 0) * np.uint8(255), self._foreground.size)
        return cv2.dilate(covered, np.ones((2 * MARGIN + 1,) * 2, np.uint8)) > 0

    def _average(self, image: Image, camera: Homography, free: Mask) -> None:
        small, size = self._foreground.size, warping.size_of(image)
        image = warping.warped(image, warping.rescaled(camera, small, size), size, sharp=True)
        shrunk = warping.resized(image, small)
        wanted, seen = (warping.planes(each) / np.float32(255) for each in (self._estimate, shrunk))
        knots = light.fitted_knots(wanted, seen, LIGHT_TOLERANCE)
        miss = warping.blurred(warping.difference(light.relit(shrunk, knots), self._estimate), 1)
        weight = warping.resized(free / (1 + (miss / TOLERANCE) ** 2) ** 2, size)
        self._sums += weight[..., None] * light.relit(image, knots)
        self._weights += weight
