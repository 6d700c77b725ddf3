import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import ndimage

from objdisc.core import windows
from objdisc.core.canvas import project, whole_frames
from objdisc.core.geometry import translation, warp
from objdisc.core.layers import Layers
from objdisc.core.windows import WINDOWS, Windows

SIZE, SIDE = (50, 70), 8
RANDOM = np.random.default_rng(0)
PLANES = RANDOM.random((4, 3, SIDE, SIDE), np.float32)
# Small, oblong, larger than a tile, and partly outside the frame.
PLACES = Windows(
    np.float32([[20.3, 11.7], [31.2, 25.9], [35.5, 24.1], [67.4, -1.2]]),
    np.float32([[0.6, 0.7], [1.3, 2.9], [7.3, 6.1], [2.0, 2.0]]),
    SIDE,
)


def on_frames(planes):
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(0, SIZE[0] - SIDE), (0, SIZE[1] - SIDE)])


def test_pasting_is_the_warp_by_the_pose():
    expected = jax.jit(jax.vmap(warp))(on_frames(PLANES), PLACES.pose)
    np.testing.assert_allclose(windows.paste(PLANES, PLACES, SIZE), expected, atol=1e-4)


@pytest.mark.parametrize("flatten", [windows.flatten, windows.flatten_by_tiles])
def test_flattening_sums_the_pasted_windows(flatten):
    planes = PLANES * np.float32([1, 0, 1, 1])[:, None, None, None]
    found = jax.jit(lambda p, *place: flatten(p, Windows(*place, SIDE), SIZE))(planes, *PLACES[:2])
    np.testing.assert_allclose(found, windows.paste(planes, PLACES, SIZE).sum(0), atol=1e-4)


def test_cropping_agrees_with_scipy():
    image = np.random.default_rng(1).random((1, *SIZE), np.float32)
    places = PLACES._replace(centre=PLACES.centre + 0.013)  # no ties between nearest pixels
    found = jax.jit(lambda image: windows.crop(image, places))(image)
    for window, (x, y) in zip(found, np.asarray(places.pixels), strict=True):
        at = np.meshgrid(y, x, indexing="ij")
        expected = ndimage.map_coordinates(image[0], at, order=1, mode="nearest")
        np.testing.assert_allclose(window[0], expected, atol=1e-4)


def test_windows_predict_the_same_frame_as_whole_frame_layers():
    random = np.random.default_rng(2)
    masks = random.random((4, SIDE, SIDE), np.float32)
    background = random.random((3, *SIZE), np.float32)
    poses = translation(np.float32([[10, 10], [13, 12], [11, 15], [40, 30]]))
    motions = translation(np.float32([[2, 1], [-1, 0], [0, -3], [4, 4]]))
    order, ids = np.eye(4, dtype=np.float32)[[2, 0, 3, 1]], jnp.arange(1, 5)

    @jax.jit
    def both():
        small = Layers(jnp.asarray(masks), PLANES, poses, ids, ids)
        whole = Layers(on_frames(masks), on_frames(PLANES), poses, ids, ids)
        whole = whole_frames().move(whole, poses)
        return [
            project(canvas, layers, motions, order, background)[-1]
            for canvas, layers in ((WINDOWS, small), (whole_frames(), whole))
        ]

    np.testing.assert_allclose(*both(), atol=1e-4)


def test_moving_changes_only_the_pose():
    ids = jnp.arange(1, 5)
    motion = np.float32([[1.1, 0, 2], [0, 0.9, -3], [0, 0, 1]])
    layers = Layers(PLANES[:, 0], PLANES, PLACES.pose, ids, ids)
    moved = jax.jit(WINDOWS.move)(layers, np.tile(motion, (4, 1, 1)))
    np.testing.assert_allclose(moved.pose, motion @ np.asarray(layers.pose), atol=1e-4)
    np.testing.assert_array_equal(moved.masks, layers.masks)
