"""The objects of a video of any length, in three readings: survey, track and label."""

import itertools

import jax
import numpy as np
from PIL import Image
from tqdm.auto import tqdm

from objdisc.data.video import Video
from objdisc.models.findings import Findings
from objdisc.models.model import MOST_SLOTS, Model
from objdisc.models.tracker.parameters import bounded
from objdisc.models.tracker.parts import SEGMENTING
from objdisc.models.tracker.recording import record
from objdisc.models.tracker.rendering import render
from objdisc.models.tracker.surveying import WORKING_PIXELS, fitted_size, periods
from objdisc.models.tracker.tracks import clean_tracks


def follow(model: Model, video: Video) -> Findings:
    """Track every object of a video. The frames of the result are made as they are read."""
    size = fitted_size(video, WORKING_PIXELS)
    later = periods(video, size)
    first = next(later)
    with tqdm(video.frames(size), "Tracking", video.length, unit=" frames", leave=False) as frames:
        images = (frame.image for frame in frames)
        recording = record(model, images, itertools.chain([first], later))

    length, contrast = len(recording.cutouts), float(first.backdrop.contrast)
    tracks = clean_tracks(recording.entries, length, size, contrast)
    warnings = list(dict.fromkeys(recording.warnings))
    if not tracks:
        warnings.append(f"Nothing moves in {video.name}, so no objects were found.")
    if recording.crowded:
        slots = model.settings.slots
        warnings.append(
            f"The {slots} slots ran out in {recording.crowded} of {length} frames, so objects were "
            f"missed or merged; use --slots {min(max(2 * slots, 16), MOST_SLOTS)}."
        )
    p = jax.jit(bounded, static_argnums=0)(SEGMENTING, model.params["segment"])
    background = Image.fromarray(recording.background_at(0)).resize((video.width, video.height))
    return Findings(
        frames=render(video.frames(), recording, tracks, p, contrast, video.stride),
        length=length,
        last_id=len(tracks),
        background=np.asarray(background),
        warnings=warnings,
    )
