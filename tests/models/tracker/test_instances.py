"""The instance network, on drawn crowds that it has never seen."""

import jax
import numpy as np
import pytest

from objdisc.core import boxes
from objdisc.drawing.casts import drawn_crowd
from objdisc.models.store import load
from objdisc.models.tracker import instances, teaching


@pytest.fixture(scope="module")
def crowds():
    return teaching.batch_at(lambda number: drawn_crowd(1000, number, stock=60), 0)


def test_training_has_taught_the_cells_their_boxes(crowds):
    def right(params):
        voted = jax.jit(instances.answer)(params, crowds.planes).boxes
        return np.average(boxes.iou(np.asarray(voted), crowds.boxes) > 0.5, weights=crowds.weights)

    assert right(jax.jit(instances.init)(jax.random.key(0))) < 0.3
    assert right(load("tracker").params["encode"]["instances"]) > 0.7


def test_folding_puts_each_square_in_one_cell():
    planes = np.arange(2 * 4 * 6 * 3).reshape(2, 4, 6, 3)
    cells = instances.fold(planes, 2)
    np.testing.assert_array_equal(cells[1, 1, 2], planes[1, 2:4, 4:6].ravel())
    np.testing.assert_array_equal(instances.unfold(cells, 2), planes)
