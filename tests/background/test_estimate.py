import jax
import numpy as np
import pytest

from objdisc.background import estimate, light, pixel_statistics
from objdisc.drawing import textures
from objdisc.drawing.shapes import Shapes


def ground(size=(72, 96), seed=0):
    picture = textures.clouded(np.random.default_rng(seed), size)
    return np.moveaxis(255 * picture, 0, -1)


def filmed(frames, noise=2.0):
    frames = np.asarray(frames, float)
    return (
        (frames + np.random.default_rng(1).normal(0, noise, frames.shape))
        .clip(0, 255)
        .round()
        .astype(np.uint8)
    )


def with_square(picture, left, top=20, side=24):
    picture = picture.copy()
    picture[top : top + side, max(left, 0) : max(left + side, 0)] = (250, 20, 30)
    return picture


def error(scene, picture):
    return np.abs(255 * np.moveaxis(np.asarray(scene.image), 0, -1) - picture).max(-1)


@pytest.mark.parametrize("count", [1, 2, 7, 300])
@pytest.mark.parametrize("share", [0.25, 0.5])
def test_quantile_agrees_with_sorting(count, share):
    rng = np.random.default_rng(count)
    values = rng.integers(256, size=(count, 40), dtype=np.uint8)
    chosen = rng.random(values.shape) < 0.6
    chosen[0] = True
    kept = [np.sort(column[mask]) for column, mask in zip(values.T, chosen.T, strict=True)]
    assert pixel_statistics.quantile(values, share, chosen).tolist() == [
        k[int(share * len(k))] for k in kept
    ]
    np.testing.assert_array_equal(
        pixel_statistics.quantile(values, share), np.sort(values, 0)[int(share * count)]
    )


@pytest.mark.parametrize("speed", [3, 30])
@pytest.mark.parametrize("order", [1, -1])
def test_an_object_that_stands_for_most_of_the_video_leaves_no_ghost(speed, order):
    empty = ground()
    samples = filmed([with_square(empty, 30 + speed * max(0, t - 28)) for t in range(40)])[::order]
    assert np.abs(np.median(samples, 0) - empty).max() > 100
    assert (error(estimate.survey(samples), empty) > 15).sum() == 0


@pytest.mark.parametrize("order", [1, -1])
def test_an_object_that_only_one_sample_shows_elsewhere_leaves_no_ghost(order):
    empty = ground()
    samples = filmed([with_square(empty, 50 if t else 10) for t in range(40)])[::order]
    assert (error(estimate.survey(samples), empty) > 15).sum() == 0


def test_scenery_that_one_sample_lacks_stays_if_nothing_like_it_is_seen():
    empty = ground()
    samples = filmed([with_square(empty, 50) if t else empty for t in range(40)])
    assert (error(estimate.survey(samples), with_square(empty, 50)) > 15).sum() == 0


def test_an_object_that_stands_for_a_while_does_not_replace_the_ground():
    empty = ground()
    samples = filmed([with_square(empty, 30) if t < 15 else empty for t in range(40)])
    assert error(estimate.survey(samples), empty).max() < 8


def test_a_bright_patch_that_is_hidden_for_a_while_is_no_ghost():
    hidden = ground()
    scenery = with_square(hidden, 30)
    frames = [scenery] * 15 + [hidden] * 10 + [scenery] * 15
    assert error(estimate.survey(filmed(frames)), scenery).max() < 12


def test_a_busy_road_shows_through_its_traffic():
    empty, rng = ground(), np.random.default_rng(0)
    frames = np.stack([empty] * 48)
    for time in np.flatnonzero(np.arange(48) % 8 < 5):
        frames[time, 30:50] *= rng.uniform(0, 0.6, (20, 96, 1))
    scene = estimate.survey(filmed(frames))
    assert np.quantile(error(scene, empty)[30:50], 0.99) < 8
    assert np.median(scene.noise[34:46]) < 2 * np.median(scene.noise[:20])


def test_the_papers_clips_have_a_black_background_by_either_route():
    causal_background = jax.jit(estimate.causal_background)
    for frames in Shapes(4, "validation").clips(range(4)).frames:
        assert np.max(estimate.survey(frames).image) < 0.03
        assert np.max(causal_background(np.moveaxis(frames[0], -1, 0) / np.float32(255)).image) == 0


def test_a_glance_at_a_textured_frame_keeps_it():
    frame = np.moveaxis(filmed(ground((64, 64))), -1, 0) / np.float32(255)
    np.testing.assert_array_equal(jax.jit(estimate.causal_background)(frame).image, frame)


def test_noise_and_contrast_are_those_that_were_drawn():
    frames = np.full((30, 64, 96, 3), 100.0)
    for time, frame in enumerate(frames):
        frame[20:36, 3 * time : 3 * time + 8] += 80
    scene = estimate.survey(filmed(frames, noise=4))
    # The median of the largest of three half-normal draws is 1.26 σ.
    assert 255 * np.median(scene.noise - estimate.NOISE_FLOOR) == pytest.approx(1.26 * 4, rel=0.15)
    assert 255 * scene.contrast == pytest.approx(80, rel=0.1)


@pytest.mark.parametrize("shape", [(1, 8, 8), (2, 1, 1), (2, 3, 5), (3, 2, 70), (5, 33, 47)])
@pytest.mark.parametrize("level", [0, 255])
def test_tiny_and_blank_videos_give_their_own_colour(shape, level):
    samples = np.full((*shape, 3), level, np.uint8)
    scene = estimate.survey(samples)
    assert error(scene, level).max() < 0.5
    assert np.min(scene.noise) > 0 and scene.contrast > 0


@pytest.mark.parametrize("overall", [0.6, 1.0, 1.25])
def test_light_is_fitted_around_a_large_object(overall):
    background = np.moveaxis(ground(), -1, 0).astype(np.float32) / 360
    expected = background * overall * np.linspace(0.85, 1.1, 96, dtype=np.float32)
    frame = expected.copy()
    frame[:, 10:60, 20:60] *= 0.4
    fitted = light.lit(background, light.gain(frame, background, estimate.LIGHT_TOLERANCE))
    assert np.abs(fitted - expected)[frame == expected].mean() < 0.012


def test_drifting_light_is_not_taken_for_noise():
    empty = ground()
    samples = filmed([empty * (1 - t / 80 * np.linspace(0.3, 1, 96)[:, None]) for t in range(32)])
    assert np.median(estimate.survey(samples).noise) < 5 / 255


def test_red_green_and_blue_are_chosen_together():
    colours = np.array(
        [[120, 120, 120], [250, 20, 20], [250, 250, 20], [20, 20, 250], [250, 20, 250]]
    )
    turns = np.repeat([0, 1, 2, 0, 3, 4, 0, 1, 2, 3, 4, 0], 4)[:-1]
    frames = np.full((47, 72, 96, 3), 120) + 30 * np.sin(np.arange(96) / 3)[:, None]
    frames[:, 30:40, 40:50] = colours[turns, None, None]
    image = 255 * np.asarray(estimate.survey(filmed(frames)).image)[:, 30:40, 40:50]
    assert np.abs(image[None] - colours[..., None, None]).max(1).min(0).max() < 12
