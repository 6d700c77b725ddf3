"""The learned F1: its fixed steps against references, and whole clips with stored weights."""

from pathlib import Path

import cv2
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import ndimage

import objdisc
from objdisc.drawing.scenes import textured_clips
from objdisc.evaluation.mask_scores import mean_iou
from objdisc.models.paper.births import newborn_patches
from objdisc.models.paper.palette import familiarity, palettes_of
from objdisc.models.paper.registration import LOOSE, register
from objdisc.models.paper.settings import Settings
from tests.unoptimised import unoptimised_jit

TRAINED = Path(__file__).parents[2] / "stored" / "v3" / "weights.msgpack"
RED, GREEN, BLUE = (230, 40, 40), (40, 220, 60), (40, 60, 230)


def film(paths):
    """Draw mottled discs on a mottled ground, the last nearest. A path gives (x, y) for a time."""
    random = np.random.default_rng(0)
    frames = random.normal(120, 12, (64, 64, 3)) + random.normal(0, 4, (21, 64, 64, 3))
    labels, (rows, columns) = np.zeros(frames.shape[:3], int), np.indices((64, 64))
    for index, (colour, path) in enumerate(paths.items(), 1):
        skin = colour + ndimage.gaussian_filter(random.normal(0, 60, (64, 64, 3)), (1, 1, 0))
        for time, (x, y) in enumerate(map(path, range(len(frames)))):
            inside = np.hypot(columns - x, rows - y) <= 7
            frames[time][inside], labels[time][inside] = (
                np.roll(skin, (y, x), (0, 1))[inside],
                index,
            )
    return frames.clip(0, 255).astype(np.uint8), labels


def found_in(frames):
    return objdisc.predict(TRAINED, frames, offline=True).segmentation[0]


@pytest.mark.parametrize("shift", [(0, 0), (3, -2), (-4.5, 1.25)])
def test_registration_finds_a_known_shift(shift):
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(0.5, 1, (3, 40, 48)), (0, 2, 2))
    mask = cv2.circle(np.zeros((40, 48)), (22, 20), 8, 1, cv2.FILLED)
    moved = ndimage.shift(image, (0, *shift[::-1]))
    found, score = jax.jit(register, static_argnums=5)(
        image[None], mask[None], np.ones_like(mask), moved, np.array([LOOSE]), 12.0
    )
    np.testing.assert_allclose(found[0], shift, atol=0.25)
    assert score[0] > 0.8


def test_each_patch_goes_to_the_idle_slot_that_has_served_least():
    unexplained = np.zeros((40, 40))
    unexplained[2:14, 2:14], unexplained[25:30, 4:36], unexplained[5, 30] = 1, 0.8, 1
    patches = np.asarray(newborn_patches(unexplained, jnp.array([np.inf, 50, 0, 90])))
    pieces, _ = ndimage.label(unexplained)
    owners = [patches[:, pieces == piece].mean(1).round().tolist() for piece in (1, 2, 3)]
    assert owners == [[0, 0, 1, 0], [0, 0, 0, 0], [0, 1, 0, 0]]  # the speck gets none
    assert not np.any(newborn_patches(unexplained, jnp.full(2, np.inf)))


def test_a_palette_knows_its_hue_in_the_shade():
    row = np.array(
        [(0.8, 0.2, 0.2), (0.6, 0.15, 0.15), (0.7, 0.18, 0.18), (0.5, 0.12, 0.12), (0.4,) * 3]
    )
    image = row.T[:, None]
    fit, _ = familiarity(image, palettes_of(image, np.array([[[1.0, 1, 0, 0, 0]]])))
    assert fit[0, 0, :4].min() > 0.5 and fit[0, 0, 4] < 0.05


def test_stored_weights_find_textured_objects():
    scores = objdisc.evaluate(TRAINED, textured_clips(8, 7, objects=3), offline=True)
    assert scores["fg_ari"] > 0.88 and scores["miou"] > 0.8
    assert scores["psnr"] > scores["copy_psnr"] + 4


def test_an_object_that_enters_does_not_take_the_slot_of_one_that_left():
    frames, truth = film({RED: lambda t: (40 + 4 * t, 15), BLUE: lambda t: (3 * t - 40, 45)})
    assert not (truth[9] > 0).any()
    assert mean_iou(truth, found_in(frames)) > 0.9


def test_objects_that_start_together_are_told_apart_from_the_first_frame():
    frames, truth = film(
        {RED: lambda t: (28 - t, 10 + 2 * t), GREEN: lambda t: (36 + t, 10 + 2 * t)}
    )
    assert mean_iou(truth[:1], found_in(frames)[:1]) > 0.8


def test_stepping_gives_what_the_scan_does():
    model, clip = objdisc.load(TRAINED), objdisc.Shapes(2).frames(0)[:3, ::2, ::2]
    step, before = unoptimised_jit(objdisc.step), None
    for frame in clip[:2]:
        before, arrays = step(model, frame, before)
    masks = unoptimised_jit(objdisc.unroll)(model, clip).layers.masks[1]
    assert masks.max() > 0.9
    np.testing.assert_allclose(arrays.layers.masks, masks, atol=1e-3)


def test_training_from_scratch_finds_objects_that_the_untrained_model_misses():
    clips = textured_clips(12, 3, objects=3)
    small = clips._replace(
        frames=clips.frames[:, 6:16, 8:56, 8:56],
        segmentation=clips.segmentation[:, 6:16, 8:56, 8:56],
        amodal=None,
    )
    before, after = (
        objdisc.evaluate(
            objdisc.train(small.frames, model="paper", slots=4, steps=steps, batch=1),
            small,
            offline=True,
        )
        for steps in (0, 60)
    )
    assert after["miou"] > max(0.5, before["miou"] + 0.15) and after["psnr"] > before["psnr"] + 2


def test_a_prior_of_the_other_grouping_cannot_be_left_out():
    with pytest.raises(objdisc.InputError, match="locality"):
        Settings(grouping="learned", without=("locality",))
    with pytest.raises(objdisc.InputError, match="hue"):
        objdisc.paper_model(grouping="hue")
