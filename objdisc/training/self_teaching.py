"""Teach the instance network what one object looks like in a user's own videos."""

from collections.abc import Sequence

import numpy as np

from objdisc.models.model import Model
from objdisc.models.tracker import teaching
from objdisc.pipeline import tracker
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.options import NO_OPTIONS
from objdisc.reading.video import Video
from objdisc.training.recomposing import MOST_CUTOUTS, Cutouts, own_crowd, take_apart

MOST_VIDEOS = 32


def rig_crowds(model: Model, videos: Sequence[Video], seed: int) -> teaching.Crowds:
    """Return crowds of the objects tracked in some of the videos, for the training loop."""
    chosen: list[Cutouts] = []
    for index in np.random.default_rng(seed).permutation(len(videos))[:MOST_VIDEOS]:
        foreground, detections, linkage = tracker.track(model, videos[index], NO_OPTIONS, Cache())
        chosen.append(take_apart(foreground, detections, linkage.tracks))
        if sum(len(stock.cutouts) for stock in chosen) > 4 * MOST_CUTOUTS:
            break
    return teaching.reusing(lambda number: own_crowd(chosen[number % len(chosen)], seed, number))
