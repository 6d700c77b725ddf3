"""Follow the camera: one homography a frame, and exactly the identity while it rests.

Corners of a key frame are found again by Lucas–Kanade, and RANSAC fits the homography that carries
most of them. Objects carry corners too, so a resting camera is believed to move only when one
homography explains much of the picture, all over the view, and little stays in place.
"""

from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from objdisc.background import warping
from objdisc.background.warping import IDENTITY, Homography, Image, Mask, Points
from objdisc.core.canvas import Size

Grey = UInt8[np.ndarray, "height width"]

_PIXELS = 384 * 288  # larger frames are shrunk; the lengths below are in the shrunken pixels
_SMALLEST_SIDE = 32
_TILES = 8  # along each side; each gives its best few corners, so that no object gives most
_CORNERS_A_TILE = 4
_FEWEST_CORNERS = 12
_IN_PLACE = 0.35  # a corner that moves less has not moved
_INLIER = 1.0  # how far a corner may lie from where the homography puts it
_SETTLING = 12  # frames without motion after which the camera rests again
_RESTING_KEY_LIFE = 500  # frames; the light drifts, and objects leave


class _Fit(NamedTuple):
    homography: Homography  # from the key frame to this one
    inliers: Points  # in the key frame


class KeyFrame:
    """A frame whose corners are looked for in the frames that follow."""

    def __init__(self, grey: Grey, allowed: Mask) -> None:
        self.grey, self.corners = grey, _corners(grey, allowed)
        # For a quick test of rest: some corners' patches, and how a small shift changes each.
        offsets = (np.indices((7, 7)).reshape(2, -1).T - 3) @ (grey.shape[1], 1)
        self._pixels = (self.corners[::2].astype(int) @ (1, grey.shape[1]))[:, None] + offsets
        self._patches = self._patches_of(grey)
        slopes = [
            (self._patches_of(grey, along) - self._patches_of(grey, -along)) / 2
            for along in (1, grey.shape[1])
        ]
        self._to_shift = np.linalg.pinv(np.stack(slopes, -1))

    def _patches_of(self, grey: Grey, offset: int = 0) -> Float[np.ndarray, "corners pixels"]:
        patches = grey.take(self._pixels + offset).astype(np.float32)
        patches -= patches.mean(1, keepdims=True)
        return patches / (np.linalg.norm(patches, axis=1, keepdims=True) + 1e-3)

    def share_in_place(self, grey: Grey) -> float:
        """Return the share of corners that a frame shows where they were, in any light."""
        changes = self._patches_of(grey) - self._patches
        shifts = np.linalg.norm(self._to_shift @ changes[..., None], axis=(1, 2))
        return float(((shifts < _IN_PLACE) & (np.square(changes).sum(1) < 0.5)).mean())

    def fit(self, grey: Grey, guess: Homography) -> _Fit | None:
        """Refine a guess of the homography to a frame, if enough corners agree on one."""
        size = warping.size_of(grey)
        starts = warping.mapped(guess, self.corners).astype(np.float32)
        usable = warping.inside(starts, size, margin=3)
        corners, starts = self.corners[usable], starts[usable]
        if len(corners) < _FEWEST_CORNERS:
            return None
        ends, status, _ = cv2.calcOpticalFlowPyrLK(
            _levelled(warping.warped(self.grey, guess, size)),
            _levelled(grey),
            starts,
            starts.copy(),
            winSize=(16, 16),
            maxLevel=3,
            criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03),
        )
        corners, ends = corners[status.ravel() > 0], ends[status.ravel() > 0]
        if len(corners) < _FEWEST_CORNERS:
            return None
        # OpenCV seeds this RANSAC with a constant.
        homography, agree = cv2.findHomography(corners, ends, cv2.RANSAC, _INLIER, maxIters=500)
        if homography is None or agree.sum() < max(_FEWEST_CORNERS, len(starts) / 6):
            return None
        homography = _refined(homography, corners[agree.ravel() > 0], ends[agree.ravel() > 0])
        if warping.displacement(homography @ np.linalg.inv(guess), size) > max(size) / 3:
            return None  # further than Lucas–Kanade reaches, so the fit is wild
        return _Fit(homography, corners[agree.ravel() > 0])


