"""Tell a change of light or of scene from the changes that objects make.

A *lighting state* is one scene in one light, whose frames share a background. An object moves into
its place, edge first. Light arrives all over its patch at once, and lets the texture survive.
"""

import collections
import dataclasses
import math
from collections.abc import Iterator
from functools import cached_property

import cv2
import numpy as np
from jaxtyping import Float

from objdisc.background import light, warping
from objdisc.background.estimate import LIGHT_TOLERANCE
from objdisc.background.warping import IDENTITY, Homography, Image, Mask

Plane = Float[np.ndarray, "height width"]
Ratio = Float[np.ndarray, "3 height width"]  # the log ratio of two thumbnails

REMEMBERED = 4  # states to which a video can return, as when a lamp goes on and off
_PIXELS = 80 * 60
_CHANGE = 0.15  # the log ratio of brightness at which a pixel has changed
_MOST_EXPOSURE = 0.6  # a larger log gain of the whole frame changes its noise and contrast too
_TILT = 0.07  # by which the log ratios of darks and lights may differ
LEAST_LAMP = 0.03  # the share of the view that a patch of light must cover
_LEAST_SWITCH = 0.1  # the share that must change at once, if it is not in one patch
_JUDGE_EVERY = 4  # frames, at the least
_LAGS = (1, 6, 32)  # frames over which a lamp may come on
_KEPT = 0.2  # if this share of the view keeps its very colour, scene and exposure are the same
_WINDOW = (7, 7)  # in which textures are compared
_FAINTEST_TEXTURE = 0.004  # in log brightness
_ALIKE = 0.75  # the correlation at which a texture has survived
_LOG = np.log(np.arange(256, dtype=np.float32) / 255 + np.float32(light.BLACK))


class Thumbnail:
    """A small copy of a frame. `known` marks the pixels that count."""

    def __init__(self, colours: Image, known: Mask) -> None:
        self.colours, self.known, self.size = colours, known, warping.size_of(colours)
        self.log: Ratio = np.stack([cv2.LUT(each, _LOG) for each in cv2.split(colours)])

    @classmethod
    def of(cls, image: Image, allowed: Mask | None = None) -> "Thumbnail":
        """Shrink a frame, by a whole factor since that is several times as fast."""
        height, width = warping.size_of(image)
        factor = min(max(1, round(math.sqrt(height * width / _PIXELS))), height, width)
        size = height // factor, width // factor
        small = warping.resized(image[: size[0] * factor, : size[1] * factor], size)
        if allowed is None:
            return cls(small, np.ones(size, bool))
        return cls(small, warping.resized(allowed * np.uint8(255), size) > 127)

    def moved(self, homography: Homography) -> "Thumbnail":
        """Return it as another view would show it."""
        if warping.is_identity(homography):
            return self
        known = warping.footprint(homography, self.size, self.size)
        return Thumbnail(warping.warped(self.colours, homography, self.size), known)

    @cached_property
    def grey(self) -> Plane:
        """The log brightness."""
        return self.log.mean(0)

    @cached_property
    def detail(self) -> Plane:
        """The fine texture, which a gain leaves as it is."""
        return self.grey - cv2.blur(self.grey, (3, 3))

    @cached_property
    def energy(self) -> Plane:
        """The mean square of the detail around each pixel."""
        return cv2.blur(self.detail**2, _WINDOW) + 1e-8

    @cached_property
    def blank(self) -> bool:
        """Whether it is all of one colour."""
        return bool(np.ptp(self.log, axis=(1, 2)).max() < 0.03)


@dataclasses.dataclass(eq=False)
class LightingState:
    """A state, as far as the video has been seen."""

    number: int
    anchor: Thumbnail  # with which frames are compared
    from_anchor: Homography  # to the latest frame
    length: int = 0


