"""The paper's model on footage gets the same backgrounds as the tracker."""

import numpy as np

from objdisc.footage import paper_passes
from objdisc.footage.steering import UNSTEERED, Steering
from objdisc.models.store import load
from objdisc.reading.video import open_video
from tests.footage import troubles
from tests.footage.travelling import Pose, film


def followed(frames, steering=UNSTEERED):
    findings = paper_passes.follow(load("paper-k2"), open_video(frames), steering)
    return findings, list(findings.frames)


def test_its_background_is_a_clean_plate_or_the_given_one():
    frames, _, empty = troubles.steady()
    findings, found = followed(frames)
    assert (len(found), findings.warnings) == (64, [])
    assert np.abs(findings.background().image - empty[0].astype(int)).mean() < 1.5
    findings, _ = followed(frames[:12], Steering(background=empty[0]))
    np.testing.assert_array_equal(findings.background().image, empty[0])


def test_it_reports_a_moving_camera():
    findings, found = followed(film(12, lambda t: Pose(2 * t), troubles.WALKERS).frames)
    assert findings.warnings[0].startswith("In frames 1–11 the camera moves")
    np.testing.assert_allclose(found[10].camera[:2, 2], [20, 0], atol=1)
