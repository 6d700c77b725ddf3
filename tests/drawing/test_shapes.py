import numpy as np
from scipy import ndimage

from objdisc.drawing.shapes import Shapes

CLIPS = Shapes(4, "validation").clips(range(30))


def test_a_clip_is_a_function_of_split_seed_and_index():
    np.testing.assert_array_equal(Shapes(4, "validation").frames(3), CLIPS.frames[3])
    for other in (Shapes(4, "test"), Shapes(4, "train"), Shapes(4, "validation", seed=1)):
        assert np.any(other.frames(3) != CLIPS.frames[3])


def test_objects_cross_from_distinct_quadrants_at_the_stated_speeds():
    for amodal in CLIPS.amodal:
        first, last = (
            np.array([ndimage.center_of_mass(mask) for mask in amodal[t]]) - 31.5 for t in (0, 10)
        )
        assert len({tuple(side) for side in np.sign(first)}) == 4
        speed = (first - last) * np.sign(first) / 10
        assert 1.9 < speed.min() <= speed.max() < 3.6
        assert 60 < amodal.sum((2, 3)).min() <= amodal.sum((2, 3)).max() < 230


def test_the_nearest_object_shows_in_its_own_colour():
    for frames, labels, amodal, depth in zip(*CLIPS, strict=True):
        nearest = depth.argmin()
        assert (labels[amodal[:, nearest]] == nearest + 1).all()
        inside = ndimage.binary_erosion(amodal[:, nearest], np.ones((1, 5, 5)))
        (colour,) = np.unique(frames[inside], axis=0)
        assert set(colour) <= {0, 64, 128, 191, 255}
        assert colour.any()


def test_free_objects_also_head_outward():
    amodal = Shapes(2, "validation", anywhere=True).clips(range(20)).amodal
    first, last = (
        np.array([ndimage.center_of_mass(mask) for mask in amodal[:, t, 0]]) - 31.5 for t in (0, 10)
    )
    assert 0.1 < (np.sign(last - first) == np.sign(first)).mean() < 0.5
