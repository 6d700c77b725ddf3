"""From the ground's pixels to true lengths: by a pixel's size, a ruler, or a floor at a slant."""

from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float

from objdisc.core.homographies import Points, depths, project
from objdisc.measuring.regions import RULER, Roi
from objdisc.measuring.units import Length


class Calibration(NamedTuple):
    """The homography from the ground's pixels to the floor, on which lengths are in `unit`."""

    matrix: Float[np.ndarray, "3 3"] = np.eye(3)
    unit: str = "px"

    @property
    def pixel_height(self) -> float | None:
        """The height of a pixel, unless that depends on its place."""
        is_uniform = np.array_equal(self.matrix, np.diag(self.matrix.diagonal()))
        return float(self.matrix[1, 1]) if is_uniform else None

    def on_floor(self, points: Points) -> Points:
        """Return the points on the floor, or NaN for those above its horizon."""
        below_horizon = depths(self.matrix, points) > 0
        return project(self.matrix, np.where(below_horizon[:, None], points, np.nan))


def of_pixel(height: Length, pixel_aspect: float) -> Calibration:
    """Calibrate by the height of a pixel, which is `pixel_aspect` times as wide."""
    return Calibration(np.diag([height.size * pixel_aspect, height.size, 1]), height.unit)


def of_shape(roi: Roi, pixel_aspect: float) -> Calibration:
    """Calibrate by a ruler or a floor."""
    if roi.role == RULER:
        (length,) = roi.lengths
        pixels = np.linalg.norm(np.diff(roi.outline, axis=0) * (pixel_aspect, 1), axis=1).sum()
        return of_pixel(Length(length.size / pixels, length.unit), pixel_aspect)
    first, second = roi.lengths
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
    to_square = cv2.getPerspectiveTransform(roi.outline.astype(np.float32), square)
    matrix = np.diag([first.size, second.size, 1]) @ to_square
    # Its sign is arbitrary, and the picture's corner may lie above the horizon.
    return Calibration(matrix / depths(matrix, roi.outline).mean(), first.unit)
