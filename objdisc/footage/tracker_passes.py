"""The objects of a video of any length, in three readings: weigh, track and label."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from PIL import Image
from tqdm.auto import tqdm

from objdisc.background.surveying import fitted_size, periods
from objdisc.core.canvas import Size
from objdisc.footage.findings import Background, Findings
from objdisc.footage.recording import compile_recording, record
from objdisc.footage.rendering import compile_rendering, render
from objdisc.footage.steering import Steering
from objdisc.footage.weighing import larger_object_size, weigh
from objdisc.models.model import MOST_SLOTS, Model
from objdisc.reading.video import Video
from objdisc.tracks.backfill import backfill
from objdisc.tracks.linking import clean_tracks
from objdisc.tracks.untangle import untangle

Item = TypeVar("Item")

# Frames are shrunk to the first of these sizes at which their objects are not too small.
WORKING_PIXELS = (384 * 288, 768 * 576, 1536 * 1152)
SMALLEST_SIZE = 8  # pixels across
LARGE_SIZE = 40  # smaller objects in a shrunken frame are sharp, and need no second look
LEAD = 4  # items that another thread may make ahead


def follow(model: Model, video: Video, steering: Steering) -> Findings:
    """Track every object of a video. The frames of the result are made as they are read."""
    single_look = dataclasses.replace(
        model, settings=dataclasses.replace(model.settings, second_look=False)
    )
    with ThreadPoolExecutor(1) as compiler:  # each reading is compiled during the one before
        for pixels in WORKING_PIXELS:
            size = fitted_size(video, pixels)
            compiled = compiler.submit(compile_recording, model, size)
            backdrops = periods(video, size)
            first = next(backdrops)
            shrunk = size != (video.height, video.width)
            object_size = larger_object_size(single_look, first) if shrunk else math.inf
            if object_size >= SMALLEST_SIZE:
                break
            compiled.cancel()
        images = _images(video, size, "Finding foreground")
        looker = model if object_size >= LARGE_SIZE else single_look
        evidence = weigh(looker, images, itertools.chain([first], backdrops))
        compiled.result()
        compiler.submit(compile_rendering, size)  # tracking keeps only one core busy
        recording = record(model, _images(video, size, "Tracking"), evidence)

    length, contrast = len(recording.cutouts), float(evidence.backdrop.contrast)
    side = math.sqrt(math.prod(size))
    tracks, fleeting = clean_tracks(recording.entries, length, evidence.usual_size, contrast, side)
    backfill(tracks)
    tracks.sort(key=lambda track: track.start)
    untangle(tracks, contrast)

    warnings = list(evidence.warnings)
    if not tracks:
        warnings.append(f"Nothing moves in {video.name}, so no objects were found.")
    if fleeting:
        warnings.append(
            "Many objects are seen for only a few frames, so they may be leaves or ripples; if "
            "they are real and move over half their size in a frame, use a higher frame rate."
        )
    if recording.crowded:
        slots = model.settings.slots
        remedy = f"use --slots {min(max(2 * slots, 16), MOST_SLOTS)}"
        warnings.append(
            f"The {slots} slots ran out in {recording.crowded} of {length} frames, so objects were "
            f"missed or merged; {remedy if slots < MOST_SLOTS else 'crop the video'}."
        )
    empty_scene = np.rint(255 * np.moveaxis(np.asarray(evidence.backdrop.image), 0, -1))
    background = Image.fromarray(empty_scene.astype(np.uint8)).resize((video.width, video.height))
    return Findings(
        frames=render(_ahead(video.frames()), evidence, recording, tracks, video.stride),
        length=length,
        last_id=len(tracks),
        background=lambda: Background(np.asarray(background)),
        warnings=warnings,
    )


def _images(video: Video, size: Size, task: str) -> Iterator[np.ndarray]:
    for frame in tqdm(_ahead(video.frames(size)), task, video.length, leave=False, unit="frame"):
        yield frame.image


def _ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the items, while another core makes the next few."""
    with ThreadPoolExecutor(1) as maker:
        coming = collections.deque(maker.submit(next, items, None) for _ in range(LEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(maker.submit(next, items, None))
            yield item
