"""Things that glow in the dark get their whole outlines, however dim they are."""

import numpy as np
import pytest
from scipy import ndimage

import objdisc
from objdisc.pipeline.layers.outlines import with_soft_rims
from objdisc.reading.video import open_video

ROWS, COLUMNS = np.indices((96, 128))


def disc(x, y, radius):
    return np.hypot(COLUMNS - x, ROWS - y) <= radius


def iou(first, second):
    return (first & second).sum() / (first | second).sum()


@pytest.mark.parametrize("brightness", [6, 30, 200])
def test_a_mask_grows_to_a_third_of_the_objects_own_brightness(brightness):
    light = ndimage.gaussian_filter(1.0 * disc(60, 50, 16), 2)
    noise = np.random.default_rng(0).normal(0, 1, light.shape)
    image = np.dstack([np.rint(8 + brightness * light + noise).astype(np.uint8)] * 3)
    assert iou(with_soft_rims(np.uint8(disc(60, 50, 13)), image) == 1, light > 1 / 3) > 0.94


def test_sharp_objects_that_touch_keep_their_own_pixels():
    truth = np.uint8(disc(44, 50, 14)) + 2 * np.uint8(disc(73, 50, 14))
    cores = np.uint8(disc(44, 50, 11)) + 2 * np.uint8(disc(73, 50, 11))
    image = np.dstack([np.uint8([0, 90, 200])[truth]] * 3)
    np.testing.assert_array_equal(with_soft_rims(cores, image), truth)


def deep_stack():
    """One straight scale would give the dim object half of a level."""
    bright = np.array([disc(20 + 3 * time, 25, 9) for time in range(30)])
    dim = np.array([disc(108 - 3 * time, 70, 9) for time in range(30)])
    noise = np.random.default_rng(0).normal(0, 8, bright.shape)
    return np.rint(400 + 50_000 * bright + 100 * dim + noise).astype(np.uint16), bright, dim


def test_a_deep_image_keeps_its_dim_objects_and_its_order():
    stack, bright, dim = deep_stack()
    image = next(open_video(stack).frames()).image[..., 0]
    assert image[dim[0]].mean() - image[~dim[0] & ~bright[0]].mean() > 8
    assert (np.diff(image.ravel()[stack[0].ravel().argsort()].astype(int)) >= 0).all()
    assert image.max() == 255


def test_a_dim_object_is_followed_beside_one_500_times_as_bright(tmp_path):
    stack, bright, dim = deep_stack()
    masks = objdisc.discover(stack, out=tmp_path).masks[:]
    assert masks.max() == 2
    assert iou(masks == 1, bright) > 0.9 and iou(masks == 2, dim) > 0.85
