"""The paper's model on footage gets the same backgrounds as the tracker."""

import numpy as np

from objdisc.models.store import load
from objdisc.pipeline import paper
from objdisc.pipeline.options import NO_OPTIONS, Options
from objdisc.reading.video import open_video
from tests.pipeline import troubles
from tests.pipeline.travelling import Pose, film


def followed(frames, options=NO_OPTIONS):
    findings = paper.follow(load("paper-k2"), open_video(frames), options)
    return findings, list(findings.frames)


def test_its_background_is_a_clean_background_or_the_given_one():
    frames, _, empty = troubles.steady()
    findings, found = followed(frames)
    assert (len(found), findings.warnings) == (64, [])
    assert np.abs(findings.background().image - empty[0].astype(int)).mean() < 1.5
    findings, _ = followed(frames[:12], Options(background=empty[0]))
    np.testing.assert_array_equal(findings.background().image, empty[0])


def test_it_reports_a_moving_camera():
    findings, found = followed(film(12, lambda t: Pose(2 * t), troubles.WALKERS).frames)
    assert findings.warnings[0].startswith("In frames 1–11 the camera moves")
    np.testing.assert_allclose(found[10].camera[:2, 2], [20, 0], atol=1)