class CameraTracker:
    """Takes the frames of a video in order. `allowed` marks the pixels that may be used."""

    def __init__(self, size: Size, allowed: Mask | None = None) -> None:
        self._full_size, self._size = size, warping.size_within(size, _PIXELS)
        self._allowed = np.ones(self._size, bool)
        if allowed is not None:
            self._allowed = warping.resized(allowed.astype(np.float32), self._size) > 0.99
        self.lost = False  # the camera was moving, and the last frame could not be placed
        self._resting, self._step, self._age = True, IDENTITY, 0
        self._start_key(np.zeros(self._size, np.uint8))

    def step(self, image: Image) -> Homography:
        """Return the homography from this frame to the one before."""
        if min(self._size) < _SMALLEST_SIDE:
            return IDENTITY
        grey = self._grey(image)
        self._age += 1
        self._step = self._from_rest(grey) if self._resting else self._in_motion(grey)
        self._previous = grey
        return warping.rescaled(self._step, self._size, self._full_size)

    def restart(self, image: Image) -> None:
        """Begin anew, at rest, with the first frame of another scene."""
        self.lost, self._resting, self._step = False, True, IDENTITY
        self._start_key(self._grey(image))

    def _grey(self, image: Image) -> Grey:
        return warping.resized(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), self._size)

    def _start_key(self, grey: Grey) -> None:
        self._key, self._previous = KeyFrame(grey, self._allowed), grey
        self._from_key, self._age = IDENTITY, 0
        self._most_inliers, self._still_for, self._stop = 0, 0, IDENTITY

    def _from_rest(self, grey: Grey) -> Homography:
        if len(self._key.corners) < _FEWEST_CORNERS:
            if self._age % 4 == 1:  # a blank view may yet fade in
                self._start_key(grey)
                self._age = 1
            return IDENTITY
        if self._key.share_in_place(grey) > 1 / 3:
            if self._age > _RESTING_KEY_LIFE:
                self._start_key(grey)
            return IDENTITY
        fit = self._key.fit(grey, IDENTITY)
        if fit is not None and _moves_the_view(self._key.grey, grey, fit):
            self._resting, self._from_key = False, fit.homography
            return np.linalg.inv(fit.homography)
        # A creeping camera shows only against an old key, so one that still fits is kept.
        if fit is None or len(fit.inliers) < len(self._key.corners) / 2:
            self._start_key(grey)
        return IDENTITY

    def _in_motion(self, grey: Grey) -> Homography:
        before = self._from_key
        fit = self._key.fit(grey, np.linalg.inv(self._step) @ before)
        if fit is None or len(fit.inliers) < self._most_inliers / 2:
            # A shaking camera does not go on as it did.
            fit = _better(fit, self._key.fit(grey, before))
        if fit is None and self._age > 1:
            self._start_key(self._previous)
            self._age = 1
            return self._in_motion(grey)
        if fit is None:
            self._resting, self.lost = self.lost, not self.lost  # twice lost, it counts as at rest
            self._start_key(grey)
            return IDENTITY

        self.lost, self._from_key = False, fit.homography
        self._most_inliers = max(self._most_inliers, len(fit.inliers))
        self._still_for += 1
        if warping.displacement(fit.homography @ self._stop, self._size) > _IN_PLACE:
            self._still_for, self._stop = 0, np.linalg.inv(fit.homography)
        self._resting = self._still_for >= _SETTLING
        worn = len(fit.inliers) < 0.4 * self._most_inliers
        if self._resting or worn or warping.overlap(fit.homography, self._size) < 0.7:
            self._start_key(grey)
        return before @ np.linalg.inv(fit.homography)


def _corners(grey: Grey, allowed: Mask) -> Points:
    """Return the strongest corners of each tile, tile by tile."""
    found = cv2.goodFeaturesToTrack(
        grey, 0, 0.001, min(grey.shape) / 40 + 2, mask=allowed.astype(np.uint8), blockSize=5
    )
    if found is None:
        return np.zeros((0, 2), np.float32)
    points = found.reshape(-1, 2)
    points = points[warping.inside(points, warping.size_of(grey), margin=5)]
    tiles = (points * _TILES // grey.shape[::-1]) @ (1, _TILES)
    order = np.argsort(tiles, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(tiles[order], tiles[order])
    return points[order[ranks < _CORNERS_A_TILE]]


def _levelled(grey: Grey) -> Grey:
    """Remove broad shading and even out contrast, since Lucas–Kanade assumes constant light."""
    detail = grey.astype(np.float32) - cv2.blur(grey.astype(np.float32), (31, 31))
    return (128 + 40 * detail / (cv2.blur(np.abs(detail), (31, 31)) + 3)).clip(0, 255).astype("u1")


def _refined(homography: Homography, starts: Points, ends: Points) -> Homography:
    """Fit again, without the corners that pass RANSAC although an object drags them a little."""

    def misses(fit: Homography) -> Float[np.ndarray, " points"]:
        return np.linalg.norm(warping.mapped(fit, starts) - ends, axis=1)

    for _ in range(2):
        close = misses(homography) <= 2 * np.median(misses(homography))
        refit, _ = cv2.findHomography(starts[close], ends[close])
        homography = homography if refit is None else refit
    # Errors in perspective grow fast along a chain, so it is kept only where it is needed.
    similarity = warping.fitted_similarity(starts[close], ends[close])
    needed = misses(similarity)[close].mean() > 1.2 * misses(homography)[close].mean() + 0.02
    return homography if needed else similarity


def _better(one: _Fit | None, other: _Fit | None) -> _Fit | None:
    return max(one, other, key=lambda fit: len(fit.inliers) if fit else 0)


def _plain(grey: Grey) -> bool:
    """Say whether a plain ground shows all over the view, so that any corner is an object's."""
    rows, columns = grey.shape[0] // 4, grey.shape[1] // 4
    tiles: Grey = cv2.blur(grey, (3, 3))[: 4 * rows, : 4 * columns].reshape(4, rows, 4, columns)
    spread = np.abs(tiles - np.median(tiles, axis=(1, 3), keepdims=True))
    return bool((np.median(spread, axis=(1, 3)) <= 2).mean() > 0.8)


def _moves_the_view(key: Grey, grey: Grey, fit: _Fit) -> bool:
    """Say whether a fit is the camera's motion, and not that of objects which move alike."""
    size = warping.size_of(grey)
    if cv2.contourArea(cv2.convexHull(fit.inliers)) < 0.4 * grey.size or _plain(key):
        return False
    # Smoothing first keeps the blur of the warp from passing for a better fit.
    before, after = (cv2.GaussianBlur(_levelled(each), (0, 0), 1) for each in (key, grey))
    if_still, if_moved = (
        cv2.blur(cv2.absdiff(guess, after).astype(np.float32), (7, 7))
        for guess in (before, warping.warped(before, fit.homography, size))
    )
    moved, stayed = (if_still > 2 * if_moved + 1).mean(), (if_moved > 2 * if_still + 1).mean()
    return bool(moved > 0.25 and moved > 3 * stayed)
