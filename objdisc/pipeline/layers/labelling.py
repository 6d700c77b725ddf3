"""From a frame's layers to its labels and sightings, in the source's pixels."""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np
from jaxtyping import Float, UInt

from objdisc.background import warping
from objdisc.core import boxes
from objdisc.core.canvas import Size
from objdisc.models.tracker.slots import LEAST_CLAIM, SIDE
from objdisc.pipeline.findings import FrameFindings, Sighting
from objdisc.pipeline.foreground.result import Foreground
from objdisc.pipeline.layers.recurrence import Layered
from objdisc.tracks.track import Track

Labels = UInt[np.ndarray, "height width"]


def labelled_frames(
    frames: Iterable[Layered], foreground: Foreground, tracks: list[Track], stride: int
) -> Iterator[FrameFindings]:
    """Yield the findings of each frame."""
    label_type = np.min_scalar_type(max((track.id for track in tracks), default=0))
    prediction, waiting, active = foreground[0].background, tracks[::-1], list[Track]()
    rows, columns = foreground.size
    for time, layered in enumerate(frames):
        (number, seconds, image), drawn = layered.frame, layered.drawn
        active = [track for track in active if time < track.end]
        while waiting and waiting[-1].start == time:
            active.append(waiting.pop())
        shown = dict(zip(layered.ids.tolist(), drawn.shown.tolist(), strict=True))
        size = warping.size_of(image)
        zoom = np.divide(size, foreground.size)[::-1]
        yield FrameFindings(
            number,
            seconds,
            image,
            labels=_label(layered, size, label_type),
            prediction=prediction,
            sightings=[_sighting(each, time, shown[each.id], zoom, stride) for each in active],
            camera=warping.rescaled(foreground.cameras[time], foreground.size, size),
            shrunk=layered.shrunk,
        )
        if drawn.prediction is not None:
            prediction = cv2.merge(list(drawn.prediction[:, :rows, :columns]))


def _label(layered: Layered, size: Size, label_type: np.dtype) -> Labels:
    """Give each pixel of the foreground to the layer that claims it most."""
    *_, ids, refined, drawn = layered
    labels, best = np.zeros(size, label_type), np.zeros(size, np.uint8)
    zoom = np.divide(size, refined.shape)[::-1]
    cells = drawn.cell * zoom
    firsts = (drawn.centre + 0.5) * zoom - 0.5 - cells * (SIDE - 1) / 2
    lows, highs = (
        np.ceil(firsts + cells * at).clip(0, size[::-1]).astype(int) for at in (-1, SIDE)
    )
    for slot in np.flatnonzero((ids > 0) & (highs > lows).all(1)):
        low, high = lows[slot], highs[slot]
        claim = _placed(drawn.claims[slot], cells[slot], firsts[slot] - low, high - low)
        foreground = _placed(refined, zoom, (zoom - 1) / 2 - low, high - low, cv2.BORDER_REPLICATE)
        near = np.s_[low[1] : high[1], low[0] : high[0]]
        wins = (claim > best[near]) & (claim > round(255 * LEAST_CLAIM)) & (foreground > 127)
        np.copyto(best[near], claim, where=wins)
        np.copyto(labels[near], label_type.type(ids[slot]), where=wins)
    return labels


def _placed(
    plane: np.ndarray,
    zoom: Float[np.ndarray, "2"],
    first: Float[np.ndarray, "2"],
    extent: np.ndarray,
    border: int = cv2.BORDER_CONSTANT,
) -> np.ndarray:
    """Enlarge a plane onto a canvas, with its first pixel at `first`. Pairs are (x, y)."""
    placing = np.array([[zoom[0], 0, first[0]], [0, zoom[1], first[1]]])
    return cv2.warpAffine(plane, placing, extent.tolist(), borderMode=border)


def _sighting(track: Track, time: int, shown: float, zoom: np.ndarray, stride: int) -> Sighting:
    """Return a track's box and velocity in the source's pixels and frames."""
    at = time - track.start
    nearby = boxes.centre(track.boxes[max(at - 1, 0) : at + 2]) * zoom
    velocity = (nearby[-1] - nearby[0]) / max(len(nearby) - 1, 1) / stride
    centre, size = boxes.centre(track.boxes[at]) * zoom - 0.5, boxes.extent(track.boxes[at]) * zoom
    return Sighting(
        track.id, tuple(centre.tolist()), tuple(size.tolist()), shown, tuple(velocity.tolist())
    )
