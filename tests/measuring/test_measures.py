"""Paths whose answers follow from geometry, with the jitter of a real mask's centroid."""

import numpy as np
import pytest

from objdisc.measuring.calibration import of_pixel
from objdisc.measuring.motion import motion_of
from objdisc.measuring.profiles import occupancy, speed_profiles
from objdisc.measuring.regions import Roi
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.trajectories import trajectories_of
from objdisc.measuring.units import Length
from tests.measuring.filmed import FPS, film, laps, measure, through

GATE = Roi("gate", "line", [[100.5, 0.5], [100.5, 100.5]])
BOX = Roi("box", "rectangle", [[100.5, 0.5], [200.5, 100.5]])


def measured(path, *rois, **options):
    return measure(film(path, **options), *rois)


COURSES = {
    "fast line": (through((0, 0, 0), (20, 120, 160)), 200),
    "slow line": (through((0, 0, 0), (5000, 120, 160)), 200),
    "halts": (through((0, 0, 0), (300, 0, 0), (350, 90, 0), (2500, 90, 0), (2530, 90, 70)), 160),
    "corridor": (through(*((30 * n, 60 * (n % 2), 0) for n in range(21))), 1200),
    "wide laps": (laps(80, 3, 900), 6 * np.pi * 80),
    "tight laps": (laps(20, 10, 600), 20 * np.pi * 20),
}


@pytest.mark.parametrize("noise", [0, 0.4])
@pytest.mark.parametrize("name", COURSES)
def test_distance_and_speed_are_within_three_percent(name, noise):
    path, length = COURSES[name]
    (row,) = measured(path, noise=noise).objects
    assert row["distance"] == pytest.approx(length, rel=0.03)
    assert row["mean_speed"] == pytest.approx(length * FPS / (len(path) - 1), rel=0.03)
    assert row["seconds"] == pytest.approx(len(path) / FPS)


@pytest.mark.parametrize("noise", [0.1, 0.5, 1.5])
def test_sitting_on_a_line_covers_no_distance_and_crosses_nothing(noise):
    measures = measured(np.tile([100.0, 50], (5000, 1)), GATE, BOX, noise=noise)
    assert measures.objects["distance"] == 0 and len(measures.crossings) == 0
    assert measures.zones["entries"] == 1


def test_dithering_on_the_way_across_counts_once():
    dither = [(40 + 5 * n, 100 + 4 * (-1) ** n, 50) for n in range(20)]
    measures = measured(through((0, 20, 50), *dither, (180, 180, 50), (260, 20, 50)), GATE, BOX)
    assert measures.crossings["direction"].tolist() == ["right", "left"]
    assert measures.crossings["seconds"][1] == pytest.approx(220 / FPS, abs=0.02)
    assert measures.zones["entries"] == 1


@pytest.mark.parametrize(
    ("line", "stops", "expected"),
    [
        (GATE.points, [(0, 50, 50), (1, 150, 50), (2, 50, 50)], "right left"),
        (GATE.points[::-1], [(0, 50, 50), (1, 150, 50), (2, 50, 50)], "right left"),
        (GATE.points, [(0, 50, 50), (20, 99, 50), (21, 102, 50), (40, 50, 50)], ""),
        (GATE.points, [(0, 50, 120), (20, 150, 120), (30, 150, 50), (50, 50, 50)], "left"),
        (GATE.points, [(0, 96, 50), (4, 104, 50)], "right"),
        ([[0, 50], [100, 60]], [(0, 50, 0), (10, 50, 100), (20, 50, 0)], "down up"),
        ([[100, 60], [0, 50]], [(0, 50, 0), (10, 50, 100), (20, 50, 0)], "down up"),
        ([[0.5, 0.5], [50.5, 50.5], [100.5, 0.5]], [(0, 50, 0), (10, 50, 100)], "down"),
        ([[50, 0], [50, 40], [150, 40]], [(0, 20, 20), (10, 100, 20), (20, 100, 80)], "right down"),
        ([[150, 40], [50, 40], [50, 0]], [(0, 100, 80), (10, 100, 20), (20, 20, 20)], "up left"),
    ],
)
def test_crossings_have_the_direction_seen_on_the_screen(line, stops, expected):
    crossings = measured(through(*stops), Roi("line", "linestrip", line), noise=0).crossings
    assert " ".join(crossings["direction"]) == expected


def test_zones_give_time_and_entries():
    halves = [[[-1e3, -1e3], [60.5, 1e3]], [[140.5, -1e3], [1e3, 1e3]]]
    rois = [Roi("sides", "rectangle", half) for half in halves]
    measures = measured(laps(80, 3, 900), *rois, Roi("hub", "circle", [[100, 100], [130, 100]]))
    ((zone, _, seconds, entries),) = measures.zones
    assert (zone, entries) == ("sides", 7) and seconds == pytest.approx(36 * 2 / 3, rel=0.03)
    assert measures.totals.tolist()[1] == ("hub", "entries", 0, 0)


def test_a_short_gap_is_bridged_and_an_absence_is_not():
    path = through((0, 0, 50), (100, 200, 50))
    bridged, away = (measured(path, GATE, missing=range(45, end)) for end in (55, 65))
    assert bridged.objects[["seconds", "distance"]].item() == pytest.approx((4.04, 200), rel=0.01)
    assert away.objects[["seconds", "distance"]].item() == pytest.approx((3.24, 158), rel=0.01)
    assert away.objects["mean_speed"] == pytest.approx(50, rel=0.01)
    assert (len(bridged.crossings), len(away.crossings)) == (1, 0)


def test_the_profiles_show_where_and_when_it_rests():
    trajectories = trajectories_of(
        *film(through((0, 20, 30), (50, 120, 30), (200, 120, 30)), noise=0)
    )
    seconds = occupancy(trajectories, np.eye(3), 120, 240)
    assert np.unravel_index(seconds.argmax(), seconds.shape) == (30, 120)
    assert seconds.sum() == pytest.approx(201 / FPS)
    motion = motion_of(trajectories[0], of_pixel(Length(0.5, "mm"), 1), Thresholds(), 1 / FPS)
    speeds = dict(speed_profiles([motion], np.array([0, 50, 200])))
    assert speeds[1] == pytest.approx([25, 0]) and speeds[0] == pytest.approx([25, 0])
