"""The tracker on a video of any length: weigh, learn, poll, link and layer."""

import math
from collections.abc import Iterator

import numpy as np

from objdisc.background import warping
from objdisc.footage.clean_plate import CleanPlate
from objdisc.footage.doubts import unfollowed
from objdisc.footage.findings import Findings, FrameFindings
from objdisc.footage.layering import layer_frames
from objdisc.footage.polling import instance_network, network_size, poll_video
from objdisc.footage.recomposing import take_apart
from objdisc.footage.self_teaching import self_teach
from objdisc.footage.steering import Steering
from objdisc.footage.streaming import ahead
from objdisc.footage.weighing import weigh
from objdisc.models.model import Model
from objdisc.models.tracker.parts import TrackerSettings
from objdisc.reading.video import Video
from objdisc.tracks.track import at_most, most_at_once
from objdisc.tracks.tracking import find_tracks

MOST_AT_ONCE = 2048  # objects; the depth order takes the cube of this in time


def follow(model: Model, video: Video, steering: Steering) -> Findings:
    """Track every object of a video. The frames of the result are made as they are read."""
    evidence = weigh(model, video, steering)
    min_size = steering.min_size * math.sqrt(
        math.prod(evidence.size) / (video.height * video.width)
    )
    allowed = steering.allowed
    if allowed is not None:
        allowed = warping.resized(np.uint8(255) * allowed, evidence.size) > 0

    size, network = network_size(evidence, min_size), instance_network(model)
    if not steering.fast:
        network = self_teach(network, take_apart(network, evidence, size, allowed))
    polled = poll_video(network, evidence, size, allowed, steering.fast)
    evidence.reel.free_disk()

    length = len(polled.frames)
    found = find_tracks(
        polled.detections,
        length,
        evidence.size,
        evidence.cameras,
        evidence.cuts,
        steering.objects,
        min_size,
    )
    capped = steering.slots is not None or model.settings.slots != TrackerSettings.slots
    slots = model.settings.slots if capped else MOST_AT_ONCE
    tracks, warnings = at_most(found, slots), list(evidence.warnings)
    last_id = max((track.id for track in tracks), default=0)
    if not tracks:
        warnings.append(f"Nothing moves in {video.name}, so no objects were found.")
    elif last_id < (steering.objects or 0):
        warnings.append(f"Only {last_id} of the {steering.objects} objects were found.")
    if len(tracks) < len(found):
        needed = most_at_once(found)
        warnings.append(
            f"Up to {needed} objects are in view at once and there are {slots} slots, so "
            f"{len(found) - len(tracks)} tracks were left out; "
            + (f"use --slots {needed}." if capped else "crop the video or use --regions.")
        )

    plate = CleanPlate(evidence)

    def frames() -> Iterator[FrameFindings]:
        numbers, labelled, sources = np.zeros(length, int), np.zeros(length), ahead(video.frames())
        for time, frame in enumerate(
            layer_frames(model, sources, evidence, polled, tracks, video.stride)
        ):
            if steering.allowed is not None:
                frame.labels[~steering.allowed] = 0
            numbers[time], labelled[time] = (
                frame.number,
                np.count_nonzero(frame.labels) / frame.labels.size,
            )
            plate.add(frame)
            yield frame
        if not (steering.min_size or steering.objects) and len(tracks) == len(found):
            warnings.extend(unfollowed(numbers, polled.shares, labelled))

    return Findings(frames(), length, last_id, plate.finish, warnings)
