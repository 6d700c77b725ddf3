import numpy as np
import pytest

from objdisc.reading import reader
from objdisc.reading.clips import read_clips, read_labelled_clips
from tests.reading.samples import cut, moving_square, refusal, write_movie

FRAMES = moving_square()
CLIPS = np.stack([FRAMES, 255 - FRAMES])
RNG = np.random.default_rng(0)
LABELS = {
    "segmentation": RNG.integers(0, 4, (2, 6, 32, 48)),
    "amodal": RNG.random((2, 6, 3, 32, 48)) < 0.5,
    "depth": np.array([[2, 0, 1], [0, 1, 2]]),
}


@pytest.mark.parametrize("shape", [(3, 3, 3, 3), (1, 1, 8, 8), (4, 4, 8, 8), (2, 1200, 1, 4)])
def test_the_plain_layout_always_works(shape):
    clips = RNG.random((*shape, 3), np.float32)
    np.testing.assert_array_equal(read_clips(clips), clips)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (CLIPS.transpose(0, 1, 4, 2, 3), CLIPS),
        (CLIPS.astype(np.int32), CLIPS),
        (CLIPS.astype(float), CLIPS / np.float32(255)),
        (CLIPS / np.float32(230) - 0.1, np.clip(CLIPS / np.float32(230) - 0.1, 0, 1)),
        (CLIPS[..., 0], CLIPS[..., [0, 0, 0]]),
        (FRAMES, CLIPS[:1]),
    ],
)
def test_arrays_become_rgb_clips(tmp_path, stored, expected):
    np.save(tmp_path / "a.npy", stored)
    np.testing.assert_array_equal(read_clips(tmp_path / "a.npy"), expected, strict=True)


def test_time_first_is_noticed_and_read_when_named():
    stored = CLIPS[..., 0].swapaxes(0, 1)
    assert "--layout TNHW" in refusal(stored, read_clips)
    np.testing.assert_array_equal(read_clips(stored, "tnhw")[..., 2], CLIPS[..., 0])


def test_nan_names_its_clip():
    clips = CLIPS / 255
    clips[1, 2, 3] = np.nan
    assert "clip 1" in refusal(clips, read_clips)


def test_a_video_is_one_clip_up_to_a_limit(tmp_path, monkeypatch):
    path = write_movie(tmp_path / "a.mkv", FRAMES, "ffv1", "bgr0")
    np.testing.assert_array_equal(read_clips(path), CLIPS[:1])
    with pytest.warns(UserWarning, match="cut short"):
        assert read_clips(cut(path, 0.8)).shape[1] < 6
    monkeypatch.setattr(reader, "MAX_LOADED_BYTES", 10_000)
    assert "objdisc discover" in refusal(path, read_clips)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"frames": CLIPS / 255, "depth": 0.5 + 10 * LABELS["depth"]},
        {"segmentation": LABELS["segmentation"][..., None].astype(np.float32)},
        {"amodal": LABELS["amodal"] * np.uint8(255)},
    ],
)
def test_labelled_clips(tmp_path, changes):
    np.savez(tmp_path / "a.npz", **{"frames": CLIPS, **LABELS, **changes})
    clips = read_labelled_clips(tmp_path / "a.npz")
    for found, expected in zip(clips, [CLIPS, *LABELS.values()], strict=True):
        np.testing.assert_array_equal(found, expected, strict=found.dtype.kind != "i")


def test_labels_are_optional_and_may_belong_to_one_clip(tmp_path):
    np.save(tmp_path / "a.npy", CLIPS)
    assert read_labelled_clips(tmp_path / "a.npy")[1:] == (None, None, None)
    np.savez(tmp_path / "a.npz", video=FRAMES, masks=LABELS["segmentation"][0], depth=[1, 0])
    clips = read_labelled_clips(tmp_path / "a.npz")
    np.testing.assert_array_equal(clips.segmentation, LABELS["segmentation"][:1])
    assert clips.amodal is None and clips.depth.tolist() == [[1, 0]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"segmentation": LABELS["segmentation"][:, :5]}, "(2, 6, 32, 48)"),
        ({"segmentation": LABELS["segmentation"] - 1}, "from 0 to 3"),
        ({"segmentation": LABELS["segmentation"] + 1}, "from 0 to 3"),
        ({"segmentation": LABELS["segmentation"] / 2}, "whole numbers"),
        ({"amodal": LABELS["amodal"][:, :, 0]}, "(2, 6, objects, 32, 48)"),
        ({"depth": LABELS["depth"][:, :2]}, "(2, 3)"),
        ({"depth": LABELS["depth"] * np.nan}, "NaN"),
        ({"frames": CLIPS[:, :1]}, "only one frame"),
    ],
)
def test_labels_that_do_not_fit_are_refused(tmp_path, changes, words):
    np.savez(tmp_path / "a.npz", **{"frames": CLIPS, **LABELS, **changes})
    assert words in refusal(tmp_path / "a.npz", read_labelled_clips)
