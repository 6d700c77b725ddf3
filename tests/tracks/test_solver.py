"""The solver and the costs' parts, against plain and slow references."""

import itertools

import numpy as np
import pytest

from objdisc.tracks.candidates import Candidates, Recording
from objdisc.tracks.motion import student
from objdisc.tracks.overlap import overlap
from objdisc.tracks.solver import Program, solve
from objdisc.tracks.tracklets import NONE, running_mean
from tests.tracks.made_up import SIZE, along


def cost_of(program, tracklets, links, divisions):
    """Return the cost of a choice, or infinity if it breaks a rule."""
    count, (old, new) = len(tracklets), program.links[:, links]
    mothers, *daughters = program.divisions[:, divisions]
    births = tracklets - np.bincount(np.concatenate([new, *daughters]), minlength=count)
    deaths = tracklets - np.bincount(np.concatenate([old, mothers]), minlength=count)
    if min(births.min(), deaths.min()) < 0:
        return np.inf
    ways = program.link_costs[links].sum() + program.division_costs[divisions].sum()
    return program.existence @ tracklets + program.birth @ births + program.death @ deaths + ways


@pytest.mark.parametrize("seed", range(8))
def test_the_choice_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    links = np.array([[0, 0, 1, 1, 2], [2, 3, 2, 4, 4]])
    divisions = np.array([[0, 1], [2, 3], [3, 4]])
    existence, birth, death = rng.normal(-3, 3, 5), *rng.uniform(0, 4, (2, 5))
    program = Program(
        existence, birth, death, links, rng.uniform(0, 5, 5), divisions, rng.uniform(0, 6, 2)
    )
    every = (
        np.split(np.array(bits), [5, 10]) for bits in itertools.product([False, True], repeat=12)
    )
    best = min(cost_of(program, *choice) for choice in every)
    assert cost_of(program, *solve(program)) == pytest.approx(best)


def test_mothers_that_contend_for_daughters_get_whole_ones_and_leave_other_tracks_alone():
    # Any two mothers share a daughter, so the relaxed optimum takes half of each division.
    divisions = np.array([[0, 1, 2], [3, 4, 5], [4, 5, 3]])
    ends = np.full(8, 2.0)
    program = Program(
        np.full(8, -9.0),
        ends,
        ends,
        np.array([[6], [7]]),
        np.ones(1),
        divisions,
        np.r_[1.2, 1, 1.1],
    )
    choice = solve(program)
    assert choice.tracklets.all()
    assert choice.divisions.tolist() == [False, True, False]
    assert choice.links.tolist() == [True]


def test_a_steps_density_sums_to_one_and_has_its_median():
    radii = np.geomspace(1e-4, 1e4, 20001)
    within = np.cumsum(np.exp(-student(radii, 3.0)) * 2 * np.pi * radii * np.gradient(radii))
    assert (within[-1], np.interp(3, radii, within)) == pytest.approx((1, 0.5), abs=1e-3)


def test_masks_overlap_by_their_pixels():
    rows = along([0, 1, 1, 1], np.array([[50, 50], [58, 50], [50, 50], [90, 50]]), size=(16, 16))
    rows["mask"][2] = 0b11000000  # only its left quarter
    seen = Candidates(rows, Recording(SIZE, np.tile(np.eye(3), (2, 1, 1))))
    np.testing.assert_allclose(overlap(seen, np.zeros(3, int), np.arange(1, 4)), [1 / 3, 1 / 4, 0])


def test_a_running_mean_follows_its_chain():
    values, weights = np.random.default_rng(0).uniform(1, 2, (2, 9))
    inward = np.array([2, 3, 4, NONE, 5, 6, 7, 8, NONE])
    means = running_mean(values[:, None], weights, inward, 4)[:, 0]
    for rows in ([0, 2, 4, 5], [1, 3], [6, 7, 8]):
        assert means[rows[0]] == pytest.approx(np.average(values[rows], weights=weights[rows]))
