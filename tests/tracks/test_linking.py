"""The parts of the tracker that see a whole video, none of which is compiled."""

import math

import numpy as np
import pytest

from objdisc.background import surveying
from objdisc.footage.enlarging import adopt_strays, enlarge
from objdisc.footage.examples import examples
from objdisc.footage.records import ENTRY
from objdisc.footage.scenery import find_scenery
from objdisc.footage.spool import Spool
from objdisc.reading.video import open_video
from objdisc.tracks.backfill import backfill
from objdisc.tracks.linking import clean_tracks, smooth_boxes
from objdisc.tracks.untangle import untangle


def life(id_, times, x, speed=2, size=(10, 20), colour=0.2, parent=0):
    entries = np.zeros(len(times), ENTRY)
    entries["time"], entries["id"], entries["parent"] = times, id_, parent
    entries["found"], entries["in_frame"], entries["colour"] = True, 1, colour
    entries["visible"] = 1
    entries["box"], entries["area"] = [(x + speed * t, 50, *size) for t in times], np.prod(size)
    return entries


def clean(*lives):
    return clean_tracks(
        np.concatenate(lives), length=100, usual_size=14, contrast=0.4, frame_side=300
    )


def test_a_gap_is_bridged_to_the_track_that_fits():
    stranger = life(3, range(30, 60), 1, colour=0.9)
    tracks, _ = clean(life(1, range(20), 0), life(2, range(30, 60), 0), stranger)
    assert [(track.start, track.end) for track in tracks] == [(0, 60), (30, 60)]
    np.testing.assert_allclose(smooth_boxes(tracks[0])[:, 0], 2 * np.arange(60), atol=1e-3)


def test_flickers_and_small_clutter_go_but_a_standing_object_stays():
    flicker, leaf = life(1, range(3), 300), life(2, range(90), 200, speed=0, size=(3, 3))
    tracks, fleeting = clean(flicker, leaf, life(3, range(90), 100, speed=0))
    assert ([track.entries["id"][0] for track in tracks], fleeting) == ([3], False)


def test_a_large_object_that_rushes_past_is_kept():
    tracks, _ = clean(life(1, range(90), 0), life(2, range(3), 0, speed=60, size=(90, 90)))
    assert len(tracks) == 2


def test_objects_too_fast_to_follow_keep_their_pixels():
    tracks, fleeting = clean(*(life(time + 1, [time], 0, speed=30) for time in range(50)))
    assert (len(tracks), fleeting) == (50, True)


def test_a_pair_that_splits_is_two_objects_from_the_start():
    pair, left = life(1, range(20), 6, size=(22, 20)), life(1, range(20, 50), 0)
    tracks, _ = clean(pair, left, life(2, range(20, 50), 12, parent=1))
    backfill(tracks)
    first_boxes = [track.boxes[0] for track in tracks]
    np.testing.assert_allclose(first_boxes, [(0, 50, 10, 20), (12, 50, 10, 20)], atol=1e-3)


def meeting(first, second):
    """Return the first and last ids of two tracks that meet at x = 60 in frame 30."""
    lives = [
        life(id_, times, 60 - 30 * speed, speed, colour=colour)
        for id_, halves in enumerate((first, second), 1)
        for times, (speed, colour) in zip((range(30), range(30, 60)), halves, strict=True)
    ]
    tracks, _ = clean(*lives)
    untangle(tracks, contrast=0.4)
    return [(track.entries["id"][0], track.entries["id"][-1]) for track in tracks]


def test_tracks_that_bounce_off_in_each_others_colours_are_swapped_back():
    assert meeting([(2, 0.2), (-2, 0.8)], [(-2, 0.8), (2, 0.2)]) == [(1, 2), (2, 1)]


def test_objects_that_really_bounce_keep_their_ids():
    assert meeting([(2, 0.2), (-2, 0.2)], [(-2, 0.8), (2, 0.8)]) == [(1, 1), (2, 2)]


def test_objects_that_pass_where_light_meets_shade_keep_their_ids():
    assert meeting([(2, 0.2), (2, 0.8)], [(-2, 0.8), (-2, 0.2)]) == [(1, 1), (2, 2)]


def test_unlabelled_foreground_joins_the_object_that_it_touches():
    labels = np.array([[3, 3, 5, 0, 0, 0, 0, 0, 7]], np.uint8)
    evidence = np.array([[255, 255, 255, 255, 200, 0, 255, 0, 255]], np.uint8)
    assert adopt_strays(labels, evidence).tolist() == [[3, 3, 5, 3, 3, 0, 0, 0, 7]]


def test_a_post_is_scenery_but_open_ground_is_not():
    visits = np.zeros((60, 60), int)
    visits[20:40], visits[:, 30:33] = 50, 0
    expected = np.zeros((60, 60))
    expected[20:40, 30:33] = 1
    np.testing.assert_array_equal(find_scenery(visits, object_size=12), expected)


@pytest.mark.parametrize("size", [(160, 160), (133, 171)])
def test_enlarged_outlines_are_smooth(size):
    def radii(height, width):
        y, x = (np.indices((height, width)) + 0.5) * 40 / np.reshape([height, width], (2, 1, 1))
        return np.hypot(x - 30, y - 20)  # the disc runs over the border

    evidence = (255 * np.clip(12.5 - radii(40, 40), 0, 1)).astype(np.uint8)
    large = enlarge(np.uint16(300) * (evidence > 25), evidence, size)
    np.testing.assert_array_less(
        np.abs(radii(*size) - 12)[(large == 300) != (radii(*size) < 12)], 0.3
    )


def test_the_spool_returns_records_in_any_order():
    spool = Spool()
    records = [[np.arange(n), np.full((n, 2), n, np.float32)] for n in (3, 0, 5)]
    for record in records:
        spool.append(record)
    for index in (2, 0, 1):
        np.testing.assert_equal(spool[index], records[index])


@pytest.mark.parametrize("claimed", [None, 2, 500, 100_000])
def test_the_backdrop_follows_a_long_video_whatever_length_it_claims(claimed, monkeypatch):
    monkeypatch.setattr(surveying, "WIDEST_SPACING", 4)
    frames = np.full((500, 16, 16, 3), 100, np.uint8)
    frames[250:, :4] = 200
    video = open_video(frames)
    video.length = claimed
    periods = list(surveying.periods(video, (16, 16)))
    assert [period.end for period in periods] == [144, 240, 336, 432, math.inf]
    corners = [255 * float(periods[index].backdrop.image[0, 0, 0]) for index in (0, -1)]
    np.testing.assert_allclose(corners, [100, 200], atol=1)


def test_training_clips_depend_only_on_seed_and_number():
    frames = np.broadcast_to(np.arange(200, dtype=np.uint8)[:, None, None, None], (200, 12, 16, 3))
    first, again, other = (examples(None, [open_video(frames)], seed) for seed in (0, 0, 1))
    starts = [first(number).frames[0, 0, 0, 0] for number in range(8)]
    assert starts[::-1] == [again(number).frames[0, 0, 0, 0] for number in range(7, -1, -1)]
    assert starts != [other(number).frames[0, 0, 0, 0] for number in range(8)]
    assert (np.diff(first(0).frames[:, 0, 0, 0]) == 1).all()
