"""A stand-in for the model's passes, which reads the real input."""

from types import SimpleNamespace

import numpy as np
import pytest

from objdisc import discovery
from tests.export.drawn import draw_findings


def noise(seed):
    return np.random.default_rng(seed).integers(0, 256, (8, 48, 64, 3), np.uint8)


def follow_drawn(model, video, options):
    """Find one sliding box, in a row that depends on the video."""
    numbers, times, images = zip(*video.frames(), strict=True)
    top = int(images[0][0, 0, 0]) // 8
    return draw_findings(lambda index: [(1, 10 + 2 * index, top, 20, 12)], numbers, times)


def stand_in(set_attribute=setattr):
    """Put `family.follow` in the place of the passes, and note the steering of each call."""
    family = SimpleNamespace(follow=follow_drawn, options_given=[])

    def follow(model, video, options, cache):
        family.options_given.append(options)
        return family.follow(model, video, options)

    set_attribute(discovery, "follow", follow)
    return family


@pytest.fixture
def clip(tmp_path, monkeypatch):
    """The path of a video, in which `discover` finds the sliding box."""
    stand_in(monkeypatch.setattr)
    np.save(tmp_path / "clip.npy", noise(0))
    return tmp_path / "clip.npy"
