import cv2
import numpy as np
import pytest
from skimage import measure

from objdisc.models.tracker.detections import View, Votes, detect
from objdisc.tracks.detections import BLOB, VOTED

SIZE = (64, 96)


def vote(boxes, changed=True):
    """Let the cells inside each box vote for it, with a little noise. Later boxes are in front."""
    rng, (y, x) = np.random.default_rng(0), 4 * np.indices((16, 24)) + 2
    voted, shows, frame = np.zeros((16, 24, 4)), np.zeros((16, 24)), np.zeros((*SIZE, 3), np.uint8)
    for shade, (left, top, right, bottom) in enumerate(boxes, 1):
        inside = (x > left) & (x < right) & (y > top) & (y < bottom)
        voted[inside] = rng.normal((left, top, right, bottom), 0.5, (inside.sum(), 4))
        shows[inside] = 1
        frame[top:bottom, left:right] = 100 * shade
    refined = np.uint8(255) * frame.any(-1)
    view = View(frame, frame * (not changed), 0.4, refined * changed, refined)
    return detect(7, Votes(voted.astype("f4"), shows, 0.9 * shows), view)


def blobs(frame, background, refined):
    nobody = Votes(np.zeros((16, 24, 4), "f4"), *np.zeros((2, 16, 24)))
    table = detect(0, nobody, View(frame, background, 0.4, refined, refined))
    return table[table["kind"] == BLOB]


def test_overlapping_objects_get_their_whole_boxes_and_their_own_colours():
    boxes = [(8, 8, 40, 56), (28, 12, 60, 60)]
    found, (blob,) = np.split(vote(boxes), [2])
    assert blob["kind"] == BLOB and blob["box"].tolist() == [8, 8, 60, 60]
    assert (found["kind"] == VOTED).all() and found["blob"].tolist() == [2, 1]
    found = found[np.argsort(found["box"][:, 0])]
    np.testing.assert_allclose(found["box"], boxes, atol=0.3)
    shades = 255 * found["colours"].astype(float).mean(1) ** 2
    np.testing.assert_allclose(shades, [100, 200], atol=2)
    assert (found["time"] == 7).all() and found["fill"][0] < 0.7 < found["fill"][1]


def test_scenery_that_only_looks_like_an_object_gets_no_score():
    assert vote([(8, 8, 40, 56)], changed=False)["score"].max() < 0.02
    assert len(vote([])) == 0


@pytest.mark.parametrize("angle", [0.0, 0.7, 2.5, -2.0])
def test_a_tadpole_has_scikit_images_shape_and_heads_toward_its_head(angle):
    mask, way = np.zeros(SIZE, np.uint8), np.array([np.cos(angle), np.sin(angle)])
    head, tail = (np.rint((48, 32) + along * way).astype(int).tolist() for along in (10, -18))
    cv2.line(cv2.circle(mask, head, 6, 255, cv2.FILLED), head, tail, 255, 2)
    (blob,) = blobs(np.dstack([mask] * 3), np.zeros((*SIZE, 3), np.uint8), mask)
    (region,) = measure.regionprops(mask)
    assert blob["area"] == region.area
    np.testing.assert_allclose(blob["centroid"] - 0.5, region.centroid[::-1], atol=0.01)
    axes = region.axis_major_length, region.axis_minor_length
    np.testing.assert_allclose(4 * blob["axes"], axes, rtol=0.02)
    assert np.cos(blob["heading"] - angle) > 0.99


def test_the_ground_shows_through_light_and_not_through_an_object():
    ground = np.random.default_rng(0).integers(40, 80, (*SIZE, 1), np.uint8).repeat(3, -1)
    frame, marked = ground.copy(), np.zeros(SIZE, np.uint8)
    frame[10:40, 5:35] *= 2
    frame[10:40, 55:85] = 120
    marked[10:40, 5:35] = marked[10:40, 55:85] = 255
    light, thing = blobs(frame, ground, marked)
    assert light["see_through"] > 0.8 and abs(thing["see_through"]) < 0.1
    assert light["brightening"] > 0.99


def test_doubtful_pixels_join_the_sure_ones_but_make_no_blob_alone():
    refined, frame = np.zeros(SIZE, np.uint8), np.zeros((*SIZE, 3), np.uint8)
    refined[10:14, 10:60] = refined[40:50, 10:30] = 110
    refined[10:14, 10:20] = refined[10:14, 50:60] = 255
    assert blobs(frame + 99, frame, refined)["box"].tolist() == [[10, 10, 60, 14]]
