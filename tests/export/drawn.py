"""Findings of drawn rectangles, whose every output is known without a model."""

import json
from types import SimpleNamespace

import av
import numpy as np

from objdisc.export.writing import write_scene
from objdisc.pipeline.findings import FinalBackground, Findings, FrameFindings, Sighting

GREY = 100
RED = (200, 40, 40)


def sliding(index):
    """One object, 20 wide and 12 high, that moves right by 2 pixels a frame."""
    return [(1, 10 + 2 * index, 20, 20, 12)]


def draw_frame(number, seconds, boxes, size):
    """Draw boxes of (id, left, top, width, height), the later in front."""
    labels = np.zeros(size, np.uint16)
    for id_, left, top, width, height in boxes:
        labels[max(top, 0) : top + height, max(left, 0) : left + width] = id_
    image = np.full((*size, 3), GREY, np.uint8)
    image[labels > 0] = RED
    sightings = [
        Sighting(
            id_,
            (left + (width - 1) / 2, top + (height - 1) / 2),
            (width, height),
            (labels == id_).sum() / (width * height),
            (2.0, 0.0),
        )
        for id_, left, top, width, height in boxes
    ]
    return FrameFindings(number, seconds, image, labels, 255 - image[::2, ::2], sightings)


def draw_findings(boxes=sliding, numbers=range(6), times=None, size=(48, 64), warnings=()):
    times = times or [number / 10 for number in numbers]
    frames = (
        draw_frame(number, seconds, boxes(index), size)
        for index, (number, seconds) in enumerate(zip(numbers, times, strict=True))
    )
    last_id = max((box[0] for index in range(len(numbers)) for box in boxes(index)), default=0)
    background = np.full((*size, 3), GREY, np.uint8)
    return Findings(
        frames, len(numbers), last_id, lambda: FinalBackground(background), list(warnings)
    )


def write(folder, findings=None, settings=None, **about_video):
    findings = findings or draw_findings()
    height, width, _ = findings.background().image.shape
    usual = {"name": "clip.mp4", "fps": 10.0, "stride": 1, "pixel_aspect": 1.0, "stopped": None}
    usual |= {"pixel_size": None, "warnings": [], "stored_frames": lambda: iter(())}
    video = SimpleNamespace(height=height, width=width, **usual | about_video)
    return write_scene(findings, video, folder, settings=settings)


def decode(file):
    """Return the times and the RGB frames of a movie."""
    with av.open(file) as movie:
        frames = [(f.time, f.to_ndarray(format="rgb24")) for f in movie.decode(video=0)]
    return [time for time, _ in frames], np.array([image for _, image in frames], int)


def save_regions(folder, *shapes, size=(48, 64), name="regions.json"):
    """Save shapes of (label, kind, points) with every field that LabelMe writes."""
    extras = {"group_id": None, "description": "", "flags": {}, "mask": None}
    content = {
        "version": "5.5.0",
        "flags": {},
        "shapes": [
            {"label": label, "points": points, "shape_type": kind, **extras}
            for label, kind, points in shapes
        ],
        "imagePath": "background.png",
        "imageData": None,
        "imageHeight": size[0],
        "imageWidth": size[1],
    }
    (folder / name).write_text(json.dumps(content, ensure_ascii=False, indent=2), encoding="utf-8")
    return folder / name


def dividing():
    """Object 1 divides into 2 and 3, and 3 into 4 and 5. Object 2 is missing from frame 8."""
    lives = {
        1: range(4),
        2: {*range(4, 12)} - {8},
        3: range(4, 7),
        4: range(7, 12),
        5: range(7, 12),
    }
    findings = draw_findings(
        lambda n: [(id_, 10 * id_, 2 * n, 6, 6) for id_, life in lives.items() if n in life],
        range(12),
    )
    return findings._replace(parents={2: 1, 3: 1, 4: 3, 5: 3})


def panning():
    """The camera pans right by 3 pixels a frame. Object 1 stands, and object 2 goes with it."""
    findings = draw_findings(lambda n: [(1, 50 - 3 * n, 4, 8, 8), (2, 20, 30, 8, 8)], range(12))
    frames = (
        frame._replace(camera=np.array([[1, 0, 3 * frame.number], [0, 1, 0], [0, 0, 1.0]]))
        for frame in findings.frames
    )
    to_mosaic = np.array([[1, 0, 5], [0, 1, 2], [0, 0, 1.0]])
    background = FinalBackground(
        findings.background().image, np.full((52, 110, 3), GREY, "u1"), to_mosaic
    )
    return findings._replace(frames=frames, background=lambda: background)


def crossing(new_id=lambda number, id_: id_):
    """Object 1 goes right by 4 pixels a frame, and 2 left by 1. They pass at frame 6."""

    def boxes(number):
        true = [(1, 4 + 4 * number, 10, 10, 6), (2, 34 - number, 20, 6, 9)]
        return [(new_id(number, id_), *box) for id_, *box in true if new_id(number, id_)]

    return draw_findings(boxes, range(12))
