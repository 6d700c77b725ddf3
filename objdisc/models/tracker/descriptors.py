"""Measure the shape and the appearance of each candidate on its own pixels."""

import cv2
import numpy as np
from jaxtyping import Float, Int, Shaped, UInt8

from objdisc.core import boxes
from objdisc.core.statistics import principal_axes
from objdisc.tracks.detections import BANDS, MASK_SIDE, SLICES

Picture = UInt8[np.ndarray, "height width 3"]
Values = Float[np.ndarray, "*fields members"]


class Members:
    """Which pixels belong to which candidates. A pixel can be listed for several.

    `owner` gives each member's row, in order, and `places` its x and y.
    """

    def __init__(
        self, owner: Int[np.ndarray, " members"], places: Int[np.ndarray, "2 members"]
    ) -> None:
        self.owner, self.places = owner, places
        self.counts = np.bincount(owner)
        self._starts = np.cumsum(self.counts) - self.counts

    def values(self, picture: Shaped[np.ndarray, "height width *channels"]) -> Values:
        """Return what a picture shows at the members."""
        pixels = self.places[1] * picture.shape[1] + self.places[0]
        taken = picture.reshape(-1, *picture.shape[2:]).take(pixels, 0)
        return taken.T.astype(np.float32, order="C")

    def shared(self, values: Float[np.ndarray, "*fields candidates"]) -> Values:
        """Give each member its candidate's value."""
        return values.repeat(self.counts, -1)

    def sums(self, values: Values) -> Float[np.ndarray, "*fields candidates"]:
        """Return each candidate's sum."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def means(self, values: Values, weights: Values) -> Float[np.ndarray, "*fields candidates"]:
        """Return each candidate's weighted mean."""
        return self.sums(values * weights) / self.sums(weights)


def describe(table: np.ndarray, members: Members, frame: Picture, background: Picture) -> None:
    """Fill in the fields of a table of detections that are measured on pixels."""
    places = members.places.astype(np.float32) + 0.5
    colours, behind = (members.values(each) / 255 for each in (frame, background))
    contrast = np.abs(colours - behind).sum(0) / 3 + 1e-3
    corners, extents = table["box"][:, :2].T, boxes.extent(table["box"]).T
    in_box = (places - members.shared(corners)) / members.shared(extents)  # from 0 to 1

    table["area"] = members.counts
    table["contrast"] = members.sums(contrast) / members.counts
    _describe_mask(table, members, in_box)
    _describe_shape(table, members, places, contrast)
    _describe_colours(table, members, in_box[1], np.sqrt(colours))
    _describe_light(table, members, frame, background)


def _describe_mask(table: np.ndarray, members: Members, in_box: Values) -> None:
    # A rim of cells takes the pixels that lie outside the box.
    side = MASK_SIDE + 2
    column, row = np.clip(MASK_SIDE * in_box + 1, 0, side - 1).astype(int)
    rimmed = np.zeros((len(table), side, side), bool)
    rimmed.ravel()[(members.owner * side + row) * side + column] = True
    mask = rimmed[:, 1:-1, 1:-1]
    mask[(boxes.extent(table["box"]) < MASK_SIDE).any(1)] = True  # its pixels miss some cells
    table["mask"] = np.packbits(mask, -1)[..., 0]


def _describe_shape(table: np.ndarray, members: Members, places: Values, contrast: Values) -> None:
    centroid = members.means(places, contrast)
    x, y = places - members.shared(centroid)
    *variances, angle = principal_axes(*members.means(np.stack([x * x, y * y, x * y]), contrast))
    axes = np.sqrt(np.stack(variances) + 1 / 12)  # a pixel has a width of its own
    across, down = members.shared(np.stack([np.cos(angle), np.sin(angle)]) / axes[0])
    along = x * across + y * down
    backward = members.means(along * along * along, contrast) > 0  # the long, light end is the tail
    table["centroid"], table["axes"] = centroid.T, axes.T
    table["heading"] = angle + np.pi * backward

    along = np.where(members.shared(backward), -along, along)
    slices = (along + SLICES / 2).clip(0, SLICES - 1).astype(int)
    profile = np.bincount(members.owner * SLICES + slices, contrast, len(table) * SLICES)
    table["profile"] = profile.reshape(-1, SLICES) / members.sums(contrast)[:, None]


def _describe_colours(table: np.ndarray, members: Members, depth: Values, colours: Values) -> None:
    nearness = [1 / (1 + np.square(np.square((depth - band) / 0.15))) for band in BANDS]
    table["colours"] = np.vstack([members.means(colours, weights) for weights in nearness]).T
    mean, square = (members.sums(each) / members.counts for each in (colours, colours**2))
    table["variation"] = np.sqrt((square - mean**2).clip(0)).T


def _describe_light(
    table: np.ndarray, members: Members, frame: Picture, background: Picture
) -> None:
    """Light and shade let the ground's texture show through, where an object hides it."""
    width = frame.shape[1]
    around = members.places[1] * width + members.places[0] + np.array([[0, -1, 1, -width, width]]).T
    greys = [cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (frame, background)]
    seen, behind = (grey.take(around, mode="clip") * np.float32(1 / 255) for grey in greys)
    change = seen[0] - behind[0]
    detail, ground = (each[0] - each[1:].sum(0) / 4 for each in (seen, behind))

    table["brightening"] = members.sums(change) / (members.sums(np.abs(change)) + 1e-3)
    energy = members.sums(detail**2) * members.sums(ground**2)
    table["see_through"] = members.sums(detail * ground) / np.sqrt(energy + 1e-10)
