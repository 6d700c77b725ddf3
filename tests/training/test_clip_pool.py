import cv2
import numpy as np
import pytest

from objdisc.background.clearing import cleared_background
from objdisc.background.surveying import survey_clip
from objdisc.models.model import Model
from objdisc.models.paper.family import PAPER
from objdisc.models.paper.settings import Settings
from objdisc.reading.video import open_videos
from objdisc.training.clip_pool import ClipPool
from tests.background.test_short_clips import film, mottled


def discs(side, radius, count, length=12):
    """Return a clip in which a column of discs crosses a grey ground."""
    frames = np.full((length, side, side, 3), 100, np.uint8)
    for time, frame in enumerate(frames):
        for index in range(count):
            place = side * time // length, side * (2 * index + 1) // (2 * count)
            cv2.circle(frame, place, radius, (250, 30, 30), cv2.FILLED)
    return frames


@pytest.mark.parametrize(
    ("clip", "slots", "reach", "window"),
    [
        (discs(64, 6, 2), 8, 12, 64),
        (discs(128, 14, 2), 8, 20, 100),
        (discs(128, 4, 7), 14, 12, 64),
        (discs(256, 12, 1, length=60), 8, 12, 64),
        (discs(40, 0, 0, length=2), 8, 12, 40),
    ],
)
def test_the_settings_suit_the_objects(clip, slots, reach, window):
    pool = ClipPool(open_videos(clip), 0)
    assert (pool.settings().slots, pool.settings().reach) == (slots, reach)
    frames, background_model = pool.example(reach, 0)
    assert frames.shape == (min(8, len(clip)), window, window, 3)
    np.testing.assert_allclose(background_model, np.full((3, window, window), 100 / 255), atol=0.02)


def test_an_example_depends_on_its_number_and_is_mirrored_with_its_background():
    clip = discs(64, 6, 2) // 2 + np.arange(64, dtype=np.uint8)[:, None]
    first, again = (ClipPool(open_videos(clip), 0) for _ in range(2))
    examples = [first.example(12, number) for number in range(8)]
    np.testing.assert_array_equal(again.example(12, 5).frames, examples[5].frames)
    assert {each.backdrop[0, 0, 0] < each.backdrop[0, 0, -1] for each in examples} == {True, False}
    for frames, background_model in examples:
        np.testing.assert_allclose(frames[0, 0].T / 255, background_model[:, 0], atol=0.01)


def test_training_and_offline_share_a_background_which_colour_models_leave_uncleared():
    clip = np.full((12, 96, 96, 3), 100, np.uint8)
    for time, frame in enumerate(clip):
        cv2.circle(frame, (min(20 * time, 50), 30), 7, (92, 92, 92), cv2.FILLED)  # a faint shadow

    def offline(grouping):
        model = Model(PAPER, Settings(grouping=grouping), {})
        return PAPER.review(model, clip, PAPER.survey(clip))

    np.testing.assert_array_equal(
        ClipPool(open_videos(clip), 0).clip(0).backdrop, offline("learned")
    )
    np.testing.assert_array_equal(offline("colour"), survey_clip(clip).image)
    assert not np.array_equal(offline("colour"), offline("learned"))


def test_a_smooth_ground_is_cleared_of_what_came_to_rest_but_keeps_its_marks():
    ground = np.tile(np.linspace(90, 130, 96).astype(np.uint8)[:, None, None], (1, 96, 3))
    ground[70:76, 10:16] = 10
    clip = np.stack([ground] * 12)
    for time, frame in enumerate(clip):
        cv2.circle(frame, (min(20 * time, 50), 30), 7, (30, 200, 30), cv2.FILLED)
    median = np.moveaxis(np.median(clip, 0), -1, 0) / 255
    np.testing.assert_allclose(
        255 * cleared_background(median, clip), np.moveaxis(ground, -1, 0), atol=1
    )
    rough = np.random.default_rng(0).random(median.shape)
    np.testing.assert_array_equal(cleared_background(rough, clip), rough)


def test_a_drifting_ground_is_mirrored_and_reversed_with_its_frames():
    clips = np.stack([film(mottled(0), drift)[0] for drift in [(1, 2), (0, 0)]])
    pool, steps = ClipPool(open_videos(clips), 0), set()
    for number in range(24):
        frames, (pictures, offsets) = pool.example(12, number)
        np.testing.assert_allclose(
            frames[:, :6] / 255, np.moveaxis(pictures, 1, -1)[:, :6], atol=0.01
        )
        x, y = (offsets[1] - offsets[0]).astype(int)
        np.testing.assert_array_equal(
            np.roll(frames[0], (y, x), (0, 1))[3:9, 3:-3], frames[1, 3:9, 3:-3]
        )
        steps.add((x, y))
    assert steps == {(0, 0), (1, 2), (-1, 2), (1, -2), (-1, -2)}


@pytest.mark.parametrize(("noise", "grouping"), [(0, "adaptive"), (2, "learned")])
def test_the_grouping_is_adaptive_for_clips_without_noise(noise, grouping):
    clip, _ = film(mottled(0), (1, 2), noise)
    assert ClipPool(open_videos(clip), 0).settings().grouping == grouping
