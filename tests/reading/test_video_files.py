import io
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from objdisc.reading.video import open_video
from tests.reading.samples import (
    cut,
    difference,
    encode_silence,
    moving_square,
    read,
    refusal,
    write_movie,
)

FRAMES = moving_square()
LONG = moving_square(60) + np.random.default_rng(0).integers(0, 5, (60, 32, 48, 3), np.uint8)


class Pipe(io.FileIO):
    """A file in which a writer cannot go back to fill in sizes and durations."""

    def seekable(self):
        return False


@pytest.mark.parametrize(
    ("name", "count", "height", "width", "aspect"),
    [
        ("rotate-buck-bunny.mp4", 45, 1920, 1080, 1),
        ("cursed-vfr.mp4", 63, 1386, 3026, 1),
        ("sar_2x1.mp4", 150, 360, 640, 2),
        ("h264_10bits.mp4", 30, 200, 200, 1),
        ("stuck.tif", 5, 512, 512, 1),
        ("pigs_in_a_polka.gif", 30, 273, 314, 1),
        ("tree.avi", 68, 240, 320, 1),
    ],
)
def test_awkward_public_files(real_data, name, count, height, width, aspect):
    video = open_video(real_data / "formats" / name)
    assert (video.length, video.height, video.width) == (count, height, width)
    assert video.pixel_aspect == aspect
    frames = list(video.frames((128, 128)))
    assert [frame.number for frame in frames] == list(range(count))
    assert (np.diff([frame.seconds for frame in frames]) > 0).all()
    assert np.ptp(frames[-1].image) > 60
    assert video.stopped is None


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.mp4", "libx264", "yuv420p"),
        ("a.mp4", "libx264", "yuv420p10le"),
        ("a.mp4", "libx265", "yuv420p"),
        ("a.mov", "prores_ks", "yuv422p10le"),
        ("a.mkv", "libx264", "yuv444p"),
        ("a.webm", "libvpx-vp9", "yuv420p"),
        ("a.avi", "mjpeg", "yuvj420p"),
        ("a.avi", "libx264", "yuv420p"),
        ("a.ts", "libx264", "yuv420p"),
        ("a.flv", "libx264", "yuv420p"),
        ("a.h264", "libx264", "yuv420p"),
    ],
)
def test_containers_and_codecs_give_the_same_frames_and_times(tmp_path, name, codec, pixels):
    frames = moving_square(6, 96, 128)  # x265's encoder corrupts memory on tiny frames
    path = write_movie(tmp_path / name, frames, codec, pixels)
    assert difference(read(path), frames) < 3
    video = open_video(path)
    assert video.fps == pytest.approx(10)
    assert [frame.seconds for frame in video.frames()] == pytest.approx(np.arange(6) / 10)


@pytest.mark.parametrize("rate", [Fraction(60), Fraction(30_000, 1001)])
@pytest.mark.parametrize(
    ("container", "codec"),
    [("h264", "libx264"), ("hevc", "libx265"), ("mpeg2video", "mpeg2video"), ("m4v", "mpeg4")],
)
def test_a_bare_stream_has_the_rate_that_it_states(tmp_path, container, codec, rate):
    with av.open(tmp_path / "bare", "w", format=container) as file:
        quiet = {"x265-params": "log-level=none"} if codec == "libx265" else {}
        stream = file.add_stream(codec, rate, quiet, width=128, height=96)
        for image in moving_square(6, 96, 128):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image)))
        file.mux(stream.encode())
    video = open_video(tmp_path / "bare")
    assert video.fps == pytest.approx(float(rate))
    times = [frame.seconds for frame in video.frames()]
    assert times == pytest.approx(np.arange(6) / float(rate), abs=1e-4)


def test_a_bare_stream_that_states_only_a_clock_says_so(tmp_path):
    path = write_movie(tmp_path / "bare", FRAMES, format="h264")
    with pytest.warns(UserWarning, match="states 1000 frames a second"):
        assert open_video(path).fps == 25


