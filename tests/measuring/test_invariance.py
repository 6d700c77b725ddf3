"""A walk measures the same however it was filmed. The truth is the walk itself, finely sampled."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from objdisc.measuring.calibration import Calibration
from objdisc.measuring.motion import mean_speed, motion_of
from objdisc.measuring.regions import Roi
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.trajectories import trajectories_of
from tests.measuring.filmed import FPS, film, laps, measure, through

FRAMES = 1200
HALF = Roi("half", "rectangle", [[150.5, -1e3], [1e3, 1e3]])
GATE = Roi("gate", "line", [[100.5, -1e3], [100.5, 1e3]])


def ways_to_film(rng):
    frames = np.arange(FRAMES)
    pauses = np.isin(frames, rng.choice(np.arange(100, FRAMES, 100), 3)) * rng.uniform(2, 4000)
    freezes = [start + np.arange(rng.integers(3, 12)) for start in rng.integers(9, FRAMES - 20, 6)]
    camera = {
        "zoom": 2.5 + 1.5 * np.sin(frames / 90 + rng.uniform(0, 6)),
        "pan": np.cumsum(rng.normal(0, 2, (FRAMES, 2)), 0),
    }
    return {
        "plainly": {},
        "stride": {"stride": int(rng.integers(2, 9))},
        "repeats": {"repeated": np.concatenate([frames[5::6], *freezes])},
        "a third of the rate": {"repeated": frames[frames % 3 > 0]},
        "pauses": {"seconds": frames / FPS + np.cumsum(pauses)},
        "moving camera": camera,
        "all at once": {"stride": 2, "seconds": frames / FPS + np.cumsum(pauses), **camera},
    }


@pytest.mark.parametrize("seed", range(12))
def test_distance_and_time_in_a_zone_do_not_depend_on_the_filming(seed):
    rng = np.random.default_rng(seed)
    walk = CubicSpline(np.linspace(0, FRAMES, 21), rng.uniform(0, 300, (21, 2)))
    fine = walk(np.arange(0, FRAMES, 0.05))
    distance = np.linalg.norm(np.diff(fine, axis=0), axis=1).sum()
    inside = (fine[:, 0] > 150).mean() * FRAMES / FPS
    for way, options in ways_to_film(rng).items():
        measures = measure(film(walk(np.arange(FRAMES)), **options), HALF, bins=7.0)
        assert measures.objects["distance"] == pytest.approx(distance, rel=0.03), way
        assert measures.objects["seconds"] == pytest.approx(FRAMES / FPS, rel=0.01), way
        assert measures.zones["seconds"] == pytest.approx(inside, rel=0.03), way
        for parts in (measures.visits["seconds"], measures.bins["seconds_in_half"]):
            assert parts.sum() == pytest.approx(measures.zones["seconds"][0], abs=1e-3), way
        assert measures.bins["distance"].sum() == pytest.approx(measures.objects["distance"][0])


def test_a_steady_walk_keeps_its_speed_through_repeated_frames():
    path, repeated = laps(200, 1, 400), [*range(5, 390, 6), *range(100, 112)]
    (trajectory,) = trajectories_of(*film(path, repeated=repeated))
    motion = motion_of(trajectory, Calibration(), Thresholds(), 1 / FPS)
    speeds = mean_speed(motion.distance, motion.elapsed)[:-1] / FPS
    assert speeds == pytest.approx(2 * np.pi * 200 / 399, rel=0.06) and not motion.still.any()


def test_a_rest_is_no_stall_though_its_pictures_are_the_same():
    path = through((0, 0, 0), (20, 200, 0), (70, 200, 0), (90, 400, 0))
    measures = measure(film(path, noise=0, repeated=range(21, 71)), still_speed=1.0)
    assert measures.objects["seconds_still"] == pytest.approx(2)


def test_a_visit_ends_at_a_pause_without_being_a_second_entry():
    seconds = np.arange(60) / FPS + 3600 * (np.arange(60) >= 30)
    measures = measure(film(through((0, 200, 0), (59, 300, 0)), seconds=seconds), HALF, bins=60.0)
    assert measures.zones.tolist() == [("half", 1, pytest.approx(2.4), 1)]
    assert measures.visits["leave"] - measures.visits["enter"] == pytest.approx([1.2, 1.2])
    assert measures.bins["start"].tolist() == [0, 3600]


def test_a_time_lapse_that_slows_down_has_no_pause():
    seconds = np.cumsum([0, *[1] * 30, *[60] * 10])
    measures = measure(film(through((0, 0, 0), (40, 400, 0)), seconds=seconds, noise=0))
    assert measures.objects[["seconds", "distance"]].item() == pytest.approx((690, 400))


def test_a_hidden_stretch_is_crossed_by_time():
    seconds = np.cumsum([0, *[0.04] * 10, *[0.01] * 4, *[0.16] * 4, *[0.04] * 10])
    path = np.c_[150 * seconds, 0 * seconds]
    measures = measure(film(path, seconds=seconds, missing=range(11, 18), noise=0), GATE)
    assert measures.crossings["seconds"] == pytest.approx(100 / 150)


def test_the_gap_that_is_bridged_counts_frames_of_the_source():
    filmed = film(through((0, 0, 0), (500, 200, 0)), stride=25, missing=range(150, 350), noise=0)
    assert measure(filmed, GATE).objects["seconds"] == pytest.approx(13)
    assert len(measure(filmed, GATE).crossings) == 0
    assert len(measure(filmed, GATE, longest_gap=200).crossings) == 1


def test_a_narrow_zone_between_two_samples_is_entered():
    strip = Roi("strip", "rectangle", [[110.5, -50], [120.5, 50]])
    there_and_back = through((0, 0, 0), (100, 200, 0), (200, 0, 0))
    measures = measure(film(there_and_back, stride=25, noise=0), strip)
    assert measures.zones.tolist() == [("strip", 1, pytest.approx(0.4), 2)]
    assert measures.visits["enter"] == pytest.approx([2.2, 5.6])


def test_crossings_are_counted_under_a_zoom():
    to_and_fro = through(*((20 * n, 100 + 14 * (-1) ** n, 50) for n in range(7)))
    assert len(measure(film(to_and_fro, zoom=4.0), GATE).crossings) == 6
