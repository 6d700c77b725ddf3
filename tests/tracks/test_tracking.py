"""Linking, on detections that are made up."""

import itertools

import numpy as np
import pytest

from objdisc.tracks.track import most_at_once
from tests.tracks.made_up import along, link, seen, track


def stays(tracks):
    return [(each.id, each.start, each.end) for each in tracks]


def middles(one):
    return one.boxes[:, ::2].mean(1)


def test_a_gap_is_bridged_to_the_track_that_fits():
    stranger = seen(range(30, 60), 20, y=124, colour=0.9)
    tracks = track(seen(range(20), 20), seen(range(30, 60), 20), stranger)
    assert stays(tracks) == [(1, 0, 60), (2, 30, 60)]
    np.testing.assert_allclose(middles(tracks[0]), 20 + 2 * np.arange(60), atol=1e-2)
    assert not tracks[0].found[20:30].any()


@pytest.mark.parametrize("bounce", [False, True])
def test_appearance_decides_whether_two_objects_passed_or_bounced(bounce):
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


def test_a_brief_clip_keeps_an_object_that_has_no_time_to_go_anywhere():
    walker, slow = seen(range(10), 20, 3), seen(range(10), 200, 0.1, size=(30, 40), colour=0.8)
    assert len(track(walker, slow, length=10)) == 2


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
    linkage = link(*(seen(range(20 + (x == 20)), x, 1, y) for x, y in places))
    assert most_at_once(linkage.tracks) == len(linkage.tracks) == 300
    assert stays(linkage.at_most(15).tracks) == [(id_, 0, 21) for id_ in range(1, 16)]


def test_a_fast_object_keeps_its_id_when_it_turns_back():
    tracks = track(seen(range(90), 20, y=300), seen(range(20), 20, 9), seen(range(20, 40), 380, -9))
    assert stays(tracks) == [(1, 0, 40), (2, 0, 90)]


def test_halves_that_the_network_doubts_give_way_to_the_blob_that_they_make():
    halves = [seen(range(40), x, 0.5) for x in (20, 30)]
    assert len(track(*halves)) == 2
    for half in halves:
        half["score"] = 0.5
    (whole,) = track(*halves)
    np.testing.assert_allclose(
        whole.boxes, seen(range(40), 25, 0.5, size=(20, 20))["box"], atol=0.01
    )


def test_sure_parts_of_a_blob_that_keeps_its_shape_are_one_object():
    parts = [seen(range(60), x, 3, colour=x / 50) for x in (20, 30, 40)]
    (car,) = track(*parts)
    np.testing.assert_allclose(car.boxes, seen(range(60), 30, 3, size=(30, 20))["box"], atol=0.01)


def test_a_lamp_that_keeps_its_place_on_a_car_is_part_of_it():
    times = np.arange(90)
    car = seen(times, 30, 5, size=(30, 20))
    lamp = seen(times, 49, 5, size=(10, 20), colour=0.9)
    car["score"], lamp["score"] = 0.7, 0.62
    # Its glare changes the blob's shape, and now and then the two do not touch.
    lamp["box"][:, 1] -= 3 * (times % 3)
    lamp["box"][:, 3] += 3 * (times % 3)
    lamp["box"][times % 5 == 0, 0] += 2
    assert stays(track(car, lamp, length=90)) == [(1, 0, 90)]


def test_a_walker_of_whom_the_network_is_sure_is_no_part_of_a_doubtful_one():
    doubtful, sure = seen(range(120), 100, 1), seen(range(40), 110, 1)
    doubtful["score"] = 0.64
    sure["box"][:, [1, 3]] += np.linspace(0, 15, 40)[:, None]
    assert [each.found.sum() for each in track(doubtful, sure, length=120)] == [120, 40]


