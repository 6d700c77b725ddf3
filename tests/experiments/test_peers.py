import numpy as np
import pytest

from experiments import peers


@pytest.mark.parametrize("name", peers.PEERS)
def test_a_peer_follows_two_squares(name):
    frames = np.full((60, 80, 300, 3), 90, np.uint8)
    for time, frame in enumerate(frames):
        frame[10:22, 4 * time : 4 * time + 12] = (250, 0, 0)
        frame[50:62, 280 - 4 * time : 292 - 4 * time] = (0, 250, 0)
    rows = np.concatenate([found.rows for found in peers.follow(peers.PEERS[name](lambda: frames))])
    assert set(rows[:, 1]) == {1, 2}
    assert rows[rows[:, 0] == 31].tolist() == [[31, 1, 121, 11, 12, 12], [31, 2, 161, 51, 12, 12]]
