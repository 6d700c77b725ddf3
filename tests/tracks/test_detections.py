import numpy as np

from objdisc.tracks.detections import Votes, detect

SIZE = (64, 96)


def vote(boxes, changed=True):
    """Let the cells inside each box vote for it, with a little noise. Later boxes are in front."""
    rng, (y, x) = np.random.default_rng(0), 4 * np.indices((16, 24)) + 2
    voted, shows, planes = np.zeros((16, 24, 4)), np.zeros((16, 24)), np.zeros((*SIZE, 7), np.uint8)
    for shade, (left, top, right, bottom) in enumerate(boxes, 1):
        inside = (x > left) & (x < right) & (y > top) & (y < bottom)
        voted[inside] = rng.normal((left, top, right, bottom), 0.5, (inside.sum(), 4))
        shows[inside] = 1
        planes[top:bottom, left:right] = (
            [100 * shade] * 3 + [100 * shade * (not changed)] * 3 + [255 * changed]
        )
    return detect(7, Votes(voted.astype("f4"), shows, 0.9 * shows), planes, planes[..., 6], 0.4)


def test_overlapping_objects_get_their_whole_boxes_and_their_own_colours():
    boxes = [(8, 8, 40, 56), (28, 12, 60, 60)]
    found, (piece,) = np.split(vote(boxes), [2])
    assert piece["piece"] and piece["box"].tolist() == [8, 8, 60, 60]
    found = found[np.argsort(found["box"][:, 0])]
    np.testing.assert_allclose(found["box"], boxes, atol=0.3)
    np.testing.assert_allclose(255 * found["looks"].astype(float).mean(1) ** 2, [100, 200], atol=2)
    assert (found["time"] == 7).all() and found["fill"][0] < 0.7 < found["fill"][1]


def test_scenery_that_only_looks_like_an_object_is_not_detected():
    assert len(vote([(8, 8, 40, 56)], changed=False)) == len(vote([])) == 0
