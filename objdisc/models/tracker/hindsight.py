"""Run the recurrence along tracks that were linked over the whole video."""

import heapq
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Shaped

from objdisc.background.clearing import cleared_background, without_slow_objects
from objdisc.background.estimate import BackgroundModel
from objdisc.background.mosaic import survey_mosaic
from objdisc.core.drift import MovingBackground, at_frame
from objdisc.core.images import to_bytes, to_images, to_planes
from objdisc.core.parts import Moment, Part, Parts
from objdisc.core.recurrence import encode
from objdisc.models.following import follows_background
from objdisc.models.model import Model
from objdisc.models.tracker.detections import View, Votes, detect
from objdisc.models.tracker.features import Features
from objdisc.models.tracker.slots import Whereabouts, settle
from objdisc.tracks.candidates import Recording
from objdisc.tracks.track import Track
from objdisc.tracks.tracking import find_tracks


def along_tracks(parts: Parts, features: Features) -> Parts:
    """Return parts that take these features, and whose F1 finds each layer on its track."""

    def segment(params: Any, memory: Any, moment: Moment) -> Any:
        settled = settle(moment.state.predicted, moment.features.tracked)
        state = moment.state._replace(predicted=settled)
        found, memory = parts.segment.apply(params, memory, moment._replace(state=state))
        return found if isinstance(found, tuple) else settled._replace(masks=found), memory

    return parts._replace(
        encode=Part(lambda *_: (features, None)), segment=parts.segment._replace(apply=segment)
    )


def schedule(tracks: list[Track], slots: int, length: int) -> Iterator[Whereabouts]:
    """Yield each frame's whereabouts. Unused slots are taken first."""
    free = [(-1, slot) for slot in range(slots)]  # a heap, by the time since which each is free
    waiting, held = tracks[::-1], dict[int, Track]()
    for time in range(length):
        for slot in [slot for slot, track in held.items() if track.end == time]:
            del held[slot]
            heapq.heappush(free, (time, slot))
        while waiting and waiting[-1].start == time:
            held[heapq.heappop(free)[1]] = waiting.pop()
        ids, boxes = np.zeros(slots, np.int32), np.zeros((slots, 4), np.float32)
        for slot, track in held.items():
            ids[slot], boxes[slot] = track.id, track.boxes[time - track.start]
        yield Whereabouts(ids, boxes)  # type: ignore[arg-type]


def review(
    model: Model, clip: Shaped[np.ndarray, "time height width 3"], background_model: BackgroundModel
) -> tuple[BackgroundModel | MovingBackground, Features]:
    """Link the objects of a short clip. Return what `explain` takes for a background offline."""
    known: BackgroundModel | MovingBackground | None = None
    if follows_background(model):
        known = survey_mosaic(clip)
    if known is None:
        image = without_slow_objects(cleared_background(background_model.image, clip), clip)
        known = background_model._replace(image=jnp.asarray(image))
    pictures, features = jax.device_get(_encode(model, clip, known))
    frames, backgrounds, *probabilities = pictures
    contrast, found = float(at_frame(known, 0).contrast), []
    for time, votes in enumerate(zip(*features.votes, strict=True)):
        view = View(
            frames[time], backgrounds[time], contrast, *(each[time] for each in probabilities)
        )
        found.append(detect(time, Votes(*votes), view))
    slots, length = model.settings.slots, len(clip)
    recording = Recording(clip.shape[1:3], np.tile(np.eye(3), (length, 1, 1)))
    tracks = find_tracks(np.concatenate(found), recording).at_most(slots).tracks
    tracked = jax.tree.map(lambda *frames: np.stack(frames), *schedule(tracks, slots, length))
    return known, features._replace(tracked=tracked)


@jax.jit
def _encode(
    model: Model, clip: Array, background_model: BackgroundModel | MovingBackground
) -> tuple[tuple, Features]:
    frames = to_planes(clip)
    features = encode(model.parts, model.params, frames, background_model)
    models = (
        background_model.models
        if isinstance(background_model, MovingBackground)
        else background_model
    )
    pictures = to_images(frames), to_images(jnp.broadcast_to(models.image, frames.shape))
    return jax.tree.map(to_bytes, (*pictures, features.evidence, features.belief)), features
