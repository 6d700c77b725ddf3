import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from objdisc.reading.clips import read_clips
from objdisc.reading.video import open_video, open_videos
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


def times(source):
    return [frame.seconds for frame in open_video(source).frames()]


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [
        ("sec", 1),
        ("Seconds", 1),
        ("minutes", 60),
        ("hours", 3600),
        ("hrs", 3600),
        ("day", 86_400),
        ("ms", 1e-3),
        ("\\u00B5s", 1e-6),  # as ImageJ writes it
        ("µs", 1e-6),
        ("μsec", 1e-6),
        ("ns", 1e-9),
    ],
)
def test_imagejs_units_of_time(path, unit, seconds):
    description = f"ImageJ=1.54f\nimages=6\nframes=6\nfinterval=3\ntunit={unit}\n"
    tifffile.imwrite(path, GREY, description=description.encode(), metadata=None)
    np.testing.assert_allclose(times(path), 3 * seconds * np.arange(6))


def test_imagejs_speed_of_playback_is_doubted(path):
    tifffile.imwrite(path, GREY, imagej=True, metadata={"fps": 7})
    with pytest.warns(UserWarning, match="may be only ImageJ's speed of playback"):
        assert open_video(path).fps == 7


@pytest.mark.parametrize(
    ("options", "aspect", "micrometres"),
    [
        ({"imagej": True, "resolution": (2, 4), "metadata": {"unit": "micron"}}, 2, 0.25),
        ({"imagej": True, "resolution": (2, 2), "metadata": {"unit": "\\u00B5m"}}, 1, 0.5),
        ({"imagej": True, "resolution": (72, 72), "metadata": {"unit": "inch"}}, 1, None),
        ({"resolution": (300, 150), "resolutionunit": "INCH"}, 0.5, None),
        ({"resolution": (118, 118), "resolutionunit": "CENTIMETER"}, 1, None),
        ({"resolution": (20_000, 20_000), "resolutionunit": "CENTIMETER"}, 1, 0.5),
        ({"resolution": (2, 4), "extratags": [(274, "H", 1, 6, False)]}, 0.5, None),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.3, "PhysicalSizeY": 0.2}}, 1.5, 0.2),
        ({"ome": True, "metadata": {"PhysicalSizeX": 65, "PhysicalSizeXUnit": "nm"}}, 1, 0.065),
        ({}, 1, None),
    ],
)
def test_the_shape_and_size_of_a_pixel(path, options, aspect, micrometres):
    tifffile.imwrite(path, GREY, **options)
    folder = path.with_name("frames")
    folder.mkdir()
    for number in range(2):
        tifffile.imwrite(folder / f"{number}.tif", GREY[number], **options)
    for video in map(open_video, (path, folder)):
        assert (video.pixel_aspect, video.pixel_size) == pytest.approx((aspect, micrometres))


def test_an_unknown_unit_of_time_is_named(path):
    tifffile.imwrite(path, GREY, imagej=True, metadata={"finterval": 3, "tunit": "moons"})
    with pytest.warns(UserWarning, match="unknown unit 'moons'"):
        assert open_video(path).fps == 25


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({"TimeIncrement": 2}, 2 * np.arange(6)),
        ({"TimeIncrement": 5, "TimeIncrementUnit": "min"}, 300 * np.arange(6)),
        ({"TimeIncrement": 5, "TimeIncrementUnit": "µs"}, 5e-6 * np.arange(6)),
        ({"TimeIncrement": 2, "Plane": {"DeltaT": [0] * 6}}, 2 * np.arange(6)),
        (
            {"Plane": {"DeltaT": [500, 600, 700, 900, 1000, 3500], "DeltaTUnit": ["ms"] * 6}},
            [0, 0.1, 0.2, 0.4, 0.5, 3],
        ),
        ({}, np.arange(6) / 25),
    ],
)
def test_omes_times(path, stated, expected):
    tifffile.imwrite(path, GREY, ome=True, metadata={"axes": "TYX", **stated})
    np.testing.assert_allclose(times(path), expected)
    assert open_video(path).fps == pytest.approx(1 / expected[1])