def test_tracks_that_come_and_go_in_a_blob_that_keeps_its_shape_are_one_object():
    rear, front = (seen(range(100), x, 3, size=(15, 20), colour=x / 50) for x in (20, 35))
    rear["score"][:25] = front["score"][75:] = 0.1  # so that each is alone for a while
    (car,) = track(rear, front, length=100)
    whole = seen(range(100), 27.5, 3, size=(30, 20))["box"]
    np.testing.assert_allclose(car.boxes[30:70], whole[30:70], atol=1)


def test_two_objects_in_parts_keep_their_whole_boxes_when_they_leave_side_by_side():
    times = np.arange(80)
    rows = 100 + 0 * times, np.maximum(120, 240 - 2 * times)
    cars = [
        [along(times, np.c_[x + 5 * times, y], colour=x / 50) for x in (20, 30, 40)] for y in rows
    ]
    tracks = track(*cars[0], *cars[1], length=80)
    assert stays(tracks) == [(1, 0, 80), (2, 0, 80)]
    for found, y in zip(tracks, rows, strict=True):
        whole = along(times, np.c_[30 + 5 * times, y], size=(30, 20))
        np.testing.assert_allclose(found.boxes[-10:], whole["box"][-10:], atol=1)


@pytest.mark.parametrize(("start", "kept"), [(390, True), (200, False)])
def test_a_brief_track_of_the_usual_size_stays_only_if_the_video_cuts_it_short(start, kept):
    walker, brief = seen(range(400), 20, 1), seen(range(start, start + 10), 20, 0.3, y=300)
    brief["score"] = 0.7
    assert len(track(walker, brief)) == 1 + kept


def test_animals_that_rest_and_dart_keep_their_ids_and_their_darts():
    rng, paths = np.random.default_rng(0), []
    for start in ((150, 100), (150, 300), (450, 100), (450, 300)):
        steps = rng.normal(0, 0.2, (200, 2)) * (np.arange(200) > 0)[:, None]
        steps[5 + 10 * rng.choice(19, 8, replace=False)] = rng.choice([-25, 25], (8, 2))
        paths.append(start + steps.cumsum(0) * [1, 0.5])
    tracks = track(*(along(range(200), path) for path in paths), length=200)
    assert stays(tracks) == [(id_, 0, 200) for id_ in (1, 2, 3, 4)]
    for found, path in zip(tracks, paths, strict=True):
        np.testing.assert_allclose(middles(found), path[:, 0], atol=1)


def test_a_small_fast_ball_is_followed_beside_large_slow_hands():
    hands = [seen(range(40), 50, 0.8, y, size=(50, 40)) for y in (200, 300)]
    times = np.arange(8, 30)
    flight = np.c_[12 * times, 330 - 26 * times + 0.7 * times**2]
    ball = along(times, flight, size=(5, 5), colour=0.9)
    ball["score"] = 0.55
    *_, found = track(*hands, ball, length=40)
    assert (found.id, found.start, found.end) == (3, 8, 30)
    np.testing.assert_allclose(middles(found), flight[:, 0], atol=0.5)


def test_two_that_huddle_stay_in_their_blob_wherever_it_goes():
    def path(times, side):
        apart = 5 + 2 * (np.abs(np.array(times) - 150) - 110).clip(0)
        wander = 60 * np.sin(np.pi * (np.array(times) - 40) / 220).clip(0)
        return np.c_[300 + side * apart, 200 + wander]

    apart, together = [*range(40), *range(260, 300)], range(40, 260)
    dark, light = (along(apart, path(apart, k), colour=0.5 + 0.3 * k) for k in (-1, 1))
    both = along(together, path(together, 0), size=(20, 20), colour=0.5)
    tracks = track(dark, light, both, length=300)
    assert stays(tracks) == [(1, 0, 300), (2, 0, 300)]
    for found, side in zip(tracks, (-1, 1), strict=True):
        centres = (found.boxes[:, :2] + found.boxes[:, 2:]) / 2
        np.testing.assert_allclose(centres, path(range(300), side), atol=3)


def swimming(times):
    return np.c_[300 + 150 * np.sin(times / 30), 100 + 30 * np.sin(times / 11)]


