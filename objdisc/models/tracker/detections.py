"""Gather one frame's votes and blobs into candidates: a row of a plain table for each."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from jaxtyping import Bool, Float, Int, UInt8
from scipy.spatial import KDTree

from objdisc.core import boxes
from objdisc.models.tracker.descriptors import Members, Picture, describe
from objdisc.tracks.detections import BLOB, DETECTION, LEFT_OVER, VOTED

SAME_BOX = 0.55  # the IoU at which two votes are for one object
FAINTEST_VOTE = 0.1
DOUBTFUL_PIXEL = 95  # of 255: what the foreground network alone gives, where it is sure

Plane = UInt8[np.ndarray, "height width"]  # 255 times a probability
Places = Int[np.ndarray, "2 pixels"]  # x and y
Labels = Int[np.ndarray, " pixels"]  # each foreground pixel's candidate, or −1


class Votes(NamedTuple):
    """What each cell of a grid over the frame says of the object that it shows."""

    boxes: Float[Any, "*time rows columns 4"]  # in the frame's pixels, hidden parts included
    shows: Float[Any, "*time rows columns"]  # the share of the cell that shows an object
    sure: Float[Any, "*time rows columns"]  # that the box is right


class View(NamedTuple):
    """A frame, and what the networks make of its pixels."""

    frame: Picture
    background: Picture
    contrast: float  # the usual difference between the two, where there is an object
    probability: Plane  # from the foreground network
    refined: Plane  # by the instance network


class _Patch(NamedTuple):
    """The part of a frame that has any foreground. All work is done there."""

    corner: Int[np.ndarray, "2"]  # (x, y)
    marked: Bool[np.ndarray, "rows columns"]
    pixels: Int[np.ndarray, " pixels"]  # of the foreground, in the flattened patch


def detect(time: int, votes: Votes, view: View) -> np.ndarray:
    """Return the voted boxes, then the blobs, then what is left of the blobs outside firm boxes."""
    foreground = _foreground(view.refined)
    if foreground is None:
        return np.zeros(0, DETECTION)
    rows, columns = np.divmod(foreground.pixels, foreground.marked.shape[1])
    places = np.stack([columns, rows]) + foreground.corner[:, None]
    voted, in_voted = _voted(votes, places, view.refined.shape)
    blobs, in_blob = _blobs(foreground, places, BLOB)
    left_over, in_left_over = _blobs(_outside(foreground, voted), places, LEFT_OVER)

    table = np.concatenate([voted, blobs, left_over])
    firsts = 0, len(voted), len(voted) + len(blobs)
    labels = np.stack([in_voted, in_blob, in_left_over])
    kind, index = np.nonzero(labels >= 0)
    owner = labels[kind, index] + np.take(firsts, kind)
    order = np.argsort(owner, kind="stable")
    members, index = Members(owner[order], places[:, index[order]]), index[order]

    table["time"] = time
    table["blob"] = len(voted) + _commonest(members.owner, in_blob[index]) - np.arange(len(table))
    describe(table, members, view.frame, view.background)
    unvoted = table["kind"] != VOTED
    table["fill"][unvoted] = (table["area"] / boxes.area(table["box"]))[unvoted]
    # The network may fire on scenery that looks like an object, so some must have changed.
    marked = members.sums(members.values(view.probability) / 255) / table["area"]
    changed = np.maximum(marked, table["contrast"] / view.contrast - 0.3)
    table["score"] *= np.clip(5 * changed, 0.01, 1)
    return table


def _foreground(refined: Plane) -> _Patch | None:
    """Mark the probable pixels, and the doubtful ones that hang together with them.

    The instance network eats into a creature that it does not know, which would fall to pieces.
    """
    if not (refined > 127).any():
        return None
    left, top, width, height = cv2.boundingRect((refined > DOUBTFUL_PIXEL).view(np.uint8))
    # An empty rim keeps the patch's own border from passing for the frame's.
    rows, columns = (
        slice(max(top - 1, 0), top + height + 1),
        slice(max(left - 1, 0), left + width + 1),
    )
    patch = refined[rows, columns]
    doubtful = patch > DOUBTFUL_PIXEL
    count, components = cv2.connectedComponents(doubtful.view(np.uint8))
    pixels = np.flatnonzero(doubtful)
    labels = np.asarray(components, np.int32).take(pixels)
    confirmed = np.bincount(labels, patch.take(pixels) > 127, count) > 0
    doubtful.put(pixels, confirmed[labels])
    return _Patch(np.array([columns.start, rows.start]), doubtful, pixels[confirmed[labels]])


def _voted(votes: Votes, places: Places, size: tuple[int, ...]) -> tuple[np.ndarray, Labels]:
    """Return a row for each group of cells that agree on a box, and hold some foreground."""
    grid = votes.shows.shape
    voters = np.flatnonzero(votes.shows * votes.sure > FAINTEST_VOTE)
    voters = voters[(boxes.extent(votes.boxes[np.divmod(voters, grid[1])]) > 1).all(-1)]
    voting = np.divmod(voters, grid[1])
    box, shows, sure = (each[voting] for each in votes)
    groups = np.full(grid, -1)
    groups[voting] = group = _group(box, shows * sure)
    cell = np.divide(size, grid)
    rows, columns = ((places[::-1] + 0.5) / cell[:, None]).astype(int)
    labels = groups[rows, columns]

    weights = shows * sure**2
    sums = [np.bincount(group, weights * column) for column in (*box.T, sure)]
    means = np.stack(sums, 1) / np.bincount(group, weights)[:, None]
    table = np.zeros(len(means), DETECTION)
    table["kind"], table["box"], table["score"] = VOTED, means[:, :4], means[:, 4]
    table["fill"] = np.bincount(group, shows) / (boxes.area(table["box"]) / cell.prod() + 1)
    shown = np.bincount(labels + 1, minlength=len(table) + 1)[1:] > 0
    return table[shown], np.append(np.cumsum(shown) - 1, -1)[labels]


def _blobs(patch: _Patch, places: Places, kind: int) -> tuple[np.ndarray, Labels]:
    """Return a row for each connected component. OpenCV's statistics visit empty pixels too."""
    if not patch.marked.any():
        return np.zeros(0, DETECTION), np.full(len(patch.pixels), -1)
    count, components = cv2.connectedComponents(patch.marked.view(np.uint8))
    labels = np.asarray(components, np.int32).take(patch.pixels).astype(int)
    box = np.zeros((4, count), np.int64)
    box[:2] = places.max()
    for axis, along in enumerate(places):
        np.minimum.at(box[axis], labels, along)
        np.maximum.at(box[2 + axis], labels, along + 1)
    table = np.zeros(count - 1, DETECTION)
    table["kind"], table["box"], table["score"] = kind, box.T[1:], 1
    return table, labels - 1


