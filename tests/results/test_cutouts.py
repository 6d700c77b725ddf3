import numpy as np
from PIL import Image

from tests.export.drawn import RED, draw_findings, write


def cutout(folder, id_):
    with Image.open(folder / "objects" / f"{id_:05d}.png") as image:
        return np.array(image)


def test_the_largest_whole_view_is_kept(tmp_path):
    views = [
        [(1, 0, 5, 30, 30)],  # at the edge
        [(1, 5, 5, 6, 6)],
        [],
        [(1, 5, 5, 14, 16)],
        [(1, 5, 5, 30, 30), (2, 20, 5, 30, 30)],  # half hidden
    ]
    write(tmp_path, draw_findings(views.__getitem__, range(5)))
    np.testing.assert_array_equal(cutout(tmp_path, 1), np.full((16, 14, 4), (*RED, 255)))


def test_what_is_not_the_object_is_transparent(tmp_path):
    boxes = [(3, 11, 11, 2, 2), (1, 5, 5, 10, 10), (2, 10, 10, 10, 10)]
    write(tmp_path, draw_findings(lambda _: boxes))
    alpha = np.full((10, 10), 255)
    alpha[5:, 5:] = 0
    np.testing.assert_array_equal(cutout(tmp_path, 1)[..., 3], alpha)
    assert not cutout(tmp_path, 3)[..., 3].any()
