import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from objdisc.results.masks import Masks, find_regions, png_name, write_mask
from tests.export.drawn import draw_findings, write


def test_masks_are_indexed_with_the_davis_palette(tmp_path):
    labels = np.arange(255, dtype=np.uint16).reshape(15, 17)
    write_mask(tmp_path / "mask.png", labels, last_id=254)
    with Image.open(tmp_path / "mask.png") as image:
        assert image.mode == "P"
        np.testing.assert_array_equal(image, labels)
        palette = np.reshape(image.getpalette(), (256, 3))
    published = {
        0: (0, 0, 0),
        1: (128, 0, 0),
        6: (0, 128, 128),
        8: (64, 0, 0),
        255: (224, 224, 192),
    }
    assert {id_: tuple(palette[id_]) for id_ in published} == published


@pytest.mark.parametrize("last_id", [255, 256, 65_535])
def test_all_masks_are_16_bit_when_any_id_reaches_davis_void(tmp_path, last_id):
    ids = [1, last_id]
    scene = write(tmp_path, draw_findings(lambda index: [(ids[index], 5, 5, 9, 9)], range(2)))
    for path, id_ in zip(sorted((tmp_path / "masks").iterdir()), ids, strict=True):
        with Image.open(path) as image:
            assert (image.mode, image.getpixel((6, 6)), image.getpixel((0, 0))) == ("I;16", id_, 0)
    assert scene.masks[:].max() == last_id


def test_masks_are_read_in_the_order_of_their_frames(tmp_path):
    for id_, number in enumerate([99_999, 100_000]):
        write_mask(tmp_path / png_name(number), np.full((2, 2), id_, np.uint8), last_id=1)
    (tmp_path / "7.png").touch()
    masks = Masks(tmp_path)
    assert masks.numbers == [99_999, 100_000]
    assert [mask.max() for mask in masks] == [0, 1]


@pytest.mark.parametrize("share", [0, 0.05, 1])
def test_regions_agree_with_scipy(share):
    random = np.random.default_rng(0)
    labels = (random.integers(1, 30, (19, 23)) * (random.random((19, 23)) < share)).astype("u2")
    boxes = {id_: box for id_, box in enumerate(ndimage.find_objects(labels), 1) if box}
    regions = find_regions(labels)
    assert {id_: (region.rows, region.columns) for id_, region in regions.items()} == boxes
    for id_, region in regions.items():
        assert region.area == region.mask.sum() == (labels == id_).sum()
