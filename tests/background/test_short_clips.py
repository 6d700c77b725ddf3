"""The background of a short clip: how it slides, and what is cleared from it."""

import cv2
import jax
import numpy as np
import pytest
from scipy import ndimage

from objdisc.background.clearing import without_slow_objects, without_traces
from objdisc.background.mosaic import survey_mosaic
from objdisc.background.sliding import background_shift, first_slide, slide_on
from objdisc.core.images import to_planes
from tests.unoptimised import unoptimised_jit

measure = unoptimised_jit(background_shift)


def mottled(seed, side=96):
    noise = np.random.default_rng(seed).normal(128, 200, (side, side, 3))
    return ndimage.gaussian_filter(noise, (1.5, 1.5, 0)).clip(0, 255)


def film(ground, drift, noise=0.0, length=8):
    """Return a clip in which a mottled square crosses a drifting ground, and the bare ground."""
    moved = (ndimage.shift(ground, (*np.multiply(t, drift[::-1]), 0)) for t in range(length))
    bare = np.stack([each[24:72, 24:72] for each in moved])
    clip = bare.copy()
    for time, frame in enumerate(clip):
        frame[16:30, 4 + 4 * time : 18 + 4 * time] = mottled(1, 14)
    clip += np.random.default_rng(2).normal(0, noise, clip.shape)
    return clip.round().clip(0, 255).astype(np.uint8), np.moveaxis(bare, -1, 1) / 255


@pytest.mark.parametrize(("drift", "noise"), [((1, -1), 0), ((-3, 2), 4), ((0.6, -1.3), 2)])
def test_the_shift_is_the_grounds_and_not_the_objects(drift, noise):
    clip, _ = film(mottled(0), drift, noise, 2)
    np.testing.assert_allclose(measure(*to_planes(clip)), drift, atol=0.1)


@pytest.mark.parametrize("noise", [0, 5])
@pytest.mark.parametrize("ground", [mottled(0), np.full((96, 96, 3), 90.0)])
def test_a_still_ground_has_no_shift_at_all(ground, noise):
    clip, _ = film(ground, (0, 0), noise, 2)
    assert not np.any(measure(*to_planes(clip)))


def test_the_mosaic_shows_each_frame_without_its_object():
    clip, bare = film(mottled(0), (-1, 2))
    models, offsets = survey_mosaic(clip)
    np.testing.assert_array_equal(offsets, np.arange(8)[:, None] * [-1, 2])
    assert (np.abs(models.image - bare) < 1 / 255).mean() > 0.995
    assert survey_mosaic(film(mottled(0), (0, 0))[0]) is None


@pytest.mark.parametrize("revise", [False, True])
def test_a_causal_background_follows_the_ground_and_may_lose_its_ghost(revise):
    clip, bare = film(mottled(0), (-1, 1))
    frames = to_planes(clip)
    slide = first_slide(frames[0], frames[0])
    advance = unoptimised_jit(jax.tree_util.Partial(slide_on, revise=revise))
    for frame in frames:
        slide = advance(slide, frame)
    wrong = np.abs(slide.picture - bare[-1]).max(0) > 1 / 255
    assert wrong[23:37, :11].mean() == pytest.approx(0 if revise else 1, abs=0.02)
    wrong = np.array(wrong)
    wrong[23:37, :11] = False
    assert wrong.mean() < (0.02 if revise else 0.03)  # where the object hid what came into view


def test_a_plain_ground_loses_a_slow_object_and_keeps_a_mark():
    ground = np.full((64, 64, 3), 90, np.uint8)
    ground[50:56, 10:16] = 10
    clip = np.stack([ground] * 10)
    for time, frame in enumerate(clip):
        cv2.circle(frame, (30 + time // 2, 20), 12, (100, 90, 90), cv2.FILLED)
    median = np.moveaxis(np.median(clip, 0), -1, 0) / 255
    cleared = without_slow_objects(median, clip)
    np.testing.assert_allclose(255 * cleared, np.moveaxis(ground, -1, 0), atol=1e-3)
    rough = np.moveaxis(mottled(0, 64), -1, 0) / 255
    np.testing.assert_array_equal(without_slow_objects(rough, clip), rough)


def test_a_ground_without_noise_loses_an_objects_faint_trace_and_keeps_a_faint_mark():
    ground = np.full((64, 64, 3), 90, np.uint8)
    ground[50:56, 10:16] = 92
    clip = np.stack([ground] * 10)
    for time, frame in enumerate(clip):
        cv2.circle(frame, (10 + 4 * time, 20), 8, (200, 90, 90), cv2.FILLED)
    bare = np.moveaxis(ground, -1, 0) / 255
    surveyed = bare.copy()
    surveyed[0, 15:25, 20:30] += 2 / 255
    np.testing.assert_allclose(without_traces(surveyed, clip), bare, atol=1e-6)
