"""A change of course costs as much as it is unusual in the video."""

import numpy as np

from objdisc.tracks.candidates import Candidates, Recording
from objdisc.tracks.courses import Courses
from tests.tracks.made_up import SIZE, along


def cost_of_turning_back(wandering):
    """Two cross at frame 100. Their velocities stray by `wandering` every ten frames."""
    rng, times = np.random.default_rng(0), np.arange(200)
    paths = []
    for direction in (1, -1):
        steps = np.array([direction, 0]) + rng.normal(0, wandering, (20, 2)).repeat(10, 0)
        paths.append(along(times, 200 + steps.cumsum(0) - steps[:100].sum(0)))
    table = np.stack(paths, 1).ravel()
    seen = Candidates(table, Recording(SIZE, np.tile(np.eye(3), (200, 1, 1))))
    one, other = 2 * times, 2 * times + 1
    courses = Courses(seen, [one, other], np.ones(len(table)))
    before = [one[95::-1].tolist(), other[95::-1].tolist()]
    after = [one[105:].tolist(), other[105:].tolist()]
    return courses.cost(before, after[::-1]).sum() - courses.cost(before, after).sum()


def test_walkers_do_not_turn_back_but_wanderers_may():
    assert cost_of_turning_back(0.1) > 20
    assert abs(cost_of_turning_back(10)) < 4