class LightingSorter:
    """Takes the frames of a video in order, and sorts them into states."""

    def __init__(self) -> None:
        self._states: list[LightingState] = []  # the latest first
        self._count = 0  # of the states so far
        self._last_seen: Thumbnail | None = None  # the last frame that was not blank
        # The last frames, each with the homography to the one that followed it.
        self._past: collections.deque[tuple[Thumbnail, Homography]] = collections.deque(
            maxlen=max(_LAGS)
        )
        self._previous: Thumbnail | None = None
        self._unjudged = 0  # frames since the last that was compared with its anchor

    def place(self, frame: Thumbnail, step: Homography) -> tuple[LightingState, bool]:
        """Return a frame's state, and whether a cut comes before it. `step` leads to the last."""
        onward = IDENTITY if warping.is_identity(step) else np.linalg.inv(step)
        if self._previous is not None:
            self._past.appendleft((self._previous, onward))
        for each in self._states:
            each.from_anchor = onward @ each.from_anchor
        cut = False
        if not self._states or (self._due(frame) and not self._goes_on(self._states[0], frame)):
            if (seen := self._last_seen) is not None and not frame.blank:
                cut = unrelated(seen.moved(onward), frame) and self._jumped(seen, frame)
            self._switch(frame)
        state, self._previous = self._states[0], frame
        self._last_seen = self._last_seen if frame.blank else frame
        if warping.displacement(state.from_anchor, frame.size) > max(frame.size) / 8:
            state.anchor, state.from_anchor = frame, IDENTITY
        state.length += 1
        return state, cut

    def _due(self, frame: Thumbnail) -> bool:
        """Say whether to judge a frame: a few are passed over while only outlines move."""
        self._unjudged += 1
        if self._unjudged < _JUDGE_EVERY:
            change = np.abs(frame.log - self._past[self._unjudged - 1][0].log).max(0)
            step = np.abs(frame.log - self._past[0][0].log).max(0)
            patches = cv2.erode((step > _CHANGE).view(np.uint8), np.ones((3, 3), np.uint8))
            sudden = patches.mean() > LEAST_LAMP or (step > _CHANGE).mean() > _LEAST_SWITCH
            if not sudden and (change > _CHANGE / 3).mean() < 2 * _LEAST_SWITCH:
                return False
        self._unjudged = 0
        return True

    def _goes_on(self, state: LightingState, frame: Thumbnail) -> bool:
        """Say whether only objects, and light that `light.gain` follows, have changed."""
        anchor = state.anchor.moved(state.from_anchor)
        ratio = _exposed_alike(anchor, frame)
        if ratio is None:
            return False
        if (np.abs(ratio).max(0) > _CHANGE).mean() > _LEAST_SWITCH and self._switched(frame):
            return False
        if warping.is_identity(self._past[0][1]) and _toned_otherwise(anchor, frame):
            return False
        if not any(self._is_light(anchor, frame, ratio, core) for core in _patches(ratio)):
            return True
        before, after = (np.moveaxis(each.colours, -1, 0) / 255 for each in (anchor, frame))
        ratio = frame.log - anchor.log - np.log(light.gain(after, before, LIGHT_TOLERANCE))
        ratio *= anchor.known & frame.known
        return not any(self._is_light(anchor, frame, ratio, core) for core in _patches(ratio))

    def _switched(self, frame: Thumbnail) -> bool:
        """Say whether a calm view has changed all over in one frame, as when infrared comes on."""
        if len(self._past) < 2:
            return False
        (previous, onward), (earlier, _) = self._past[0], self._past[1]

        def changed(first: Thumbnail, second: Thumbnail) -> float:
            ratio = _exposed_alike(first, second)
            return 1.0 if ratio is None else float((np.abs(ratio).max(0) > _CHANGE).mean())

        if not warping.is_identity(onward) or (now := changed(previous, frame)) < _LEAST_SWITCH:
            return False
        return now > 3 * changed(earlier, previous)

    def _jumped(self, seen: Thumbnail, frame: Thumbnail) -> bool:
        """Say whether a frame differs from the last far more than a swinging camera explains."""
        if len(self._past) < 2 or self._past[0][0] is not seen:
            return True
        earlier, previous, now = (
            cv2.blur(each.grey, (15, 15)) for each in (self._past[1][0], seen, frame)
        )
        return bool(np.abs(now - previous).mean() > 2 * np.abs(previous - earlier).mean())

    def _is_light(self, anchor: Thumbnail, frame: Thumbnail, ratio: Ratio, core: Mask) -> bool:
        """Say whether a patch that has changed since the anchor is one of light."""
        change = ratio[:, core]
        strength = np.median(np.abs(change).max(0))
        survives = np.median(_correlation(anchor, frame)[core]) > _ALIKE
        if survives and strength < 1.5 * _CHANGE:
            return True  # it has only just come to show, however slowly
        # On a plain ground there is no texture to go by, and a fast plain object is as sudden.
        smooth = np.median(np.abs(frame.detail - anchor.detail)[core]) < 0.03 * strength
        if not survives and not (smooth and self._was_calm(core)):
            return False
        to_now = IDENTITY
        for lag, (past, onward) in enumerate(self._past, 1):
            to_now = to_now @ onward
            if lag not in _LAGS or (earlier := _exposed_alike(anchor, past.moved(to_now))) is None:
                continue
            share = (earlier[:, core] * change).sum(0) / (change**2).sum(0)  # that was there then
            usual = np.median(share)
            # Over several frames an object, too, can cover a patch that was empty.
            rose = usual < 0.85 and (lag == 1 or usual > 0.2)
            if rose and (np.abs(share - usual) < 0.12).mean() > 0.7:
                return True
        return False

    def _was_calm(self, core: Mask) -> bool:
        """Say whether nothing large changed in the step before, except in this very patch."""
        if len(self._past) < 2:
            return False
        (previous, _), (earlier, onward) = self._past[0], self._past[1]
        ratio = _exposed_alike(earlier.moved(onward), previous)
        if ratio is None:
            return False
        around = cv2.dilate(core.view(np.uint8), np.ones((7, 7), np.uint8)) > 0
        return bool((np.abs(ratio).max(0) > _CHANGE)[~around].sum() < core.sum() / 3)

    def _switch(self, frame: Thumbnail) -> None:
        """Return to the known state that explains the frame, or begin a new one."""
        misfits = [misfit(each.anchor.moved(each.from_anchor), frame) for each in self._states]
        best = int(np.argmin(misfits[1:])) + 1 if len(misfits) > 1 else 0
        if best and misfits[best] < min(misfits[0] / 3, 0.15):
            self._states.insert(0, self._states.pop(best))
            return
        if len(self._states) == REMEMBERED:  # a fade passes through many brief states
            self._states.remove(min(self._states[1:], key=lambda each: each.length))
        self._states.insert(0, LightingState(self._count, frame, IDENTITY))
        self._count += 1


