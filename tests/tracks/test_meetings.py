"""A swap in a meeting is undone by how the two look when they are apart."""

import numpy as np
import pytest

from objdisc.tracks import tracking
from objdisc.tracks.tracklets import chains_of
from tests.tracks.made_up import along, track

TIMES = np.arange(160)


def two_that_blend_and_turn_back():
    apart = 1.5 * (np.abs(TIMES - 80) - 15).clip(0) + 0.5
    unmixed = ((np.abs(TIMES - 80) - 10) / 6).clip(0, 1)
    for side in (-1, 1):
        rows = along(TIMES, np.c_[300 + side * apart, np.full(160, 200)])
        rows["colours"] = (0.5 + 0.2 * side * unmixed)[:, None]
        yield rows


@pytest.mark.parametrize("swapped", [False, True])
def test_each_leaves_a_meeting_with_its_own_id(swapped, monkeypatch):
    after_meetings, given = tracking.after_meetings, []

    def from_a_set_start(seen, chains, following, *rest):
        def goes_straight_on(rows):
            return (seen.centre[rows[0], 0] < 300) != (seen.centre[rows[-1], 0] < 300)

        following = following.copy()
        if goes_straight_on(chains[0]) != swapped:
            middles = [rows[seen.time[rows] < 80][-1] for rows in chains]
            following[middles] = following[middles[::-1]]
        chains = chains_of(following, np.sort(np.concatenate(chains)))
        given.extend(map(goes_straight_on, chains))
        return after_meetings(seen, chains, following, *rest)

    monkeypatch.setattr(tracking, "after_meetings", from_a_set_start)
    tracks = track(*two_that_blend_and_turn_back(), length=160)
    assert given == [swapped] * 2
    assert [(each.boxes[[0, -1], 0] < 290).tolist() for each in tracks] == [[True] * 2, [False] * 2]
