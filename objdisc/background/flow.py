"""Dense optical flow, split into the camera's share and the motion that things have of their own.

Flows are found at the frames' size and kept at half of it, in the pixels of that half size.
"""

import functools
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from objdisc.background import warping
from objdisc.background.warping import Image, Pixels
from objdisc.core.canvas import Size

Field = Float[np.ndarray, "rows columns 2"]  # (x, y)
Plane = Float[np.ndarray, "rows columns"]
Clip = UInt8[np.ndarray, "time height width 3"]

_GUESSES = 64  # at the camera's motion, each through three points
_REFITS = 6


class Flow(NamedTuple):
    """Where each pixel of one frame lies in a neighbouring frame."""

    field: Field
    camera: Field  # the smooth field that most of the view follows
    trust: Plane  # from 0 to 1: the flow back returns to the same pixel
    camera_error: Plane  # in grey levels, if the neighbour is moved by the camera's field
    flow_error: Plane  # and if it is moved by the flow


class Motion(NamedTuple):
    """The motion in one frame. The first has no flow behind it, and the last none ahead."""

    behind: Flow | None
    ahead: Flow | None

    def own(self) -> Field:
        """Return the flow less the camera's, the smaller of both ways: occlusion spoils one."""
        ways = [
            sign * (flow.field - flow.camera)
            for sign, flow in ((-1, self.behind), (1, self.ahead))
            if flow is not None
        ]
        return np.where((lengths(ways[0]) < lengths(ways[-1]))[..., None], ways[0], ways[-1])

    def gain(self) -> Plane:
        """Return how much better than the camera the flow predicts, from 0 to 1.

        On a plain surface, or a plain shadow, any flow will do, and this is 0.
        """
        flows = [flow for flow in self if flow is not None]
        by_camera = np.min([flow.camera_error for flow in flows], 0)
        by_flow = np.min([flow.flow_error for flow in flows], 0)
        return np.clip((by_camera + 1) / (by_flow + 1) - 1, 0, 1)


def motions(clip: Clip) -> list[Motion]:
    """Return the motion in each of two or more frames, whose sides are even."""
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(0)
    finder.setPatchStride(4)
    finder.setGradientDescentIterations(12)
    behind: list[Flow | None] = [None]
    ahead: list[Flow | None] = []
    for time in range(len(clip) - 1):
        first, second = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in clip[time : time + 2])
        there, back = finder.calc(first, second, None), finder.calc(second, first, None)  # type: ignore[call-overload]
        ahead.append(_flow(clip[time], clip[time + 1], there, back))
        behind.append(_flow(clip[time + 1], clip[time], back, there))
    return list(map(Motion, behind, [*ahead, None]))


def lengths(vectors: Float[np.ndarray, "... 2"]) -> Float[np.ndarray, "..."]:
    """Return the length of each vector."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)


@functools.lru_cache(4)
def places(size: Size) -> Field:
    """Return each pixel's own (x, y)."""
    return np.moveaxis(np.indices(size, np.float32)[::-1], 0, -1).copy()


def pulled(picture: Pixels, field: Field, how: int = cv2.INTER_LINEAR, rim: bool = True) -> Pixels:
    """Return what a picture shows where the field points: beyond it, its `rim` or else 0."""
    border = cv2.BORDER_REPLICATE if rim else cv2.BORDER_CONSTANT
    targets = places(warping.size_of(field)) + field
    return cv2.remap(picture, targets, None, how, borderMode=border)  # type: ignore[call-overload]


def halved(picture: Pixels) -> Pixels:
    """Shrink a picture to the size at which flows are kept."""
    return warping.resized(picture, (picture.shape[0] // 2, picture.shape[1] // 2))


def doubled(picture: Pixels) -> Pixels:
    """Enlarge a picture from the size at which flows are kept."""
    return warping.resized(picture, (2 * picture.shape[0], 2 * picture.shape[1]))


def _flow(frame: Image, neighbour: Image, there: Field, back: Field) -> Flow:
    def error(field: Field) -> Plane:
        miss = halved(cv2.absdiff(pulled(neighbour, field), frame))
        return warping.blurred(miss @ np.full(3, 1 / 3, np.float32), 1)

    field = halved(there) / 2
    camera = _camera_field(field)
    gap = lengths(field + pulled(halved(back) / 2, field)) / (0.5 + 0.1 * lengths(field))
    trust = np.exp(-(gap**2)) * pulled(np.ones_like(gap), field, rim=False)
    return Flow(field, camera, trust, error(2 * doubled(camera)), error(there))


@functools.lru_cache(2)
def _quadratic_terms(size: Size) -> Float[np.ndarray, "rows columns 6"]:
    x, y = np.moveaxis(2 * places(size) / np.array(size[::-1], np.float32) - 1, -1, 0)
    return np.dstack([np.ones_like(x), x, y, x * x, x * y, y * y])


def _camera_field(field: Field) -> Field:
    """Fit a quadratic field: an affine one by least median of errors, then by reweighting.

    The rim of the view counts most, since a camera keeps what it follows in the middle.
    """
    all_terms = _quadratic_terms(warping.size_of(field))
    terms, flows = all_terms[2::4, 2::4].reshape(-1, 6), field[2::4, 2::4].reshape(-1, 2)
    say = 0.15 + np.abs(terms[:, 1:3]).max(1) ** 2
    drawn = np.random.default_rng(0).choice(len(terms), (2 * _GUESSES, 3), p=say / say.sum())
    triples, judges = drawn[:_GUESSES], drawn.ravel()
    guesses = np.linalg.pinv(terms[triples, :3]) @ flows[triples]
    best = guesses[np.median(lengths(terms[judges, :3] @ guesses - flows[judges]), 1).argmin()]
    fit = np.pad(best, ((0, 3), (0, 0)))
    for _ in range(_REFITS):
        errors = lengths(terms @ fit - flows)
        weighted = terms.T * say / (1 + (errors / (2 * np.median(errors[judges]) + 0.02)) ** 2) ** 2
        fit = np.linalg.solve(weighted @ terms + 1e-3 * np.eye(6), weighted @ flows)
    return all_terms @ fit.astype(np.float32)