def test_reported_rates_and_depths(real_data):
    bare = open_video(real_data / "reported" / "bare-stream.h264")
    assert bare.fps == 40 and list(bare.frames())[8].seconds == pytest.approx(0.2)
    assert np.ptp(read(real_data / "formats" / "faint-14-bit.mkv")) == 255


@pytest.mark.parametrize("matrix", [("ITU601", 6), ("ITU709", 1)])
@pytest.mark.parametrize("levels", [1, 2])
def test_colour_matrix_and_range_are_honoured(tmp_path, matrix, levels):
    def tag(_, stream):
        stream.codec_context.colorspace, stream.codec_context.color_range = matrix[1], levels

    frames = np.full_like(FRAMES, (20, 220, 40))
    colour = {"dst_colorspace": matrix[0], "dst_color_range": levels}
    path = write_movie(tmp_path / "a.mkv", frames, prepare=tag, colour=colour)
    assert difference(read(path), frames) < 2
    assert difference(read(path, (16, 24)), frames[:, :16, :24]) < 2


def test_a_colour_model_that_cannot_be_converted_is_refused(tmp_path):
    def tag(_, stream):
        stream.codec_context.colorspace = 14  # ICtCp

    assert "colour model" in refusal(write_movie(tmp_path / "a.mkv", FRAMES, prepare=tag))


def test_a_title_that_is_not_utf8_does_no_harm(tmp_path):
    path = write_movie(
        tmp_path / "a.mp4", FRAMES, prepare=lambda file, _: file.metadata.update(title="cafe!")
    )
    assert b"cafe!" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"cafe!", "café!".encode("latin-1")))
    assert len(list(open_video(path).frames())) == len(FRAMES)


def test_odd_sizes_and_grey(tmp_path):
    frames = moving_square(3, 33, 47)
    assert difference(read(write_movie(tmp_path / "a.webm", frames, "libvpx-vp9")), frames) < 3
    grey = frames[..., :1].repeat(3, axis=-1)
    assert difference(read(write_movie(tmp_path / "a.mkv", grey, "ffv1", "gray")), grey) == 0


def test_faint_16_bit_grey_keeps_its_contrast(tmp_path):
    grey = FRAMES[..., 0].astype(np.uint16)
    frames = read(write_movie(tmp_path / "a.mkv", 7000 + grey, "ffv1", "gray16le"))
    np.testing.assert_allclose(frames[..., 0], (grey - grey.min()) / np.ptp(grey) * 255, atol=0.51)


def write_planes(path, values, pixels, bits):
    """Store grey values exactly: in each plane of grey or RGB, or as luma without colour."""
    with av.open(path, "w") as file:
        stream = file.add_stream("ffv1", 10, width=48, height=32, pix_fmt=pixels)
        for picture in values:
            frame = av.VideoFrame(48, 32, pixels)
            for index, plane in enumerate(frame.planes):
                rows = np.frombuffer(plane, np.uint16).reshape(plane.height, -1)
                rows[:, : plane.width] = 2 ** (bits - 1) if index and "yuv" in pixels else picture
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


