import numpy as np
import pytest

from experiments.questions import idf1_by_questions


def track(id_, lane, frames):
    return [(frame, id_, frame, 50 * lane, 10, 10) for frame in frames]


EARLY, LATE, ALL = range(1, 6), range(6, 11), range(1, 11)
TRUTH = np.array(track(1, 1, ALL) + track(2, 2, ALL) + track(3, 3, ALL), float)


@pytest.mark.parametrize("radius", [None, 3])
def test_each_answer_mends_one_fault_under_the_ids_that_the_last_left(radius):
    swapped = track(1, 1, EARLY) + track(1, 2, LATE) + track(2, 2, EARLY) + track(2, 1, LATE)
    broken, phantom = track(3, 3, EARLY) + track(4, 3, LATE), track(5, 9, ALL)
    calls = [(6, 1, 2, ""), (8, 2, 3, ""), (6, 3, 4, ""), (1, 5, None, ""), (9, 5, None, "")]
    truth = TRUTH if radius is None else TRUTH[:, :4] + (0, 0, 3.5, 3.5)
    scores = idf1_by_questions(truth, np.array(swapped + broken + phantom, float), radius, calls)
    assert scores == pytest.approx([30 / 70, 50 / 70, 50 / 70, 60 / 70, 1])


def test_a_track_that_passes_to_another_object_is_split():
    truth = np.array(track(1, 1, EARLY) + track(2, 2, LATE), float)
    found = np.array(track(7, 1, EARLY) + track(7, 2, LATE), float)
    calls = [(3, 7, None, ""), (6, 7, None, ""), (8, 7, None, "")]
    assert idf1_by_questions(truth, found, None, calls) == [0.5, 0.5, 1, 1]
    assert idf1_by_questions(truth, found, None, calls, most=1) == [0.5, 0.5]
