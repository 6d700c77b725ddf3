"""The adaptive F1 and the moving background, with the shipped weights."""

import cv2
import jax.numpy as jnp
import numpy as np
import pytest

import objdisc
from objdisc.drawing.varied import varied_clips
from objdisc.evaluation.mask_scores import mean_iou
from objdisc.models.paper.births import patches_by_colour
from objdisc.models.paper.scales import colour_tolerance
from tests.background.test_short_clips import film, mottled


def discs(*paths):
    """Draw plain discs, the last nearest. A path gives (x, y) and a colour for a time."""
    frames, labels = np.full((10, 64, 64, 3), 90, np.uint8), np.zeros((10, 64, 64), np.uint8)
    for index, path in enumerate(paths, 1):
        for time in range(10):
            place, colour = path(time)
            cv2.circle(frames[time], place, 9, colour, cv2.FILLED)
            cv2.circle(labels[time], place, 9, index, cv2.FILLED)
    return frames, labels


def offline(frames):
    return objdisc.predict("paper-varied", frames, offline=True).segmentation[0]


@pytest.mark.parametrize(("grain", "patches"), [(0, 2), (0.05, 1)])
def test_an_edge_parts_plain_objects_but_not_textured_ones(grain, patches):
    found, paint = np.zeros((30, 30)), np.full((3, 30, 30), 0.5)
    found[5:25, 5:25], paint[0, :, 15:] = 1, 0.6
    paint += np.random.default_rng(0).normal(0, grain, paint.shape)
    tolerance = colour_tolerance(paint[None], found[None])[0]
    shares = np.asarray(patches_by_colour(found, jnp.zeros(3), jnp.asarray(paint), tolerance))
    areas = (shares * found > 0.5).sum((1, 2))
    assert areas[areas > 0].tolist() == [400 // patches] * patches


def test_slow_objects_that_always_overlap_are_found_and_parted():
    frames, truth = discs(
        lambda t: ((25 + t // 2, 30), (200, 60, 60)), lambda t: ((35, 26 + t), (180, 60, 60))
    )
    assert mean_iou(truth, offline(frames)) > 0.95


@pytest.mark.parametrize(
    ("start", "change"),
    [
        (-14, 0),
        (12, 20),
        pytest.param(-14, 20, marks=pytest.mark.xfail(reason="a second slot takes a fifth of it")),
    ],
)
def test_an_object_that_enters_or_changes_colour_keeps_one_layer(start, change):
    frames, truth = discs(lambda t: ((start + 4 * t, 30), (250 - change * t, change * t, 200)))
    assert mean_iou(truth, offline(frames)) > 0.9


def test_the_shipped_weights_follow_varied_objects():
    assert objdisc.evaluate("paper-varied", varied_clips(8, 7), offline=True)["mota"] > 0.7


@pytest.mark.parametrize("name", ["paper-k2", "tracker"])
def test_predictions_and_rollouts_go_with_a_drifting_ground(name):
    clip, bare = film(mottled(0), (-1, 2), length=6)
    result = objdisc.predict(objdisc.load(name).with_slots(2), clip[:4], offline=True, rollout=2)
    guesses = np.concatenate([result.prediction[0, 1:3], result.rollout[0]])
    clear = np.s_[:, 5:12, :44]  # of the object, and of what comes into view
    np.testing.assert_allclose(guesses[clear], np.moveaxis(bare[2:], 1, -1)[clear], atol=0.02)
