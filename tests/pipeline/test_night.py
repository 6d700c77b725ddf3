"""Which foreground network a scene gets, and what the one for the night adds."""

import jax
import numpy as np
import pytest

from objdisc.background.background import Background
from objdisc.drawing import stills
from objdisc.models.model import untrained
from objdisc.models.store import load
from objdisc.pipeline import night
from objdisc.pipeline.comparing import Comparer, Pair
from objdisc.training.foreground import draw_examples


@pytest.mark.parametrize(
    ("colour", "expected"),
    [
        pytest.param((50, 36, 22), True, id="street lamps"),
        pytest.param((70, 8, 8), True, id="red light"),
        pytest.param((150, 120, 70), False, id="sand by day"),
        pytest.param((30, 30, 30), False, id="infrared"),
        pytest.param((0, 3, 0), False, id="fluorescence"),
    ],
)
def test_only_a_dim_ground_with_colour_is_night(colour, expected):
    assert night.is_night(np.full((40, 60, 3), colour, np.uint8)) is expected


def test_a_network_that_is_not_the_shipped_one_keeps_the_night_too():
    shipped = load("tracker")
    own = untrained(shipped.family, shipped.settings)
    used = night.foreground_networks(own).night
    assert jax.tree.all(jax.tree.map(np.array_equal, used, own.params["encode"]["foreground"]))


def test_at_night_fewer_pixels_are_wrong_than_with_the_network_for_the_day(monkeypatch):
    pairs, truths = [], []
    for example in draw_examples(12, 1000, stills.draw_night):
        scene = Background(np.dstack(example.image), example.noise, float(example.contrast))
        if night.is_night(scene.image):
            pairs += [Pair(np.dstack(frame), scene) for frame in example.frames]
            truths += list(example.truth)

    def wrong():
        found = [each.probability > 127 for each in Comparer(load("tracker"), False)(pairs)]
        return np.mean(np.array(found) != truths)

    at_night = wrong()
    monkeypatch.setattr(night, "is_night", lambda _: False)
    assert at_night < 0.6 * wrong()
