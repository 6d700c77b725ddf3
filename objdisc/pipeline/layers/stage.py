"""From the tracks to the findings of each frame, and the warnings on them."""

from collections.abc import Iterator

import numpy as np

from objdisc.models.model import Model
from objdisc.models.tracker.parts import TrackerSettings
from objdisc.pipeline.detection import Detections
from objdisc.pipeline.findings import CloseCall, Findings, FrameFindings
from objdisc.pipeline.foreground.result import Foreground
from objdisc.pipeline.layers.averaging import BackgroundAverager
from objdisc.pipeline.layers.labelling import labelled_frames
from objdisc.pipeline.layers.outlines import with_soft_rims
from objdisc.pipeline.layers.recurrence import layered_frames
from objdisc.pipeline.options import Options
from objdisc.pipeline.warnings import untracked_warnings
from objdisc.reading.video import Video
from objdisc.runtime.threads import ahead
from objdisc.tracks.track import most_at_once
from objdisc.tracks.tracking import Linkage

MOST_AT_ONCE = 2048  # objects; the depth order takes the cube of this in time


def draw_layers(
    model: Model,
    video: Video,
    options: Options,
    foreground: Foreground,
    detections: Detections,
    linkage: Linkage,
) -> Findings:
    """Return the findings, whose frames are made as they are read."""
    length, found = len(detections.frames), linkage.tracks
    capped = options.slots is not None or model.settings.slots != TrackerSettings.slots
    slots = model.settings.slots if capped else MOST_AT_ONCE
    linkage, warnings = linkage.at_most(slots), list(foreground.warnings)
    tracks = linkage.tracks
    last_id = max((track.id for track in tracks), default=0)
    if not tracks:
        warnings.append(f"Nothing moves in {video.name}, so no objects were found.")
    elif last_id < (options.objects or 0):
        warnings.append(f"Only {last_id} of the {options.objects} objects were found.")
    if len(tracks) < len(found):
        needed = most_at_once(found)
        warnings.append(
            f"Up to {needed} objects are in view at once and there are {slots} slots, so "
            f"{len(found) - len(tracks)} tracks were left out; "
            + (f"use --slots {needed}." if capped else "crop the video or use --regions.")
        )
    if linkage.seem_to_divide and not options.objects:
        warnings.append(
            "Many more objects appear in mid-view than vanish there; if they divide, use --divide."
        )

    averager = BackgroundAverager(foreground)

    def frames() -> Iterator[FrameFindings]:
        labelled, sources = np.zeros(length), ahead(video.frames())
        dark = foreground.dark
        layered = layered_frames(model, sources, foreground, detections, tracks, options.predicts)
        for time, frame in enumerate(labelled_frames(layered, foreground, tracks, video.stride)):
            if dark[time]:
                frame = frame._replace(labels=with_soft_rims(frame.labels, frame.image))
            if options.allowed is not None:
                frame.labels[~options.allowed] = 0
            labelled[time] = np.count_nonzero(frame.labels) / frame.labels.size
            averager.add(frame)
            yield frame
        if not (options.min_size or options.objects) and len(tracks) == len(found):
            numbers = foreground.numbers[:length]
            warnings.extend(untracked_warnings(numbers, detections.shares, labelled))

    close_calls = [
        CloseCall(int(foreground.numbers[time]), id_, other_id or None, reason, margin)
        for time, id_, other_id, reason, margin in linkage.close_calls
    ]
    cuts = foreground.numbers[foreground.cuts].tolist()
    return Findings(
        frames(), length, last_id, averager.finish, warnings, linkage.parents, close_calls, cuts
    )
