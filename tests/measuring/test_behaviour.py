"""Stillness, visits, bins, pairs and arenas, where geometry gives the answers."""

import pickle

import numpy as np
import pytest
import shapely
from shapely import affinity

from objdisc.errors import InputError
from objdisc.measuring.regions import Roi
from objdisc.measuring.thresholds import parse_thresholds
from tests.measuring.filmed import DIAMETER, FPS, film, laps, measure, through

# It rests for 4 s and for 6 s, and hesitates for 0.2 s.
RESTS = through(
    *((0, 0, 0), (50, 100, 0), (150, 100, 0), (200, 100, 100)),
    *((205, 100, 100), (250, 190, 100), (400, 190, 100), (449, 288, 100)),
)


def box(label, left, right):
    return Roi(label, "rectangle", [[left + 0.5, -200], [right + 0.5, 200]])


@pytest.mark.parametrize("noise", [0, 0.4])
@pytest.mark.parametrize(
    ("thresholds", "seconds"),
    [({}, 10), ({"still_time": 5.0}, 6), ({"still_speed": 70.0}, 18)],
)
def test_time_spent_still(noise, thresholds, seconds):
    measures = measure(film(RESTS, noise=noise), **thresholds)
    assert measures.objects["seconds_still"] == pytest.approx(seconds, rel=0.03)


def test_bins_and_visits():
    measures = measure(film(RESTS), box("mid", 50, 150), bins=5.0)
    expected = {
        "start": [0, 5, 10, 15],
        "end": [5, 10, 15, 20],
        "distance": [100, 190, 0, 98],
        "mean_speed": [20, 38, 0, 98 / 2.96],
        "seconds_still": [3, 1, 5, 1],
        "seconds": [5, 5, 5, 3],
        "seconds_in_mid": [4, 4.2, 0, 0],
    }
    for name, values in expected.items():
        assert measures.bins[name] == pytest.approx(values, rel=0.03, abs=0.05), name
    ((zone, id_, *times, _),) = measures.visits.tolist()
    assert (zone, id_, times) == ("mid", 1, pytest.approx([1, 9.2, 8.2], rel=0.01))


def test_a_pair_has_its_distance_and_contact_and_a_far_object_has_none():
    sitter, far = np.zeros((501, 2)), np.full((501, 2), 300.0)
    passer = through((0, -100, 5), (500, 100, 5))
    filmed = film(sitter, passer, far)
    (pair,) = measure(filmed).pairs
    assert (pair["id"], pair["other_id"]) == (1, 2)
    assert pair["mean_distance"] == pytest.approx(np.hypot(*passer.T).mean(), rel=0.01)
    for touch in (0.0, 10.0):
        seconds = (np.hypot(*passer.T) <= DIAMETER + touch).sum() / FPS
        assert measure(filmed, touch=touch).pairs["seconds_touching"] == pytest.approx(
            seconds, rel=0.03
        )
    assert len(measure(filmed, near=500.0).pairs) == 3


@pytest.mark.parametrize("seed", range(3))
def test_long_bodies_touch_when_shapely_says_so(seed):
    rng = np.random.default_rng(seed)
    _, rows, timeline = film(*rng.uniform(0, 60, (2, 300, 2)), noise=0)
    rows["length"], rows["breadth"], rows["angle"] = 60, 10, rng.uniform(-90, 90, len(rows))
    oval = affinity.scale(shapely.Point(0, 0).buffer(1, 64), 30, 5)
    bodies = [affinity.translate(affinity.rotate(oval, r["angle"]), r["x"], r["y"]) for r in rows]
    seconds = (shapely.distance(bodies[:300], bodies[300:]) <= 0.5).sum() / FPS
    pairs = measure((rows, rows, timeline)).pairs
    assert pairs["seconds_touching"] == pytest.approx(seconds, rel=0.03)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["arena", "Arena"], ["arena 1", "arena 2"]),
        (["arena A1", "arena A2"], ["arena A1", "arena A2"]),
        (["box1", "box2"], ["box1", "box2"]),
    ],
)
def test_each_arena_has_its_own_results(labels, names):
    walker, sleeper = laps(40, 2, 250), np.tile([165.0, 100], (250, 1))
    rois = box(labels[0], 50, 150), box(labels[1], 152, 250), box("side", 100, 180)
    measures = measure(film(walker, sleeper), *rois)
    assert measures.objects["arena"].tolist() == measures.arenas["arena"].tolist() == names
    assert measures.arenas["distance"] == pytest.approx([160 * np.pi, 0], rel=0.03)
    assert measures.arenas["seconds_still"] == pytest.approx([0, 10])
    assert measures.arenas["seconds_in_side"] == pytest.approx([5, 10], rel=0.03)
    assert len(measures.pairs) == 0 < len(measure(film(walker, sleeper)).pairs)  # a wall between


def test_measures_still_unpack_into_four_tables():
    measures = measure(film(RESTS), box("mid", 50, 150))
    objects, _, _, totals = measures
    assert objects is measures.objects is measures[0] and totals is measures[-1]
    assert list(measures._asdict()) == ["objects", "zones", "crossings", "totals"]
    assert len(pickle.loads(pickle.dumps(measures)).visits) == 1


@pytest.mark.parametrize(
    ("text", "seconds"), [("60s", 60), (60, 60), ("1,5 min", 90), ("2H", 7200), ("500ms", 0.5)]
)
def test_bins_are_read_as_people_type_them(text, seconds):
    assert parse_thresholds(bins=text).bins == seconds


@pytest.mark.parametrize(
    "given", [{"bins": "0s"}, {"bins": "5 moons"}, {"bins": -1}, {"near": np.nan}, {"touch": "x"}]
)
def test_other_thresholds_are_refused(given):
    with pytest.raises(InputError, match=f"--{next(iter(given))}"):
        parse_thresholds(**given)


def test_bins_that_would_fill_the_memory_are_refused():
    with pytest.raises(InputError, match="give a longer time"):
        measure(film(RESTS), bins=1e-7)
