"""Drawn videos with true masks, for scoring the tracker. Each is a pure function of its seed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, UInt8
from numpy.random import Generator
from scipy import ndimage

from objdisc.drawing import silhouettes, textures
from objdisc.drawing.textures import Picture, Plane, Size
from objdisc.reading.labelled import Clips


@dataclass(frozen=True)
class Conditions:
    """What makes a drawn video hard."""

    noise: float = 0.02  # standard deviation of the sensor noise
    present: float = 0.3  # chance that an object is in view in the first frame
    pause: float = 0.0  # half of the objects stand still for this share of the video
    growth: float = 1.0  # objects grow or shrink by up to this factor as they cross
    drift: float = 0.0  # the light changes by up to this share, unevenly, over the video
    shadow: float = 0.0  # share of the light that an object's shadow takes away


PLAIN = Conditions()


class DrawnFrame(NamedTuple):
    """One frame with its truth. Object k has label k + 1, and hides those after it."""

    image: UInt8[np.ndarray, "height width 3"]
    labels: UInt8[np.ndarray, "height width"]
    amodal: Bool[np.ndarray, "objects height width"]


class _Actor(NamedTuple):
    silhouette: silhouettes.Silhouette
    skin: Picture
    centres: Float[np.ndarray, "time 2"]
    radii: Float[np.ndarray, " time"]


def textured_clips(
    count: int, seed: int = 0, conditions: Conditions = PLAIN, objects: int = 4
) -> Clips:
    """Draw 64×64 clips of 21 frames: textured objects enter and leave a textured ground."""
    clips = []
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        ground = textures.clouded(rng, (64, 64))
        actors = [_cast(rng, (64, 64), 21, (12, 20), (2, 4), conditions) for _ in range(objects)]
        clips.append(_film(rng, ground, actors, conditions))
    return as_clips(clips)


def crossing_video(
    background: UInt8[np.ndarray, "height width 3"],
    seed: int = 0,
    *,
    length: int = 150,
    objects: int = 10,
    conditions: Conditions = PLAIN,
) -> Iterator[DrawnFrame]:
    """Stream a video in which objects 14 to 70 pixels across cross a picture at random depths."""
    rng = np.random.default_rng(seed)
    ground = np.moveaxis(background, -1, 0) / np.float32(255)
    size = background.shape[0], background.shape[1]
    actors = [_cast(rng, size, length, (14, 70), (2, 5), conditions) for _ in range(objects)]
    return _film(rng, ground, actors, conditions)


def as_clips(videos: Iterable[Iterable[DrawnFrame]]) -> Clips:
    """Gather drawn videos of one shape in memory."""
    gathered = [[np.stack(field) for field in zip(*video, strict=True)] for video in videos]
    frames, labels, amodal = (np.stack(field) for field in zip(*gathered, strict=True))
    depth = np.tile(np.arange(amodal.shape[2]), (len(frames), 1))
    return Clips(frames, labels, amodal, depth)


def _cast(
    rng: Generator,
    size: Size,
    length: int,
    widths: tuple[float, float],
    speeds: tuple[float, float],
    conditions: Conditions,
) -> _Actor:
    """Draw an object and a straight path that takes it through the middle part of the view."""
    radius = textures.log_uniform(rng, *widths) / 2
    heading = rng.uniform(0, 2 * np.pi)
    velocity = rng.uniform(*speeds) * np.array([np.cos(heading), np.sin(heading)])
    waypoint = rng.uniform(0.2, 0.8, 2) * size[::-1]
    edge = np.where(velocity > 0, -radius, np.add(size[::-1], radius))
    approach = ((waypoint - edge) / velocity).min()  # frames from out of view to the waypoint
    if rng.random() < conditions.present:
        arrival = rng.uniform(0, 0.5) * approach
    else:
        arrival = approach + rng.uniform(0, max(0.8 * length - approach, 0))
    progress = np.arange(length) - arrival
    if rng.random() < 0.5:
        progress -= np.clip(progress, 0, conditions.pause * length)
    growth = conditions.growth ** (rng.uniform(-0.5, 0.5) * np.clip(progress / approach, -1, 1))
    side = 2 * int(1.4 * radius) + 1
    return _Actor(
        silhouette=silhouettes.COMPACT[rng.integers(len(silhouettes.COMPACT))](rng),
        skin=textures.patterned(rng, (side, side)),
        centres=waypoint + progress[:, None] * velocity,
        radii=radius * growth,
    )


def _film(
    rng: Generator, ground: Picture, actors: list[_Actor], conditions: Conditions
) -> Iterator[DrawnFrame]:
    size = ground.shape[1], ground.shape[2]
    length = len(actors[0].radii)
    dusk = np.clip(0.6 + 0.3 * textures.smooth_noise(rng, size, max(size) / 2), 0, 1)
    sun = rng.uniform(-0.8, 0.8, 2)
    for time in range(length):
        image = ground.copy()
        if conditions.shadow:
            shade = np.max([_cover(actor, time, size, sun) for actor in actors], axis=0)
            image *= 1 - conditions.shadow * ndimage.gaussian_filter(shade, 1.0)
        covers = np.stack([_cover(actor, time, size) for actor in actors])
        labels = np.zeros(size, np.uint8)
        for index in reversed(range(len(actors))):
            _paint(image, actors[index], time, covers[index])
            labels[covers[index] > 0.5] = index + 1
        image *= 1 - conditions.drift * time / length * dusk
        image += conditions.noise * rng.standard_normal(image.shape, np.float32)
        pixels = np.rint(255 * np.clip(image, 0, 1)).astype(np.uint8)
        yield DrawnFrame(np.stack(list(pixels), axis=-1), labels, covers > 0.5)


def _cover(actor: _Actor, time: int, size: Size, offset: np.ndarray | float = 0.0) -> Plane:
    centre, radius = actor.centres[time], actor.radii[time]
    return silhouettes.coverage(
        [centre + radius * (part + offset) for part in actor.silhouette], size
    )


def _paint(image: Picture, actor: _Actor, time: int, cover: Plane) -> None:
    """Blend the object in, with a skin that moves and grows with it."""
    rows, columns = np.nonzero(cover > 0)
    (x, y), zoom = actor.centres[time], actor.radii[0] / actor.radii[time]
    on_skin = zoom * np.stack([rows - y, columns - x]) + actor.skin.shape[1] // 2
    for channel, skin in zip(image, actor.skin, strict=True):
        paint = ndimage.map_coordinates(skin, on_skin, order=1, mode="mirror")
        channel[rows, columns] += cover[rows, columns] * (paint - channel[rows, columns])
