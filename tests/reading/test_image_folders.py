import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from objdisc.reading.video import open_video
from tests.reading.samples import cut, difference, moving_square, read, refusal

FRAMES = moving_square(12)


def save(folder, name="frame{}.png", frames=FRAMES, mode=None, **options):
    for number, frame in enumerate(frames):
        Image.fromarray(frame).convert(mode).save(folder / name.format(number), **options)
    return folder


def test_frames_come_in_natural_order_without_stray_files(tmp_path):
    save(tmp_path)
    (tmp_path / "frame3.png").rename(tmp_path / "Frame3.PNG")
    for stray in (".DS_Store", "._frame1.png", "Thumbs.db", "notes.txt"):
        (tmp_path / stray).write_bytes(b"\0\5\x16\7")
    (tmp_path / "out.png").mkdir()
    Image.new("RGB", (5, 5)).save(tmp_path / "folder.jpg")
    np.testing.assert_array_equal(read(tmp_path), FRAMES)


@pytest.mark.parametrize(
    "stems",
    [
        ("shot", "shot (2)", "shot (10)"),
        ("1.25", "1.5", "10"),
        ("a", "B", "c"),
        ("9_59", "10_00", "10_01"),
    ],
)
def test_other_ways_to_number_frames(tmp_path, stems):
    for stem, frame in zip(stems, FRAMES, strict=False):
        Image.fromarray(frame).save(tmp_path / f"{stem}.png")
    np.testing.assert_array_equal(read(tmp_path), FRAMES[:3])


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("{}.JPG", "RGB"),
        ("{}.jpg", "CMYK"),
        ("{}.png", "P"),
        ("{}.png", "RGBA"),
        ("{}.png", "LA"),
        ("{}.png", "1"),
        ("{}.pgm", "L"),
        ("{}.ppm", "RGB"),
        ("{}.jp2", "RGB"),
        ("{}.avif", "RGB"),
        ("{}.bmp", "RGB"),
        ("{}.webp", "RGB"),
        ("{}.tif", "RGB"),
        ("{}.tif", "P"),
        ("{}.tif", "1"),
    ],
)
def test_formats_and_modes_look_as_they_do_in_pillow(tmp_path, name, mode):
    save(tmp_path, name, FRAMES[:2], mode)
    expected = [Image.open(tmp_path / name.format(n)).convert("RGB") for n in range(2)]
    assert difference(read(tmp_path), np.stack(expected)) == 0


@pytest.mark.parametrize("name", ["{}.jpg", "{}.png", "{}.tif"])
@pytest.mark.parametrize("tag", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, name, tag):
    image = Image.fromarray(FRAMES[0])
    image.getexif()[0x0112] = tag
    save(tmp_path, name, FRAMES[:2], exif=image.getexif())
    assert difference(read(tmp_path)[0], np.asarray(ImageOps.exif_transpose(image))) < 3


@pytest.mark.parametrize("channels", [0, slice(None)])
@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_16_bit_images_share_one_scaling(tmp_path, channels, suffix):
    values = FRAMES[..., channels].astype(np.uint16)
    values[5] //= 2
    write = imagecodecs.imwrite if suffix == "png" else tifffile.imwrite
    for number, frame in enumerate(values + 500):
        write(tmp_path / f"{number}.{suffix}", frame)
    expected = (values - values.min()) / np.ptp(values) * 255
    np.testing.assert_allclose(read(tmp_path)[..., channels], expected, atol=0.51)


def binary_ppm(values, bits):
    return f"P6 48 32 {2**bits - 1}\n".encode() + values.astype(">u2").tobytes()


def plain_ppm(values, bits):
    return f"P3\n# a camera\n48 32 {2**bits - 1}\n{' '.join(map(str, values.flat))}\n".encode()


def jpeg_2000(values, bits, codecformat="jp2"):
    return imagecodecs.jpeg2k_encode(values, 0, bitspersample=bits, codecformat=codecformat)


@pytest.mark.parametrize(
    ("suffix", "bits", "encode"),
    [
        ("ppm", 16, binary_ppm),
        ("ppm", 10, binary_ppm),
        ("ppm", 16, plain_ppm),
        ("jp2", 16, jpeg_2000),
        ("jp2", 12, jpeg_2000),
        ("jp2", 16, lambda values, bits: jpeg_2000(values, bits, "j2k")),
        ("avif", 10, lambda values, bits: imagecodecs.avif_encode(values, 100, bitspersample=bits)),
        ("avif", 12, lambda values, bits: imagecodecs.avif_encode(values, 100, bitspersample=bits)),
    ],
)
def test_faint_deep_colour_keeps_every_level(tmp_path, suffix, bits, encode):
    values = FRAMES[:3].astype(np.uint16)
    for number, frame in enumerate(values + 500):
        (tmp_path / f"{number}.{suffix}").write_bytes(encode(frame, bits))
    expected = (values - values.min()) / np.ptp(values) * 255
    np.testing.assert_allclose(read(tmp_path), expected, atol=0.6)
    cut(tmp_path / f"2.{suffix}", 0.5)
    video = open_video(tmp_path)
    assert len(list(video.frames())) == 2 and f"2.{suffix} is damaged" in video.stopped


def test_mixed_sizes_are_refused_unless_left_out(tmp_path):
    Image.new("RGB", (5, 7)).save(save(tmp_path) / "frame8.png")
    assert "frame0.png is 48×32 but frame8.png is 5×7" in refusal(tmp_path)
    assert len(read(tmp_path, end=8)) == 8


@pytest.mark.parametrize("share", [0, 0.6])
def test_a_damaged_image_ends_every_reading_at_the_same_frame(tmp_path, share):
    cut(save(tmp_path) / "frame7.png", share)
    video = open_video(tmp_path)
    assert len(list(video.frames())) == 7
    assert [frame.number for frame in video.frames(every=2)] == [0, 2, 4, 6]
    assert "frame 7 because frame7.png is damaged" in video.stopped
    assert "frame7.png" in refusal(tmp_path, start=7)


def test_folders_without_one_sequence_are_refused(tmp_path):
    assert "no images" in refusal(tmp_path)
    (tmp_path / "input").mkdir()
    assert "such as input" in refusal(tmp_path)
    assert "only one frame" in refusal(save(tmp_path, "in{}.png", FRAMES[:1]))
    assert "more than one sequence" in refusal(save(save(tmp_path, "in{}.png"), "gt{}.png"))


@pytest.mark.parametrize("side", [10_000, 50_000])
def test_huge_images_are_refused_from_the_header(tmp_path, side):
    (tmp_path / "0.pgm").write_text(f"P5 {side} {side} 255\n")
    assert "limit of 67 megapixels" in refusal(tmp_path)