@pytest.mark.parametrize(
    ("axes", "parts", "ome"),
    [
        ("CYX", PLANAR[:, :2], False),
        ("CYX", PLANAR[:, :2], True),
        ("ZCYX", np.stack([PLANAR // 2, PLANAR], 1)[:, :, :2], False),
        ("TCYX", np.split(PLANAR[:, :2], [1, 3]), False),
    ],
)
def test_appended_time_points_keep_their_channels(path, axes, parts, ome):
    with tifffile.TiffWriter(path, ome=ome) as writer:
        for part in parts:
            writer.write(part, photometric="minisblack", metadata={"axes": axes})
    np.testing.assert_array_equal(read(path), FRAMES * [1, 1, 0])


@pytest.mark.parametrize("share", [0.55, 0.6, 0.65])
def test_appended_time_points_that_are_cut_short(path, share):
    for part in PLANAR[:, :2]:
        tifffile.imwrite(path, part, append=True, metadata={"axes": "CYX"})
    video = open_video(cut(path, share))
    np.testing.assert_array_equal([frame.image for frame in video.frames()], FRAMES[:3] * [1, 1, 0])
    assert "stopped at frame 3" in video.stopped


def test_appended_pages_without_names_may_be_channels(path):
    for part in PLANAR:
        tifffile.imwrite(path, part, append=True, photometric="minisblack")
    with pytest.warns(UserWarning, match="--layout TCHW if they are channels"):
        assert len(read(path)) == 18
    np.testing.assert_array_equal(read(path, layout="TCHW"), FRAMES)


def test_pages_beyond_imagejs_description_are_mentioned(path):
    tifffile.imwrite(path, GREY, description="ImageJ=1.54f\nimages=4\nframes=4\n", metadata=None)
    with pytest.warns(UserWarning, match="has 6 pages, but only the 4"):
        assert len(read(path)) == 4


def test_stage_positions_are_all_read_or_named(path):
    wells = {"A1": FRAMES, "A2": FRAMES[::-1], "B/1": FRAMES // 2}
    with tifffile.TiffWriter(path, ome=True) as writer:
        writer.write(GREY[0, :9], metadata={"Name": "label"})
        for seconds, (name, frames) in enumerate(wells.items(), 1):
            writer.write(frames, metadata={"axes": "TYXS", "Name": name, "TimeIncrement": seconds})
    assert "3 stage positions (A1, A2, B-1)" in refusal(path)
    np.testing.assert_array_equal(read_clips(path), list(wells.values()))
    assert [(video.name, 1 / video.fps) for video in open_videos(path)] == [
        ("stack.tif (A1)", 1),
        ("stack.tif (A2)", 2),
        ("stack.tif (B-1)", 3),
    ]


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"planarconfig": "separate"}])
def test_ycbcr_becomes_rgb(path, options):
    stored = np.stack([Image.fromarray(frame).convert("YCbCr") for frame in FRAMES])
    expected = np.stack([Image.frombytes("YCbCr", (48, 32), f).convert("RGB") for f in stored])
    planar = "planarconfig" in options
    stored = stored.transpose(0, 3, 1, 2) if planar else stored
    tifffile.imwrite(path, stored, photometric="ycbcr", subsampling=(1, 1), **options)
    for layout in (None, "TCHW" if planar else "THWC"):
        np.testing.assert_allclose(read(path, layout=layout), expected.astype(int), atol=1)


def test_ycbcr_with_its_own_range_and_coefficients(path):
    red = np.full((2, 8, 8, 3), (63, 102, 240), np.uint8)  # in BT.709's colour bars
    tags = [
        (529, "2I", 3, (2126, 10_000, 7152, 10_000, 722, 10_000), False),
        (530, "H", 2, (1, 1), False),
        (532, "2I", 6, (16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1), False),
    ]
    tifffile.imwrite(path, red, photometric="rgb", extratags=tags)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for page in tiff.pages:
            page.tags["PhotometricInterpretation"].overwrite(6)
    np.testing.assert_allclose(read(path)[1, 0, 0], (255, 0, 0), atol=1)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["YCbCrSubSampling"].overwrite((2, 2))
    assert "subsampled" in refusal(path)


def test_ycbcr_in_jpeg_is_converted_only_once(path):
    tifffile.imwrite(path, FRAMES, compression="jpeg")
    assert tifffile.TiffFile(path).pages.first.photometric == tifffile.PHOTOMETRIC.YCBCR
    assert difference(read(path), FRAMES) < 3


def test_reported_stacks(real_data):
    formats = real_data / "formats"
    assert times(formats / "every-12-hours.tif")[1] == pytest.approx(43_200)
    assert times(formats / "every-2-seconds.ome.tif")[1] == 2
    assert len(read(formats / "appended-channels.tif")) == 12
    assert "(Image0, Image1, Image2)" in refusal(formats / "three-positions.ome.tif")
    by_libtiff = imagecodecs.tiff_decode((formats / "ycbcr.tif").read_bytes(), asrgb=True)
    assert difference(read(formats / "ycbcr.tif")[0], by_libtiff[..., :3]) < 1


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
