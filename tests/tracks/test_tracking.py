"""Linking and cleaning, on detections that are made up."""

import itertools

import numpy as np
import pytest

from objdisc.tracks.detections import DETECTION
from objdisc.tracks.linking import best_pairs
from objdisc.tracks.track import at_most, most_at_once
from objdisc.tracks.tracking import find_tracks

SIZE = (400, 600)


def seen(times, x, speed=2, y=100, size=(10, 20), colour=0.2):
    rows = np.zeros(len(times), DETECTION)
    rows["time"], rows["score"], rows["fill"], rows["looks"] = times, 0.9, 0.6, colour
    centres = np.c_[x + speed * np.array(times), np.full(len(times), y)]
    rows["box"] = np.hstack([centres - np.divide(size, 2), centres + np.divide(size, 2)])
    return rows


def track(*objects, **settings):
    rows = np.concatenate(objects)
    return find_tracks(rows[np.argsort(rows["time"], kind="stable")], 400, SIZE, **settings)


def stays(tracks):
    return [(each.id, each.start, each.end) for each in tracks]


def middles(one):
    return one.boxes[:, ::2].mean(1)


def test_a_gap_is_bridged_to_the_track_that_fits():
    stranger = seen(range(30, 60), 20, y=112, colour=0.9)
    tracks = track(seen(range(20), 20), seen(range(30, 60), 20), stranger)
    assert stays(tracks) == [(1, 0, 60), (2, 30, 60)]
    np.testing.assert_allclose(middles(tracks[0]), 20 + 2 * np.arange(60), atol=1e-2)
    assert not tracks[0].found[20:30].any()


@pytest.mark.parametrize("bounce", [False, True])
def test_looks_decide_whether_two_objects_passed_or_bounced(bounce):
    before, after, turn = range(28), range(33, 60), -1 if bounce else 1
    halves = [
        seen(times, 100 - 30 * speed, speed, colour=colour)
        for way, colour in ((1, 0.2), (-1, 0.8))
        for times, speed in ((before, way), (after, turn * way))
    ]
    first, second = track(*halves)
    assert (first.end, second.end) == (60, 60)
    assert (middles(first)[-1] < 100) == bounce


def test_objects_that_look_alike_pass_by_their_motion():
    times = [*range(27), *range(34, 60)]
    first, _ = track(seen(times, 40, 2), seen(times, 160, -2))
    np.testing.assert_allclose(middles(first), 40 + 2 * np.arange(60), atol=0.1)


def test_objects_that_jump_more_than_their_size_keep_their_ids():
    tracks = track(*(seen(range(20), 20, speed=25, y=y) for y in (100, 200, 300)))
    assert stays(tracks) == [(1, 0, 20), (2, 0, 20), (3, 0, 20)]


def test_flickers_parts_and_a_clock_go_but_a_standing_object_stays():
    walker, legs = seen(range(90), 20), seen(range(10, 40), 20, y=106, size=(8, 8))
    flicker = seen(range(3), 300, y=300)
    digit = seen(range(90), 500, speed=0, y=380, size=(5, 8), colour=0.9)
    tracks = track(walker, legs, flicker, digit, seen(range(90), 400, speed=0))
    assert [middles(each)[0] for each in tracks] == pytest.approx([20, 400], abs=0.01)


def test_small_objects_can_be_dropped():
    both = seen(range(50), 20), seen(range(50), 20, y=300, size=(6, 6))
    assert (len(track(*both)), len(track(*both, min_size=10))) == (2, 1)


def test_a_known_number_of_individuals_keep_their_ids_through_long_absences():
    dark = seen(range(40), 20), seen(range(200, 240), -100, y=300)
    light = seen(range(5, 45), 20, y=300, colour=0.8), seen(range(190, 240), -100, colour=0.8)
    assert len({each.id for each in track(*dark, *light)}) == 4
    expected = [(1, 0, 40), (2, 5, 45), (2, 190, 240), (1, 200, 240)]
    assert stays(track(*dark, *light, objects=2)) == expected
    assert {each.id for each in track(*dark, *light, objects=1)} == {1}


def test_no_track_crosses_a_cut():
    assert stays(track(seen(range(60), 20), cuts=[25])) == [(1, 0, 25), (2, 25, 60)]


def test_a_shaking_camera_breaks_no_track_and_boxes_stay_in_their_frames():
    shifts = np.random.default_rng(0).uniform(-25, 25, (400, 2))
    cameras = np.tile(np.eye(3), (400, 1, 1))
    cameras[:, :2, 2] = shifts
    rows = [seen(range(50), 60, y=y) for y in (100, 130)]
    for each in rows:
        each["box"] -= np.tile(shifts[:50], 2)
    for found, true in zip(track(*rows, cameras=cameras), rows, strict=True):
        np.testing.assert_allclose(found.boxes, true["box"], atol=0.01)


def test_hundreds_of_objects_are_followed_and_a_cap_leaves_out_the_briefest():
    places = itertools.product(range(20, 500, 25), range(20, 380, 24))
    tracks = track(*(seen(range(20 + (x == 20)), x, 1, y) for x, y in places))
    assert most_at_once(tracks) == len(tracks) == 300
    assert stays(at_most(tracks, 15)) == [(id_, 0, 21) for id_ in range(1, 16)]


@pytest.mark.parametrize("seed", range(5))
def test_the_pairing_is_the_best_of_all(seed):
    gains = np.random.default_rng(seed).normal(size=(5, 5))
    chosen = best_pairs(*np.indices((5, 5)).reshape(2, -1), gains.ravel())
    best = max(gains.clip(0)[range(5), order].sum() for order in itertools.permutations(range(5)))
    assert gains[chosen].sum() == pytest.approx(best)


def test_a_fast_object_keeps_its_id_when_it_turns_back():
    tracks = track(seen(range(90), 20, y=300), seen(range(20), 20, 9), seen(range(20, 40), 380, -9))
    assert stays(tracks) == [(1, 0, 90), (2, 0, 40)]


def test_halves_that_the_network_doubts_give_way_to_the_piece_that_they_make():
    halves = [seen(range(40), x) for x in (20, 30)]
    piece = seen(range(40), 25, size=(20, 20))
    piece["piece"] = True
    assert len(track(*halves, piece)) == 2
    for half in halves:
        half["score"] = 0.5
    (whole,) = track(*halves, piece)
    np.testing.assert_allclose(whole.boxes, piece["box"], atol=0.01)
