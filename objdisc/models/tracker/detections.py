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


def detect(time: int, votes: Votes, view: View) -> np.ndarray:
    """Return the voted boxes, then the blobs, then what is left of the blobs outside firm boxes."""
    foreground = _foreground(view.refined)
    pixels = np.flatnonzero(foreground)
    if not len(pixels):
        return np.zeros(0, DETECTION)
    voted, in_voted = _voted(votes, pixels, foreground.shape)
    blobs, in_blob = _blobs(foreground, pixels, BLOB)
    left_over, in_left_over = _blobs(_outside(foreground, voted), pixels, LEFT_OVER)

    table = np.concatenate([voted, blobs, left_over])
    firsts = 0, len(voted), len(voted) + len(blobs)
    labels = np.stack([in_voted, in_blob, in_left_over])
    kind, index = np.nonzero(labels >= 0)
    owner = labels[kind, index] + np.take(firsts, kind)
    order = np.argsort(owner, kind="stable")
    members, index = Members(owner[order], pixels[index[order]]), index[order]

    table["time"] = time
    table["blob"] = len(voted) + _commonest(members.owner, in_blob[index]) - np.arange(len(table))
    describe(table, members, view.frame, view.background)
    unvoted = table["kind"] != VOTED
    table["fill"][unvoted] = (table["area"] / boxes.area(table["box"]))[unvoted]
    # The network may fire on scenery that looks like an object, so some must have changed.
    marked = members.sums(view.probability.ravel()[members.pixel] / 255) / table["area"]
    changed = np.maximum(marked, table["contrast"] / view.contrast - 0.3)
    table["score"] *= np.clip(5 * changed, 0.01, 1)
    return table


def _foreground(refined: Plane) -> Bool[np.ndarray, "height width"]:
    """Mark the probable pixels, and the doubtful ones that hang together with them.

    The instance network eats into a creature that it does not know, which would fall to pieces.
    """
    doubtful = refined > DOUBTFUL_PIXEL
    count, components = cv2.connectedComponents(doubtful.view(np.uint8))
    labels = np.asarray(components, np.int32)[doubtful]
    confirmed = np.bincount(labels, refined[doubtful] > 127, count) > 0
    foreground = np.zeros_like(doubtful)
    foreground[doubtful] = confirmed[labels]
    return foreground


def _voted(
    votes: Votes, pixels: Int[np.ndarray, " pixels"], size: tuple[int, ...]
) -> tuple[np.ndarray, Labels]:
    """Return a row for each group of cells that agree on a box, and hold some foreground."""
    voting = (votes.shows * votes.sure > FAINTEST_VOTE) & (boxes.extent(votes.boxes) > 1).all(-1)
    box, shows, sure = (each[voting] for each in votes)
    groups = np.full(voting.shape, -1)
    groups[voting] = group = _group(box, shows * sure)
    cell = np.divide(size, voting.shape)
    rows, columns = ((np.stack(np.divmod(pixels, size[1])) + 0.5) / cell[:, None]).astype(int)
    labels = groups[rows, columns]

    weights = shows * sure**2
    sums = [np.bincount(group, weights * column) for column in (*box.T, sure)]
    means = np.stack(sums, 1) / np.bincount(group, weights)[:, None]
    table = np.zeros(len(means), DETECTION)
    table["kind"], table["box"], table["score"] = VOTED, means[:, :4], means[:, 4]
    table["fill"] = np.bincount(group, shows) / (boxes.area(table["box"]) / cell.prod() + 1)
    shown = np.unique(labels[labels >= 0])
    return table[shown], np.where(labels >= 0, shown.searchsorted(labels), -1)


def _blobs(
    marked: Bool[np.ndarray, "height width"], pixels: Int[np.ndarray, " pixels"], kind: int
) -> tuple[np.ndarray, Labels]:
    """Return a row for each connected component. OpenCV's statistics visit empty pixels too."""
    count, components = cv2.connectedComponents(marked.view(np.uint8))
    labels = np.asarray(components, np.int32).ravel()[pixels]
    box = np.zeros((4, count), np.int64)
    box[:2] = max(marked.shape)
    for axis, places in enumerate(np.divmod(pixels, marked.shape[1])[::-1]):
        np.minimum.at(box[axis], labels, places)
        np.maximum.at(box[2 + axis], labels, places + 1)
    table = np.zeros(count - 1, DETECTION)
    table["kind"], table["box"], table["score"] = kind, box.T[1:], 1
    return table, labels - 1


def _outside(
    foreground: Bool[np.ndarray, "height width"], voted: np.ndarray
) -> Bool[np.ndarray, "height width"]:
    """Return the solid foreground that no firm box holds."""
    outside = foreground.astype(np.uint8)
    firm = voted["score"] * np.minimum(voted["fill"] / 0.4, 1) > 0.5
    for left, top, right, bottom in np.rint(voted["box"][firm]).astype(int):
        outside[top:bottom, left:right] = 0
    return cv2.morphologyEx(outside, cv2.MORPH_OPEN, np.ones((3, 3))) > 0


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
    near = np.sort(KDTree(leaders).query(box, list(range(1, min(len(leaders), 4) + 1)))[1])
    overlap = np.minimum(boxes.iou(box[:, None], leaders[near]), SAME_BOX)
    return np.unique(near[np.arange(len(box)), overlap.argmax(1)], return_inverse=True)[1]
