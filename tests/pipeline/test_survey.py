"""The camera and the lighting states that one reading finds, against those that were drawn."""

import gc
import tracemalloc

import cv2
import numpy as np
import pytest

from objdisc.background import surveying
from objdisc.background.estimate import survey
from objdisc.drawing import scenes
from objdisc.drawing.shapes import Shapes
from objdisc.pipeline.options import Options
from objdisc.pipeline.survey import frame_log
from objdisc.pipeline.survey.backgrounds import backgrounds_of
from objdisc.pipeline.warnings import frames_named
from objdisc.reading.video import open_video
from tests.pipeline import troubles
from tests.pipeline.travelling import Pose, film

CORNERS = np.array([[0.0, 0], [127, 0], [0, 95], [127, 95]])
MIDDLE = np.array([63.5, 47.5])


def log_of(frames):
    return frame_log.Scan(open_video(frames), frames.shape[1:3]).log()


def assert_steady(log):
    assert (log.cameras(log.steps) == np.eye(3)).all()
    assert (log.cuts, set(log.lighting)) == ([], {0})


@pytest.mark.parametrize("name", troubles.CAMERAS)
def test_cameras_are_those_that_were_drawn(name):
    log = log_of(troubles.MENDED[name]().frames)
    for time, camera in enumerate(log.cameras(log.steps)):
        x, y, zoom = troubles.CAMERAS[name](time)
        expected = (CORNERS - MIDDLE) / zoom + MIDDLE + (x, y)
        np.testing.assert_allclose(
            cv2.perspectiveTransform(CORNERS[None], camera)[0], expected, atol=1
        )


def test_a_knocked_camera_comes_to_rest():
    assert not log_of(troubles.MENDED["knock"]().frames).moves[40:].any()


def test_a_wide_turn_still_has_a_finite_ground():
    log = log_of(troubles.steady().frames)
    lens = np.array([[120, 0, 63.5], [0, 120, 47.5], [0, 0, 1]])
    turn = lens @ cv2.Rodrigues(np.array([0, np.radians(3), 0]))[0] @ np.linalg.inv(lens)
    middles = log.cameras(np.tile(turn, (64, 1, 1))) @ (*MIDDLE, 1)
    np.testing.assert_allclose(np.diff(middles[:, 0]), 120 * np.radians(3), rtol=0.25)


def lorry(ground):
    frames, load = np.stack([ground] * 32), troubles.steady(seed=1).empty[0, :70, :64]
    for time, frame in enumerate(frames):
        frame[10:80, 2 * time : 2 * time + 64] = load
    return frames


def crowd():
    starts = np.random.default_rng(0).uniform(-60, 60, (24, 2))
    return film(32, discs=[lambda t, x=x, y=y: ((x + t) % 128 - 64, y) for x, y in starts]).frames


def drifting_beads():
    specks = np.random.default_rng(0).random((96, 128)) < 0.004
    beads = 150 - 400 * cv2.GaussianBlur(specks.astype(float), (0, 0), 1.2)
    return np.stack([np.roll(beads, time, 1) for time in range(32)]).clip(0).astype(np.uint8)


STEADY = {
    "lorry": lambda: lorry(troubles.steady().empty[0]),
    "lorry on a plain ground": lambda: lorry(np.full((96, 128, 3), 90, np.uint8)),
    "crowd": crowd,
    "drifting beads": drifting_beads,
    "noise": lambda: np.random.default_rng(0).normal(128, 25, (24, 96, 128, 3)).astype(np.uint8),
}


@pytest.mark.parametrize("name", STEADY)
def test_objects_are_no_camera_light_or_cut(name):
    assert_steady(log_of(STEADY[name]()))


def test_the_papers_clips_keep_the_background_of_a_plain_survey():
    for frames in [
        *Shapes(4, "validation").clips(range(6)).frames,
        *scenes.textured_clips(4).frames,
    ]:
        backgrounds = backgrounds_of(open_video(frames), frames.shape[1:3])
        assert_steady(backgrounds.log)
        np.testing.assert_array_equal(
            backgrounds.scene(0, frames[0]).model().image, survey(frames).image
        )


@pytest.mark.parametrize("scene", ["highway", "corridor"])
def test_fixed_real_cameras_are_steady(real_data, scene):
    video = open_video(real_data / scene / "input", stride=8)
    assert_steady(frame_log.Scan(video, (video.height, video.width)).log())


@pytest.mark.parametrize("shape", [(2, 1, 1), (2, 3, 5), (3, 2, 70), (5, 33, 47)])
def test_tiny_videos_get_a_background(shape):
    frames = np.random.default_rng(0).integers(100, 104, (*shape, 3), np.uint8)
    backgrounds = backgrounds_of(open_video(frames, layout="THWC"), shape[1:])
    assert np.abs(backgrounds.scene(1, frames[1]).image - 101.5).max() < 3


def test_a_screen_that_is_ignored_does_not_change_the_look():
    frames, allowed = troubles.steady().frames.copy(), np.ones((96, 128), bool)
    frames[:, :40, :50] = (60 * (np.arange(64) // 16))[:, None, None, None]
    allowed[:40, :50] = False
    assert len(set(log_of(frames).lighting)) > 1
    assert_steady(backgrounds_of(open_video(frames), (96, 128), Options(allowed=allowed)).log)


@pytest.mark.parametrize("claimed", [None, 2, 400, 100_000])
def test_a_long_video_gets_new_backgrounds_whatever_length_it_claims(claimed, monkeypatch):
    monkeypatch.setattr(surveying, "WIDEST_SPACING", 2)
    monkeypatch.setattr(frame_log, "WIDEST_SPACING", 2)
    levels = 100 + np.arange(400) // 8
    frames = np.broadcast_to(levels[:, None, None, None], (400, 8, 8, 3)).astype(np.uint8)
    video = open_video(frames)
    video.length = claimed
    backgrounds = backgrounds_of(video, (8, 8))
    found = [backgrounds.scene(time, frame).image.mean() for time, frame in enumerate(frames)]
    assert np.abs(found - levels).max() < 8


def test_a_longer_journey_keeps_no_pictures_in_memory():
    def kept(length):
        frames = film(length, lambda t: Pose(6 * t), size=(48, 64)).frames
        tracemalloc.start()
        backgrounds = backgrounds_of(open_video(frames), (48, 64))
        assert backgrounds.log.moves.mean() > 0.8
        for time, frame in enumerate(frames):
            backgrounds.scene(time, frame)
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
        del backgrounds  # what this frees is ours; the rest belongs to libraries' caches
        gc.collect()
        held -= tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return held

    assert 0 < kept(120) - kept(50) < 0.1 * 70 * 48 * 64 * 3  # by 50, the surveys' cache is full


@pytest.mark.parametrize(
    ("times", "name"),
    [
        ([4], "frame 18"),
        ([0, 1, 2, 9], "frames 10–14 and 28"),
        ([0, 2, 4, 6, 8, 9, 11], "frames 10, 14, 18, 22 and 3 more up to 32"),
    ],
)
def test_frames_are_named_by_their_numbers(times, name):
    assert frames_named(10 + 2 * np.arange(12), np.isin(np.arange(12), times)) == name
