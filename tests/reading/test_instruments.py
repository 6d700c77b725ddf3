"""The files of microscopes and scientific cameras."""

import shutil
import struct
import sys

import nd2
import numpy as np
import pytest
from pylibCZIrw import czi

from objdisc.reading.recordings import open_recording
from objdisc.reading.video import open_video, stage_positions
from tests.reading.samples import cut, read, refusal

VALUES = np.random.default_rng(0).integers(300, 4000, (2, 3, 2, 4, 12, 16), np.uint16)  # STZCYX
TIMES = "<T><Positions><Interval><Increment>90</Increment></Interval></Positions></T>"


def stored(video):
    return np.stack([frame.image for frame in video.stored_frames()])


def write_czi(path, values):
    with czi.create_czi(str(path)) as file:
        for scene, t, z, c in np.ndindex(values.shape[:4]):
            plane = {"T": t, "Z": z, "C": c}
            file.write(values[scene, t, z, c], (40 * scene, 0), plane, scene=scene)
        file.write_metadata(scale_x=0.4e-6, scale_y=0.2e-6)
    return path


def write_fmf(path, frames, seconds):
    header = struct.pack("<IIIQQ", 1, *frames.shape[1:], 8 + frames[0].size, len(frames))
    chunks = (
        struct.pack("<d", t) + each.tobytes() for t, each in zip(seconds, frames, strict=True)
    )
    path.write_bytes(header + b"".join(chunks))
    return path


def test_nikon(real_data):
    path = real_data / "formats" / "cluster.nd2"
    video = open_video(path)
    assert read(path).shape == (3, 31, 38, 3) and video.pixel_size == pytest.approx(0.168, abs=5e-4)
    with nd2.ND2File(path) as file:
        np.testing.assert_array_equal(stored(video), file.asarray().max(1).transpose(0, 2, 3, 1))
        times = np.array(
            [event["Time [s]"] for event in file.events() if event.get("Z Index") == 0]
        )
    assert [frame.seconds for frame in video.frames()] == pytest.approx(times - times[0])


def test_streampix_and_a_fly_movie(real_data):
    with pytest.warns(UserWarning, match="its time stamps give"):
        video = open_video(real_data / "formats" / "norpix.seq")
    assert (len(list(video.frames())), video.width, video.height, video.fps) == (6, 36, 32, 10)
    assert read(real_data / "formats" / "raw8.fmf").shape == (3, 480, 640, 3)


def test_zeiss_scenes_slices_channels_and_pixels(tmp_path):
    path = write_czi(tmp_path / "cells.CZI", VALUES)
    for position, values in zip(stage_positions(path), VALUES, strict=True):
        video = open_recording([position])
        np.testing.assert_array_equal(stored(video), values.max(1).transpose(0, 2, 3, 1))
        assert (video.pixel_aspect, video.pixel_size) == pytest.approx((2, 0.2))
        assert "first three" in video.warnings[0] and "--fps" in video.warnings[1]


def test_zeiss_times_and_colour(tmp_path):
    path, frames = (
        tmp_path / "a.czi",
        (VALUES[0, :, 0, :3] // 16).astype("u1").transpose(0, 2, 3, 1),
    )
    with czi.create_czi(str(path)) as file:
        for t, frame in enumerate(frames):
            file.write(np.ascontiguousarray(frame[..., ::-1]), plane={"T": t})
    with czi.edit_czi(str(path)) as editor, editor.edit_session() as builder:
        builder.set_xml(builder.get_xml().replace("<Dimensions>", f"<Dimensions>{TIMES}"))
    assert [frame.seconds for frame in open_video(path).frames()] == pytest.approx([0, 90, 180])
    np.testing.assert_array_equal(read(path), frames)


def test_a_fly_movie_that_is_cut_short_keeps_its_frames_and_times(tmp_path):
    frames = (VALUES[0, 0, 0] // 16).astype(np.uint8)
    video = open_video(cut(write_fmf(tmp_path / "a.fmf", frames, [5, 5.1, 5.3, 5.4]), 0.9))
    _, seconds, images = zip(*video.frames(), strict=True)
    assert seconds == pytest.approx([0, 0.1, 0.3]) and "stopped at frame 3" in video.stopped
    np.testing.assert_array_equal(np.array(images)[..., 0], frames[:3])


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("cluster.nd2", "nd2"),
        ("norpix.seq", "pims"),
        ("raw8.fmf", "motmot.FlyMovieFormat.FlyMovieFormat"),
    ],
)
def test_damage_and_a_missing_extra_are_told_apart(real_data, tmp_path, monkeypatch, name, module):
    path = shutil.copyfile(real_data / "formats" / name, tmp_path / name)
    assert "damaged or cut short" in refusal(cut(path, 0.001))
    monkeypatch.setitem(sys.modules, module, None)
    assert "install objdisc with its extra, [formats]" in refusal(path)


@pytest.mark.parametrize(
    ("name", "words"), [("a.lif", "Leica"), ("a.seq", "FLIR"), ("a.h5", ".npy")]
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, words):
    (tmp_path / name).write_bytes(b"FFF\0" + bytes(999))
    assert words in refusal(tmp_path / name)
