import os
import pickle
from pathlib import Path

import numpy as np
import pytest

from objdisc.reading.video import open_video, open_videos
from tests.reading.samples import cut, difference, moving_square, read, refusal, write_movie

FRAMES = moving_square(12)
GREY = FRAMES[..., 0]


@pytest.fixture(params=["array", "movie"])
def source(request, tmp_path):
    if request.param == "array":
        return FRAMES
    return write_movie(tmp_path / "a.mkv", FRAMES, "ffv1", "bgr0")


def test_selection_keeps_the_numbers_and_times_of_the_source(source):
    video = open_video(source, start=1, end=10, stride=3)
    assert (video.length, video.stride) == (3, 3)
    for every, numbers in [(1, [1, 4, 7]), (2, [1, 7]), (1, [1, 4, 7])]:
        frames = list(video.frames(every=every))
        assert [frame.number for frame in frames] == numbers
        assert [frame.seconds * video.fps for frame in frames] == pytest.approx(numbers)
        np.testing.assert_array_equal([frame.image for frame in frames], FRAMES[numbers])
    assert len(read(source, end=1000)) == 12


@pytest.mark.parametrize("size", [(16, 24), (8, 6), (12, 20)])
def test_resizing_averages_over_areas(source, size):
    fine = FRAMES.repeat(size[0], axis=1).repeat(size[1], axis=2)
    expected = fine.reshape(12, size[0], 32, size[1], 48, 3).mean(axis=(2, 4))
    assert difference(read(source, size), expected) < 0.6


@pytest.mark.parametrize(
    ("selection", "flag"),
    [
        ({"start": -1}, "--start"),
        ({"start": 11}, "--start"),
        ({"start": 50}, "--start"),
        ({"start": 5, "end": 5}, "--end"),
        ({"end": -1}, "--end"),
        ({"stride": 0}, "--stride"),
        ({"stride": 12}, "--stride"),
    ],
)
def test_a_bad_selection_names_its_flag(source, selection, flag):
    assert flag in refusal(source, **selection)


