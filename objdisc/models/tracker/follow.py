"""The objects of a video of any length, in three readings: weigh, track and label."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from PIL import Image
from tqdm.auto import tqdm

from objdisc.core.canvas import Size
from objdisc.data.video import Video
from objdisc.models.findings import Findings
from objdisc.models.model import MOST_SLOTS, Model
from objdisc.models.tracker.backfill import backfill
from objdisc.models.tracker.recording import compile_recording, record
from objdisc.models.tracker.rendering import compile_rendering, render
from objdisc.models.tracker.surveying import periods, working_size
from objdisc.models.tracker.tracks import clean_tracks
from objdisc.models.tracker.weighing import weigh


def follow(model: Model, video: Video) -> Findings:
    """Track every object of a video. The frames of the result are made as they are read."""
    size = working_size(video)
    with ThreadPoolExecutor(1) as compiler:  # each reading is compiled during the one before
        compiled = compiler.submit(compile_recording, model, size)
        compiler.submit(compile_rendering, model, size)
        evidence = weigh(model, _images(video, size, "Finding foreground"), periods(video, size))
        compiled.result()
        recording = record(model, _images(video, size, "Tracking"), evidence)

    length = len(recording.cutouts)
    tracks = clean_tracks(recording.entries, length, float(evidence.backdrop.contrast))
    backfill(tracks)
    tracks.sort(key=lambda track: track.start)

    warnings = list(evidence.warnings)
    if not tracks:
        warnings.append(f"Nothing moves in {video.name}, so no objects were found.")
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
        frames=render(model, video.frames(), evidence, recording, tracks, video.stride),
        length=length,
        last_id=len(tracks),
        background=np.asarray(background),
        warnings=warnings,
    )


def _images(video: Video, size: Size, task: str) -> Iterator[np.ndarray]:
    for frame in tqdm(video.frames(size), task, video.length, leave=False, unit=" frames"):
        yield frame.image
