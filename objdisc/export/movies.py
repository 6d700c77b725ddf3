"""MP4 files that every browser plays: H.264 in 4:2:0, square pixels, the index first."""

import io
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from jaxtyping import UInt8

from objdisc.background import warping
from objdisc.background.warping import Image
from objdisc.reading.pixels import plane_views

Size = tuple[int, int]  # height, width

_TICK = Fraction(1, 90_000)
_FAST_START = {"movflags": "+faststart"}
# A fixed quantiser saves the encoder its analysis; frequent key frames keep seeking quick.
_ENCODER = {"preset": "ultrafast", "tune": "zerolatency", "qp": "26", "g": "60"}
_BT601 = 6  # OpenCV converts by this matrix; untold, players assume another for large frames


class Planes(NamedTuple):
    """A picture as brightness, and two colour differences at half its size."""

    luma: UInt8[np.ndarray, "height width"]
    blue: UInt8[np.ndarray, "rows columns"]
    red: UInt8[np.ndarray, "rows columns"]


def planes_of(frame: av.VideoFrame) -> Planes:
    """Return writable views of the planes of a 4:2:0 frame."""
    return Planes(*plane_views(frame))


def shown_size(height: int, width: int, pixel_aspect: float, longest: int) -> Size:
    """Return the even size, with square pixels and no side over `longest`, to show a frame at."""
    sides = height * max(1, 1 / pixel_aspect), width * max(1, pixel_aspect)
    scale = min(1, longest / max(sides))
    rows, columns = (max(1, round(side * scale)) for side in sides)
    return rows + rows % 2, columns + columns % 2


def video_frame(image: Image, size: Size) -> av.VideoFrame:
    """Return a picture in 4:2:0, at an even size."""
    planes = cv2.cvtColor(warping.quickly_resized(image, size), cv2.COLOR_RGB2YUV_I420)
    return av.VideoFrame.from_numpy_buffer(np.asarray(planes, np.uint8), "yuv420p")


class Movie:
    """A file being encoded. Each frame comes with the time at which it is shown."""

    def __init__(self, path: Path, size: Size, fps: float) -> None:
        self._file = av.open(_local(path), "w", format="mp4", options=_FAST_START)
        rate = Fraction(fps).limit_denominator(100_000)
        self._stream = self._file.add_stream("libx264", rate=rate, options=dict(_ENCODER))
        codec = self._stream.codec_context
        codec.height, codec.width = size
        codec.pix_fmt, codec.colorspace = "yuv420p", _BT601
        self._stream.time_base = codec.time_base = _TICK
        self._usual_ticks = max(1, round(1 / (fps * _TICK)))
        self._ticks = -1

    def add(self, frame: av.VideoFrame, seconds: float) -> None:
        # Cameras do repeat time stamps, which MP4 forbids.
        self._ticks = max(self._ticks + 1, round(seconds / _TICK))
        frame.pts, frame.time_base = self._ticks, _TICK
        self._encode(frame)

    def close(self) -> None:
        with self._file:
            self._encode(None)

    def _encode(self, frame: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(frame):
            packet.duration = self._usual_ticks  # counts only for the last frame
            self._file.mux(packet)


def read_opening(path: Path, most_bytes: int) -> tuple[bytes, int]:
    """Return as much of a movie's start as fits in `most_bytes`, and its number of frames."""
    buffer, frames = io.BytesIO(), 0
    with av.open(_local(path)) as whole, av.open(buffer, "w", format="mp4") as opening:
        stream = opening.add_stream_from_template(whole.streams.video[0])
        for packet in whole.demux():
            most_bytes -= packet.size + 16  # with its entry in the index
            if packet.dts is None or (frames and most_bytes < 0):
                break
            packet.stream = stream
            opening.mux(packet)
            frames += 1
    return buffer.getvalue(), frames


def _local(path: Path) -> str:
    """Keep FFmpeg from taking what precedes a colon in the name for a protocol."""
    return f"file:{path}"
