import chex
import numpy as np
import pytest

from objdisc.drawing import casts
from objdisc.drawing.crowds import CELL, SIDE, Stage, compose_crowd


def square(side, colour):
    return np.full((side, side, 4), (*colour, 255), np.uint8)


@pytest.mark.parametrize("seed", range(4))
def test_each_cell_votes_for_the_whole_box_of_the_object_that_it_shows(seed):
    ground = np.zeros((SIDE, SIDE, 3), np.float32)
    sides, cast = (40, 50, 60), [square(40 + 10 * k, 250 * np.eye(3)[k]) for k in range(3)]
    stage = Stage(ground, ground, np.ones((SIDE, SIDE), bool))
    crowd = compose_crowd(np.random.default_rng(seed), stage, cast, False, faults=1e-9)
    for each in (crowd, crowd.mirrored()):
        colours = each.planes[2::CELL, 2::CELL, :3]
        rows, columns = np.nonzero(colours.max(-1) > 235)
        assert len(rows) > 100 and (each.weights[rows, columns] > 0).all()
        for row, column in zip(rows, columns, strict=True):
            box, side = each.boxes[row, column], sides[colours[row, column].argmax()]
            assert (box[:2] <= CELL * np.array([column, row]) + 2).all()
            assert (box[2:] >= CELL * np.array([column, row]) + 2).all()
            assert ((box[2:] - box[:2] == side) | (box[:2] == 0) | (box[2:] == SIDE)).all()
        assert ((each.cover > 0) != (each.planes[..., :3].sum(-1) > 125)).mean() < 0.005


@pytest.mark.parametrize("kind", casts.KINDS)
def test_every_kind_is_drawn_with_colours_under_its_alpha(kind):
    for seed in range(5):
        cutout = casts.KINDS[kind].draw(np.random.default_rng(seed)).astype(int)
        assert 0.05 < cutout[..., 3].mean() / 255 <= 1 and min(cutout.shape[:2]) >= 3
        assert (cutout[..., :3].max(-1) <= cutout[..., 3] + 1).all()


def test_a_crowd_depends_only_on_its_seed_and_number():
    first, other, again = (casts.drawn_crowd(0, number, stock=20) for number in (1, 2, 1))
    chex.assert_trees_all_equal(first, again)
    assert (first.planes != other.planes).any()
