"""A scene mirrored, reversed or at stride 2. A gain that does not hold in these is luck."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from objdisc.reading.reader import Footage, Frame, Size
from objdisc.reading.video import Video, open_video, select_frames

FORMS = PLAIN, MIRRORED, STRIDED, REVERSED = ("plain", "mirrored", "stride 2", "reversed")


def open_form(source: Path, form: str) -> Video:
    """Open a scene in one of the forms."""
    video = open_video(source, stride=2 if form == STRIDED else 1)
    footage = video.footage
    if form == MIRRORED:
        footage = footage._replace(read=partial(_mirrored, footage))
    elif form == REVERSED:
        length = video.length or sum(1 for _ in video.frames((8, 8)))
        footage = footage._replace(read=partial(_reversed, footage, length), frame_count=length)
    else:
        return video
    return Video(footage, select_frames(source, 0, None, 1))


def _mirrored(footage: Footage, numbers: range, size: Size | None) -> Iterator[Frame]:
    for frame in footage.read(numbers, size):
        yield frame._replace(image=np.ascontiguousarray(frame.image[:, ::-1]))


def _reversed(footage: Footage, length: int, numbers: range, size: Size | None) -> Iterator[Frame]:
    wanted = range(numbers.start, min(numbers.stop, length), numbers.step)
    if not wanted:
        return
    originals = range(length - 1 - wanted[-1], length - wanted.start, wanted.step)
    images = [frame.image for frame in footage.read(originals, size)]
    for number, image in zip(wanted, reversed(images), strict=True):
        yield Frame(number, number / footage.fps, image)
