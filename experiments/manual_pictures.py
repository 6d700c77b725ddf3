"""Draw the samples, and take the pictures of the walk-throughs and of the tracker's five stages.

Command: python -m experiments.run manual-pictures
Time: about a minute. It needs Playwright and `chromium`.
Expect: the pictures in the results' folder and, in a clone, in `docs/figures`.
"""

import io
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image as Pillow

import objdisc
from experiments.recipe import Options
from experiments.screenshots import find_chromium, opened_report, publish
from objdisc.background.warping import Image
from objdisc.core import boxes
from objdisc.export.overlay import colour_of
from objdisc.export.samples import SAMPLES, write_samples
from objdisc.pipeline import tracker
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.layers.stage import draw_layers
from objdisc.pipeline.options import NO_OPTIONS
from objdisc.reading.video import open_video
from objdisc.tracks.detections import VOTED

PAGE_WIDTH = 1100
# For each sample: the pictures' names, and the parts of the report that each one spans.
VIEWS: dict[str, dict[str, tuple[str, ...]]] = {
    "mouse": {"tracked": ("#player", "#paths"), "regions": ("#occupancy", "#editor")},
    "cells": {"tracked": ("#player", "#paths"), "lineage": ("#counts", "#lineage")},
    "traffic": {"tracked": ("#player", "#paths"), "regions": ("#occupancy", "#editor")},
}
_SPAN = """selectors => {
  const all = selectors.map(each => document.querySelector(each).getBoundingClientRect());
  const [left, top] = ['left', 'top'].map(side => Math.min(...all.map(box => box[side])));
  const [right, bottom] = ['right', 'bottom'].map(side => Math.max(...all.map(box => box[side])));
  return {x: left + scrollX, y: top + scrollY, width: right - left, height: bottom - top};
}"""
MOMENT = 126  # the frame of the traffic on which the stages are shown
_WHITE, _YELLOW = (255, 255, 255), (255, 220, 0)


def run(options: Options) -> None:
    """Run the recipe."""
    chromium, samples = find_chromium(), options.out / "samples"
    write_samples(samples)
    for name in SAMPLES:
        stem = Path(name).stem
        scene = objdisc.discover(
            samples / name, out=options.out / stem, divide=stem == "cells", overwrite=True
        )
        regions = samples / f"{stem}-regions.json"
        scene.measure(regions if regions.exists() else None)
        with opened_report(chromium, scene.folder, PAGE_WIDTH) as page:
            for view, parts in VIEWS[stem].items():
                shot = page.screenshot(full_page=True, clip=page.evaluate(_SPAN, list(parts)))
                _save(Pillow.open(io.BytesIO(shot)), options.out / f"{stem}-{view}.webp")
    for stage, pair in _stages(samples / "traffic.mp4"):
        gap = np.full((len(pair[0]), 8, 3), 255, np.uint8)
        joined = np.concatenate([pair[0], gap, pair[1]], 1)
        _save(Pillow.fromarray(joined), options.out / f"stage-{stage}.webp")


def _save(picture: Pillow.Image, path: Path) -> None:
    picture.save(path, quality=85)
    publish(path)


def _stages(source: Path) -> Iterator[tuple[str, tuple[Image, Image]]]:
    """Yield two pictures of each stage. The video must be small enough not to be shrunk."""
    model, video = objdisc.load("tracker"), open_video(source)
    foreground, detections, linkage = tracker.track(model, video, NO_OPTIONS, Cache())
    findings = draw_layers(model, video, NO_OPTIONS, foreground, detections, linkage)
    now, following = list(findings.frames)[MOMENT : MOMENT + 2]
    probability, background, _ = foreground[MOMENT]
    yield "survey", (now.image, background)

    difference = cv2.absdiff(now.image, background).max(-1)
    grey = (cv2.convertScaleAbs(difference, alpha=4), probability)
    yield "foreground", (np.dstack([grey[0]] * 3), np.dstack([grey[1]] * 3))

    candidates = detections.table[detections.table["time"] == MOMENT]
    voted, blobs = now.image.copy(), now.image.copy()
    for kind, box in zip(candidates["kind"], np.rint(candidates["box"]).astype(int), strict=True):
        canvas, colour = (voted, _YELLOW) if kind == VOTED else (blobs, _WHITE)
        cv2.rectangle(canvas, box[:2].tolist(), box[2:].tolist(), colour)
    yield "detection", (voted, blobs)

    colours = np.array([(0, 0, 0), *map(colour_of, range(1, findings.last_id + 1))], np.uint8)
    height, width = foreground.size
    unlinked, linked = np.full((2, height, width, 3), 235, np.uint8)
    for row in detections.table[::3]:
        place = round(boxes.centre(row["box"])[0]), row["time"] * height // len(foreground)
        cv2.circle(unlinked, place, 1, (70, 70, 70), cv2.FILLED)
    for track in linkage.tracks:
        down = np.arange(track.start, track.end) * height / len(foreground)
        path = np.rint(np.c_[boxes.centre(track.boxes)[:, 0], down]).astype(np.int32)
        cv2.polylines(linked, [path], False, colours[track.id].tolist(), 2, cv2.LINE_AA)
    yield "linking", (unlinked, linked)

    yield "layers", (colours[now.labels], following.prediction)
