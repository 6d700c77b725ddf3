"""The foreground of whole drawn videos, against the labels and empty views that were drawn."""

import functools
import re

import numpy as np
import pytest
from scipy import ndimage

from objdisc.errors import InputError
from objdisc.models.store import load
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.foreground.stage import find_foreground
from objdisc.pipeline.options import Options
from objdisc.pipeline.survey import parallax
from objdisc.pipeline.survey.stage import survey_video
from objdisc.reading.video import open_video
from tests.pipeline import troubles
from tests.pipeline.travelling import Pose, film

tracker = functools.cache(lambda: load("tracker"))


def compared(frames, selection=None, **options):
    video, cache = open_video(frames, **selection or {}), Cache()
    survey = survey_video(tracker(), video, Options(**options), cache)
    foreground = find_foreground(tracker(), survey, cache)
    return foreground, np.stack(
        [foreground[time].probability > 127 for time in range(len(foreground))]
    )


def f_measures(masks, labels):
    """Return each frame's F-measure. A few pixels are let off, for a frame with no object."""
    truth = labels > 0
    return (2 * (masks & truth).sum((1, 2)) + 20) / (masks.sum((1, 2)) + truth.sum((1, 2)) + 20)


def warned(foreground):
    """Return the frames that warnings name one by one or in runs."""
    lists = [re.match(r"In frames? (.*?) (?:the|most) ", each)[1] for each in foreground.warnings]
    runs = re.findall(r"(\d+)(?:–(\d+))?", " ".join(lists))
    return {time for first, last in runs for time in range(int(first), int(last or first) + 1)}


@pytest.mark.parametrize("name", troubles.MENDED)
def test_a_change_of_camera_light_or_scene_is_followed(name):
    frames, labels, empty = troubles.MENDED[name]()
    foreground, masks = compared(frames)
    scores = f_measures(masks, labels)
    assert scores.mean() > 0.97 and scores.min() > 0.7
    errors = [np.abs(foreground[t].background - empty[t].astype(int)).mean() for t in range(64)]
    assert np.mean(errors) < 3
    assert foreground.warnings == []
    assert foreground.cuts == {"cut": [32], "cut and back": [22, 44]}.get(name, [])


@pytest.mark.parametrize("name", troubles.DOUBTFUL)
def test_no_scene_fails_in_silence(name):
    frames, labels, _ = troubles.DOUBTFUL[name]()
    foreground, masks = compared(frames)
    assert set(np.flatnonzero(f_measures(masks, labels) < 0.7)) <= warned(foreground)


def test_a_light_that_moves_in_every_frame_is_said_never_to_settle():
    foreground, _ = compared(troubles.DOUBTFUL["searchlight"]().frames)
    assert foreground.warnings[0].startswith("In frames 0–63 the light or the view never settles")


def test_a_warning_names_the_sources_frames_and_the_cause():
    frames = troubles.DOUBTFUL["blank middle"]().frames
    (warning,) = compared(frames, {"start": 3, "stride": 2})[0].warnings
    assert warning.startswith("In frames 21–43 the picture is blank")


@pytest.mark.parametrize("depth", [0.0, 1.0])
def test_objects_at_three_speeds_are_all_found_under_a_travelling_camera(depth, monkeypatch):
    monkeypatch.setattr(parallax, "LONGEST_SPAN", 30)  # so that two spans must join up
    monkeypatch.setattr(parallax, "CONTEXT", 4)
    frames, labels, _ = troubles.three_speeds(depth)
    foreground, masks = compared(frames)
    assert min(masks[labels == disc].mean() for disc in (1, 2, 3)) > 0.9
    assert masks[labels == 0].mean() < 0.003
    assert warned(foreground) == (set(range(len(frames))) if depth else set())


def test_the_same_video_gives_the_same_foreground():
    frames = troubles.three_speeds(1.0).frames[:10]
    (first, masks), (second, again) = compared(frames), compared(frames)
    assert "travels" in first.warnings[0]
    np.testing.assert_array_equal(masks, again)
    np.testing.assert_array_equal(first.cameras, second.cameras)


def test_ripples_are_quiet_and_a_boat_on_them_is_found():
    frames, labels, _ = troubles.steady()
    waves = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(64, 48, 128)), (0, 0.7, 3)
    )
    waves *= 25 / waves.std()
    water = frames.astype(float)
    water[:, 48:] = np.where(
        labels[:, 48:, :, None], water[:, 48:], [110, 150, 140] + waves[..., None]
    )
    foreground, masks = compared(water.clip(0, 255).astype(np.uint8))
    assert f_measures(masks, labels).mean() > 0.93
    assert foreground.warnings == []


def test_most_faint_beads_are_found():
    random = np.random.default_rng(0)
    places = random.uniform(0, (96, 128), (60, 2)) + random.normal(0, 1.5, (64, 60, 2)).cumsum(0)
    places = np.rint(places).astype(int) % (96, 128)
    frames = random.normal(140, 1.5, (64, 96, 128))
    for frame, beads in zip(frames, places, strict=True):
        squares = (troubles.ROWS - beads[:, :1, None]) ** 2 + (
            troubles.COLUMNS - beads[:, 1:, None]
        ) ** 2
        frame -= 16 * np.exp(-squares / 4).sum(0)
    foreground, masks = compared(frames[..., None].repeat(3, -1).astype(np.uint8))
    assert masks[np.arange(64)[:, None], places[..., 0], places[..., 1]].mean() > 0.8
    assert masks[frames > 139].mean() < 0.002
    assert foreground.warnings == []


@pytest.mark.parametrize("camera", [lambda t: Pose(), troubles.shaken])
def test_a_given_background_shows_an_object_that_never_moves(camera):
    frames, labels, empty = film(24, camera, [lambda t: (10, 5)])
    assert not compared(frames)[1].any()
    foreground, masks = compared(frames, background=empty[0])
    assert f_measures(masks, labels).mean() > 0.95
    assert foreground.warnings == []


def test_a_wrong_background_is_refused_or_doubted():
    frames = troubles.steady().frames[:16]
    with pytest.raises(InputError, match=r"64×48 but the frames .* 128×96"):
        compared(frames, background=frames[0, :48, :64])
    warnings = compared(frames, background=troubles.steady(seed=1).empty[0])[0].warnings
    assert "given as the background differs from frames 0–15" in warnings[-1]


def test_two_frames_are_enough():
    foreground, masks = compared(troubles.steady().frames[:2])
    assert masks.shape == (2, 96, 128)
    assert (foreground.cuts, foreground.warnings) == ([], [])
