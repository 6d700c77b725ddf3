"""A researcher's clips, as the paper's model learns from them, and the settings that suit them."""

import math
from collections.abc import Sequence

import cv2
import numpy as np
from jaxtyping import Bool, Float

from objdisc.background import warping
from objdisc.background.surveying import SAMPLES, fitted_size
from objdisc.core.canvas import Size
from objdisc.core.drift import MovingBackground, at_frame
from objdisc.core.statistics import weighted_median
from objdisc.models.model import Example
from objdisc.models.paper.background import moving_background, still_background
from objdisc.models.paper.cues import ALIKE
from objdisc.models.paper.settings import OUTLINES, Grouping, Settings
from objdisc.pipeline import paper
from objdisc.reading.video import Video
from objdisc.training.examples import draw_clips

POOL = 384  # clips kept in memory
MOST_PIXELS = 128 * 128  # larger frames are shrunk as `discover` shrinks them
LENGTH = 8  # frames in an example
_MEASURED = 64  # clips
_EXACT = 0.5 / 255  # a distance between colours that is only rounding


def training_size(video: Video) -> Size:
    """Return the size at which a video's frames are learned from."""
    is_small = video.height * video.width <= MOST_PIXELS
    return fitted_size(video, MOST_PIXELS if is_small else paper.PIXELS)


def window_size(size: Size, reach: float) -> Size:
    """Return the size of an example: room for a few objects."""
    side = max(64, round(5 * reach))
    return min(size[0], side), min(size[1], side)


class ClipPool:
    """Clips drawn evenly from some videos, each with a picture of its background."""

    def __init__(self, videos: Sequence[Video], seed: int) -> None:
        random = np.random.default_rng(seed)
        self._seed, self.size = seed, training_size(videos[0])
        chosen = random.permutation(len(videos))[:POOL]
        each = math.ceil(POOL / 4 / len(chosen))
        self._clips = [clip for index in chosen for clip in self._draw(videos[index], each, random)]
        self._length = min(LENGTH, *(len(clip.frames) for clip in self._clips))
        if any(isinstance(clip.backdrop, MovingBackground) for clip in self._clips):
            self._clips = [_as_moving(clip) for clip in self._clips]  # a batch has one structure

    def _draw(self, video: Video, count: int, random: np.random.Generator) -> list[Example]:
        if video.length is None or video.length > SAMPLES:
            clips = draw_clips(video, self.size, 2 * LENGTH, count, random)
            return [
                Example(frames, moving_background(frames) or still.image) for frames, still in clips
            ]
        frames = np.stack([frame.image for frame in video.frames(self.size)])
        return [
            Example(frames, moving_background(frames) or still_background(frames, learned=True))
        ]

    def clip(self, number: int) -> Example:
        """Return one of the clips, as much of it as they all have."""
        shortest = min(len(clip.frames) for clip in self._clips)
        return _during(self._clips[number % len(self._clips)], slice(shortest))

    def settings(self) -> Settings:
        """Return a model with a reach for the usual object, and twice the slots that seem used.

        The grouping is adaptive if most clips repeat their backgrounds exactly, as drawn ones do.
        """
        counts, areas, exact = [], [np.ones(1)], []
        for clip in self._clips[:_MEASURED]:
            blobs = [_areas(_foreground(clip, time)) for time in range(len(clip.frames))]
            counts.append(max(map(len, blobs)))
            areas += blobs
            exact.append(np.mean(_distance(clip, 0) < _EXACT) > 2 / 3)
        grouping: Grouping = "adaptive" if np.mean(exact) > 0.5 else "learned"
        sizes = np.sqrt(np.concatenate(areas))
        return Settings(
            slots=int(np.clip(2 * np.quantile(counts, 0.9), 8, 16)),
            reach=float(np.clip(2 * round(0.4 * weighted_median(sizes, sizes)), 12, 24)),
            channels=8,
            grouping=grouping,
            outline=OUTLINES[grouping],
        )

    def example(self, reach: float, number: int) -> Example:
        """Return a few frames around an object, at times mirrored or played backward."""
        random = np.random.default_rng([self._seed, number])

        def candidate() -> tuple[Example, int, np.ndarray]:
            clip = self._clips[random.integers(len(self._clips))]
            start = int(random.integers(len(clip.frames) - self._length + 1))
            return clip, start, np.argwhere(_foreground(clip, start + self._length // 2))

        # Of two, the fuller has more to teach.
        clip, start, places = max(candidate(), candidate(), key=lambda each: len(each[2]))
        size = np.array(window_size(self.size, reach))
        centre = random.choice(places) if len(places) else size // 2
        top, left = np.clip(centre - size // 2, 0, self.size - size)
        rows, columns = slice(top, top + size[0]), slice(left, left + size[1])
        forward, upright = random.choice([-1, 1], 2)
        clip = _during(clip, slice(start, start + self._length))
        frames, background = _during(clip, slice(None, None, forward))
        frames = frames[:, rows, columns][:, :, ::upright]
        if not isinstance(background, MovingBackground):
            return Example(frames, background[:, rows, columns][..., ::upright])
        pictures = background.models[..., rows, columns][..., ::upright]
        return Example(
            frames,
            MovingBackground(pictures, background.offsets * np.array([upright, 1], np.float32)),
        )


def _as_moving(clip: Example) -> Example:
    frames, background = clip
    if isinstance(background, MovingBackground):
        return clip
    pictures = np.broadcast_to(background, (len(frames), *background.shape))
    return Example(frames, MovingBackground(pictures, np.zeros((len(frames), 2), np.float32)))


def _during(clip: Example, times: slice) -> Example:
    frames, background = clip
    if isinstance(background, MovingBackground):
        background = MovingBackground(background.models[times], background.offsets[times])
    return Example(frames[times], background)


def _foreground(clip: Example, time: int) -> Bool[np.ndarray, "height width"]:
    return _distance(clip, time) > ALIKE


def _distance(clip: Example, time: int) -> Float[np.ndarray, "height width"]:
    difference = warping.planes(clip.frames[time]) / np.float32(255) - at_frame(clip.backdrop, time)
    return np.linalg.norm(difference, axis=0)


def _areas(foreground: Bool[np.ndarray, "height width"]) -> np.ndarray:
    """Return the areas of the blobs that are more than specks."""
    areas = cv2.connectedComponentsWithStats(foreground.view(np.uint8))[2][1:, cv2.CC_STAT_AREA]
    return areas[areas >= 12]
