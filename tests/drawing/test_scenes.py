import numpy as np
import pytest

from objdisc.drawing import scenes, silhouettes, stills
from objdisc.drawing.scenes import Conditions

GREY = np.full((120, 160, 3), 128, np.uint8)


def crossing(seed=0, **conditions):
    settings = Conditions(noise=0, **conditions)
    return scenes.as_clips(
        [scenes.crossing_video(GREY, seed, length=30, objects=4, conditions=settings)]
    )


def test_coverage_has_the_area_and_the_centre_of_its_polygon():
    triangle = np.array([[10.3, 8.0], [50.3, 8.0], [10.3, 38.0]])
    cover = silhouettes.coverage([triangle], (48, 64))
    centre = (np.indices(cover.shape)[::-1] * cover).sum((1, 2)) / cover.sum()
    assert cover.sum() == pytest.approx(600, rel=0.03)
    np.testing.assert_allclose(centre, triangle.mean(0), atol=0.2)
    assert not silhouettes.coverage([triangle - 100], (48, 64)).any()


def test_a_clip_depends_on_its_seed_and_index_alone():
    two, one, other = (
        scenes.textured_clips(2),
        scenes.textured_clips(1),
        scenes.textured_clips(1, 1),
    )
    assert two.frames.shape == (2, 21, 64, 64, 3)
    np.testing.assert_array_equal(two.frames[:1], one.frames)
    assert not np.array_equal(one.segmentation, other.segmentation)


def test_labels_show_the_nearest_outline_and_match_the_picture():
    clips = crossing()
    nearest = np.where(clips.amodal.any(2), clips.amodal.argmax(2) + 1, 0)
    np.testing.assert_array_equal(clips.segmentation, nearest)
    painted, labelled = (clips.frames != 128).any(-1), clips.segmentation > 0
    assert painted[labelled].all() and labelled.sum() > 0.85 * painted.sum()


def test_conditions_do_what_they_say():
    assert not crossing(present=0).segmentation[0, 0].any()
    assert crossing(present=1).amodal[0, 0].any((1, 2)).all()
    paused = np.concatenate([crossing(seed, present=1, pause=0.6).amodal[0] for seed in (1, 2)], 1)
    assert ((paused[1:] == paused[:-1]).all((2, 3)) & paused[1:].any((2, 3))).sum(0).max() >= 10
    assert np.median(crossing(drift=0.5).frames[0, -1]) < 110
    shaded = crossing(shadow=0.5)
    assert (shaded.frames[shaded.segmentation == 0] == 64).all(-1).sum() > 500


@pytest.mark.parametrize("index", range(4))
def test_stills_are_repeatable_and_differ_where_they_are_labelled(index):
    empty, busy, truth = stills.draw(0, index)
    np.testing.assert_array_equal(busy, stills.draw(0, index).busy)
    change = np.abs(busy - np.median(empty, 0)).max(1)
    assert change[truth].mean() > 2 * change[~truth].mean()
