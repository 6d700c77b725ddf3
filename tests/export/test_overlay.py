import av
import numpy as np
import pytest

from objdisc.export.overlay import colour_of
from tests.export.drawn import GREY, RED, decode, draw_findings, write


@pytest.mark.parametrize("name", ["overlay.mp4", "prediction.mp4"])
def test_movies_are_what_browsers_play(tmp_path, name):
    write(tmp_path)
    with av.open(tmp_path / name) as movie:
        codec = movie.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
        assert movie.duration / av.time_base == pytest.approx(0.6)
    content = (tmp_path / name).read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")


@pytest.mark.parametrize(
    ("size", "pixel_aspect", "shown"),
    [
        ((96, 128), 1.0, (96, 128)),
        ((171, 203), 1.0, (172, 204)),
        ((96, 128), 2.0, (96, 256)),
        ((96, 128), 0.5, (192, 128)),
        ((200, 3840), 1.0, (100, 1920)),
    ],
)
def test_the_tint_lies_on_the_object_at_any_size(tmp_path, size, pixel_aspect, shown):
    height, width = size
    boxes = [(1, width // 2, height // 2, width, height)]  # the lower right quarter
    write(tmp_path, draw_findings(lambda _: boxes, range(2), size=size), pixel_aspect=pixel_aspect)
    _, frames = decode(tmp_path / "overlay.mp4")
    assert frames.shape == (2, *shown, 3)
    row, column = shown[0] // 2, shown[1] // 2
    tinted = 0.65 * np.array(RED) + 0.35 * np.array(colour_of(1))
    assert np.abs(frames[:, row + 6 : -6, column + 6 : -6] - tinted).max() < 12
    assert np.abs(frames[:, :, : column - 6] - GREY).max() < 12


def test_ids_at_the_corners_stay_inside_the_frame(tmp_path):
    boxes = [(12_345, 0, 0, 1, 1), (54_321, 199, 0, 1, 1), (7, 199, 179, 1, 1)]
    write(tmp_path, draw_findings(lambda _: boxes, range(1), size=(180, 200)))
    _, (frame,) = decode(tmp_path / "overlay.mp4")
    for tag in (frame[:12, :30], frame[:12, -30:], frame[-16:-4, -10:]):
        assert np.abs(tag - GREY).mean() > 30


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([3.0, 3.3, 3.6], [0, 0.3, 0.6]),
        ([0.0, 0.017, 2.5], [0, 0.017, 2.5]),
        ([0.0, 0.0, 0.1], [0, 0, 0.1]),
    ],
)
def test_frames_keep_their_distances_in_time(tmp_path, times, expected):
    write(tmp_path, draw_findings(numbers=[30, 33, 36], times=times), stride=3)
    for name in ("overlay.mp4", "prediction.mp4"):
        assert decode(tmp_path / name)[0] == pytest.approx(expected, abs=1e-4)


def test_the_prediction_is_right_of_the_plain_frame(tmp_path):
    write(tmp_path)
    _, frames = decode(tmp_path / "prediction.mp4")
    assert frames.shape == (6, 24, 64, 3)
    assert np.abs(frames[0, 13, 10] - RED).max() < 20
    assert np.abs(frames[0, 13, 42] - (255 - np.array(RED))).max() < 20


@pytest.mark.parametrize(
    ("fps", "times", "expected"),
    [
        (1 / 43_200, [0, 43_200, 86_400], [0, 0.25, 0.5]),
        (1 / 1800, [0, 1800, 3600], [0, 0.25, 0.5]),
        (200_000, [0, 5e-6, 1e-5], [0, 1 / 30, 2 / 30]),
        (10, [0, 30_000, 30_000.1], [0, 3, 3.1]),  # a camera that motion triggers
    ],
)
def test_any_pace_plays_at_one_that_can_be_watched(tmp_path, fps, times, expected):
    scene = write(tmp_path, draw_findings(numbers=range(3), times=times), fps=fps)
    assert scene.tracks["seconds"].tolist() == times
    for name in ("overlay.mp4", "prediction.mp4"):
        assert decode(tmp_path / name)[0] == pytest.approx(expected, abs=1e-4)


def test_a_crowd_has_no_tags_to_hide_it(tmp_path):
    boxes = [(1 + n, n % 20 * 10, 100 + n // 20 * 8, 4, 4) for n in range(200)]
    write(tmp_path, draw_findings(lambda _: boxes, range(1), size=(180, 200)))
    _, (frame,) = decode(tmp_path / "overlay.mp4")
    assert np.abs(frame[:96] - GREY).max() < 12  # where the first row's tags would be