@pytest.mark.parametrize(
    "stored",
    [
        FRAMES.astype(np.int64),
        FRAMES.astype(">u2") * 257,
        FRAMES.astype(np.uint16) << 8,
        FRAMES.astype(np.float16),
        FRAMES / 255,
        FRAMES / 127.5 - 1,
        np.asfortranarray(FRAMES),
        FRAMES.transpose(0, 3, 1, 2),
        FRAMES[None],
        FRAMES.transpose(3, 0, 1, 2)[None],
        np.concatenate([FRAMES, np.full_like(FRAMES[..., :1], 255)], -1),
        np.concatenate([FRAMES, np.zeros_like(FRAMES[..., :1])], -1),
    ],
)
def test_arrays_of_any_type_and_order_give_the_same_frames(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    np.testing.assert_array_equal(read(tmp_path / "a.npy"), FRAMES)


@pytest.mark.parametrize("stored", [GREY, GREY[..., None], GREY[:, None], GREY[None], list(GREY)])
def test_grey_arrays(stored):
    np.testing.assert_array_equal(read(stored), np.stack([GREY] * 3, -1))


def test_booleans_are_black_and_white():
    np.testing.assert_array_equal(read(GREY > 99)[..., 0], 255 * (GREY > 99))


@pytest.mark.parametrize("scale", [np.int16(-9), np.int64(10**12), 1e-9, 0.03, 1e6])
def test_other_scales_are_stretched(scale):
    values = GREY * scale
    expected = (values - values.min()) / np.ptp(values) * 255
    np.testing.assert_allclose(read(values)[..., 0], expected, atol=0.51)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("arrays", [{"anything": FRAMES}, {"fps": np.array(5), "video": FRAMES}])
def test_npz_files(tmp_path, save, arrays):
    save(tmp_path / "a.npz", **arrays)
    np.testing.assert_array_equal(read(tmp_path / "a.npz"), FRAMES)
    assert "cut short" in refusal(cut(tmp_path / "a.npz", 0.5))


def test_many_clips_are_many_videos():
    clips = FRAMES.reshape(2, 6, 32, 48, 3)
    assert "2 clips" in refusal(clips)
    videos = open_videos(clips / 255, start=1)
    np.testing.assert_array_equal([[f.image for f in v.frames()] for v in videos], clips[:, 1:])


@pytest.mark.parametrize(
    ("shape", "layout", "words"),
    [
        ((8, 3, 16, 3), None, "--layout THWC or --layout TCHW"),
        ((8, 4, 16, 16), None, "--layout NTHW or --layout TCHW"),
        ((3, 8, 16, 16), None, "--layout CTHW"),
        ((20, 10_000, 64, 64), None, "--layout TNHW"),
        ((2, 3, 3, 16, 16), None, "--layout NTCHW or --layout NCTHW"),
        ((8, 16, 16, 2), None, "--layout"),
        ((16, 16, 3, 8), None, "--layout"),
        ((16,), None, "does not look like frames"),
        ((16, 16), None, "only one frame"),
        ((16, 16, 3), None, "only one frame"),
        ((1, 16, 16, 3), None, "only one frame"),
        ((0, 16, 16, 3), None, "empty"),
        ((8, 16, 16), "THWC", "4 axes"),
        ((8, 16, 16), "TXY", "does not name"),
        ((8, 16, 16, 3), "TCHW", "16 channels"),
        ((2, 9000, 9000), None, "limit"),
    ],
)
def test_shapes_that_cannot_be_read_say_why(shape, layout, words):
    assert words in refusal(np.broadcast_to(np.uint8(0), shape), layout=layout)


def test_time_last_is_noticed_and_read_when_named():
    grey = FRAMES[..., :2].sum(axis=-1) // 2
    assert "--layout HWT" in refusal(grey.transpose(1, 2, 0))
    np.testing.assert_array_equal(read(grey.transpose(1, 2, 0), layout="HWT")[..., 0], grey)


def test_8k_is_within_the_limit():
    video = open_video(np.broadcast_to(np.uint8(0), (2, 4320, 8192, 3)))
    assert (video.height, video.width) == (4320, 8192)


def test_nan_is_refused_unless_left_out():
    frames = FRAMES / 255
    frames[7, 3, 3] = np.nan
    assert "NaN or infinite values in frame 7" in refusal(frames)
    np.testing.assert_array_equal(read(frames, end=7), FRAMES[:7])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez_compressed(tmp_path / "b.npz", frames=trap)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        assert "pickled" in refusal(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_unusable_files_are_refused(tmp_path):
    path = tmp_path / "a.npy"
    assert "no file or folder" in refusal(path)
    assert "download it" in refusal("https://example.invalid/a.mp4")
    for stream in ("rtsp://camera.invalid/1", "RTMP://a.invalid", "https://a.invalid/live.m3u8"):
        assert "record it" in refusal(stream) and "download" not in refusal(stream)
    path.touch()
    assert "is empty" in refusal(path)
    path.write_text("1, 2, 3")
    assert "not a NumPy file" in refusal(path)
    np.save(path, FRAMES)
    assert "cut short" in refusal(cut(path, 0.5))
    np.save(path, FRAMES.astype(complex))
    assert "complex" in refusal(path)
    np.savez(tmp_path / "a.npz", x=FRAMES, y=FRAMES)
    assert "it has x, y" in refusal(tmp_path / "a.npz")
    os.mkfifo(tmp_path / "pipe")
    assert "pipe or a device" in refusal(tmp_path / "pipe")
    assert "mixed sizes" in refusal([FRAMES[0], FRAMES[1, :5]])


def test_a_file_without_permission_is_refused(tmp_path, monkeypatch):
    def deny(*_):
        raise PermissionError(13, "Permission denied")

    np.save(tmp_path / "a.npy", FRAMES)
    monkeypatch.setattr(Path, "open", deny)  # chmod would not stop root
    assert "Permission denied" in refusal(tmp_path / "a.npy")


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="measures memory as Linux does")
def test_a_long_array_streams(tmp_path):
    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")

    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.uint8, (300, 256, 256, 3))
    video = open_video(tmp_path / "a.npy")
    assert np.ptp([resident_bytes() for _ in video.frames()]) < 20e6  # of 59 MB
