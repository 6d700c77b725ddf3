"""The first reading of a video: how its camera moves, where its light changes, and samples."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import monotonic

import numpy as np
from jaxtyping import Bool, Float, Int

from objdisc.background import warping
from objdisc.background.camera import CameraTracker, KeyFrame
from objdisc.background.lighting import LightingSorter, LightingState, Thumbnail
from objdisc.background.surveying import SAMPLES, WIDEST_SPACING, sample_spacing
from objdisc.background.warping import IDENTITY, Homography, Image, Mask
from objdisc.core.canvas import Size
from objdisc.pipeline.cache import StageCache
from objdisc.pipeline.frame_cache import FrameCache
from objdisc.reading.video import Frame, Video
from objdisc.runtime.disk import DiskBudget
from objdisc.runtime.progress import SURVEYING, with_progress
from objdisc.runtime.snapshots import restore, snapshot
from objdisc.runtime.spool import Spool

MOST_FORESHORTENING = 1.5  # from one side of a frame to the other, as it lies on the ground
SAMPLE_TRAVEL = 1 / 32  # a sample is taken whenever the view has moved by this share of its size
DENSELY_SAMPLED = SAMPLES * WIDEST_SPACING // 2  # first frames, which overstate the disk's need
KEEP_EVERY = 15.0  # seconds

NOTE = np.dtype(
    [
        ("number", "i8"),
        ("step", "f8", (3, 3)),
        ("lighting", "i8"),
        ("blank", "?"),
        ("lost", "?"),
        ("cut", "?"),
        ("sampled", "?"),
    ]
)


class FrameLog:
    """What one reading shows. A time is a frame's place among the selected frames.

    Attributes:
        numbers: each frame's number in the source.
        steps: the homographies from each frame's pixels to those of the frame before.
        lighting: each frame's lighting state. Frames in one state can share a background.
        blank, lost: mark the frames of one colour, and those where the camera's motion is unknown.
        cuts: the frames that show another scene than the one before.
        sampled: the times of the frames from which backgrounds are made.
    """

    def __init__(
        self, size: Size, notes: np.ndarray, frames: FrameCache, samples: Spool | None = None
    ) -> None:
        self.size, self.frames, self._samples = size, frames, samples
        self.numbers: Int[np.ndarray, " time"] = notes["number"]
        self.steps: Float[np.ndarray, "time 3 3"] = notes["step"].copy()
        self.moves: Bool[np.ndarray, " time"] = (self.steps != IDENTITY).any((1, 2))
        self.lighting: Int[np.ndarray, " time"] = notes["lighting"]
        self.blank: Bool[np.ndarray, " time"] = notes["blank"]
        self.lost: Bool[np.ndarray, " time"] = notes["lost"]
        self.cuts: list[int] = np.flatnonzero(notes["cut"]).tolist()
        self.sampled: Int[np.ndarray, " samples"] = np.flatnonzero(notes["sampled"])

    def __len__(self) -> int:
        return len(self.numbers)

    def shots(self) -> list[range]:
        """Return the stretches between cuts."""
        return list(itertools.starmap(range, itertools.pairwise([0, *self.cuts, len(self)])))

    def sample(self, time: int) -> Image:
        """Return the frame at one of the times in `sampled`."""
        if self._samples is None:  # the notes came from the cache, which holds no frames
            self._samples = Spool()
            for _, image in self.frames.at(self.sampled.tolist()):
                self._samples.append([image])
        return self._samples[int(np.searchsorted(self.sampled, time))][0]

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


class _Scanner:
    """Takes a video's frames in order. Its attributes are all that it knows, so it can be kept."""

    def __init__(self, size: Size, allowed: Mask | None, length: int | None) -> None:
        self._size, self._allowed = size, allowed
        self._camera, self._lighting = CameraTracker(size, allowed), LightingSorter()
        self._spacing, self._travel = sample_spacing(length or 10**9), IDENTITY
        self._fresh: set[int] = set()  # the lighting states that have a sample of the present view

    def note(self, time: int, frame: Frame) -> tuple:
        """Return the next frame's row of the notes."""
        size, camera = self._size, self._camera
        step, thumbnail = camera.step(frame.image), Thumbnail.of(frame.image, self._allowed)
        state, cut = self._lighting.place(thumbnail, warping.rescaled(step, size, thumbnail.size))
        if cut:
            camera.restart(frame.image)
            step = IDENTITY

        # A lighting state may end at any time, so it is sampled densely while it is young.
        due = state.length % min(math.ceil(2 * state.length / SAMPLES), WIDEST_SPACING) == 0
        self._travel = self._travel @ step
        if cut or warping.displacement(self._travel, size) > SAMPLE_TRAVEL * max(size):
            self._fresh, self._travel = set(), IDENTITY
        sampled = due or state.number not in self._fresh or time % self._spacing == 0
        self._fresh.add(state.number)
        return frame.number, step, state.number, thumbnail.blank, camera.lost, cut, sampled


_SCANNER_CLASSES = (_Scanner, CameraTracker, KeyFrame, LightingSorter, LightingState, Thumbnail)


class Scan:
    """The first reading of a video, which can pause. Only `allowed` pixels are heeded."""

    def __init__(
        self, video: Video, size: Size, allowed: Mask | None = None, cache: StageCache | None = None
    ) -> None:
        self._video, self._size, self._cache = video, size, cache
        self._frames, self._samples = FrameCache(video, size), Spool()
        self._name = f"log-{size[0]}x{size[1]}"
        packed, state = (cache and cache.read(self._name)) or (b"", [])
        self._rows, self._is_whole = bytearray(packed), state is None
        self._scanner = _Scanner(size, allowed, video.length)
        if state:
            self._scanner = restore(state, _SCANNER_CLASSES)
        self._reading, self._read = self._frames.first_reading(), 0
        later = (video.length or 0) - DENSELY_SAMPLED
        self._budget = DiskBudget(Path(tempfile.gettempdir()), later, "set TMPDIR")

    def log(self, most: int | None = None) -> FrameLog:
        """Return the log of the first `most` frames, or of all."""
        noted = len(self._rows) // NOTE.itemsize
        if self._is_whole:
            self._video.length = noted
        elif most is None or noted < most:
            self._read_up_to(most)
        notes = np.frombuffer(bytes(self._rows), NOTE)[:most]
        return FrameLog(self._size, notes, self._frames, self._samples if self._read else None)

    def _read_up_to(self, most: int | None) -> None:
        earlier, kept_at = np.frombuffer(bytes(self._rows), NOTE), monotonic()
        frames = itertools.islice(self._reading, most and most - self._read)
        left = self._video.length and self._video.length - self._read
        for frame in with_progress(frames, SURVEYING, left):
            if self._read < len(earlier):  # a killed run came this far, and left no samples
                note = earlier[self._read]
            else:
                note = np.array(self._scanner.note(self._read, frame), NOTE)
                self._rows.extend(note.tobytes())
            self._read += 1
            if note["sampled"]:
                written = self._samples.append([frame.image])
                if self._read > DENSELY_SAMPLED:
                    self._budget.spend(written, done=self._read - DENSELY_SAMPLED)
            if monotonic() - kept_at > KEEP_EVERY:
                self._keep()
                kept_at = monotonic()
        self._is_whole = self._read != most
        del self._rows[self._read * NOTE.itemsize :]
        if not self._video.stopped:  # a source that broke off may be whole the next time
            self._keep()

    def _keep(self) -> None:
        if self._cache:
            state = None if self._is_whole else snapshot(self._scanner, _SCANNER_CLASSES)
            self._cache.write(self._name, [bytes(self._rows), state])