@pytest.mark.parametrize("bits", [10, 12, 14])
@pytest.mark.parametrize("model", ["gray", "gbrp", "yuv420p"])
def test_faint_video_of_any_depth_keeps_every_level(tmp_path, model, bits):
    steps = FRAMES[..., 0].astype(np.uint16) // 16
    path = write_planes(tmp_path / "a.mkv", 2**bits // 5 + steps, f"{model}{bits}le", bits)
    frames = read(path)
    expected = (steps - steps.min()) / np.ptp(steps) * 255
    assert len(np.unique(frames[..., 1])) == len(np.unique(steps))
    np.testing.assert_allclose(frames[..., 1], expected, atol=255 / np.ptp(steps) / 2)
    np.testing.assert_array_equal(read(path, start=3), frames[3:])


@pytest.mark.parametrize("model", ["gray", "gbrp"])
def test_deep_video_of_ordinary_contrast_is_not_stretched(tmp_path, model):
    grey = FRAMES[..., 0].copy()
    grey[0] = 128  # a fade-in
    values = np.rint(grey / 255 * 4095).astype(np.uint16)
    frames = read(write_planes(tmp_path / "a.mkv", values, f"{model}12le", 12))
    np.testing.assert_allclose(frames[..., 1], grey.astype(int), atol=1)


def test_a_hot_pixel_does_not_hide_that_a_video_is_faint(tmp_path):
    values = 7000 + FRAMES[..., 0].astype(np.uint16) // 4
    values[:, 20, 20] = 2**14 - 1
    frames = read(write_planes(tmp_path / "a.mkv", values, "gray14le", 14))
    assert np.ptp(frames[:, :16]) > 100


def test_transparent_parts_are_black(tmp_path):
    alpha = np.full((6, 32, 48, 1), 255, np.uint8)
    alpha[:, 20:] = 0
    path = write_movie(tmp_path / "a.mov", np.concatenate([FRAMES, alpha], -1), "png", "rgba")
    np.testing.assert_array_equal(read(path), FRAMES * (alpha > 0))


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("mirrored", [False, True])
def test_rotation_and_mirroring_are_applied(tmp_path, turns, mirrored):
    def tag(_, stream):
        stream.set_display_rotation(90 * turns, hflip=mirrored)
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    path = write_movie(tmp_path / "a.mp4", FRAMES, prepare=tag)
    upright = np.rot90(FRAMES, turns, axes=(1, 2))[:, :, :: -1 if mirrored else 1]
    assert difference(read(path), upright) < 3
    assert difference(read(path, (8, 4)), read(upright, (8, 4))) < 3
    assert open_video(path).pixel_aspect == (0.5 if turns % 2 else 2)


def test_selected_frames_keep_their_uneven_times(tmp_path):
    path = write_movie(tmp_path / "a.mkv", FRAMES, milliseconds=[0, 40, 50, 700, 900, 2000])
    frames = open_video(path, start=1, stride=2).frames()
    assert [frame[:2] for frame in frames] == [(1, 0.04), (3, 0.7), (5, 2.0)]


def test_sound_before_the_picture(tmp_path):
    assert difference(read(write_movie(tmp_path / "a.mp4", FRAMES, sound=True)), FRAMES) < 3


@pytest.mark.parametrize("name", ["a.mkv", "a.avi"])
def test_a_live_recording_without_a_duration(tmp_path, name):
    path = write_movie(tmp_path / name, FRAMES, file=Pipe(tmp_path / name, "w"))
    assert difference(read(path), FRAMES) < 3


def test_data_after_the_last_box_is_no_truncation(tmp_path):
    path = write_movie(tmp_path / "a.mp4", FRAMES)
    path.write_bytes(path.read_bytes() + b"a trailer that some phone wrote")
    assert len(read(path)) == 6


@pytest.mark.parametrize("cover", [False, True])
def test_sound_alone_is_refused(tmp_path, cover):
    with av.open(tmp_path / "song.m4a", "w", format="mp4") as container:
        track = container.add_stream("aac", rate=8000, layout="mono")
        if cover:
            art = container.add_stream("png", width=48, height=32, pix_fmt="rgb24")
            art.disposition = av.stream.Disposition.attached_pic.value
            container.mux([*art.encode(av.VideoFrame.from_ndarray(FRAMES[0])), *art.encode()])
        container.mux(encode_silence(track))
    assert "sound but no moving picture" in refusal(tmp_path / "song.m4a")


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "flags"),
    [
        ("a.mp4", "libx264", "yuv420p", {"movflags": "frag_keyframe+empty_moov"}),
        ("a.mkv", "libx264", "yuv420p", {}),
        ("a.webm", "libvpx", "yuv420p", {}),
        ("a.avi", "mjpeg", "yuvj420p", {}),
        ("a.ts", "libx264", "yuv420p", {}),
        ("a.flv", "libx264", "yuv420p", {}),
        ("a.gif", "gif", "rgb8", {}),
    ],
)
def test_a_truncated_file_gives_its_first_frames_and_says_so(tmp_path, name, codec, pixels, flags):
    path = write_movie(tmp_path / name, LONG, codec, pixels, options=flags)
    whole = read(path)
    video = open_video(cut(path, 0.71))
    frames = [frame.image for frame in video.frames()]
    assert 20 < len(frames) == video.length < 50
    np.testing.assert_array_equal(frames, whole[: len(frames)])
    assert f"stopped at frame {len(frames)} because the file is cut short" in video.stopped
    assert len(list(video.frames())) == len(frames)