def test_a_fainter_mirror_image_is_no_object_but_a_fainter_companion_is():
    times = np.arange(120)
    fish = along(times, swimming(times))
    image = along(times, [0, 100] + swimming(times) * [1, -1] + [0, 400], contrast=0.15)
    companion = along(times, swimming(times) + np.array([0, 150]), contrast=0.15)
    assert (len(track(fish, image, length=120)), len(track(fish, companion, length=120))) == (1, 2)
    image["contrast"] = fish["contrast"]
    assert len(track(fish, image, length=120)) == 2


@pytest.mark.parametrize(
    ("first_frame", "contrast", "objects"), [(90, 0.15, 1), (90, 0.5, 2), (0, 0.15, 2)]
)
def test_beside_a_mirror_what_is_brief_and_as_faint_as_its_images_is_one(
    first_frame, contrast, objects
):
    times = np.arange(120)
    fish = along(times, swimming(times))
    image = along(times, [0, 500] + swimming(times) * [1, -1], contrast=0.15)
    other = seen(range(first_frame, 120), 50, 3, y=250)
    other["contrast"] = contrast
    assert len(track(fish, image, other, length=120)) == objects


def test_a_paler_walker_who_comes_the_other_way_is_no_reflection():
    dark, pale = seen(range(150), 100, 2), seen(range(150), 400, -2, y=125)
    pale["contrast"] = 0.15
    assert len(track(dark, pale, length=150)) == 2


def test_two_straight_ways_that_happen_to_mirror_each_other_are_two_objects():
    times = np.arange(40)
    first, second = (np.c_[100 + 3 * times, 200 + side * (90 - 2 * times)] for side in (-1, 1))
    assert len(track(along(times, first), along(times, second, contrast=0.15), length=40)) == 2


def test_a_pool_of_light_is_no_object_and_no_part_of_its_car():
    car, pool = seen(range(80), 50, 4, size=(30, 16)), seen(range(80), 90, 4, size=(50, 36))
    pool["see_through"], pool["brightening"] = 0.5, 1
    (found,) = track(car, pool, length=80)
    np.testing.assert_allclose(found.boxes, car["box"], atol=0.01)


def test_a_patch_that_stays_once_it_has_changed_is_no_object():
    mouse, hole = seen(range(200), 50, 1.5), seen(range(80, 200), 150, 0, colour=0.3)
    hole["contrast"] = 0.2
    assert stays(track(mouse, hole, length=200)) == [(1, 0, 200)]


