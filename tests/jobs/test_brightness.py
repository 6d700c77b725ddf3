"""`brightness.csv`, from each kind of source, against scikit-image."""

from pathlib import Path

import av
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from skimage.measure import regionprops

import objdisc
from tests.jobs.stand_in import follow_drawn, noise
from tests.reading.samples import write_movie

pytestmark = pytest.mark.usefixtures("command", "family")


@pytest.mark.parametrize("kind", ["stack", "parts", "folder", "video", "bytes"])
def test_brightness_is_in_the_sources_own_values(family, kind):
    family.follow = follow_in_the_real_frames
    values = np.random.default_rng(0).integers(400, 4000, (8, 48, 64, 2), np.uint16)
    if kind == "stack":
        source = "a.tif"
        tifffile.imwrite(
            source, values.transpose(0, 3, 1, 2), imagej=True, metadata={"axes": "TCYX"}
        )
    elif kind == "bytes":
        source, values = write_movie(Path("a.mkv"), noise(0), "ffv1", "bgr0"), noise(0)
    else:
        values = values[..., :1]
        source = np.split(values, [3]) if kind == "parts" else save_grey(kind, values[..., 0])
    scene = objdisc.discover(source, out="out", start=1, stride=2, join=kind == "parts")
    table = pd.read_csv("out/brightness.csv")
    assert len(table) == 4 * values.shape[-1]
    for row in table.itertuples():
        labels = scene.masks[scene.masks.numbers.index(row.frame)]
        (shape,) = regionprops(labels, values[row.frame, ..., row.channel])
        expected = shape.intensity_mean, shape.intensity_min, shape.intensity_max
        assert (row.mean, row.min, row.max) == pytest.approx(expected)
        assert row.total == pytest.approx(shape.intensity_mean * shape.area)


def follow_in_the_real_frames(model, video, options):
    findings = follow_drawn(model, video, options)
    pairs = zip(findings.frames, video.frames(), strict=True)
    return findings._replace(frames=(found._replace(image=real.image) for found, real in pairs))


def save_grey(kind, frames):
    """Save 12-bit frames as a folder of images or as a video."""
    if kind == "folder":
        Path("frames").mkdir()
        for number, frame in enumerate(frames):
            Image.fromarray(frame).save(f"frames/{number}.png")
        return "frames"
    with av.open("a.mkv", "w") as movie:
        stream = movie.add_stream("ffv1", 10, width=64, height=48, pix_fmt="gray12le")
        for frame in frames:
            movie.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray12le")))
        movie.mux(stream.encode())
    return "a.mkv"