def test_an_flv_file_cut_between_two_packets_says_so(tmp_path):
    path = write_movie(tmp_path / "a.flv", LONG)
    with av.open(path) as container:
        starts = [packet.pos for packet in container.demux()]
    path.write_bytes(path.read_bytes()[: starts[30]])
    video = open_video(path)
    assert 20 < len(list(video.frames())) <= 30 and "cut short" in video.stopped


def test_an_mp4_that_lost_its_index_is_refused(tmp_path):
    assert "cut short" in refusal(cut(write_movie(tmp_path / "a.mp4", LONG), 0.5))


def test_damage_midway_stops_the_reading_and_can_be_passed_over(tmp_path):
    path = write_movie(tmp_path / "a.mov", LONG, "png", "rgb24")
    with av.open(path) as container:
        position = [packet.pos for packet in container.demux()][30]
    with path.open("r+b") as file:
        file.seek(position)
        file.write(bytes(100))
    video = open_video(path)
    np.testing.assert_array_equal([frame.image for frame in video.frames()], LONG[:30])
    assert "frame 30 because the data there is damaged" in video.stopped
    np.testing.assert_array_equal(read(path, end=30), LONG[:30])
    np.testing.assert_array_equal(read(path, start=31), LONG[31:])


def test_a_change_of_size_stops_the_reading(tmp_path):
    parts = [write_movie(tmp_path / f"{n}.h264", FRAMES[:, :n]) for n in (32, 16)]
    (tmp_path / "a.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    video = open_video(tmp_path / "a.h264")
    assert len(list(video.frames())) == 6
    assert "48×16" in video.stopped and "--start 6" in video.stopped
    assert difference(read(tmp_path / "a.h264", start=6), FRAMES[:, :16]) < 3


def test_a_file_that_disappears_stops_the_reading(tmp_path):
    video = open_video(write_movie(tmp_path / "a.mp4", FRAMES))
    (tmp_path / "a.mp4").unlink()
    assert list(video.frames()) == []
    assert "can no longer be read" in video.stopped


def test_one_frame_is_refused(tmp_path):
    assert "only one frame" in refusal(write_movie(tmp_path / "a.mp4", FRAMES[:1]))
    Image.fromarray(FRAMES[0]).save(tmp_path / "a.jpg")
    assert "only one frame" in refusal(tmp_path / "a.jpg")


@pytest.mark.parametrize("side", [9000, 30_000])
def test_huge_frames_are_refused_from_the_header(tmp_path, side):
    path = write_movie(tmp_path / "a.avi", FRAMES, "rawvideo", "bgr24")
    content = path.read_bytes()
    for height in (32, -32):
        content = content.replace(struct.pack("<ii", 48, height), struct.pack("<ii", side, side))
    path.write_bytes(content)
    assert "limit of 67 megapixels" in refusal(path)


@pytest.mark.parametrize("name", ["é b.mp4", "concat:a.mp4", "12:30.mp4", "%03d.mp4", "<b>.bin"])
def test_a_name_is_only_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write_movie(tmp_path / "a.mp4", FRAMES).rename(name)
    assert open_video(name).name == name
    assert len(read(name)) == 6


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.mp4", "ffconcat version 1.0\nfile a.ts\n"),
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.ts\n#EXT-X-ENDLIST\n"),
        ("notes.txt", "FFmpeg can draw text as a video.\n" * 200),
    ],
)
def test_playlists_and_text_are_not_followed(tmp_path, monkeypatch, name, text):
    monkeypatch.chdir(tmp_path)
    write_movie(tmp_path / "a.ts", FRAMES)
    (tmp_path / name).write_text(text)
    assert "not a video" in refusal(tmp_path / name)
