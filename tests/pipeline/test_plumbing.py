"""The parts of the stages that are not compiled."""

import numpy as np
import pytest

from objdisc.pipeline.layers.enlarging import enlarge
from objdisc.reading.video import open_video
from objdisc.runtime.spool import Spool
from objdisc.training.examples import tracker_examples


@pytest.mark.parametrize("size", [(160, 160), (133, 171)])
def test_enlarged_outlines_are_smooth(size):
    def radii(height, width):
        y, x = (np.indices((height, width)) + 0.5) * 40 / np.reshape([height, width], (2, 1, 1))
        return np.hypot(x - 30, y - 20)  # the disc runs over the border

    foreground = (255 * np.clip(12.5 - radii(40, 40), 0, 1)).astype(np.uint8)
    large = enlarge(np.uint16(300) * (foreground > 25), foreground, size)
    np.testing.assert_array_less(
        np.abs(radii(*size) - 12)[(large == 300) != (radii(*size) < 12)], 0.3
    )


def test_the_spool_returns_records_in_any_order():
    spool = Spool()
    records = [[np.arange(n), np.full((n, 2), n, np.float32)] for n in (3, 0, 5)]
    for record in records:
        spool.append(record)
    for index in (2, 0, 1):
        np.testing.assert_equal(spool[index], records[index])


def test_training_clips_depend_only_on_seed_and_number():
    frames = np.broadcast_to(np.arange(200, dtype=np.uint8)[:, None, None, None], (200, 12, 16, 3))
    first, again, other = (tracker_examples(None, [open_video(frames)], seed) for seed in (0, 0, 1))
    starts = [first(number).frames[0, 0, 0, 0] for number in range(8)]
    assert starts[::-1] == [again(number).frames[0, 0, 0, 0] for number in range(7, -1, -1)]
    assert starts != [other(number).frames[0, 0, 0, 0] for number in range(8)]
    assert (np.diff(first(0).frames[:, 0, 0, 0]) == 1).all()
