import json

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from objdisc.errors import InputError
from objdisc.measuring import regions as regions_module
from objdisc.measuring.regions import read_regions
from objdisc.measuring.units import parse_pixel_size
from tests.export.drawn import save_regions

TRIANGLE = [[-5.2, 3.1], [50.3, 10.4], [20.7, 60.9]]


def test_the_allowed_pixels_agree_with_matplotlib(tmp_path):
    shapes = [
        (" Ignore", "circle", [[20, 20], [23, 24]]),
        ("arena", "polygon", TRIANGLE),
        ("ARENA", "rectangle", [[70, 40], [55, 30]]),
        ("nest", "rectangle", [[0, 0], [64, 48]]),
    ]
    y, x = np.indices((48, 64)) + 0.5
    expected = Outline(TRIANGLE).contains_points(np.c_[x.flat, y.flat]).reshape(48, 64)
    expected[30:40, 55:] = True
    expected &= np.hypot(x - 20, y - 20) > 5
    allowed = read_regions(save_regions(tmp_path, *shapes)).allowed(48, 64)
    np.testing.assert_array_equal(allowed, expected)
    assert read_regions(save_regions(tmp_path, shapes[-1])).allowed(48, 64) is None


def test_labels_decide_the_roles(tmp_path):
    roles = {"__ignore__": "ignore", "floor": "zone", "floor 2": "zone", "Floor 4 x 3 m": "floor"}
    shapes = [(label, "rectangle", [[0, 0], [9, 9]]) for label in roles]
    regions = read_regions(save_regions(tmp_path, *shapes))
    assert {roi.label: roi.role for roi in regions.rois} == roles
    with pytest.raises(InputError, match="gives the scale twice"):
        read_regions(save_regions(tmp_path, *shapes, ("ruler 1m", "line", TRIANGLE[:2])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_reads_alike(tmp_path, encoding):
    path = save_regions(tmp_path, ("côté 北", "polygon", TRIANGLE))
    clean = read_regions(path)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert read_regions(path) == clean and clean.rois[0].label == "côté 北"


def test_a_code_page_is_refused_only_where_it_spoils_a_label(tmp_path):
    path = save_regions(tmp_path, ("nest", "polygon", TRIANGLE))
    text = path.read_text().replace("background", "arrière")
    path.write_text(text, "cp1252")
    assert read_regions(path).rois[0].label == "nest"
    for label, encoding in (("côté", "cp1252"), ("表", "cp932")):  # the latter holds a backslash
        path.write_text(text.replace("arrière", "a").replace("nest", label), encoding)
        with pytest.raises(InputError, match="not UTF-8"):
            read_regions(path)


def test_shapes_of_other_releases_and_unsteady_hands_are_used(tmp_path):
    square = [[0, 0], [10, 0], [10, 10], [0, 10]]
    bow_tie = [[0, 0], [10, 10], [10, 0], [0, 10]]
    path = save_regions(
        tmp_path, (1, None, square), ("b", "rectangle", square), ("c", "polygon", bow_tie)
    )
    areas = {roi.label: roi.geometry.area for roi in read_regions(path).rois}
    assert areas == {"1": 100, "b": 100, "c": 50}


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (("a", "point", [[1, 1]]), "is a 'point'"),
        (("a", "mask", [[1, 1], [9, 9]]), "is a 'mask'"),
        (("a", "polygon", TRIANGLE[:2]), "polygon of 2 points"),
        (("a", "polygon", [[0, 0], [5, 5], [9, 9]]), "less than a pixel"),
        (("a", "rectangle", [[0.1, 0.1], [0.9, 0.9]]), "less than a pixel"),
        (("a", "circle", [[5, 5], [5, 5]]), "less than a pixel"),
        (("a", "line", [[5, 5], [5, 5]]), "ends where it starts"),
        (("a", "line", [[5, 5], [5, float("nan")]]), "not .x, y."),
        (("a", "line", [[5, 5], [5]]), "not .x, y."),
        (("a", "line", None), "not .x, y."),
        (("ruler 40", "line", TRIANGLE[:2]), "gives no scale"),
        (("ruler 40cm", "polygon", TRIANGLE), "gives no scale"),
        (("floor 40x30cm", "polygon", TRIANGLE), "gives no scale"),
        (("floor 40x30", "rectangle", [[0, 0], [9, 9]]), "gives no scale"),
        (("floor 4x3m", "polygon", [[0, 0], [9, 9], [9, 0], [0, 9]]), "gives no scale"),
        (("floor 4x3m", "polygon", [[0, 0], [9, 0], [2, 2], [0, 9]]), "gives no scale"),
        (("ignore", "line", TRIANGLE[:2]), "encloses nothing"),
        ((" ", "polygon", TRIANGLE), "no label"),
    ],
)
def test_an_unusable_shape_is_named(tmp_path, shape, cause):
    with pytest.raises(InputError, match=f"Shape 2 .*{cause}"):
        read_regions(save_regions(tmp_path, ("good", "polygon", TRIANGLE), shape))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "line 1"), ('{\n"shapes": [,]}', "line 2"), ("[]", "shapes"), ("[" * 10**5, "shapes")],
    ids=["empty", "comma", "list", "nested"],
)
def test_other_files_are_refused(tmp_path, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_regions(tmp_path / "file")


@pytest.mark.parametrize("limit", ["_MOST_BYTES", "_MOST_SHAPES"])
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(regions_module, limit, 1)
    with pytest.raises(InputError, match="beyond the limit"):
        read_regions(save_regions(tmp_path, *[("a", "polygon", TRIANGLE)] * 2))


def test_regions_must_fit_the_frame(tmp_path):
    path = save_regions(tmp_path, ("arena", "rectangle", [[70, 0], [90, 9]]), size=(96, 128))
    with pytest.raises(InputError, match=r"128×96 pixels, but the frames of a\.mp4 are 64×48"):
        read_regions(path).require_size(48, 64, "a.mp4")
    with pytest.raises(InputError, match="no part of the frame"):
        read_regions(path).allowed(48, 64)
    path.write_text(json.dumps({"shapes": json.loads(path.read_text())["shapes"]}))
    with pytest.raises(InputError, match="outside the 64×48"):
        read_regions(path).require_size(48, 64, "a.mp4")


@pytest.mark.parametrize(
    ("text", "size", "unit"),
    [
        ("0.5mm", 0.5, "mm"),
        (" 0,125 MM/px", 0.125, "mm"),
        ("2µm", 2, "um"),
        ("1e-3m", 0.001, "m"),
        ("40cm/800px", 0.05, "cm"),
    ],
)
def test_pixel_sizes_are_read_as_people_type_them(text, size, unit):
    assert parse_pixel_size(text) == (size, unit)


@pytest.mark.parametrize(
    "text", ["0.5", 0.5, "0mm", "-1mm", "1,000um", "2 ells", "1m/0px", "1e999m"]
)
def test_other_pixel_sizes_are_refused(text):
    with pytest.raises(InputError, match="--pixel-size"):
        parse_pixel_size(text)
