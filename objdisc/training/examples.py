"""Short clips from users' videos, for a model to train on."""

import itertools
import math
from collections.abc import Sequence
from operator import itemgetter

import jax
import numpy as np

from objdisc.background.surveying import fitted_size
from objdisc.core.canvas import Size
from objdisc.models.model import Example, Examples, Model
from objdisc.pipeline import paper
from objdisc.pipeline.survey.backgrounds import backgrounds_of
from objdisc.reading.video import Video

PIXELS = 160 * 120  # the parameters suit any resolution, so a low one will do
LENGTH = 8
POOL = 96  # clips kept in memory


def tracker_examples(model: Model, videos: Sequence[Video], seed: int) -> Examples:
    """Return short clips from the videos, each with its background."""
    return _pooled(videos, seed, PIXELS, LENGTH)


def paper_examples(model: Model, videos: Sequence[Video], seed: int) -> Examples:
    """Return short clips from the videos, each with a picture of its background."""
    draw = _pooled(videos, seed, paper.PIXELS, paper.LENGTH)

    def example(number: int) -> Example:
        frames, background_model = draw(number)
        return Example(frames, background_model.image)

    return example


EXAMPLES = {"paper": paper_examples, "sprites": paper_examples, "tracker": tracker_examples}


def training_examples(model: Model, videos: Sequence[Video], seed: int) -> Examples:
    """Return what the model learns from in these videos."""
    return EXAMPLES[model.family.name](model, videos, seed)


def _pooled(videos: Sequence[Video], seed: int, pixels: int, length: int) -> Examples:
    """Keep a pool of clips drawn evenly from the videos, and deal from it at random."""
    random = np.random.default_rng(seed)
    size = fitted_size(videos[0], pixels)
    chosen = random.permutation(len(videos))[:POOL]
    each = math.ceil(POOL / len(chosen))
    pool = [
        clip for index in chosen for clip in draw_clips(videos[index], size, length, each, random)
    ]
    shortest = min(len(clip.frames) for clip in pool)

    def example(number: int) -> Example:
        clip = pool[np.random.default_rng([seed, number]).integers(len(pool))]
        return clip._replace(frames=clip.frames[:shortest])

    return example


def draw_clips(
    video: Video, size: Size, length: int, count: int, random: np.random.Generator
) -> list[Example]:
    """Return up to `count` of a video's clips, each as likely as any other."""
    images = (frame.image for frame in video.frames(size))
    kept: list[tuple[int, np.ndarray]] = []  # each clip with the time at which it starts
    for number in itertools.count():
        frames = list(itertools.islice(images, length))
        if len(frames) < length and kept:
            break
        if number < count:
            kept.append((number * length, np.stack(frames)))
        elif (place := random.integers(number + 1)) < count:
            kept[place] = number * length, np.stack(frames)
    backgrounds = backgrounds_of(video, size)
    scenes = {
        time: backgrounds.scene(time, clip[0]) for time, clip in sorted(kept, key=itemgetter(0))
    }
    return [Example(clip, jax.device_get(scenes[time].model())) for time, clip in kept]