def misfit(anchor: Thumbnail, frame: Thumbnail) -> float:
    """Return the share of a frame that differs from another in large patches."""
    ratio = _exposed_alike(anchor, frame)
    if ratio is None or _toned_otherwise(anchor, frame):
        return 1.0
    return sum(float(core.mean()) for core in _patches(ratio))


def share_of_light(frame: Image, background: Image, marked: Mask) -> float:
    """Return the share of the view that is marked, although the background's texture shows."""
    seen, behind = Thumbnail.of(frame), Thumbnail.of(background)
    whole = warping.resized(marked * np.uint8(255), seen.size) == 255
    inside = cv2.erode(whole.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    return float((inside & (_correlation(seen, behind) > _ALIKE)).mean())


def unrelated(first: Thumbnail, second: Thumbnail) -> bool:
    """Say whether two frames show different scenes: much has changed, and no texture survives."""
    change = np.max([np.abs(cv2.blur(each, (3, 3))) for each in second.log - first.log], 0)
    if (change[first.known] > _CHANGE).sum() <= 0.35 * first.known.sum():
        return False
    if (change[first.known] < _CHANGE / 8).mean() > _KEPT:
        return False  # a plain ground has no texture, but keeps its very colour
    textured = (np.minimum(first.energy, second.energy) > _FAINTEST_TEXTURE**2) & first.known
    survives = textured & (np.abs(_correlation(first, second)) > _ALIKE)
    return bool(survives.sum() < 0.05 * textured.sum())


def _toned_otherwise(anchor: Thumbnail, frame: Thumbnail) -> bool:
    """Say whether darks and lights have changed by unlike ratios, as in a fade to white."""
    survives = (_correlation(anchor, frame) > _ALIKE) & anchor.known & frame.known
    if survives.mean() < 0.2:
        return False
    before = anchor.grey[survives]
    ratios = (frame.grey[survives] - before)[np.argsort(before)]
    third = len(ratios) // 3
    darks, lights = (np.sort(each)[third // 2] for each in (ratios[:third], ratios[-third:]))
    # `light.BLACK` makes a plain change of exposure count for less in the darks.
    return bool(not min(0, lights / 2) - _TILT < lights - darks < max(0, lights / 2) + _TILT)


def _correlation(first: Thumbnail, second: Thumbnail) -> Plane:
    return cv2.blur(first.detail * second.detail, _WINDOW) / np.sqrt(first.energy * second.energy)


def _exposed_alike(anchor: Thumbnail, frame: Thumbnail) -> Ratio | None:
    """Return the ratio of two frames less their overall gain, unless they are far apart."""
    known = anchor.known & frame.known
    if known[::3, ::3].mean() < 0.3 or anchor.blank != frame.blank or unrelated(anchor, frame):
        return None
    ratio = frame.log - anchor.log
    probes = ratio[:, ::3, ::3].reshape(3, -1).compress(known[::3, ::3].ravel(), axis=1)
    exposure = np.sort(probes)[:, probes.shape[1] // 2, None, None]
    if (np.abs(probes).max(0) < _CHANGE / 8).mean() > _KEPT:
        exposure *= 0  # objects that fill half of the view must not pass for a change of light
    return (ratio - exposure) * known if np.abs(exposure).max() < _MOST_EXPOSURE else None


def _patches(ratio: Ratio) -> Iterator[Mask]:
    """Yield the inside of each large patch of change. Ripples and small objects have none."""
    changed = (np.abs(ratio).max(0) > _CHANGE).view(np.uint8)
    least = max(LEAST_LAMP * changed.size, 40)
    if np.count_nonzero(changed) > least:
        cores = cv2.erode(changed, np.ones((3, 3), np.uint8))
        _, patches, stats, _ = cv2.connectedComponentsWithStats(cores)
        for label in 1 + np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] > least):
            yield patches == label
