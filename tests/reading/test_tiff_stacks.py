import numpy as np
import pytest
import tifffile
from PIL import Image

from objdisc.reading.video import open_video
from tests.reading.samples import cut, difference, moving_square, read, refusal

FRAMES = moving_square()
GREY = FRAMES[..., 0]
PLANAR = FRAMES.transpose(0, 3, 1, 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.tif"


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (FRAMES, {}),
        (FRAMES, {"metadata": None}),
        (FRAMES, {"compression": "lzw"}),
        (FRAMES, {"compression": "zlib", "tile": (16, 16), "bigtiff": True}),
        (FRAMES.astype(">u2") * 257, {"byteorder": ">"}),
        (FRAMES / np.float32(255), {"photometric": "rgb"}),
        (PLANAR, {"photometric": "rgb", "planarconfig": "separate"}),
        (PLANAR, {"photometric": "minisblack"}),
        (PLANAR, {"imagej": True, "metadata": {"axes": "TCYX"}}),
        (PLANAR, {"imagej": True, "truncate": True, "metadata": {"axes": "TCYX"}}),
        (PLANAR, {"imagej": True}),
        (np.stack([PLANAR // 2, PLANAR], 1), {"imagej": True, "metadata": {"axes": "TZCYX"}}),
        (PLANAR.swapaxes(0, 1), {"ome": True, "metadata": {"axes": "CTYX"}}),
    ],
)
def test_colour_stacks(path, stored, options):
    tifffile.imwrite(path, stored, **options)
    np.testing.assert_array_equal(read(path), FRAMES)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (GREY, {"imagej": True}),
        (GREY[..., None], {}),
        (255 - GREY, {"photometric": "miniswhite"}),
    ],
)
def test_grey_stacks(path, stored, options):
    tifffile.imwrite(path, stored, **options)
    np.testing.assert_array_equal(read(path)[..., 1], GREY)


def test_stacks_saved_page_by_page_or_by_pillow(path):
    for frame in FRAMES:
        tifffile.imwrite(path, frame, append=True)
    np.testing.assert_array_equal(read(path), FRAMES)
    tifffile.imwrite(path, FRAMES[0, :9], append=True)
    assert "mixed sizes" in refusal(path)
    first, *rest = map(Image.fromarray, FRAMES)
    first.save(path, save_all=True, append_images=rest, compression="jpeg")
    assert difference(read(path), FRAMES) < 3


def test_two_channels_are_red_and_green_and_imagej_gives_the_clock(path):
    metadata = {"axes": "TCYX", "finterval": 2, "tunit": "min"}
    tifffile.imwrite(path, PLANAR[:, :2], imagej=True, metadata=metadata)
    np.testing.assert_array_equal(read(path), FRAMES * [1, 1, 0])
    assert list(open_video(path).frames())[3].seconds == pytest.approx(360)


def test_layout_overrules_the_file(path):
    tifffile.imwrite(path, GREY[:3], photometric="rgb", planarconfig="separate")
    assert "--layout" in refusal(path)
    np.testing.assert_array_equal(read(path, layout="THW")[..., 0], GREY[:3])


def test_faint_contrast_survives_a_hot_pixel_and_a_selection(path):
    values = 500 + GREY.astype(np.uint16) // 2
    values[2, 20, 20] = 65_535
    tifffile.imwrite(path, values)
    frames = read(path)
    assert np.ptp(frames[0]) > 100
    np.testing.assert_array_equal(read(path, start=3), frames[3:])


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib"}])
def test_a_truncated_stack_gives_its_first_frames_and_says_so(path, options, capfd):
    tifffile.imwrite(path, FRAMES, **options)
    video = open_video(cut(path, 0.6))
    np.testing.assert_array_equal([frame.image for frame in video.frames()], FRAMES[:3])
    assert "stopped at frame 3" in video.stopped
    assert capfd.readouterr().err == ""


def test_unusable_stacks_are_refused(path):
    tifffile.imwrite(path, GREY[0])
    assert "only one frame" in refusal(path)
    assert "cut short" in refusal(cut(path, 0.01))
    tifffile.imwrite(path, np.where(GREY[4].max() == GREY, np.nan, GREY))
    assert "NaN" in refusal(path)
    tifffile.imwrite(path, shape=(2, 2, 20_000), dtype=np.uint8)
    assert "limit" in refusal(path)
    tifffile.imwrite(path, np.stack([GREY] * 5, 1), imagej=True, metadata={"axes": "TCYX"})
    assert "three channels" in refusal(path)