def _outside(foreground: _Patch, voted: np.ndarray) -> _Patch:
    """Return the solid foreground that no firm box holds."""
    outside = foreground.marked.astype(np.uint8)
    firm = voted["score"] * np.minimum(voted["fill"] / 0.4, 1) > 0.5
    in_patch = np.rint(voted["box"][firm]).astype(int) - np.tile(foreground.corner, 2)
    for left, top, right, bottom in np.maximum(in_patch, 0).tolist():
        outside[top:bottom, left:right] = 0
    solid = cv2.morphologyEx(outside, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    return foreground._replace(marked=solid > 0)


def _commonest(
    owner: Int[np.ndarray, " members"], labels: Int[np.ndarray, " members"]
) -> Int[np.ndarray, " owners"]:
    """Return the label that most of each owner's members have."""
    base = labels.max() + 1
    pairs, counts = np.unique(owner * base + labels, return_counts=True)
    owners, labels = np.divmod(pairs[np.argsort(-counts, kind="stable")], base)
    return labels[np.unique(owners, return_index=True)[1]]


def _group(
    box: Float[np.ndarray, "votes 4"], weights: Float[np.ndarray, " votes"]
) -> Int[np.ndarray, " votes"]:
    """Number the votes by the heaviest that they agree with: non-maximum suppression."""
    if not len(box):
        return np.zeros(0, int)
    rectangles = np.hstack([box[:, :2], boxes.extent(box)]).astype(float)
    leaders = box[np.asarray(cv2.dnn.NMSBoxes(rectangles, weights, 0, SAME_BOX))]  # type: ignore[arg-type]
    if len(leaders) == 1:
        return np.zeros(len(box), int)
    near = np.sort(KDTree(leaders).query(box, list(range(1, min(len(leaders), 4) + 1)))[1])
    overlap = np.minimum(boxes.iou(box[:, None], leaders[near]), SAME_BOX)
    return np.unique(near[np.arange(len(box)), overlap.argmax(1)], return_inverse=True)[1]
