"""The evidence and the background of every frame of a video, kept on disk."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, UInt8

from objdisc.background import light, warping
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.footage.backdrops import Backdrops
from objdisc.footage.spool import Spool

Plane = UInt8[np.ndarray, "height width"]

FAINTEST = 26  # fainter evidence is kept as 0, which packs well
_UNSEEN = 0.01  # a change of gain
UNLIT: light.Knots = np.ones((3, light.KNOTS, light.KNOTS), np.float32)


class Weighed(NamedTuple):
    """One frame, at the working size."""

    evidence: Plane  # 255 times the chance of an object
    background: Image  # in this frame's pixels and light
    contrast: float  # the usual difference between objects and background, from 0 to 1


class Evidence:
    """Where a video shows objects. Index it by a frame's place among the selected frames.

    Attributes:
        size: the working size.
        reel: the frames at that size.
        cameras: for each frame, the transform from its working pixels to the ground's. The ground
            is the view of the first frame, and after a cut that of the first frame since.
        cuts: the frames that show another scene than the one before. No track crosses one.
        warnings: sentences on frames whose evidence is doubtful.
        main: marks the frames that show the scene of background.png, in its light.
        given: the user's picture of that scene, if any, at the source's size.
        shares: for each frame, the share of its pixels that probably show an object.
    """

    def __init__(self, backdrops: Backdrops, given: Image | None = None) -> None:
        watch = backdrops.watch
        self.size, self.reel, self.cuts, self.given = watch.size, watch.reel, watch.cuts, given
        self.cameras: Float[np.ndarray, "time 3 3"] = watch.cameras(watch.steps)
        self.main: Bool[np.ndarray, " time"] = backdrops.main.copy()
        self.shares: Float[np.ndarray, " time"] = np.zeros(len(watch), np.float32)
        self.warnings: list[str] = []
        self._frames, self._pictures = Spool(), Spool()
        self._picture = functools.lru_cache(2)(self._pictures.__getitem__)
        self._latest: list[tuple[Image, int]] = []  # pictures that frames may share, and places

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, time: int) -> Weighed:
        plane, view, knots, (place, contrast) = self._frames[range(len(self))[time]]
        image = warping.warped(self._picture(int(place))[0], view, self.size, sharp=True)
        return Weighed(plane, light.relit(image, knots), float(contrast))

    def rough_backgrounds(self) -> Iterator[tuple[Image, float]]:
        """Yield each frame's background and contrast, lit anew only when the change would show."""
        last: tuple = None, IDENTITY, UNLIT
        for time in range(len(self)):
            _, view, knots, (place, contrast) = self._frames[time]
            if place != last[0] or (view != last[1]).any() or abs(knots - last[2]).max() > _UNSEEN:
                last, background = (place, view, knots), self[time].background
            yield background, float(contrast)

    def append(
        self,
        plane: Plane,
        picture: Image,
        contrast: float,
        view: Homography = IDENTITY,
        knots: light.Knots = UNLIT,
    ) -> None:
        """Add the next frame. Its background is `picture`, moved by `view` and lit by `knots`."""
        place = next((place for each, place in self._latest if each is picture), None)
        if place is None:
            place = len(self._pictures)
            self._pictures.append([picture])
            self._latest = [(picture, place), *self._latest[:3]]
        self.shares[len(self)] = np.count_nonzero(plane > 127) / plane.size
        self._frames.append([plane * (plane >= FAINTEST), view, knots, np.array([place, contrast])])
