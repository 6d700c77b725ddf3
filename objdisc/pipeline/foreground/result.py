"""The foreground probability and the background of every frame of a video, kept on disk."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Bool, Float

from objdisc.background import glow, light, warping
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.core.canvas import Size
from objdisc.pipeline import cache
from objdisc.pipeline.comparing import Plane
from objdisc.pipeline.survey.backgrounds import Backgrounds
from objdisc.pipeline.warnings import foreground_warnings
from objdisc.runtime.spool import Spool

FAINTEST = 26  # a lower probability is kept as 0, which packs well
MEASURED_FRAMES = 40  # in which the size of the objects is measured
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


class Recorder:
    """Turns comparisons into records. A repeated picture gives way to the time of its first."""

    def __init__(self) -> None:
        self._latest: list[tuple[Image, int]] = []

    def __call__(self, time: int, comparison: Comparison) -> tuple:
        if time % cache.CHUNK == 0:  # each chunk stands alone
            self._latest = []
        first = next((at for picture, at in self._latest if picture is comparison.picture), None)
        if first is None:
            self._latest = [(comparison.picture, time), *self._latest[:3]]
        picture = comparison.picture if first is None else first
        return *cropped(comparison.probability), picture, *comparison[2:]


def recorded(comparisons: Iterable[tuple[int, Comparison]]) -> Iterator[tuple]:
    """Yield comparisons as they are kept."""
    record = Recorder()
    return (record(time, without_the_faintest(each)) for time, each in comparisons)


def without_the_faintest(comparison: Comparison) -> Comparison:
    """Return a comparison that packs well."""
    plane = cv2.threshold(comparison.probability, FAINTEST - 1, 0, cv2.THRESH_TOZERO)[1]
    return comparison._replace(probability=plane)


def cropped(plane: Plane) -> tuple[list[int], Plane]:
    """Return the corner of the smallest box that holds all but the zeros, and what it holds."""
    left, top, width, height = cv2.boundingRect(plane)
    return [top, left], plane[top : top + height, left : left + width]


def uncropped(corner: list[int], part: Plane, size: Size) -> Plane:
    """Undo `cropped`."""
    plane = np.zeros(size, np.uint8)
    plane[corner[0] :, corner[1] :][: part.shape[0], : part.shape[1]] = part
    return plane


class Maker(NamedTuple):
    """How the comparisons are made, so that the next stage can read the frames in the same pass."""

    compare: Callable[[list[int]], Iterator[tuple[Image, Comparison]]]  # at some times, in order
    blob_areas: Callable[[], list[int] | None]  # in a few frames, if they can be compared alone


class _Summary(NamedTuple):
    """What only all of the comparisons together tell."""

    cameras: Float[np.ndarray, "time 3 3"]
    warnings: list[str]
    dark: Bool[np.ndarray, " time"]


class Foreground:
    """Where a video shows objects. Index it by a frame's place among the selected frames.

    `by_flow` marks the frames in which flow found the objects.

    Attributes:
        size: the working size.
        frames: the frames at that size.
        numbers: their numbers in the source.
        cuts: the frames that show another scene than the one before. No track crosses one.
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
        maker: Maker | None = None,
    ) -> None:
        log = backgrounds.log
        self.size, self.frames, self.cuts = log.size, log.frames, log.cuts
        self.numbers = log.numbers
        self.given, self.key, self._records = given, key, records
        self._backgrounds, self._maker = backgrounds, maker
        self._by_flow = np.zeros(len(log), bool) if by_flow is None else by_flow
        self._picture = functools.lru_cache(2)(lambda time: records[time][2])
        self._comparison = functools.lru_cache(2)(self._read)
        self._last: tuple[Comparison, Image] | None = None  # a background often serves again

        first_shot = log.shots()[0]
        self.main: Bool[np.ndarray, " time"] = backgrounds.main.copy()
        self.main[first_shot] |= self._by_flow[first_shot]

    @property
    def cameras(self) -> Float[np.ndarray, "time 3 3"]:
        """For each frame, the transform from its working pixels to the ground's.

        The ground is the view of the first frame, and after a cut that of the first frame since.
        """
        return self._summary.cameras

    @property
    def warnings(self) -> list[str]:
        """Sentences on frames whose foreground is doubtful."""
        return self._summary.warnings

    @property
    def dark(self) -> Bool[np.ndarray, " time"]:
        """Marks the frames whose objects glow on a black ground, as in fluorescence."""
        return self._summary.dark

    @functools.cached_property
    def _summary(self) -> _Summary:
        log = self._backgrounds.log
        steps = log.steps.copy()
        shares, lit_shares = np.zeros((2, len(log)), np.float32)
        dark, picture = np.zeros(len(log), bool), None
        for time in range(len(self)):
            comparison = self._comparison(time)
            shares[time] = np.count_nonzero(comparison.probability > 127) / math.prod(self.size)
            lit_shares[time] = comparison.lit_share
            if comparison.picture is not picture:
                picture = comparison.picture
                is_dark = glow.is_dark(picture, comparison.contrast)
            dark[time] = is_dark
            if comparison.step is not None:  # flow is less easily misled than corners are
                steps[time] = comparison.step
        warnings = foreground_warnings(self._backgrounds, shares, lit_shares, self._by_flow)
        return _Summary(log.cameras(steps)[: len(self)], warnings, dark)

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, time: int) -> FrameForeground:
        return self._with_background(self._comparison(range(len(self))[time]))

    def beside_frames(self, times: list[int]) -> Iterator[tuple[int, Image, FrameForeground]]:
        """Yield the frames of whole chunks with their foreground, decoding the video only once."""
        records = self._records
        if self._maker and isinstance(records, cache.FrameRecords) and records.lacks(times):
            record = Recorder()
            for time, (image, comparison) in zip(times, self._maker.compare(times), strict=False):
                comparison = without_the_faintest(comparison)
                records.keep(time, record(time, comparison))
                yield time, image, self._with_background(comparison)
        else:
            yield from ((time, image, self[time]) for time, image in self.frames.at(times))

    def blob_areas(self) -> list[int]:
        """Return the pixels of each blob in some frames from all through the video."""
        if self._maker and (areas := self._maker.blob_areas()) is not None:
            return areas
        times = range(0, len(self), len(self) // MEASURED_FRAMES + 1)
        return areas_of_blobs(map(self.probability, times))

    def _read(self, time: int) -> Comparison:
        corner, part, picture, *rest = self._records[time]
        picture = self._picture(picture) if isinstance(picture, int) else picture
        return Comparison(uncropped(corner, part, self.size), picture, *rest)

    def _with_background(self, comparison: Comparison) -> FrameForeground:
        last = self._last
        if last is None or not _same_background(last[0], comparison):
            image = warping.warped(comparison.picture, comparison.view, self.size, sharp=True)
            last = self._last = comparison, light.relit(image, comparison.knots)
        return FrameForeground(comparison.probability, last[1], comparison.contrast)

    def probability(self, time: int) -> Plane:
        """Return a frame's foreground probability, which is quicker without its background."""
        return self._comparison(time).probability

    def rough_backgrounds(self) -> Iterator[tuple[Image, float]]:
        """Yield each frame's background and contrast, lit anew only when the change would show."""
        last: tuple = None, IDENTITY, UNLIT
        for time in range(len(self)):
            _, picture, contrast, view, knots, *_ = self._comparison(time)
            moved = picture is not last[0] or (view != last[1]).any()
            if moved or abs(knots - last[2]).max() > _UNSEEN:
                last, background = (picture, view, knots), self[time].background
            yield background, contrast


def areas_of_blobs(planes: Iterable[Plane]) -> list[int]:
    """Return the pixels of each blob of probable foreground."""
    measures = (cv2.connectedComponentsWithStats((each > 127).view(np.uint8))[2] for each in planes)
    return [area for each in measures for area in each[1:, cv2.CC_STAT_AREA].tolist()]


def _same_background(first: Comparison, second: Comparison) -> bool:
    alike = np.array_equal(first.view, second.view) and np.array_equal(first.knots, second.knots)
    return alike and first.picture is second.picture
