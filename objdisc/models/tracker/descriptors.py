"""Measure the shape and the appearance of each candidate on its own pixels."""

from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, Int, UInt8
from scipy import sparse

from objdisc.core import boxes
from objdisc.tracks.detections import BANDS, MASK_SIDE, SLICES

Picture = UInt8[np.ndarray, "height width 3"]


class Members(NamedTuple):
    """Which pixels belong to which candidates. A pixel can be listed for several."""

    owner: Int[np.ndarray, " members"]  # the candidate's row, in order
    pixel: Int[np.ndarray, " members"]  # in the flattened frame

    def sums(self, values: Float[np.ndarray, "members *columns"]) -> np.ndarray:
        """Return each candidate's sum."""
        starts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        return np.add.reduceat(values, starts, axis=0)

    def means(self, values: np.ndarray, weights: Float[np.ndarray, " members"]) -> np.ndarray:
        """Return each candidate's weighted mean."""
        starts = np.flatnonzero(np.diff(self.owner, prepend=-1, append=-1))
        shares = weights / self.sums(weights)[self.owner]
        return sparse.csr_array((shares, np.arange(len(shares)), starts)) @ values


def describe(table: np.ndarray, members: Members, frame: Picture, background: Picture) -> None:
    """Fill in the fields of a table of detections that are measured on pixels."""
    rows, columns = np.divmod(members.pixel, frame.shape[1])
    places = np.stack([columns, rows], 1).astype(np.float32) + 0.5
    colours, behind = (
        each.reshape(-1, 3).take(members.pixel, 0) / np.float32(255) for each in (frame, background)
    )
    contrast = np.abs(colours - behind) @ np.full(3, 1 / 3, np.float32) + 1e-3
    _describe_shape(table, members, places, contrast)
    _describe_colours(table, members, places, np.sqrt(colours))
    _describe_light(table, members, frame, background, contrast)


def _describe_shape(
    table: np.ndarray,
    members: Members,
    places: Float[np.ndarray, "members 2"],
    contrast: Float[np.ndarray, " members"],
) -> None:
    owner, ones = members.owner, np.ones_like(contrast)
    table["area"] = members.sums(ones)
    table["centroid"] = members.means(places, contrast)

    box = table["box"][owner]
    cell = np.floor(MASK_SIDE * (places - box[:, :2]) / boxes.extent(box)).astype(int)
    inside = ((cell >= 0) & (cell < MASK_SIDE)).all(1)
    mask = np.zeros((len(table), MASK_SIDE, MASK_SIDE), bool)
    mask[owner[inside], cell[inside, 1], cell[inside, 0]] = True
    mask[(boxes.extent(table["box"]) < MASK_SIDE).any(1)] = True  # its pixels miss some cells
    table["mask"] = np.packbits(mask, -1)[..., 0]

    x, y = (places - table["centroid"][owner]).T
    xx, yy, xy = members.means(np.stack([x * x, y * y, x * y], 1), contrast).T
    angle = np.arctan2(2 * xy, xx - yy) / 2
    excess = np.hypot((xx - yy) / 2, xy)
    variances = (xx + yy)[:, None] / 2 + excess[:, None] * [1, -1]
    axes = np.sqrt(variances.clip(0) + 1 / 12)  # a pixel has a width of its own
    along = (x * np.cos(angle)[owner] + y * np.sin(angle)[owner]) / axes[owner, 0]
    backward = members.means(along**3, contrast) > 0  # the long, light end is the tail
    table["axes"], table["heading"] = axes, angle + np.pi * backward

    along = np.where(backward[owner], -along, along)
    slices = (along + SLICES / 2).clip(0, SLICES - 1).astype(int)
    table["profile"] = members.means(np.eye(SLICES, dtype=np.float32)[slices], contrast)


def _describe_colours(
    table: np.ndarray,
    members: Members,
    places: Float[np.ndarray, "members 2"],
    colours: Float[np.ndarray, "members 3"],
) -> None:
    top, bottom = table["box"][members.owner, 1::2].T
    depth = (places[:, 1] - top) / (bottom - top)
    nearness = [1 / (1 + np.square(np.square((depth - band) / 0.15))) for band in BANDS]
    table["colours"] = np.hstack([members.means(colours, weights) for weights in nearness])
    mean, square = (members.means(each, np.ones_like(depth)) for each in (colours, colours**2))
    table["variation"] = np.sqrt((square - mean**2).clip(0))


def _describe_light(
    table: np.ndarray,
    members: Members,
    frame: Picture,
    background: Picture,
    contrast: Float[np.ndarray, " members"],
) -> None:
    """Light and shade let the ground's texture show through, where an object hides it."""
    greys = [cv2.cvtColor(each, cv2.COLOR_RGB2GRAY).ravel() for each in (frame, background)]
    width = frame.shape[1]
    around = members.pixel + np.array([0, -1, 1, -width, width])[:, None]
    seen, behind = (grey.take(around, mode="clip") / np.float32(255) for grey in greys)
    change = seen[0] - behind[0]
    detail, ground = (each[0] - each[1:].mean(0) for each in (seen, behind))

    table["contrast"] = members.sums(contrast) / table["area"]
    table["brightening"] = members.sums(change) / (members.sums(np.abs(change)) + 1e-3)
    energy = members.sums(detail**2) * members.sums(ground**2)
    table["see_through"] = members.sums(detail * ground) / np.sqrt(energy + 1e-10)
