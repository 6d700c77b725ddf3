"""Gather one frame's votes into detections: a row of a plain table for each object seen."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, Int, UInt8
from scipy.spatial import KDTree

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median

SAME_BOX = 0.55  # the IoU at which two votes are for one object
FAINTEST_VOTE = 0.1
LEAST_SCORE = 0.33
PIECE = 0.7  # the score of a piece of foreground
BANDS = (0.2, 0.45, 0.75)  # of a box's height: where its colours are taken

DETECTION = np.dtype(
    [
        ("time", "i4"),
        ("box", "f4", 4),
        ("score", "f4"),  # from 0 to 1
        ("fill", "f4"),  # the share of the box that voted for it
        ("piece", "?"),  # of connected foreground, rather than an object that the votes name
        ("left_over", "?"),  # a piece of only the foreground that lies outside all firm boxes
        ("looks", "f2", 3 * len(BANDS)),
    ]
)


class Votes(NamedTuple):
    """What each cell of a grid over the frame says of the object that it shows."""

    boxes: Float[Any, "*time rows columns 4"]  # in the frame's pixels, hidden parts included
    shows: Float[Any, "*time rows columns"]  # the share of the cell that shows an object
    sure: Float[Any, "*time rows columns"]  # that the box is right


def detect(
    time: int,
    votes: Votes,
    planes: UInt8[np.ndarray, "rows columns 7"],
    belief: UInt8[np.ndarray, "height width"],
    contrast: float,
) -> np.ndarray:
    """Return the objects that the votes name, and then two kinds of pieces of the foreground.

    `planes` are the frame, its background and its foreground, at any size.
    """
    grid = votes.shows.shape
    cells, cell = cv2.resize(planes, grid[::-1]), np.divide(belief.shape, grid)

    def table(
        voting: np.ndarray, group: np.ndarray, box: np.ndarray, sure: np.ndarray
    ) -> np.ndarray:
        """Return a row for each group of voters."""
        if not len(group):
            return np.zeros(0, DETECTION)

        def mean(values: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, "objects columns"]:
            sums = [np.bincount(group, weights * column) for column in np.atleast_2d(values.T)]
            return np.stack(sums, 1) / np.bincount(group, weights)[:, None]

        shows, seen = votes.shows[voting] + 1e-3, cells[voting] / np.float32(255)
        found, weights = np.zeros(group.max() + 1, DETECTION), shows * sure**2
        found["time"], found["box"] = time, mean(box, weights)
        # The network may fire on scenery that looks like an object, so some must have changed.
        moving = np.maximum(seen[:, 6], np.abs(seen[:, :3] - seen[:, 3:6]).mean(1) / contrast - 0.3)
        found["score"] = (mean(sure, weights) * np.minimum(5 * mean(moving, weights), 1))[:, 0]
        found["fill"] = np.bincount(group, shows) / (boxes.area(found["box"]) / cell.prod() + 1)
        top, bottom = found["box"][group, 1::2].T
        depth = ((voting.nonzero()[0] + 0.5) * cell[0] - top) / (bottom - top)
        bands = [shows**2 / (1 + ((depth - band) / 0.15) ** 4) for band in BANDS]
        found["looks"] = np.hstack([mean(np.sqrt(seen[:, :3]), band) for band in bands])
        return found[np.greater(found["score"], FAINTEST_VOTE)]

    voting = (votes.shows * votes.sure > FAINTEST_VOTE) & (boxes.extent(votes.boxes) > 1).all(-1)
    box, shows, sure = (each[voting] for each in votes)
    objects = table(voting, _group(box, shows * sure), box, sure)

    def pieces_of(foreground: np.ndarray) -> np.ndarray:
        labels, extents = _connected_pieces(foreground)
        labels = cv2.resize(labels, grid[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        own = labels[labels > 0].astype(int)
        group = np.unique(own, return_inverse=True)[1]
        return table(labels > 0, group, extents[own], np.full(len(own), PIECE))

    outside = (belief > 127).view(np.uint8)
    pieces = pieces_of(outside)
    firm = objects["score"] * np.minimum(objects["fill"] / 0.4, 1) > 0.5
    for left, top, right, bottom in np.rint(objects["box"][firm]).astype(int):
        outside[top:bottom, left:right] = 0
    left_over = pieces_of(cv2.morphologyEx(outside, cv2.MORPH_OPEN, np.ones((3, 3))))
    pieces["piece"] = left_over["piece"] = left_over["left_over"] = True
    return np.concatenate([objects, pieces, left_over])


def _connected_pieces(
    foreground: UInt8[np.ndarray, "height width"],
) -> tuple[Int[np.ndarray, "height width"], Int[np.ndarray, "pieces 4"]]:
    """Return labels and each one's box. OpenCV's own statistics visit the empty pixels too."""
    count, labels = cv2.connectedComponents(foreground)
    pixels = np.flatnonzero(foreground.view(bool)).astype(np.int32)
    owners, box = np.asarray(labels, np.int32).ravel()[pixels], np.zeros((4, count), np.int32)
    box[:2] = max(foreground.shape)
    for axis, places in enumerate(np.divmod(pixels, foreground.shape[1])[::-1]):
        np.minimum.at(box[axis], owners, places)
        np.maximum.at(box[2 + axis], owners, places + 1)
    return labels, box.T


def _group(
    box: Float[np.ndarray, "votes 4"], weights: Float[np.ndarray, " votes"]
) -> Int[np.ndarray, " votes"]:
    """Number the votes by the heaviest that they agree with: non-maximum suppression."""
    if not len(box):
        return np.zeros(0, int)
    rectangles = np.hstack([box[:, :2], boxes.extent(box)]).astype(float)
    leaders = box[np.asarray(cv2.dnn.NMSBoxes(rectangles, weights, 0, SAME_BOX))]  # type: ignore[arg-type]
    near = np.sort(KDTree(leaders).query(box, list(range(1, min(len(leaders), 4) + 1)))[1])
    overlap = np.minimum(boxes.iou(box[:, None], leaders[near]), SAME_BOX)
    return np.unique(near[np.arange(len(box)), overlap.argmax(1)], return_inverse=True)[1]


def scored(detections: np.ndarray) -> np.ndarray:
    """Return the voted objects, scored down if they have fewer voters than is usual here."""
    detections = detections[~detections["piece"]]
    if not len(detections):
        return detections
    score, fill = detections["score"], detections["fill"]
    usual = weighted_median(fill, score**8 * fill)
    detections["score"] *= np.minimum(fill / (0.7 * usual), 1)
    return detections[detections["score"] > LEAST_SCORE]
