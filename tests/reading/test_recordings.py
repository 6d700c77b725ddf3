import numpy as np
import pytest

from objdisc.errors import InputError
from objdisc.reading.recordings import open_recording
from objdisc.reading.video import open_video
from tests.reading.samples import cut, moving_square, write_movie

WHOLE = moving_square(time=12)


@pytest.mark.parametrize(
    ("start", "end", "stride"), [(0, None, 1), (6, None, 1), (1, 11, 3), (0, None, 7), (0, 5, 2)]
)
def test_joined_parts_read_as_the_whole_does(start, end, stride):
    selection = {"start": start, "end": end, "stride": stride, "layout": "THWC"}
    joined = open_recording(np.split(WHOLE, [5, 7]), **selection)
    whole = open_video(WHOLE, **selection)
    for every in (2, 1, 1):  # a later reading knows the parts' lengths
        for one, other in zip(joined.frames(every=every), whole.frames(every=every), strict=True):
            assert one[:2] == pytest.approx(other[:2])
            np.testing.assert_array_equal(one.image, other.image)
    assert (joined.length, joined.stopped) == (whole.length, None)


def test_a_part_of_one_frame_joins_and_a_broken_one_is_named(tmp_path):
    paths = [tmp_path / name for name in ("a.mkv", "b.mkv", "c.mkv", "d.mkv")]
    noise = np.random.default_rng(0).integers(0, 256, (30, *WHOLE.shape[1:]), np.uint8)
    for path, frames in zip(paths, (WHOLE, WHOLE[:1], noise, WHOLE), strict=True):
        write_movie(path, frames, "ffv1")
    video = open_recording(paths)
    times = [frame.seconds for frame in video.frames()]
    assert times == pytest.approx(np.arange(55) / video.fps, abs=1e-3)
    cut(paths[2], 0.5)
    video = open_recording(paths)
    count = len(list(video.frames()))
    assert 13 < count < 43 and f"at frame {count}" in video.stopped and "c.mkv" in video.stopped


def test_parts_of_different_sizes_are_refused():
    with pytest.raises(InputError, match=r"40×32 but .* 48×32"):
        open_recording([WHOLE, WHOLE[:, :, :40]])


def test_a_given_rate_replaces_the_files():
    video = open_recording([WHOLE], start=2, stride=4, fps=500)
    assert video.fps == 500 and [frame.seconds for frame in video.frames()] == [0.004, 0.012, 0.02]


def test_the_three_parts_are_as_long_as_their_truth(real_data):
    video = open_recording(sorted((real_data / "reported" / "three-parts").iterdir()))
    with np.load(real_data / "reported" / "three-parts.truth.npz") as truth:
        expected = np.arange(len(truth["ids"])) / video.fps
    assert [frame.seconds for frame in video.frames((8, 8))] == pytest.approx(expected)