def colony():
    """Twelve cells drift, and each divides at a time of its own."""
    cells = []
    for k in range(12):
        x, y, birth = 60 + 130 * (k % 4), 70 + 120 * (k // 4), 20 + 3 * k
        cells.append(seen(range(birth), x, 0.5, y, size=(16, 16)))
        cells += [seen(range(birth, 80), x, 0.5, y + side, size=(12, 12)) for side in (-10, 10)]
    return cells


def test_a_mothers_id_ends_and_two_begin():
    linkage = link(*colony(), length=80, divide=True)
    tracks = {each.id: each for each in linkage.tracks}
    assert len(tracks) == 36 and not linkage.seem_to_divide
    assert sorted(linkage.parents.values()) == sorted([*range(1, 13)] * 2)
    for daughter, mother in linkage.parents.items():
        assert tracks[daughter].start == tracks[mother].end
        assert abs(middles(tracks[daughter])[0] - middles(tracks[mother])[-1]) < 1


def test_dividing_is_suggested_only_where_things_multiply():
    linkage = link(*colony(), length=80)
    assert linkage.seem_to_divide and not linkage.parents
    passing = (seen(range(5 * k, 5 * k + 40), 50, y=20 + 30 * k) for k in range(1, 13))
    assert not link(*passing, length=120).seem_to_divide


def test_the_closest_call_is_where_two_lookalikes_met():
    times = np.array([*range(46), *range(55, 100)])
    apart = np.c_[np.abs(times - 50) / 2 + 4, 0 * times]
    meeting = [along(times, [200, 100] + side * apart) for side in (-1, 1)]
    calls = link(*meeting, seen(range(100), 350, y=300), length=100).close_calls
    assert {1, 2} in [{call.id, call.other_id} for call in calls[:3]]
    assert all(45 <= call.time <= 56 and call.id != 3 for call in calls[:3])
    assert [call.margin for call in calls] == sorted(call.margin for call in calls)


@pytest.mark.parametrize("count", [3, 5])
def test_the_right_number_of_objects_or_more_changes_nothing(count):
    three = [seen(range(10 * k, 90), 20, y=100 * k + 50) for k in range(3)]
    for free, told in zip(track(*three), track(*three, objects=count), strict=True):
        assert (free.id, free.start) == (told.id, told.start)
        np.testing.assert_array_equal(free.boxes, told.boxes)


@pytest.mark.parametrize("seed", range(20))
def test_any_few_candidates_give_tracks_that_are_in_order(seed):
    rng = np.random.default_rng(seed)
    length, things = int(rng.integers(2, 12)), []
    for _ in range(rng.integers(1, 6)):
        times = np.unique(rng.integers(length, size=rng.integers(1, 12)))
        things.append(
            along(times, rng.uniform(0, 60, (len(times), 2)), size=rng.integers(2, 30, 2))
        )
        things[-1]["score"] = rng.uniform(0.01, 1)
    settings = {"divide": True} if seed % 2 else {"objects": 1 + seed % 3}
    tracks = track(*things, length=length, **settings)
    assert {each.id for each in tracks} == set(range(1, len({each.id for each in tracks}) + 1))
    assert all(0 <= each.start < each.end <= length for each in tracks)
    assert all(np.isfinite(each.boxes).all() for each in tracks)


def test_a_large_object_that_is_seen_only_as_it_comes_into_view_is_no_mark():
    times = np.arange(100, 160)
    entering = along(times, np.zeros((60, 2)), colour=0.9)
    entering["box"] = np.c_[np.zeros(60), np.full(60, 250), 2.0 * (times - 90), np.full(60, 330)]
    entering["area"] = 160 * (times - 90)
    assert len(track(seen(range(200), 100), entering)) == 2


def test_one_that_soon_leaves_after_the_start_is_no_flicker():
    leaving = seen(range(12), 577, speed=1.6, y=300)
    leaving["score"] = 0.6
    lasting = [seen(range(400), 50, speed=1, y=y) for y in (50, 150)]
    assert len(track(*lasting, leaving)) == 3


def cut_off(rows):
    """Keep what lies to the right of the left border."""
    rows = rows[rows["box"][:, 2] > 0]
    rows["box"][:, 0] = rows["box"][:, 0].clip(0)
    rows["area"] = np.prod(rows["box"][:, 2:] - rows["box"][:, :2], axis=1)
    return rows


@pytest.mark.parametrize("leaving", [False, True])
def test_an_object_whose_box_jumps_at_the_border_keeps_its_id(leaving):
    cross = cut_off(seen(range(100), -38, 2, size=(40, 60)))
    first_arm = cross["time"] < 18  # the other is still out of view
    cross["box"][first_arm, 3] -= 35
    cross["area"][first_arm] /= 2
    if leaving:
        cross["time"] = 99 - cross["time"]
    other = seen(range(100), 200, 2, y=300, size=(40, 60))
    assert len(track(cross, other, length=100)) == 2


def test_one_that_enters_while_another_leaves_beside_it_gets_its_own_id():
    leaving = cut_off(seen(range(100), 80, -2, size=(40, 30)))
    entering = cut_off(seen(range(100), -112, 2, y=130, size=(40, 30), colour=0.7))
    assert stays(track(leaving, entering, length=100)) == [(1, 0, 50), (2, 47, 100)]
