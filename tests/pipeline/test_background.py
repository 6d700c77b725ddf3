"""The background at the source's size, against the empty views that were drawn."""

import cv2
import numpy as np

from objdisc.pipeline.findings import FrameFindings
from objdisc.pipeline.foreground.result import Comparison, Foreground, Recorder
from objdisc.pipeline.layers import mosaic
from objdisc.pipeline.layers.averaging import BackgroundAverager
from objdisc.pipeline.options import Options
from objdisc.pipeline.survey.backgrounds import backgrounds_of
from objdisc.reading.video import open_video
from objdisc.runtime.spool import Spool
from tests.pipeline import troubles
from tests.pipeline.travelling import Pose, film


def final_background(filmed, given=None):
    """Return the background of a video that is surveyed at half its size."""
    video, size = open_video(filmed.frames), (48, 64)
    backgrounds = backgrounds_of(video, size, Options(background=given))
    records, record = Spool(), Recorder()
    for time, frame in enumerate(video.frames(size)):
        scene = backgrounds.scene(time, frame.image)
        nothing = Comparison(np.zeros(size, np.uint8), scene.image, scene.contrast)
        records.append(record(time, nothing))
    clean = BackgroundAverager(Foreground(backgrounds, records, given))
    for frame, labels in zip(video.frames(), filmed.labels, strict=True):
        clean.add(FrameFindings(*frame, labels, frame.image, []))
    return clean.finish()


def error(image, truth):
    return np.abs(image - truth.astype(int)).max(-1)


def test_it_is_sharper_and_cleaner_than_any_frame():
    background = final_background(troubles.steady())
    errors = error(background.image, troubles.steady().empty[0])
    assert errors.mean() < 1.2 and errors.max() < 10  # one frame's noise averages 2.7
    assert background.mosaic is None


def test_the_ground_comes_from_the_one_frame_that_shows_it():
    filmed = film(60, discs=[lambda t: (40 * (t == 31), 0)])
    assert error(final_background(filmed).image, filmed.empty[0]).max() < 15


def test_ground_that_is_never_seen_is_inpainted():
    filmed = film(12, discs=[lambda t: (0, 0)] * 4)  # the black disc is in front
    hidden = filmed.labels[0] > 0
    assert error(filmed.frames[0], filmed.empty[0])[hidden].mean() > 100
    assert error(final_background(filmed).image, filmed.empty[0])[hidden].mean() < 50


def test_it_shows_the_first_scene_in_its_commonest_light():
    for name, time in (("lamp comes on", 0), ("fade from black", 63), ("cut", 0)):
        filmed = troubles.MENDED[name]()
        assert error(final_background(filmed).image, filmed.empty[time]).mean() < 2, name


def test_a_given_picture_is_kept():
    given = troubles.steady().empty[0] // 2
    np.testing.assert_array_equal(final_background(troubles.steady(), given).image, given)


def test_a_pan_gives_a_mosaic_of_bounded_size(monkeypatch):
    filmed = film(41, lambda t: Pose(4 * t), [lambda t: (5 * t - 20, 10)])
    whole = film(1, lambda t: Pose(80), size=(96, 288)).empty[0]
    background = final_background(filmed)
    assert error(background.image, filmed.empty[0]).mean() < 6
    back = cv2.warpPerspective(background.mosaic, np.linalg.inv(background.to_mosaic), (288, 96))
    assert np.median(error(back, whole)) < 10
    assert (error(back, whole)[4:-4, 4:-4] > 80).mean() < 0.001  # the disc is gone

    monkeypatch.setattr(mosaic, "MOST_PIXELS", 5000)
    assert 4000 < final_background(filmed).mosaic[..., 0].size <= 5000
