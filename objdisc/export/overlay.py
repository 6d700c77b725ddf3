"""The two movies to look at: the masks over the video, and each frame beside its prediction."""

import colorsys
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from jaxtyping import Bool, UInt8
from PIL import Image, ImageDraw, ImageFont

from objdisc.background.warping import quickly_resized, size_of
from objdisc.export.movies import Movie, Planes, planes_of, shown_size, video_frame
from objdisc.pipeline.findings import FrameFindings
from objdisc.results.masks import Labels, Region

_LONGEST_OVERLAY = 1920
_LONGEST_PANEL = 640
_SMALLEST_TAGGED = 160  # on frames shorter than this, legible ids would hide the objects
_MOST_TAGGED = 0.05  # of the picture; in a crowd the tags would hide it
_TINT = 0.35
_DARK = 16  # black, in the range of video
_GOLDEN_TURN = 0.381966


def colour_of(id_: int) -> tuple[int, int, int]:
    """Return a bright RGB colour, far in hue from those of nearby ids."""
    red, green, blue = colorsys.hls_to_rgb((0.15 + id_ * _GOLDEN_TURN) % 1, 0.64, 0.95)
    return round(255 * red), round(255 * green), round(255 * blue)


class OverlayWriter:
    """Writes `overlay.mp4` and `prediction.mp4`, which share their frame times."""

    def __init__(self, folder: Path, first: FrameFindings, fps: float, pixel_aspect: float) -> None:
        height, width = first.labels.shape
        size = shown_size(height, width, pixel_aspect, _LONGEST_OVERLAY)
        longest = min(_LONGEST_PANEL, max(first.prediction.shape[:2]))
        panel = rows, columns = shown_size(height, width, pixel_aspect, longest)
        self._size, self._panel = size, panel
        self._overlay = Movie(folder / "overlay.mp4", size, fps)
        self._comparison = Movie(folder / "prediction.mp4", (rows, 2 * columns), fps)

    def add(self, frame: FrameFindings, regions: dict[int, Region], shown: float) -> None:
        image = frame.image if frame.shrunk is None else frame.shrunk
        panels = (quickly_resized(each, self._panel) for each in (image, frame.prediction))
        pair = cv2.hconcat(list(panels))
        self._comparison.add(video_frame(pair, size_of(pair)), shown)
        picture = video_frame(frame.image, self._size)
        _draw(planes_of(picture), regions, frame.labels)
        self._overlay.add(picture, shown)

    def close(self) -> None:
        try:
            self._overlay.close()
        finally:
            self._comparison.close()


def _draw(planes: Planes, regions: dict[int, Region], labels: Labels) -> None:
    """Tint, outline and number each object, touching only the pixels of its box."""
    height, width = planes.luma.shape
    thickness = 1 + min(height, width) // 800
    corners = {}
    for id_, region in regions.items():
        top, rows = _sample(region.rows, labels.shape[0], height)
        left, columns = _sample(region.columns, labels.shape[1], width)
        mask = labels[rows].take(columns, axis=1) == id_
        opacity = mask * np.float32(_TINT)
        opacity[_outline(mask, thickness)] = 1
        _blend(planes, top, left, opacity, id_)
        corners[id_] = top, left + len(columns) // 2
    font_size = max(10, min(height, width) // 44)
    tagged = sum(_tag(id_, font_size).size for id_ in corners) / (height * width)
    if min(height, width) >= _SMALLEST_TAGGED and tagged <= _MOST_TAGGED:
        for id_, (top, middle) in corners.items():
            _draw_tag(planes, id_, top, middle, font_size)


def _sample(span: slice, source: int, shown: int) -> tuple[int, np.ndarray]:
    """Return where `span` starts as shown, and its nearest source pixels. Both counts are even."""
    start = span.start * shown // source // 2 * 2
    stop = -(-span.stop * shown // source)
    return start, _nearest(source, shown)[start : stop + stop % 2]


@lru_cache(maxsize=2)
def _nearest(source: int, shown: int) -> np.ndarray:
    return (2 * np.arange(shown) + 1) * source // (2 * shown)


def _outline(mask: Bool[np.ndarray, "h w"], thickness: int) -> Bool[np.ndarray, "h w"]:
    inside = mask
    for _ in range(thickness):
        around, inside = inside, np.zeros(mask.shape, bool)
        above_and_below = around[:-2, 1:-1] & around[2:, 1:-1]
        inside[1:-1, 1:-1] = above_and_below & around[1:-1, :-2] & around[1:-1, 2:]
    return mask & ~inside


def _blend(planes: Planes, top: int, left: int, opacity: np.ndarray, id_: int) -> None:
    pairs = np.maximum(opacity[::2], opacity[1::2])
    coarse = (pairs[:, ::2] + pairs[:, 1::2]) / 2
    layers = zip(planes, _video_colour(id_), (opacity, coarse, coarse), (1, 2, 2), strict=True)
    for plane, value, weight, step in layers:
        box = plane[top // step :, left // step :][: weight.shape[0], : weight.shape[1]]
        box[:] = box + weight * (np.float32(value) - box) + 0.5


def _draw_tag(planes: Planes, id_: int, top: int, middle: int, font_size: int) -> None:
    width = planes.luma.shape[1]
    tag = _tag(id_, font_size)
    rows, columns = tag.shape
    top = max(0, top - rows - 2)
    left = min(max(0, middle - columns // 2), width - columns) // 2 * 2
    planes.luma[top : top + rows, left : left + columns] = tag
    for plane, value in zip(planes[1:], _video_colour(id_)[1:], strict=True):
        plane[top // 2 : (top + rows) // 2, left // 2 : (left + columns) // 2] = value


@lru_cache(maxsize=1024)
def _tag(id_: int, font_size: int) -> UInt8[np.ndarray, "rows columns"]:
    """Return the brightness of a label of even size, with the id in black."""
    font, text = ImageFont.load_default(font_size), str(id_)
    size = 2 * (int(font.getlength(text)) // 2 + 3), 2 * (font_size // 2 + 1)
    tag = Image.new("L", size, _video_colour(id_)[0])
    centre = size[0] / 2, size[1] / 2
    ImageDraw.Draw(tag).text(centre, text, _DARK, font, anchor="mm", stroke_width=0.3)
    return np.asarray(tag)


@lru_cache(maxsize=1024)
def _video_colour(id_: int) -> tuple[int, ...]:
    swatch = np.full((2, 2, 3), colour_of(id_), np.uint8)
    return tuple(int(plane[0, 0]) for plane in planes_of(video_frame(swatch, (2, 2))))
