"""The first reading of a video: how its camera moves, where its look changes, and samples."""

import array
import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from objdisc.background import warping
from objdisc.background.camera import CameraTracker
from objdisc.background.looks import LookSorter, Thumbnail
from objdisc.background.surveying import SAMPLES, WIDEST_SPACING, sample_spacing
from objdisc.background.warping import IDENTITY, Homography, Image, Mask
from objdisc.core.canvas import Size
from objdisc.footage.spool import Spool
from objdisc.footage.streaming import Reel
from objdisc.reading.video import Video

MOST_FORESHORTENING = 1.5  # from one side of a frame to the other, as it lies on the ground
SAMPLE_TRAVEL = 1 / 32  # a sample is taken whenever the view has moved by this share of its size


@dataclasses.dataclass
class Watch:
    """What one reading shows. A time is a frame's place among the selected frames."""

    size: Size
    numbers: Int[np.ndarray, " time"]  # in the source
    steps: Float[np.ndarray, "time 3 3"]  # from each frame's pixels to those of the frame before
    looks: Int[np.ndarray, " time"]  # frames of one look can share a background
    blank: Bool[np.ndarray, " time"]
    lost: Bool[np.ndarray, " time"]  # the camera moved, but how is unknown
    cuts: list[int]
    sampled: Int[np.ndarray, " samples"]  # the times of the samples
    samples: Spool
    reel: Reel

    def __len__(self) -> int:
        return len(self.numbers)

    def __post_init__(self) -> None:
        self.moves: Bool[np.ndarray, " time"] = (self.steps != IDENTITY).any((1, 2))

    def shots(self) -> list[range]:
        """Return the stretches between cuts."""
        return list(itertools.starmap(range, itertools.pairwise([0, *self.cuts, len(self)])))

    def sample(self, time: int) -> Image:
        """Return the frame at one of the times in `sampled`."""
        return self.samples[int(np.searchsorted(self.sampled, time))][0]

    def samples_among(self, times: Int[np.ndarray, " time"], most: int) -> list[int]:
        """Return the times of up to `most` samples, spread evenly over some frames."""
        sampled = np.intersect1d(times, self.sampled)
        if not len(sampled):
            return []
        wanted = times[:: math.ceil(len(times) / most)]
        return np.unique(sampled[np.abs(wanted[:, None] - sampled).argmin(1)]).tolist()

    def cameras(self, steps: Float[np.ndarray, "time 3 3"]) -> Float[np.ndarray, "time 3 3"]:
        """Chain steps into the homography from each frame to the first of its shot.

        A plane cannot hold a wide turn of the camera, so then only shift, turn and zoom are kept.
        """
        shots, corners = [], np.c_[warping.lattice(self.size), np.ones(4)]
        for shot in self.shots():
            own = steps[shot.start + 1 : shot.stop]
            chain = np.array(list(itertools.accumulate(own, np.matmul, initial=IDENTITY)))
            depths = chain[:, 2] @ corners.T
            if (depths.min(1) < depths.max(1) / MOST_FORESHORTENING).any():
                similar = (warping.nearest_similarity(step, self.size) for step in own)
                chain = np.array(list(itertools.accumulate(similar, np.matmul, initial=IDENTITY)))
            shots.append(chain / chain[:, 2:, 2:])
        return np.concatenate(shots)

    def views(self, time: int, stop: int) -> Iterator[tuple[int, Homography]]:
        """Walk from `time` to just short of `stop`, with each frame's homography to the first."""
        homography, forward = IDENTITY, stop > time
        for other in range(time, stop, 1 if forward else -1):
            if forward and other > time and self.moves[other]:
                homography = homography @ self.steps[other]
            elif other < time and self.moves[other + 1]:
                homography = homography @ np.linalg.inv(self.steps[other + 1])
            yield other, homography

    def between(self, time: int, other: int) -> Homography:
        """Return the homography from the pixels of one frame to another's."""
        *_, (_, homography) = self.views(other, time + (1 if time >= other else -1))
        return homography


def watch(video: Video, size: Size, allowed: Mask | None = None, most: int | None = None) -> Watch:
    """Read a video, or its first `most` frames. Only `allowed` pixels are heeded."""
    camera, looks, samples = CameraTracker(size, allowed), LookSorter(), Spool()
    steps, notes, sampled, cuts = array.array("d"), array.array("q"), array.array("q"), []
    reel = Reel(video, size)
    fresh: set[int] = set()  # the looks that have a sample of the present view
    spacing, travel = sample_spacing(video.length or 10**9), IDENTITY
    for time, frame in enumerate(reel.first_reading("Watching", most)):
        step, thumbnail = camera.step(frame.image), Thumbnail.of(frame.image, allowed)
        look, cut = looks.place(thumbnail, warping.rescaled(step, size, thumbnail.size))
        if cut:
            cuts.append(time)
            camera.restart(frame.image)
            step = IDENTITY
        steps.extend(step.ravel())
        notes.extend((frame.number, look.number, thumbnail.blank, camera.lost))

        # A look may end at any time, so it is sampled densely while it is young.
        due = look.length % min(math.ceil(2 * look.length / SAMPLES), WIDEST_SPACING) == 0
        travel = travel @ step
        if cut or warping.displacement(travel, size) > SAMPLE_TRAVEL * max(size):
            fresh, travel = set(), IDENTITY
        if due or look.number not in fresh or time % spacing == 0:
            samples.append([frame.image])
            sampled.append(time)
            fresh.add(look.number)

    numbers, look_numbers, blank, lost = np.reshape(notes, (-1, 4)).T
    return Watch(
        size=size,
        numbers=numbers,
        steps=np.reshape(steps, (-1, 3, 3)),
        looks=look_numbers,
        blank=blank > 0,
        lost=lost > 0,
        cuts=cuts,
        sampled=np.array(sampled),
        samples=samples,
        reel=reel,
    )
