"""The foreground probability and the background of every frame of a video, kept on disk."""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from objdisc.background import light, warping
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.pipeline import cache
from objdisc.pipeline.comparing import Plane
from objdisc.pipeline.survey.backgrounds import Backgrounds
from objdisc.pipeline.warnings import foreground_warnings
from objdisc.runtime.spool import Spool

FAINTEST = 26  # a lower probability is kept as 0, which packs well
_UNSEEN = 0.01  # a change of gain
UNLIT: light.Knots = np.ones((3, light.KNOTS, light.KNOTS), np.float32)


class Comparison(NamedTuple):
    """One frame beside its background, which is `picture`, moved by `view` and lit by `knots`."""

    probability: Plane
    picture: Image
    contrast: float
    view: Homography = IDENTITY
    knots: light.Knots = UNLIT
    lit_share: float = 0.0  # of the frame: foreground that looks like light all the same
    step: Homography | None = None  # to the frame before, where flow has measured it


class FrameForeground(NamedTuple):
    """One frame, at the working size."""

    probability: Plane
    background: Image  # in this frame's pixels and light
    contrast: float  # the usual difference between objects and background, from 0 to 1


def recorded(comparisons: Iterable[tuple[int, Comparison]]) -> Iterator[Comparison]:
    """Yield comparisons as they are kept. A repeated picture gives way to the time of its first."""
    latest: list[tuple[Image, int]] = []
    for time, comparison in comparisons:
        if time % cache.CHUNK == 0:  # each chunk stands alone
            latest = []
        first = next((at for picture, at in latest if picture is comparison.picture), None)
        if first is None:
            latest = [(comparison.picture, time), *latest[:3]]
        yield comparison._replace(
            probability=comparison.probability * (comparison.probability >= FAINTEST),
            picture=comparison.picture if first is None else np.array(first),
        )


class Foreground:
    """Where a video shows objects. Index it by a frame's place among the selected frames.

    `by_flow` marks the frames in which flow found the objects.

    Attributes:
        size: the working size.
        frames: the frames at that size.
        numbers: their numbers in the source.
        cameras: for each frame, the transform from its working pixels to the ground's. The ground
            is the view of the first frame, and after a cut that of the first frame since.
        cuts: the frames that show another scene than the one before. No track crosses one.
        warnings: sentences on frames whose foreground is doubtful.
        main: marks the frames that show the scene of background.png, in its light.
        given: the user's picture of that scene, if any, at the source's size.
    """

    def __init__(
        self,
        backgrounds: Backgrounds,
        records: cache.FrameRecords | Spool,
        given: Image | None = None,
        by_flow: Bool[np.ndarray, " time"] | None = None,
        key: str = "",
    ) -> None:
        log = backgrounds.log
        self.size, self.frames, self.cuts = log.size, log.frames, log.cuts
        self.numbers = log.numbers
        self.given, self.key, self._records = given, key, records
        self._picture = functools.lru_cache(2)(lambda time: Comparison(*records[time]).picture)

        steps = log.steps.copy()
        shares, lit_shares = np.zeros((2, len(log)), np.float32)
        for time in range(len(records)):
            comparison = Comparison(*records[time])
            shares[time] = np.count_nonzero(comparison.probability > 127) / np.prod(self.size)
            lit_shares[time] = comparison.lit_share
            if comparison.step is not None:  # flow is less easily misled than corners are
                steps[time] = comparison.step

        by_flow = np.zeros(len(log), bool) if by_flow is None else by_flow
        first_shot = log.shots()[0]
        self.cameras: Float[np.ndarray, "time 3 3"] = log.cameras(steps)[: len(records)]
        self.main: Bool[np.ndarray, " time"] = backgrounds.main.copy()
        self.main[first_shot] |= by_flow[first_shot]
        self.warnings = foreground_warnings(backgrounds, shares, lit_shares, by_flow)

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, time: int) -> FrameForeground:
        comparison = Comparison(*self._records[range(len(self))[time]])
        picture = comparison.picture
        picture = picture if picture.ndim else self._picture(int(picture))
        image = warping.warped(picture, comparison.view, self.size, sharp=True)
        background = light.relit(image, comparison.knots)
        return FrameForeground(comparison.probability, background, comparison.contrast)

    def probability(self, time: int) -> Plane:
        """Return a frame's foreground probability, which is quicker without its background."""
        return Comparison(*self._records[time]).probability

    def rough_backgrounds(self) -> Iterator[tuple[Image, float]]:
        """Yield each frame's background and contrast, lit anew only when the change would show."""
        last: tuple = None, IDENTITY, UNLIT
        for time in range(len(self)):
            _, picture, contrast, view, knots, *_ = self._records[time]
            first = time if picture.ndim else int(picture)
            if first != last[0] or (view != last[1]).any() or abs(knots - last[2]).max() > _UNSEEN:
                last, background = (first, view, knots), self[time].background
            yield background, contrast
